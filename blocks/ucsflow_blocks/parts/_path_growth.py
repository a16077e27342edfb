"""How `search_paths` grows its paths, a few slots at a time."""

import math
from typing import NamedTuple

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks._planes import BLOCK
from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.parts._angular_prior import AngularPrior
from ucsflow_blocks.parts._codebook import CodebookOperator
from ucsflow_blocks.parts._energy import power
from ucsflow_blocks.parts._evidence import path_log_ratio, row_log_ratio
from ucsflow_blocks.parts._phase import STEADY, is_coherent
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# How many of its pool's rows a path may take while it grows. Only a well-known channel can pick a
# weak row from among many.
_GROWTH_POOL = 512
# The share of the paths that is kept after each of the first steps, which bounds the later cost.
_SURVIVAL = 0.7
# A step lengthens a path by this share of its rows, so that S slots take about log S steps.
_GROWTH_SHARE = 2 / 3
# Seeds come from this many slots. From more, they would all belong to the few strongest users.
_SEED_SLOTS = 8
# Paths are shared out to threads in this many pieces. It is fixed, so that results are too.
_PIECES = 2


class _Grown(NamedTuple):
    """Full paths, in no order and with repeats."""

    codewords: IntArray
    """(S, P)."""
    rows: ComplexArray
    """(S, P, M): whitened, and turned to a common phase."""
    fit: RealArray
    """(S, P): each row's log-likelihood ratio, given the other rows."""
    log_ratio: RealArray
    """(P,): that of the whole path."""


class _Pool(NamedTuple):
    """The rows of one slot that look most like a user, best first."""

    codewords: IntArray
    score: RealArray
    rows: ComplexArray
    features: RealArray
    """(rows, 3M): real and imaginary parts, then powers. A row's logit is linear in these."""


class _Stubs(NamedTuple):
    """Paths that have `length` rows so far."""

    places: IntArray
    """(S, P): each row's place in its slot's pool, or −1."""
    totals: ComplexArray
    """(P, M): the sum of those rows."""
    length: int

    def pieces(self) -> list["_Stubs"]:
        """Copies for the threads. Every piece gets its share of the good paths."""
        return [
            _Stubs(
                self.places[:, first::_PIECES].copy(),
                self.totals[first::_PIECES].copy(),
                self.length,
            )
            for first in range(_PIECES)
        ]


