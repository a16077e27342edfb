"""The cost of the `ucs` receiver at the default size: an iteration, Algorithm 1, and two cores."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from typing import cast

import numpy as np

import ucsflow
from tests.reference.algorithm1 import algorithm1
from tools.benchmarks.common import (
    Row,
    frame_units,
    in_units,
    job_units,
    seconds_of,
    speed_on_two_threads,
)
from ucsflow_blocks.detect._gamp_slot import SlotRun
from ucsflow_blocks.detect._scan import unit_codebook
from ucsflow_blocks.detect.gamp import GampSettings, em_mrf_gamp
from ucsflow_blocks.transmit.codebook import gaussian_codebook
from ucsflow_blocks.types import AngularSamples, ComplexArray

_FRAMES = 5
_CODEBOOK = gaussian_codebook(100, 12)


def _iteration_units(slot: ComplexArray) -> float:
    """One iteration over all 4096 codewords, without pruning."""
    settings, samples = GampSettings(prune=False), slot.reshape(len(slot), -1).T
    samples = np.ascontiguousarray(samples / np.sqrt(np.mean(np.abs(samples) ** 2)))
    state = SlotRun(samples, slot.shape[1:], unit_codebook(_CODEBOOK), settings)
    return job_units(lambda: state.iterate(settings.damping), calls=6)


def _algorithm1_units(samples: ComplexArray) -> tuple[float, float]:
    """A slot of Algorithm 1 as printed: by the float64 transcription, and by the kernels.

    Two iterations of the transcription are timed, and scaled to the kernels' count.
    """
    printed = partial(em_mrf_gamp, samples[:1], _CODEBOOK, GampSettings.paper())
    iterations = int(printed().iterations[0])
    plain = in_units(
        lambda: seconds_of(partial(algorithm1, samples[0], _CODEBOOK.matrix, t_max=2)), 1
    )
    return plain / 2 * iterations, in_units(lambda: seconds_of(printed), 1)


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
    frame = frame_units("ucs", {}, _FRAMES)
    plain, kernels = (len(samples) * slot for slot in _algorithm1_units(samples))
    return [
        Row("one iteration over all codewords", _iteration_units(samples[0]), "units", at_most=2),
        Row("the kernels against float64 NumPy, both on Algorithm 1", plain / kernels, "times"),
        Row(
            "a ucs frame against Algorithm 1, which is another algorithm", kernels / frame, "times"
        ),
        Row("the product of those two", plain / frame, "times", at_least=150),
        *speed_on_two_threads("ucs", {}, "decoder.out"),
        Row("compiling the kernels", _compile_seconds(), "s", at_most=30),
    ]
