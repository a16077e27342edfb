"""What conditioning, the list check and the search for frames cost, at the default size."""

from typing import cast

import numpy as np

import ucsflow
from tools.benchmarks.common import Row, best_seconds, unit_seconds
from ucsflow_blocks.frontend import FrameFinder, condition
from ucsflow_blocks.measure.check_blocks import ListCheck
from ucsflow_blocks.types import AntennaSamples, Codebook, Messages

_FRAMES = 6


def _search_seconds(codebook: Codebook, waveform: str, **settings: float) -> float:
    """The time for each frame, of some in a row, or for as long a stretch of noise."""
    air = {"waveform": waveform, "snr_db": 0, "output": "unused.cf32", "recording.enabled": False}
    frames = [ucsflow.replay("record_iq", air | settings, frame=n) for n in range(_FRAMES)]
    chunks = [cast(AntennaSamples, ports["noise.out"]).data.reshape(-1, 100) for ports in frames]
    finder = FrameFinder(codebook, 8, 7 if waveform == "ofdm" else None)
    return best_seconds(lambda: list(finder.frames([np.concatenate(chunks)], 100)), 1) / _FRAMES


def run() -> list[Row]:
    """One frame of `ucs` at 10 dB, and runs of frames at 0 dB."""
    unit, ports = unit_seconds(), ucsflow.replay("ucs")
    samples = cast(AntennaSamples, ports["noise.out"])
    codebook, messages = cast(Codebook, ports["codebook.out"]), cast(Messages, ports["decoder.out"])
    frame = best_seconds(lambda: ucsflow.run("ucs", frames=2), 2) / 2
    check = best_seconds(lambda: ListCheck().work(samples, messages, ucsflow.Frame(), codebook))
    clean = best_seconds(lambda: condition(samples.data, codebook))
    searches = {
        "a frame, single carrier": _search_seconds(codebook, "single_carrier"),
        "a frame, OFDM": _search_seconds(codebook, "ofdm"),
        "as long a stretch of noise": _search_seconds(codebook, "single_carrier", users=0),
    }
    return [
        Row("the list check's share of a ucs frame", 100 * check / frame, "%", at_most=2),
        Row("conditioning a clean frame", clean / unit, "units"),
        *(Row(f"sync: {name}", seconds / unit, "units") for name, seconds in searches.items()),
    ]
