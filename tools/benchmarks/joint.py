"""The cost of a `ucs_joint` frame with 800 users, and its speed on two cores."""

from tools.benchmarks.common import Row, frame_units, speed_on_two_threads

_CROWDED = {
    "channel": "rayleigh",
    "antennas_v": 5,
    "antennas_h": 10,
    "slot_length": 400,
    "users": 800,
    "ebn0_db": -10,
}


def run() -> list[Row]:
    """The rows of this benchmark."""
    crowded = frame_units("ucs_joint", _CROWDED, 1, repeats=1)
    return [
        Row("800 users on rayleigh at Eb/N0 −10 dB", crowded, "units", at_most=3000),
        *speed_on_two_threads("ucs_joint", {"snr_db": 0}, "joint.out"),
    ]
