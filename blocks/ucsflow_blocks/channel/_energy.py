"""The energy that the users really send, and whether it is what the noise level assumes."""

import math

import numpy as np

from ucsflow_blocks.parts import energy
from ucsflow_blocks.types import ComplexArray

# A smaller error is within what a simulation can resolve, and is left to `measured_ebn0_db`.
_TOLERANCE_DB = 0.2
# Chance passes this bound in under e⁻²⁰ of all frames, even with real Gaussian chips.
_MOST_SURPRISE = 40.0


def sent_energy(signals: ComplexArray) -> tuple[float, float]:
    """The energy of `signals` (users, S, N), and the number n of independent draws behind it.

    The energy of a random code scatters like that of n Gaussian samples. A codeword that is sent
    twice adds no new draws, and n is smaller still if the users' energies differ by more than that.

    >>> sent_energy(np.ones((5, 2, 4), np.complex64))
    (40.0, 4.0)
    """
    users, slots, length = signals.shape
    by_user = energy(signals).sum(axis=1, dtype=np.float64)
    total = float(by_user.sum())
    if not total > 0:
        return total, float(signals.size)
    fingerprints = np.vecdot(np.sqrt(np.arange(1, length + 1, dtype=np.float32)), signals)
    repeats = np.unique(fingerprints, return_counts=True)[1]
    draws = length * (users * slots) ** 2 / float(repeats @ repeats)
    if users > 1 and (scatter := users * float(by_user.var(ddof=1))):
        draws = min(draws, total**2 / scatter)
    return total, draws


def is_beyond_chance(ratio: float, draws: float) -> bool:
    """Whether an energy of `ratio` times the nominal one is more than a random code's scatter.

    The mean of n unit exponentials lies beyond r with a probability under exp(−n·(r − 1 − ln r)).

    >>> is_beyond_chance(1.2, draws=800), is_beyond_chance(1.2, draws=80_000)
    (False, True)
    """
    if ratio <= 0:
        return True
    surprise = draws * (ratio - 1 - math.log(ratio))
    return abs(10 * math.log10(ratio)) > _TOLERANCE_DB and surprise > _MOST_SURPRISE
