"""The cost of a whole frame of `fasura` and `pilot_polar`, at the published Eb/N0."""

import numpy as np

from tools.benchmarks.common import Row, best_seconds, frame_units, peak_megabytes
from ucsflow_blocks.codes import PolarCode


def run() -> list[Row]:
    """The rows of this benchmark."""
    # This comes first, because a process's peak memory never falls again.
    frame, megabytes = frame_units("fasura", {"ebn0_db": -12.3}, 5, repeats=1), peak_megabytes()
    crowded = frame_units("fasura", {"users": 800, "ebn0_db": -8.5}, 1, repeats=1)
    pilots = frame_units("pilot_polar", {"ebn0_db": -11.97}, 5, repeats=1)
    code, noise = PolarCode(512, 84, 12), np.random.default_rng(0).normal(size=(200, 512))
    word = best_seconds(lambda: code.decode(noise, list_size=64)) / len(noise)
    return [
        Row("a fasura frame of 100 users", frame, "units", at_most=1000),
        Row("the process's peak memory", megabytes, "MB", at_most=2500),
        Row("a fasura frame of 800 users", crowded, "units"),
        Row("a pilot_polar frame of 100 users", pilots, "units"),
        Row("the process's peak memory", peak_megabytes(), "MB"),
        Row("a polar word of length 512 with a list of 64", 1e3 * word, "ms"),
    ]