class PathGrowth:
    """One search of a whitened residual (S, N, M)."""

    def __init__(
        self,
        residual: ComplexArray,
        codebook: CodebookOperator,
        prior: AngularPrior,
        concentration: float,
        threads: int,
        pool: int,
    ) -> None:
        self._pool_size = pool
        self._prior, self._concentration, self._threads = prior, concentration, threads
        self._coherent = is_coherent(concentration)
        self._pools = thread_map(
            lambda slot: self._pool(codebook.matched_filter(slot)), residual, threads
        )

    def run(self, seeds: int, memory: float, rng: np.random.Generator) -> _Grown:
        """Grow a path from each of `seeds` strong rows. `rng` varies these between searches."""
        scores = np.stack([pool.score[:_GROWTH_POOL] for pool in self._pools[:_SEED_SLOTS]])
        slots = len(self._pools)
        order = np.argsort(-(scores + rng.gumbel(size=scores.shape)), axis=None)[:seeds]
        seed_slots, seed_places = np.unravel_index(order, scores.shape)
        places = np.full((slots, len(order)), -1)
        places[seed_slots, np.arange(len(order))] = seed_places
        totals = np.stack([pool.rows[:_GROWTH_POOL] for pool in self._pools])[
            seed_slots, seed_places
        ]
        stubs = _Stubs(places, totals, 1)
        while stubs.length < slots:
            grown = thread_map(self._grow, stubs.pieces(), self._threads)
            places = np.hstack([piece.places for piece, _ in grown])
            totals = np.vstack([piece.totals for piece, _ in grown])
            logs = np.hstack([logs for _, logs in grown])
            survival = _SURVIVAL if stubs.length < _SEED_SLOTS else 1
            kept = _best_unique(places, logs)[: math.ceil(survival * len(logs))]
            stubs = _Stubs(places[:, kept], totals[kept], grown[0][0].length)
        found = thread_map(lambda piece: self._finish(piece, memory), stubs.pieces(), self._threads)
        return _Grown(*(np.hstack(parts) for parts in zip(*found, strict=True)))

    def count_rows_above(self, log_odds: float) -> int:
        """The rows that, taken alone, have more than these log-odds against noise."""
        return sum(int(np.sum(pool.score > log_odds)) for pool in self._pools)

    def _pool(self, rows: ComplexArray) -> _Pool:
        parts, beams = np.ascontiguousarray(rows, np.complex64).view(np.float32), rows.shape[1]
        score = np.concatenate(
            [
                self._prior.sector_logs(_powers(parts[start : start + BLOCK]), 1).max(axis=0)
                for start in range(0, len(rows), BLOCK)
            ]
        )
        best = np.argsort(-score)[: self._pool_size]
        features = _features(parts, best)
        return _Pool(best, score[best], features[:, : 2 * beams].view(np.complex64), features)

    def _logits(self, pool: _Pool, size: int, mean: ComplexArray, variance: RealArray) -> RealArray:
        """How well each of the pool's first rows fits each channel, (P, size), up to a constant."""
        precision = 1 / (1 + variance)
        matched = mean * (2 * precision)
        logits: RealArray
        if self._coherent:
            logits = np.hstack([matched.view(np.float32), 1 - precision]) @ pool.features[:size].T
        else:
            logits = np.abs(matched.conj() @ pool.rows[:size].T)
            logits += (1 - precision) @ pool.features[:size, 2 * mean.shape[1] :].T
        return logits

    def _aligned(self, rows: ComplexArray, mean: ComplexArray) -> ComplexArray:
        if self._coherent:
            return rows
        turned: ComplexArray = rows * np.exp(-1j * np.angle(np.vecdot(mean, rows)))[:, None]
        return turned

    def _grow(self, stubs: _Stubs) -> tuple[_Stubs, RealArray]:
        """Add the best rows of the best slots that each path lacks; also give its new log-odds."""
        places, totals, length = stubs
        longer = min(len(places), length + max(1, int(_GROWTH_SHARE * length)))
        mean = totals / np.float32(length)
        gain, _ = self._prior.sector_gain(power(mean), length)
        mean *= gain
        choices, fits = np.zeros_like(places), np.full(places.shape, -np.inf)
        for slot, pool in enumerate(self._pools):
            lacking = np.flatnonzero(places[slot] < 0)
            logits = self._logits(pool, _GROWTH_POOL, mean[lacking], gain[lacking] / length)
            choices[slot, lacking] = best = logits.argmax(axis=1)
            fits[slot, lacking] = logits[np.arange(len(best)), best]
        ranks = np.argsort(np.argsort(-fits, axis=0), axis=0)
        for slot, pool in enumerate(self._pools):
            taking = np.flatnonzero(ranks[slot] < longer - length)
            places[slot, taking] = choices[slot, taking]
            totals[taking] += self._aligned(pool.rows[places[slot, taking]], mean[taking])
        _, logs = self._prior.sector_gain(power(totals) / longer**2, longer)
        return _Stubs(places, totals, longer), logs

    def _channel(self, totals: ComplexArray, count: int) -> tuple[ComplexArray, RealArray]:
        """A channel's mean and variance, from the sum of `count` rows."""
        variance = self._prior.learned_gain(power(totals) / count**2, 1 / count) / count
        return totals * variance, variance

    def _finish(self, stubs: _Stubs, memory: float) -> _Grown:
        """Let each slot choose again, from a larger pool and with each path's own prior."""
        places, totals, _ = stubs
        rows = np.stack(
            [
                self._aligned(pool.rows[chosen], totals)
                for pool, chosen in zip(self._pools, places, strict=True)
            ]
        )
        totals = rows.sum(axis=0)
        for slot, pool in enumerate(self._pools):
            totals -= rows[slot]
            mean, variance = self._channel(totals, len(rows) - 1)
            places[slot] = self._logits(pool, self._pool_size, mean, variance).argmax(axis=1)
            rows[slot] = self._aligned(pool.rows[places[slot]], mean)
            totals += rows[slot]
        fit = np.stack(
            [
                row_log_ratio(row, *self._channel(totals - row, len(rows) - 1), STEADY)
                for row in rows
            ]
        )
        codewords = [pool.codewords[row] for pool, row in zip(self._pools, places, strict=True)]
        log_ratio = path_log_ratio(rows, self._prior, self._concentration, memory)
        return _Grown(np.stack(codewords), rows, fit, log_ratio)


@kernel
def _powers(parts: RealArray) -> RealArray:
    """|r|², (R, M), of rows (R, 2M) that hold real and imaginary parts in turn."""
    pairs, powers = parts.ravel(), np.empty(parts.size // 2, np.float32)
    for i in range(len(powers)):
        powers[i] = pairs[2 * i] ** 2 + pairs[2 * i + 1] ** 2
    return powers.reshape(len(parts), -1)


@kernel
def _features(parts: RealArray, chosen: IntArray) -> RealArray:
    """Those of `_Pool`, for the `chosen` of such rows."""
    beams = parts.shape[1] // 2
    features = np.empty((len(chosen), 3 * beams), np.float32)
    for place in range(len(chosen)):
        row, powers = parts[chosen[place]], features[place, 2 * beams :]
        for i in range(2 * beams):
            features[place, i] = row[i]
        for m in range(beams):
            powers[m] = row[2 * m] ** 2 + row[2 * m + 1] ** 2
    return features


def _best_unique(places: IntArray, logs: RealArray) -> IntArray:
    """The paths by descending `logs`, without repeats."""
    first: dict[bytes, int] = {}
    by_path = np.ascontiguousarray(places.T)
    for path in np.argsort(-logs).tolist():
        first.setdefault(by_path[path].tobytes(), path)
    return np.array(list(first.values()))
