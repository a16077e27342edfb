"""The step "detect" under a parity check, which ties each user's slots together."""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks.joint._checked_search import DEEP_SHORTLIST
from ucsflow_blocks.joint._model import Combined
from ucsflow_blocks.parts import (
    CodebookOperator,
    Scores,
    log_sum_exp,
    score_codewords,
    shortlist_codewords,
    weigh_close_calls,
)
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Stands in for a probability of 0, so that its logarithm is finite.
_LEAST_PROBABILITY = 1e-30


class SlotScores(NamedTuple):
    """One slot's candidates before the check."""

    combined: Combined
    deep: Scores
    """Of the users who are not yet certain, on long shortlists."""

    @property
    def probabilities(self) -> RealArray:
        """(users, L): those of the `deep` candidates."""
        logits = self.deep.logits.astype(np.float64)
        total = np.logaddexp(log_sum_exp(logits), self.deep.unlisted)
        probabilities: RealArray = np.exp(logits - total[:, None])
        return probabilities


def score_uncertain(
    uncertain: IntArray,
    combined: Combined,
    white: ComplexArray,
    signals: ComplexArray,
    codebook: CodebookOperator,
    concentration: float,
) -> SlotScores:
    """Scan the codebook for the `uncertain` users, in a slot whose residual (N, M) is `white`."""
    seen, reliability = combined.seen[uncertain], combined.reliability[uncertain]
    channels, variances = combined.channels[uncertain], combined.variances[uncertain]
    responses = None if combined.responses is None else combined.responses[uncertain]
    shortlist = shortlist_codewords(seen, codebook, concentration, DEEP_SHORTLIST)
    scores = score_codewords(seen, reliability, shortlist, codebook, concentration)
    scores = weigh_close_calls(
        scores, white, signals[uncertain], channels, variances, codebook, responses
    )
    return SlotScores(combined, scores)


def checked_scores(
    slot: SlotScores,
    uncertain: IntArray,
    posterior: RealArray,
    shortlist: IntArray,
    codebook: CodebookOperator,
    concentration: float,
) -> tuple[Scores, RealArray]:
    """All users' scores, whose logits are log-probabilities after the check.

    The `uncertain` users get the best of their `posterior`, and the others keep the first codeword
    of their `shortlist` (K, L) for certain. Also gives each first codeword's −log probability (K,)
    from this slot alone, against all other codewords' mean likelihood ratio of 1.
    """
    best = np.argsort(-posterior, axis=1)[:, : shortlist.shape[1]]
    kept = np.take_along_axis(posterior, best, 1)
    shortlist = np.repeat(shortlist[:, :1], shortlist.shape[1], axis=1)
    shortlist[uncertain] = np.take_along_axis(slot.deep.shortlist, best, 1)
    seen, reliability = slot.combined[:2]
    scores = score_codewords(seen, reliability, shortlist, codebook, concentration)
    doubt = np.logaddexp(codebook.log_count - scores.logits[:, 0], 0)
    scores.logits[:, 0], scores.logits[:, 1:], scores.unlisted[:] = 0, -np.inf, -np.inf
    scores.logits[uncertain] = np.log(np.maximum(kept, _LEAST_PROBABILITY))
    scores.unlisted[uncertain] = np.log(np.maximum(1 - kept.sum(axis=1), _LEAST_PROBABILITY))
    return scores, doubt
