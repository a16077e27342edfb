"""The cost of a `ucs_joint` frame that learns delays, on 3GPP UMi paths under OFDM.

UCSFLOW_UMI_PATHS names the file of paths. Without one, `gbsm` stands in for it.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import numpy as np

import ucsflow
from tools.benchmarks.common import Row, in_units, peak_megabytes, seconds_of
from ucsflow_blocks.joint.receiver import joint_decode
from ucsflow_blocks.parts import message_errors
from ucsflow_blocks.types import AntennaSamples, Codebook, Messages

_USUAL_PLACE = Path(__file__).resolve().parents[3] / "shared" / "channels" / "3gpp_umi_paths.npz"
_FRAMES = 3
_POINTS = ((15, 10), (15, 0), (30, 10))
# The graph only has to make the frame, so its own receiver does as little as it can.
_IDLE = {
    "max_delay": 0,
    "joint.max_rounds": 1,
    "joint.effort": 0.01,
    "joint.fallback": False,
    "list_check.enabled": False,
}


def _decode(settings: Mapping[str, object], seed: int) -> tuple[float, float]:
    """The receiver's cost in units on one thread for one frame, and that frame's Pe."""
    ports = ucsflow.replay("ucs_joint", {**settings, "waveform": "ofdm", **_IDLE}, seed=seed)
    samples = cast(AntennaSamples, ports["ofdm_rx.out"])
    codebook, sent = cast(Codebook, ports["codebook.out"]), cast(Messages, ports["source.out"])
    results = []

    def decode() -> None:
        results.append(joint_decode(samples.data, codebook, max_delay=samples.cyclic_prefix))

    units = in_units(lambda: seconds_of(decode), repeats=1)
    errors = message_errors(sent.bits, results[0].messages.bits)["p_e"]
    return units, errors.numerator / errors.denominator


def run() -> list[Row]:
    """The mean of a few frames at each point, and the process's peak memory."""
    paths = Path(os.environ.get("UCSFLOW_UMI_PATHS", _USUAL_PLACE))
    name, channel = ("UMi", str(paths)) if paths.exists() else ("gbsm, for want of UMi", "gbsm")
    _decode({"users": 2}, 0)
    rows, errors = [], []
    for spacing, snr_db in _POINTS:
        settings = {"channel": channel, "subcarrier_spacing_khz": spacing, "snr_db": snr_db}
        units, error = np.mean([_decode(settings, seed) for seed in range(_FRAMES)], axis=0)
        label = f"a frame with delays: {name}, {spacing} kHz, {snr_db} dB"
        rows.append(Row(label, units, "units", at_most=800))
        errors.append(error)
    return [
        *rows,
        Row("their mean Pe", float(np.mean(errors)), "", at_most=0.01),
        Row("peak memory", peak_megabytes(), "MB", at_most=1000),
    ]
