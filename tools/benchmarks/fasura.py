"""The cost of a whole frame of `fasura` and `pilot_polar`, at the published Eb/N0."""

import os
import resource
import sys
from unittest import mock

import numpy as np

import ucsflow
from tools.benchmarks.common import Row, best_seconds, frame_seconds, unit_seconds
from ucsflow_blocks.codes import PolarCode


def _peak_megabytes() -> float:
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return resident * (1 if sys.platform == "darwin" else 1024) / 1e6


@mock.patch.dict(os.environ, UCSFLOW_THREADS="1")
def run() -> list[Row]:
    """The rows of this benchmark."""
    ucsflow.run("fasura", {"users": 1}, frames=1)
    unit = unit_seconds()
    # This comes first, because a process's peak memory never falls again.
    frame, megabytes = frame_seconds("fasura", 100, -12.3, 10), _peak_megabytes()
    crowded = frame_seconds("fasura", 800, -8.5, 1)
    pilots = frame_seconds("pilot_polar", 100, -11.97, 10)
    code, noise = PolarCode(512, 84, 12), np.random.default_rng(0).normal(size=(200, 512))
    word = best_seconds(lambda: code.decode(noise, list_size=64)) / len(noise)
    return [
        Row("a fasura frame of 100 users", frame / unit, "units", at_most=1000),
        Row("the process's peak memory", megabytes, "MB", at_most=2500),
        Row("a fasura frame of 800 users", crowded / unit, "units"),
        Row("a pilot_polar frame of 100 users", pilots / unit, "units"),
        Row("the process's peak memory", _peak_megabytes(), "MB"),
        Row("a polar word of length 512 with a list of 64", 1e3 * word, "ms"),
    ]
