"""The cost of a whole frame of `ucs_coded`, near the least Eb/N0 that it needs."""

from tools.benchmarks.common import Row, frame_units


def run() -> list[Row]:
    """The rows of this benchmark."""
    usual = frame_units("ucs_coded", {"ebn0_db": -13.8}, 5, repeats=1)
    crowded = frame_units("ucs_coded", {"users": 800, "ebn0_db": -11.8}, 1, repeats=1)
    return [
        Row("a ucs_coded frame of 100 users at Eb/N0 −13.8 dB", usual, "units", at_most=500),
        Row("one of 800 users at −11.8 dB", crowded, "units"),
    ]
