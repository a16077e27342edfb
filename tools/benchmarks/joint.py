"""The cost of a `ucs_joint` frame: at 0 dB, with 800 users, and on two cores."""

from collections.abc import Mapping
from typing import cast

import numpy as np

import ucsflow
from tools.benchmarks.common import Row, best_seconds, unit_seconds
from ucsflow_blocks.joint.receiver import joint_decode
from ucsflow_blocks.types import AntennaSamples, Codebook

_CROWDED = {
    "channel": "rayleigh",
    "antennas_v": 5,
    "antennas_h": 10,
    "slot_length": 400,
    "users": 800,
    "ebn0_db": -10,
}


def _time(settings: Mapping[str, object], seed: int, threads: int) -> tuple[float, bytes]:
    """The receiver's time for one frame, and its list."""
    ports = ucsflow.replay("ucs_joint", {**settings, "joint.max_rounds": 1}, seed=seed)
    samples = cast(AntennaSamples, ports["noise.out"]).data
    codebook = cast(Codebook, ports["codebook.out"])
    results = []
    seconds = best_seconds(
        lambda: results.append(joint_decode(samples, codebook, threads=threads)), repeats=1
    )
    return seconds, results[-1].messages.bits.tobytes()


def run() -> list[Row]:
    """The mean of four frames at the default size, and one with 800 users."""
    unit = unit_seconds()
    single, double = ([_time({"snr_db": 0}, seed, n) for seed in range(4)] for n in (1, 2))
    one, two = (float(np.mean([seconds for seconds, _ in runs])) for runs in (single, double))
    same = [bits for _, bits in single] == [bits for _, bits in double]
    crowded, _ = _time(_CROWDED, 0, 1)
    return [
        Row("a ucs_joint frame at 0 dB on one thread", one / unit, "units", at_most=250),
        Row("its speed on two threads", one / two, "times", at_least=1.6),
        Row("the decoded list is the same", same, "true", at_least=1),
        Row("800 users on rayleigh at Eb/N0 −10 dB", crowded / unit, "units", at_most=3000),
    ]
