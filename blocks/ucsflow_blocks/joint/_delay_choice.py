"""At which delays to search for users. Each costs a matched filter of the whole frame."""

import math

import numpy as np
from scipy.special import expit

from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.joint._taps import delay_responses
from ucsflow_blocks.parts import AngularPrior, CodebookOperator, power
from ucsflow_blocks.types import ComplexArray, RealArray

# Delays are tried this many samples apart. A path midway between two keeps 62% of its power.
_STEP = 0.75
# The grid moves by this share of a step each round, so that no path stays midway.
_SHIFT = (math.sqrt(5) - 1) / 2
# The users who were found say as much about where others are as this many strong rows do.
_KNOWN_WEIGHT = 10.0
# Chance gathers the best rows at one delay by this many deviations about once a round.
_GATHERED_DEVIATIONS = 1.5
# A round searches the likeliest delays that together have this share of the likelihood.
_COVERED = 0.85
# With fewer strong rows than this, the round may be the last, and it covers nearly all.
_FEW_ROWS, _COVERED_AT_LAST = 5, 0.97
# Twice the seeds of a flat search save more in rounds than they cost; three times gain nothing.
_SEED_FACTOR = 2


class DelayChoice:
    """Chooses, round by round, among the delays up to `latest`."""

    def __init__(
        self, latest: float, codebook: CodebookOperator, prior: AngularPrior, threads: int
    ) -> None:
        self._codebook, self._prior, self._threads = codebook, prior, threads
        self._rounds = 0
        self.count = math.ceil(latest / _STEP)

    def next(self, white: ComplexArray, known: RealArray, seeds: int) -> list[tuple[float, int]]:
        """The delays at which to search `white` (S, N, M), each with its number of seeds.

        New users are likely where one slot has strong rows, and at the `known` users' delays.
        """
        delays = _STEP * (np.arange(self.count) - self._rounds * _SHIFT % 1 + 0.5)
        strong = self._count_strong_rows(white[self._rounds % len(white)], delays)
        self._rounds += 1
        nearest = np.abs(known[:, None] - delays).argmin(axis=1)
        users = np.bincount(nearest, minlength=self.count) + 1 / self.count
        likelihood = strong + min(_KNOWN_WEIGHT / users.sum(), 1) * users
        order = np.argsort(-likelihood, kind="stable")
        covered = np.cumsum(likelihood[order])
        share = _COVERED_AT_LAST if strong.sum() < _FEW_ROWS else _COVERED
        order = order[: 1 + np.searchsorted(covered, share * covered[-1])]
        shares = np.ceil(_SEED_FACTOR * seeds * likelihood[order] / likelihood[order].sum())
        return list(zip(delays[order].tolist(), shares.astype(int).tolist(), strict=True))

    def _count_strong_rows(self, slot: ComplexArray, delays: RealArray) -> RealArray:
        """For each delay, about how many rows of `slot` (N, M) are users'."""

        def log_odds(response: ComplexArray) -> RealArray:
            rows = self._codebook.matched_filter(slot * response[:, None])
            best: RealArray = self._prior.sector_logs(power(rows), 1).max(axis=0)
            return best

        responses = delay_responses(-delays, len(slot))
        scores = np.stack(thread_map(log_odds, responses, self._threads))
        best, places = scores.max(axis=0), scores.argmax(axis=0)
        alone = np.bincount(places, expit(best - math.log(scores.size)), self.count)
        # In a crowd no row stands out, but the best rows still gather at the users' delays.
        top = np.bincount(places[np.argsort(-best)[: len(slot)]], minlength=self.count)
        gathered = np.maximum(top - top.mean() - _GATHERED_DEVIATIONS * math.sqrt(top.mean()), 0)
        counts: RealArray = np.maximum(alone, gathered)
        return counts
