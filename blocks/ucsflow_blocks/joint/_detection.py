"""The step "detect": one slot again, with channels that were estimated from the other slots."""

import numpy as np

from ucsflow_blocks.joint._model import ChannelModel, Combined, SlotChannels
from ucsflow_blocks.joint._users import Users
from ucsflow_blocks.parts import (
    CodebookOperator,
    Scores,
    SoftDecision,
    Whitener,
    decide_softly,
    energy,
    score_codewords,
    shortlist_codewords,
    weigh_close_calls,
)
from ucsflow_blocks.types import ComplexArray

# All users move at once, so those with like channels would overshoot without damping.
_DAMPING = 0.8
# A codeword whose log-likelihood ratio exceeds log 2^J by this much (150 to 1) ends the scanning.
_SETTLED_MARGIN = 5.0


def detect_slot(
    users: Users,
    slot: int,
    residual: ComplexArray,
    channels: SlotChannels,
    model: ChannelModel,
    whitener: Whitener,
    codebook: CodebookOperator,
    concentration: float,
) -> Scores:
    """The steps of `detect_codewords`, with shortlists that last. It updates `users` in this slot.

    `residual` (N, M) is the slot less every user's `signal` through its `channels`.
    """
    signal, shortlist = users.signal[slot], users.shortlist[slot].copy()
    white = whitener.whiten(residual)
    combined = channels.combine(white, signal, whitener)
    seen, reliability, strongest, variances, responses = combined
    unsettled = np.flatnonzero(~users.settled[slot])
    shortlist[unsettled] = shortlist_codewords(
        seen[unsettled], codebook, concentration, shortlist.shape[1]
    )
    scores = score_codewords(seen, reliability, shortlist, codebook, concentration)
    scores = weigh_close_calls(scores, white, signal, strongest, variances, codebook, responses)
    update_slot(users, slot, combined, scores, residual, channels, model, codebook, concentration)
    return scores


def update_slot(
    users: Users,
    slot: int,
    combined: Combined,
    scores: Scores,
    residual: ComplexArray,
    channels: SlotChannels,
    model: ChannelModel,
    codebook: CodebookOperator,
    concentration: float,
) -> None:
    """Decide softly by the `scores`, and measure the channels again with those decisions."""
    decision = decide_softly(combined.seen, combined.reliability, scores, codebook, concentration)
    _measure_rows(users, slot, decision, residual, channels.rows, model, codebook)
    _adopt(users, slot, decision, codebook)


def _measure_rows(
    users: Users,
    slot: int,
    decision: SoftDecision,
    residual: ComplexArray,
    channels: ComplexArray,
    model: ChannelModel,
    codebook: CodebookOperator,
) -> None:
    """Use the decisions as pilots p: this slot shows a user's channel as pᴴ·(R + signal·ĥᵀ)."""
    signal, mean = users.signal[slot], decision.mean
    # The mean leans towards the channel that chose it; the variance term takes that back out.
    own = np.vecdot(mean, signal) - decision.variance
    users.weighted_row[slot] = model.measure(mean, residual) + own[:, None] * channels
    users.weight[slot] = energy(mean)
    gains = decision.rotation / codebook.safe_energy[decision.codewords]
    pilots = codebook.signals[decision.codewords] * gains[:, None]
    users.row[slot] = (
        model.measure(pilots, residual) + np.vecdot(pilots, signal)[:, None] * channels
    )


def _adopt(users: Users, slot: int, decision: SoftDecision, codebook: CodebookOperator) -> None:
    """Put each winner first on its shortlist, and move the signal that is cancelled towards it."""
    logits, shortlist = decision.scores.logits, users.shortlist[slot]
    shortlist[:] = decision.scores.shortlist
    shortlist[np.arange(len(logits)), logits.argmax(axis=1)] = shortlist[:, 0]
    shortlist[:, 0] = decision.codewords
    users.probability[slot], users.rotation[slot] = decision.probability, decision.rotation
    users.settled[slot] = logits.max(axis=1) > codebook.log_count + _SETTLED_MARGIN
    users.signal[slot] += _DAMPING * (decision.extrinsic - users.signal[slot])
