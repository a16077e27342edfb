"""The cost of a whole frame of `ucs_coded`, near the least Eb/N0 that it needs."""

import os
from unittest import mock

import ucsflow
from tools.benchmarks.common import Row, frame_seconds, unit_seconds


@mock.patch.dict(os.environ, UCSFLOW_THREADS="1")
def run() -> list[Row]:
    """The rows of this benchmark."""
    ucsflow.run("ucs_coded", {"users": 1}, frames=1)
    unit = unit_seconds()
    usual = frame_seconds("ucs_coded", 100, -13.8, 10)
    crowded = frame_seconds("ucs_coded", 800, -11.8, 1)
    return [
        Row("a ucs_coded frame of 100 users at Eb/N0 −13.8 dB", usual / unit, "units", at_most=500),
        Row("one of 800 users at −11.8 dB", crowded / unit, "units"),
    ]
