"""The joint receiver's loop with a parity check in its search, detection and judgement."""

import math

import numpy as np
from scipy.special import expit

from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.codes import ParityCheck
from ucsflow_blocks.joint._checked_detection import SlotScores, checked_scores, score_uncertain
from ucsflow_blocks.joint._checked_evidence import EdgeUser
from ucsflow_blocks.joint._checked_search import CheckedSearch
from ucsflow_blocks.joint._decoder import Decoder
from ucsflow_blocks.joint._detection import update_slot
from ucsflow_blocks.joint._model import ChannelModel, Newcomers
from ucsflow_blocks.joint._users import new_users
from ucsflow_blocks.parts import STEADY, CodebookOperator, Scores, distinct_paths, path_log_ratio
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Bounds on a path's evidence, for each slot: to be judged by the check, which can add r·log 2, and
# then to enter the loop.
_EVIDENCE_TO_JUDGE = -2.5
_EVIDENCE_TO_ENTER = -0.75
# A frame that takes more than two rounds has users whom a narrow beam misses. At the last width, a
# search costs about as much as detecting a crowded frame's users does.
_WIDENING_A_ROUND, _MOST_WIDENING = 0.25, 2.5
# From this confidence on, a user's codewords are cancelled for certain, without a scan.
_CERTAIN = 0.999
# In a crowd, a few such paths still hold another user's codewords, which shows as the crowd thins.
# So a user is scanned again when, without a scan, the odds against its path are above this.
_DOUBTED_ODDS = 0.2
# The path that the check prefers enters its user's channel, and so confirms itself. The odds
# against it are this many times what they seem, by the measurement that gave `EdgeUser` its offset.
_SELF_CONFIRMATION = 2
# A check of this many bits leaves a user who passes too little chance of a swap to be worth a look.
_BITS_AGAINST_SWAPS = 7
# Noise gives a slot a row whose log-odds exceed log 2^J by x with a probability below e^(−x).
_STRONG_MARGIN = 3.0
# With this evidence for each slot, a path is a user whose codewords are all but sure.
_STRONG_EVIDENCE = 10.0


