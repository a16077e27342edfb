"""The joint receivers' frames against version 0.2's, with 800 users, and on two cores."""

from tools.benchmarks.common import Row, frame_units, in_fresh_process, speed_on_two_threads
from tools.benchmarks.frames import avx2_kernels

_CROWDED = {
    "channel": "rayleigh",
    "antennas_v": 5,
    "antennas_h": 10,
    "slot_length": 400,
    "users": 800,
    "ebn0_db": -10,
}
_LATE = {"snr_db": 0, "waveform": "ofdm", "user_delay": 5}
# The graph, its settings and frames, the units of one in version 0.2, and the bound on our share.
FRAMES: dict[str, tuple[str, dict[str, object], int, float, float]] = {
    "ucs_joint, 10 users": ("ucs_joint", {"users": 10}, 16, 24.3, 0.33),
    "ucs_joint, 100 users at 0 dB": ("ucs_joint", {"snr_db": 0}, 8, 56.5, 0.8),
    "the same with late users": ("ucs_joint", _LATE, 3, 480, 0.4),
    "ucs_coded at −13.6 dB": ("ucs_coded", {"ebn0_db": -13.6}, 5, 228, 0.6),
    "ucs_coded at −10 dB": ("ucs_coded", {"ebn0_db": -10}, 5, 147, 0.3),
}


def run() -> list[Row]:
    """The rows of this benchmark."""
    with avx2_kernels():
        shares = in_fresh_process(_shares)
    crowded = frame_units("ucs_joint", _CROWDED, 1, repeats=1)
    return [
        *shares,
        Row("800 users on rayleigh at Eb/N0 −10 dB", crowded, "units", at_most=3000),
        *speed_on_two_threads("ucs_joint", {"snr_db": 0}, "joint.out"),
    ]


def _shares() -> list[Row]:
    return [
        Row(name, frame_units(graph, settings, frames, 1) / released, "of 0.2's", at_most=bound)
        for name, (graph, settings, frames, released, bound) in FRAMES.items()
    ]
