"""The coded receiver's search: a beam finds weak candidates, and the parity check judges them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.codes import ParityCheck
from ucsflow_blocks.joint._beam import features_of, grow_paths, logit_weights, make_pool
from ucsflow_blocks.parts import AngularPrior, CodebookOperator, distinct_paths, largest, power
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

DEEP_SHORTLIST = 48
"""Candidates a slot. The check can mend a codeword that ranks far below the best."""
# The first pass has the beam's rows, some of which fit only by chance; the second is softer.
_PASSES = 2
# Keeps a channel's power finite where there is no noise.
_LEAST_SHRINKAGE = np.float32(1e-4)
# Candidates that are scanned at a time, which bounds the memory.
_BATCH = 128


class Candidates(NamedTuple):
    """P paths, after the check."""

    codewords: IntArray
    """(S, P)."""
    rows: ComplexArray
    """(S, P, M), whitened."""
    probability: RealArray
    """(S, P): of each codeword, if the path is a user."""
    confidence: RealArray
    """(P,): of all of them together; 0 for a path that fails the check."""


class CheckedSearch:
    """One search of a whitened residual (S, N, M) for users with static channels.

    `widening` scales the beam, and with it the rows that it may take.
    """

    def __init__(
        self,
        white: ComplexArray,
        codebook: CodebookOperator,
        prior: AngularPrior,
        widening: float,
        threads: int,
    ) -> None:
        self._prior, self._widening, self._threads = prior, widening, threads
        self._rows = thread_map(codebook.matched_filter, white, threads)
        self._pools = thread_map(lambda rows: make_pool(rows, prior, widening), self._rows, threads)

    def count_rows_above(self, log_odds: float) -> int:
        """The rows that, taken alone, have more than these log-odds against noise."""
        return sum(int(np.sum(pool.log_odds > log_odds)) for pool in self._pools)

    def grow(self, seeds: int, taken: IntArray, rng: np.random.Generator) -> IntArray:
        """Paths (P, S) that repeat neither each other nor the `taken` ones (K, S)."""
        width = math.ceil(seeds * self._widening)
        paths = grow_paths(self._pools, self._prior, width, rng, self._threads)
        distinct: IntArray = paths[distinct_paths(paths, len(self._rows[0]), taken)]
        return distinct

    def rows(self, paths: IntArray) -> ComplexArray:
        """The matched-filter rows (S, P, M) on `paths` (P, S)."""
        return np.stack([rows[chosen] for rows, chosen in zip(self._rows, paths.T, strict=True)])

    def judge(self, paths: IntArray, check: ParityCheck) -> Candidates:
        """Let each slot of the `paths` (P, S) choose again among all rows; apply the `check`."""
        batches = np.array_split(paths, len(paths) // _BATCH + 2)
        lists = thread_map(self._shortlists, batches, self._threads)
        shortlist, probabilities = (np.hstack(part) for part in zip(*lists, strict=True))
        posterior, confidence = check.decode_softly(shortlist, probabilities)
        best = np.take_along_axis(shortlist, posterior.argmax(axis=2)[:, :, None], 2)[:, :, 0]
        return Candidates(best, self.rows(best.T), posterior.max(axis=2), confidence)

    def _shortlists(self, paths: IntArray) -> tuple[IntArray, RealArray]:
        """Each slot's likeliest codewords (S, P, L) and their probabilities, given the others."""
        soft_rows = self.rows(paths)
        (slots, _, beams), total = soft_rows.shape, soft_rows.sum(axis=0)
        gain = self._prior.learned_gain(power(total) / slots**2, 1 / slots)
        variance = gain / ((slots - 1) * gain + slots * (1 - gain + _LEAST_SHRINKAGE))
        length = min(DEEP_SHORTLIST, len(self._rows[0]))
        shortlist = np.zeros((slots, len(paths), length), np.int64)
        probabilities, features = np.zeros(shortlist.shape, np.float32), []
        for again in range(_PASSES):
            for slot, rows in enumerate(self._rows):
                total -= soft_rows[slot]
                weights, _ = logit_weights(total * variance, variance)
                if not again:
                    shortlist[slot] = largest(
                        weights[:, : 2 * beams] @ rows.view(np.float32).T, length
                    )
                    features.append(features_of(rows[shortlist[slot]]))
                logits = np.vecdot(features[slot], weights[:, None])
                probabilities[slot] = softmax(logits.astype(np.float64), axis=1)
                mean = probabilities[slot, :, None] @ features[slot][:, :, : 2 * beams]
                soft_rows[slot] = mean[:, 0].view(np.complex64)
                total += soft_rows[slot]
        return shortlist, probabilities
