"""How a `ucs` frame's time and memory grow with antennas, slots and codewords."""

import os
import tracemalloc
from collections.abc import Mapping
from unittest import mock

import ucsflow
from tools.benchmarks.common import Row, frame_units, peak_megabytes

_LARGE_CODEBOOK = {"fragment_bits": 16, "codebook": "dft"}
_LARGER = {
    "antennas": (10, {"antennas_v": 10, "antennas_h": 100}),
    "slots": (10, {"message_bits": 960}),
    "codewords": (8, {"fragment_bits": 15, "message_bits": 120}),
}


def _peak_bytes(settings: Mapping[str, object]) -> int:
    """The most that arrays take at a time, without the interpreter and its libraries."""
    tracemalloc.start()
    ucsflow.run("ucs", settings, frames=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@mock.patch.dict(os.environ, UCSFLOW_THREADS="1")
def run() -> list[Row]:
    """The rows of this benchmark."""
    ucsflow.run("ucs", frames=1)
    # This comes first, because a process's peak memory never falls again.
    large = ucsflow.run("ucs", _LARGE_CODEBOOK, frames=5)
    megabytes, units = peak_megabytes(), frame_units("ucs", _LARGE_CODEBOOK, 1)
    rows = [
        Row("J = 16, DFT codebook: Pe", large.metrics["p_e"] or 0, "", at_most=0.05),
        Row("J = 16, DFT codebook: peak memory", megabytes, "MB", at_most=2000),
        Row("J = 16, DFT codebook: a frame", units, "units"),
    ]
    usual, peak = frame_units("ucs", {}, 4), _peak_bytes({})
    for name, (factor, settings) in _LARGER.items():
        time_share = frame_units("ucs", settings, 1) / usual
        memory_share = _peak_bytes(settings) / peak
        for what, share in (("time", time_share), ("memory", memory_share)):
            label = f"{factor} times the {name}: {what}, over the proportional"
            rows.append(Row(label, share / factor, "times", at_most=1.3))
    return rows
