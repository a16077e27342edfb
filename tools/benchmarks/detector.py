"""The cost of the `ucs` receiver at the default size: an iteration, a frame, and two cores."""

import os
import subprocess
import sys
import tempfile
import time
from typing import cast
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import ucsflow
from tests.reference.algorithm1 import algorithm1
from tools.benchmarks.common import Row, best_seconds, unit_seconds
from ucsflow_blocks.detect._gamp_slot import SlotRun
from ucsflow_blocks.detect.gamp import GampSettings, em_mrf_gamp
from ucsflow_blocks.parts import CodebookOperator
from ucsflow_blocks.transmit.codebook import gaussian_codebook
from ucsflow_blocks.types import AngularSamples, ComplexArray, Messages

_FRAMES = 5
_CODEBOOK = gaussian_codebook(100, 12)


def _iteration_seconds(slot: ComplexArray) -> float:
    """One iteration over all 4096 codewords, without pruning."""
    settings, samples = GampSettings(prune=False), slot.reshape(len(slot), -1).T
    samples = np.ascontiguousarray(samples / np.sqrt(np.mean(np.abs(samples) ** 2)))
    state = SlotRun(samples, slot.shape[1:], CodebookOperator(_CODEBOOK), settings)
    return best_seconds(lambda: state.iterate(settings.damping), repeats=20)


def _algorithm1_seconds(samples: ComplexArray) -> tuple[float, float]:
    """A frame of Algorithm 1 as printed: by the float64 transcription, and by the kernels.

    Two iterations of the transcription are timed, and scaled to the kernels' count.
    """
    seconds = best_seconds(lambda: algorithm1(samples[0], _CODEBOOK.matrix, t_max=2), repeats=1)
    with threadpool_limits(1):
        start = time.perf_counter()
        iterations = em_mrf_gamp(samples, _CODEBOOK, GampSettings.paper()).iterations
        kernels = time.perf_counter() - start
    return seconds / 2 * int(iterations.sum()), kernels


def _frame(threads: int) -> tuple[float, bytes]:
    """The mean time of a whole frame, and the first frame's decoded list."""
    with mock.patch.dict(os.environ, UCSFLOW_THREADS=str(threads)):
        decoded = cast(Messages, ucsflow.replay("ucs")["decoder.out"])
        runs = [ucsflow.run("ucs", frames=_FRAMES).block_seconds for _ in range(3)]
    return min(sum(seconds.values()) for seconds in runs) / _FRAMES, decoded.bits.tobytes()


def _compile_seconds() -> float:
    """What an empty kernel cache adds to a first run."""
    command, times = [sys.executable, "-m", "ucsflow", "run", "ucs", "--frames", "1"], []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            start, environment = time.perf_counter(), {**os.environ, "NUMBA_CACHE_DIR": cache}
            subprocess.run(command, env=environment, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    return times[0] - times[1]


def run() -> list[Row]:
    """The rows of this benchmark."""
    samples = cast(AngularSamples, ucsflow.replay("ucs")["angular.out"]).data
    unit, iteration = unit_seconds(), _iteration_seconds(samples[0])
    (single, single_list), (double, double_list) = _frame(1), _frame(2)
    plain, kernels = _algorithm1_seconds(samples)
    return [
        Row("the unit: an iteration's two complex64 products", 1e3 * unit, "ms"),
        Row("one iteration over all codewords", iteration / unit, "units", at_most=2),
        Row("a whole ucs frame on one thread", single / unit, "units", at_most=120),
        Row("the kernels against float64 NumPy, both on Algorithm 1", plain / kernels, "times"),
        Row("a ucs frame against Algorithm 1 on the kernels", kernels / single, "times"),
        Row("the product of those two", plain / single, "times", at_least=150),
        Row("a ucs frame's speed on two threads", single / double, "times", at_least=1.6),
        Row("the decoded list is the same", single_list == double_list, "true", at_least=1),
        Row("compiling the kernels", _compile_seconds(), "s", at_most=30),
    ]
