"""Whether a path of rows is a user: its odds against noise, and its overlap with other paths."""

import numpy as np
from scipy.special import bdtrc

from ucsflow_blocks.joint._angular_prior import AngularPrior
from ucsflow_blocks.joint._linalg import inner, power
from ucsflow_blocks.joint._phase import log_match
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Two users share as many codewords as a copy does with at most this chance.
_CHANCE_OF_COPY = 1e-6
# A user meets others in as many slots as an echo does with at most this chance.
_CHANCE_OF_ECHO = 1e-4


def row_log_ratio(
    rows: ComplexArray, mean: ComplexArray, variance: RealArray, concentration: float
) -> RealArray:
    """log CN(row; e^(iθ)·mean, 1 + variance) / CN(row; 0, 1), averaged over θ, for (P, M) each."""
    precision = 1 / (1 + variance)
    rest = power(rows) * (1 - precision) - power(mean) * precision + np.log(precision)
    logs: RealArray = log_match(2 * inner(mean * precision, rows), concentration) + rest.sum(axis=1)
    return logs


def path_log_ratio(
    rows: ComplexArray, prior: AngularPrior, concentration: float, memory: float
) -> RealArray:
    """The log-likelihood ratio (P,) of whitened `rows` (S, P, M): one user against noise.

    Each row is predicted from the rows before it alone. The ratio therefore has a mean of 1 on
    noise, however much the prior adapts, and by Markov's inequality the best of all 2^(S·J)
    paths through noise exceeds 2^(S·J)·eˣ with a probability below e^(−x).
    """
    gain, logs = prior.sector_gain(power(rows[0]), 1)
    total, weight, squares = rows[0], 1.0, 1.0
    for index, row in enumerate(rows[1:]):
        mean, noise = total / np.float32(weight), np.float32(squares / weight**2)
        if index:
            gain = prior.learned_gain(power(mean), float(noise))
        else:
            gain = np.maximum(gain, 1 - 2 / (power(mean).mean(axis=1, keepdims=True) + 1e-9))
        logs = logs + row_log_ratio(row, gain * mean, gain * noise, concentration)
        total, weight, squares = memory * total + row, memory * weight + 1, memory**2 * squares + 1
    return logs


def discount_collisions(rows: ComplexArray, paths: IntArray) -> ComplexArray:
    """Restore unit noise in those `rows` (S, P, M) that several `paths` (P, S) share.

    Such a row also holds the error of the other user's channel, which S − 1 slots have measured.
    """
    slots = len(rows)
    labels = paths.T * slots + np.arange(slots)[:, None]
    _, label, sharers = np.unique(labels.ravel(), return_inverse=True, return_counts=True)
    noise = 1 + (sharers[label].reshape(slots, -1, 1) - 1) / (slots - 1)
    return rows * noise.astype(np.float32) ** -0.5


def distinct_paths(paths: IntArray, codewords: int, taken: IntArray | None = None) -> IntArray:
    """The places of the `paths` (P, S), best first, that repeat no better one and no `taken` one.

    A copy shares many codewords with one path. An echo is pieced together from what the
    cancellation of several users leaves behind, and shares nearly all with one or another.
    """
    first = 0 if taken is None else len(taken)
    both = paths if taken is None else np.vstack([taken, paths])
    slots = both.shape[1]
    copy = _unlikely_count(slots, 1 / codewords, _CHANCE_OF_COPY)
    crowding = 1 - (1 - 1 / codewords) ** max(first, len(paths))
    echo = _unlikely_count(slots, crowding, _CHANCE_OF_ECHO)
    owners: dict[int, list[int]] = {}
    kept = []
    for place, path in enumerate((both + codewords * np.arange(slots)).tolist()):
        met = [owners[row] for row in path if row in owners]
        if place >= first and len(met) >= min(copy, slots):
            others = [other for sharers in met for other in sharers]
            if len(met) >= echo or max(map(others.count, others)) >= min(copy, slots):
                continue
        for row in path:
            owners.setdefault(row, []).append(place)
        kept.append(place - first)
    return np.array(kept[first:], np.int64)


def _unlikely_count(trials: int, chance: float, limit: float) -> int:
    """The least count that a binomial variable reaches with a probability below `limit`."""
    return 1 + int(np.sum(bdtrc(np.arange(trials), trials, chance) >= limit))
