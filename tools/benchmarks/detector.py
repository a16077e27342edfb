"""The cost of the `ucs` receiver at the default size: an iteration, a frame, and two cores."""

import os
import subprocess
import sys
import tempfile
import time
from typing import cast
from unittest import mock

import numpy as np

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


def _transcription_seconds(samples: ComplexArray) -> float:
    """One iteration of the float64 transcription, times those that Algorithm 1 takes in all."""
    seconds = best_seconds(lambda: algorithm1(samples[0], _CODEBOOK.matrix, t_max=2), repeats=1)
    iterations = em_mrf_gamp(samples, _CODEBOOK, GampSettings.paper(), threads=2).iterations
    return seconds / 2 * int(iterations.sum())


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
    speed_up = _transcription_seconds(samples) / single
    return [
        Row("the unit: an iteration's two complex64 products", 1e3 * unit, "ms"),
        Row("one iteration over all codewords", iteration / unit, "units", at_most=2),
        Row("a whole ucs frame on one thread", single / unit, "units", at_most=120),
        Row("its speed against the float64 transcription", speed_up, "times", at_least=150),
        Row("its speed on two threads", single / double, "times", at_least=1.6),
        Row("the decoded list is the same", single_list == double_list, "true", at_least=1),
        Row("compiling the kernels", _compile_seconds(), "s", at_most=30),
    ]
