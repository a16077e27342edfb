"""The peaks of a scheme's own signals, which must not be taken for impulses or tones."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ucsflow_blocks._band import Band
from ucsflow_blocks.parts import power
from ucsflow_blocks.types import Signals

CREST_MARGIN = 2.0
"""Users' peaks may reach this many times those of one signal, with multipath and others."""


class Peaks(NamedTuple):
    """The peak-to-average power that users can reach.

    Whitening the antennas brings each user's mean power to 1 at most, however strong it is. So
    these bound what it adds to a whitened sample time, and to a line of the whitened spectrum.
    """

    in_time: float
    in_frequency: float


@lru_cache(maxsize=2)
def peaks_of(examples: Signals, band: Band | None, gap: int) -> Peaks:
    """The peaks of signals like `examples`, on the air with `gap` samples between slots."""
    # What all users have in common, such as a preamble or a mean, shows in their sum.
    signals = np.concatenate([examples.data, examples.data.sum(axis=0, keepdims=True)])
    times = band.to_time(signals, -1) if band else signals
    spaced = np.pad(times, ((0, 0), (0, 0), (gap, 0))).reshape(len(times), -1)
    spectra = np.fft.fft(spaced, 2 * spaced.shape[1])
    powers = power(times).reshape(len(times), -1), power(spectra)
    crests = (each.max(axis=1) / np.maximum(each.mean(axis=1), 1e-30) for each in powers)
    return Peaks(*(CREST_MARGIN * float(each.max()) for each in crests))