class CheckedDecoder(Decoder):
    """A `Decoder` for messages that pass `check`, under any channel model.

    The check ties a user's slots together. So `users.settled` is the same in all of them, and
    `users.probability` is the S-th root of the whole path's: 0 for a path that fails. Such a path
    is never listed, but stays and is cancelled, as most of its codewords are right.
    """

    def __init__(
        self,
        samples: ComplexArray,
        model: ChannelModel,
        codebook: CodebookOperator,
        check: ParityCheck,
        effort: float,
        threads: int,
    ) -> None:
        super().__init__(samples, model, codebook, effort, threads)
        self._check, self.check_nats = check, check.check_bits * math.log(2)
        self._naming = self._slots * codebook.log_count
        self._edge = EdgeUser(self._naming - self.check_nats, samples.shape[2])

    def confidence(self) -> RealArray:
        """(K,): P(a user is here) · P(this is its path) · P(no swap)."""
        right = self._path_probability()
        right /= right + _SELF_CONFIRMATION * (1 - right)
        # Rival paths of the same user count towards its being there.
        log_odds = self.evidence - np.log(np.maximum(right, np.finfo(np.float32).tiny))
        # The evidence has the prior only where that is favourable.
        log_odds += np.minimum(self._edge.prior_log_odds(self.evidence, right), 0)
        confidence: RealArray = expit(log_odds) * right * self._unswapped
        return confidence

    def count_strong_failures(self) -> int:
        """The users who are too strong to have a wrong codeword, and yet fail the check."""
        strong = self.evidence > _STRONG_EVIDENCE * self._slots
        return int(np.sum(strong & ~self._check.passes(self.users.paths)))

    def _path_probability(self) -> RealArray:
        probability: RealArray = self.users.probability.prod(axis=0, dtype=np.float64)
        return probability

    def _search_flat(self, white: ComplexArray, seeds: int) -> Newcomers:
        if self.concentration != STEADY or self.memory < 1:
            return super()._search_flat(white, seeds)  # The beam adds rows up as they are.
        widening = min(1 + _WIDENING_A_ROUND * max(self.rounds - 2, 0), _MOST_WIDENING)
        search = CheckedSearch(white, self._codebook, self._model.prior, widening, self._threads)
        paths = search.grow(seeds, self.users.paths, self._rng)
        hopeful = self._static_evidence(search.rows(paths)) > _EVIDENCE_TO_JUDGE * self._slots
        found = search.judge(paths[hopeful], self._check)
        evidence = self._static_evidence(found.rows) + self.check_nats * (found.confidence > 0)
        order = np.argsort(-evidence)[: np.sum(evidence > _EVIDENCE_TO_ENTER * self._slots)]
        order = order[
            distinct_paths(found.codewords.T[order], self._codebook.codewords, self.users.paths)
        ]
        codewords, rows = found.codewords[:, order], self.whitener.colour(found.rows[:, order])
        belief = found.probability[:, order].astype(np.float32)
        users = new_users(codewords, self._codebook.signals[codewords], rows, belief)
        users.probability[:] = found.confidence[order] ** (1 / self._slots)
        users.settled[:] = found.confidence[order] > _CERTAIN
        strong_rows = search.count_rows_above(self._codebook.log_count + _STRONG_MARGIN)
        return Newcomers(users, evidence[order], strong_rows)

    def _static_evidence(self, rows: ComplexArray) -> RealArray:
        evidence = self._edge.mix_in(path_log_ratio(rows, self._model.prior), rows)
        evidence -= self._naming
        return evidence

    def _detect(self) -> list[Scores]:
        users, codebook, concentration = self.users, self._codebook, self.concentration
        uncertain, confidence = np.flatnonzero(~users.settled[0]), self._path_probability()

        def score(slot: int) -> SlotScores:
            white, signals = self.whitener.whiten(self._residual[slot]), users.signal[slot]
            combined = self._channels[slot].combine(white, signals, self.whitener)
            return score_uncertain(uncertain, combined, white, signals, codebook, concentration)

        slots = thread_map(score, range(self._slots), self._threads)
        posterior, confidence[uncertain] = self._check.decode_softly(
            np.stack([slot.deep.shortlist for slot in slots]),
            np.stack([slot.probabilities for slot in slots]),
        )

        def update(slot: int) -> tuple[Scores, RealArray]:
            scores, doubt = checked_scores(
                slots[slot],
                uncertain,
                posterior[slot],
                users.shortlist[slot],
                codebook,
                concentration,
            )
            update_slot(
                users,
                slot,
                slots[slot].combined,
                scores,
                self._residual[slot],
                self._channels[slot],
                self._model,
                codebook,
                concentration,
            )
            return scores, doubt

        scores, doubts = zip(*thread_map(update, range(self._slots), self._threads), strict=True)
        users.probability[:] = confidence ** (1 / self._slots)
        doubted = np.sum(doubts, axis=0) > math.log1p(_DOUBTED_ODDS * 2**self._check.check_bits)
        doubted[uncertain] = False
        users.settled[:] = (confidence > _CERTAIN) & ~doubted
        return list(scores)

    def _swappable(self) -> IntArray:
        if self._check.check_bits < _BITS_AGAINST_SWAPS:
            self.users.settled[:] = False
            return super()._swappable()
        return np.flatnonzero(self._path_probability() < 0.5)

    def weigh(self, rows: ComplexArray) -> RealArray:
        """(K,): the evidence of `rows` (S, K, M), with what the check and other weak users add."""
        evidence, naming = super().weigh(rows), self._naming + self._model.log_count
        if self.concentration == STEADY and self.memory == 1:
            evidence = self._edge.mix_in(evidence + naming, rows) - naming
        right = self._path_probability()
        evidence += self.check_nats * (right > 0)
        evidence += np.maximum(self._edge.prior_log_odds(evidence, right), 0) * (right > 0)
        return evidence
