"""Find new users: paths of matched-filter rows, one from each slot, that share a channel."""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.joint._angular_prior import AngularPrior
from ucsflow_blocks.joint._codewords import Codewords
from ucsflow_blocks.joint._evidence import path_log_ratio, row_log_ratio
from ucsflow_blocks.joint._linalg import inner, power
from ucsflow_blocks.joint._phase import STEADY, is_coherent
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

GROWTH_POOL = 512
REVISIT_POOL = 2048
SURVIVAL = 0.7
_PIECES = 2
# Noise gives a slot a row whose log-odds exceed log 2^J by x with a probability below e^(−x).
_STRONG_MARGIN = 3.0


class Paths(NamedTuple):
    """Candidate users."""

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


class PathSearch:
    """One search of a whitened residual (S, N, M)."""

    def __init__(
        self,
        residual: ComplexArray,
        codewords: Codewords,
        prior: AngularPrior,
        concentration: float,
        threads: int,
    ) -> None:
        self._prior, self._concentration, self._threads = prior, concentration, threads
        self._coherent = is_coherent(concentration)
        self._strong = codewords.log_count + _STRONG_MARGIN
        self._pools = thread_map(lambda slot: self._pool(codewords.rows(slot)), residual, threads)

    def run(self, seeds: int, memory: float, rng: np.random.Generator) -> Paths:
        """Grow a path from each of `seeds` strong rows. `rng` varies these between searches."""
        scores = np.stack([pool.score[:GROWTH_POOL] for pool in self._pools])
        slots = len(scores)
        order = np.argsort(-(scores + rng.gumbel(size=scores.shape)), axis=None)[:seeds]
        seed_slots, seed_places = np.unravel_index(order, scores.shape)
        places = np.full((slots, len(order)), -1)
        places[seed_slots, np.arange(len(order))] = seed_places
        totals = np.stack([pool.rows[:GROWTH_POOL] for pool in self._pools])[
            seed_slots, seed_places
        ]
        length = 1
        while length < slots:
            longer = min(slots, length + max(1, 2 * length // 3))
            grown = thread_map(
                lambda piece, old=length, new=longer: self._grow(*piece, old, new),
                zip(_split(places, axis=1), _split(totals, axis=0), strict=True),
                self._threads,
            )
            places = np.hstack([piece[0] for piece in grown])
            totals, logs = (np.concatenate([piece[part] for piece in grown]) for part in (1, 2))
            kept = _best_unique(places, logs)[: int(np.ceil(SURVIVAL * len(logs)))]
            places, totals, length = places[:, kept], totals[kept], longer
        found = thread_map(
            lambda piece: self._finish(*piece, memory),
            zip(_split(places, axis=1), _split(totals, axis=0), strict=True),
            self._threads,
        )
        return Paths(
            *(np.concatenate([piece[part] for piece in found], axis=1) for part in range(3)),
            np.concatenate([piece.log_ratio for piece in found]),
        )

    def count_strong_rows(self) -> int:
        """The rows that noise does not explain, even alone."""
        return sum(int(np.sum(pool.score > self._strong)) for pool in self._pools)

    def _pool(self, rows: ComplexArray) -> _Pool:
        powers = power(rows)
        score = self._prior.sector_logs(powers, 1).max(axis=0)
        best = np.argsort(-score)[:REVISIT_POOL]
        features = np.hstack([rows[best].view(np.float32), powers[best]])
        return _Pool(
            best, score[best], features[:, : 2 * rows.shape[1]].view(np.complex64), features
        )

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
        turned: ComplexArray = rows * np.exp(-1j * np.angle(inner(mean, rows)))[:, None]
        return turned

    def _grow(
        self, places: IntArray, totals: ComplexArray, length: int, longer: int
    ) -> tuple[IntArray, ComplexArray, RealArray]:
        """Add to each path of `length` rows the best rows of the best slots that it lacks."""
        mean = totals / np.float32(length)
        gain, _ = self._prior.sector_gain(power(mean), length)
        mean *= gain
        choices, fits = np.zeros_like(places), np.full(places.shape, -np.inf)
        for slot, pool in enumerate(self._pools):
            lacking = np.flatnonzero(places[slot] < 0)
            logits = self._logits(pool, GROWTH_POOL, mean[lacking], gain[lacking] / length)
            choices[slot, lacking] = best = logits.argmax(axis=1)
            fits[slot, lacking] = logits[np.arange(len(best)), best]
        ranks = np.argsort(np.argsort(-fits, axis=0), axis=0)
        for slot, pool in enumerate(self._pools):
            taking = np.flatnonzero(ranks[slot] < longer - length)
            places[slot, taking] = choices[slot, taking]
            totals[taking] += self._aligned(pool.rows[places[slot, taking]], mean[taking])
        return places, totals, self._prior.sector_gain(power(totals) / longer**2, longer)[1]

    def _finish(self, places: IntArray, totals: ComplexArray, memory: float) -> Paths:
        """Let each slot choose again, from a larger pool and with each path's own prior."""
        others = np.float32(len(places) - 1)
        rows = np.stack(
            [
                self._aligned(pool.rows[chosen], totals)
                for pool, chosen in zip(self._pools, places, strict=True)
            ]
        )
        totals = rows.sum(axis=0)
        fit = np.zeros(places.shape, np.float32)
        for slot, pool in enumerate(self._pools):
            totals -= rows[slot]
            gain = self._prior.learned_gain(power(totals / others), float(1 / others))
            mean, variance = totals * (gain / others), gain / others
            places[slot] = self._logits(pool, REVISIT_POOL, mean, variance).argmax(axis=1)
            rows[slot] = self._aligned(pool.rows[places[slot]], mean)
            fit[slot] = row_log_ratio(rows[slot], mean, variance, STEADY)
            totals += rows[slot]
        codewords = [pool.codewords[row] for pool, row in zip(self._pools, places, strict=True)]
        log_ratio = path_log_ratio(rows, self._prior, self._concentration, memory)
        return Paths(np.stack(codewords), rows, fit, log_ratio)


def _split(values: IntArray | ComplexArray, axis: int) -> list[IntArray]:
    """Pieces for the threads. Their number is fixed, so that the result does not depend on them."""
    return np.array_split(values, _PIECES, axis=axis)


def _best_unique(places: IntArray, logs: RealArray) -> IntArray:
    """The paths by descending `logs`, without repeats."""
    first: dict[bytes, int] = {}
    by_path = np.ascontiguousarray(places.T)
    for path in np.argsort(-logs).tolist():
        first.setdefault(by_path[path].tobytes(), path)
    return np.array(list(first.values()))
