"""Confidences that hold in a frame whose users are mostly out of reach.

There the loop stalls on paths that are pieced together from several users. Cancelling them takes
out the residual's strongest rows, so its noise seems lower than it is, and they seem real.
"""

import numpy as np
from scipy.special import expit

from ucsflow_blocks.joint._channels import slot_weights
from ucsflow_blocks.joint._crowd import Crowd, find_crowd
from ucsflow_blocks.joint._decoder import Decoder
from ucsflow_blocks.joint._judgement import discount_collisions
from ucsflow_blocks.joint._model import ChannelModel
from ucsflow_blocks.joint._taps import delay_responses
from ucsflow_blocks.parts import (
    CodebookOperator,
    energy,
    fit_whitener,
    path_log_ratio,
    power,
    row_log_ratio,
)
from ucsflow_blocks.types import BoolArray, ComplexArray, RealArray

# Most paths of a stalled loop have less than this evidence for each slot; most decoded users more.
_MARGINAL_EVIDENCE = 4.0
# A frame is overloaded if its residual holds at least this many users for each path.
_CROWD_A_PATH = 0.5
# Only paths of this confidence are cancelled while the others are judged.
_BELIEVED = 0.9
# An overloaded frame has tens of users who barely stand out, and any of them may be on a path.
_PRIOR_LOG_ODDS = 4.0
# Each pass cancels fewer false paths than the one before. The third changes little.
_PASSES = 3


class SecondOpinion:
    """Judges the paths of a `decoder` that has run on `samples` (S, N, M), cancelling few."""

    def __init__(
        self,
        decoder: Decoder,
        samples: ComplexArray,
        model: ChannelModel,
        codebook: CodebookOperator,
    ) -> None:
        self._decoder, self._samples, self._model = decoder, samples, model
        self._codebook = codebook

    def confidence(self) -> RealArray:
        """(K,): the decoder's, but under overload no more than holds against the crowd."""
        decoder, confidence = self._decoder, self._decoder.confidence()
        believed = decoder.evidence > _MARGINAL_EVIDENCE * len(self._samples)
        if believed.all():
            return confidence
        rows, crowd = self._look(believed)
        crowded = crowd and crowd.share * self._codebook.codewords > _CROWD_A_PATH * len(believed)
        stalled = believed.mean() < 0.5 and not decoder.explains_frame()
        if not (crowded or stalled):
            return confidence
        for _ in range(_PASSES - 1):
            rows, crowd = self._look(np.minimum(confidence, self._judge(rows, crowd)) > _BELIEVED)
        return np.minimum(confidence, self._judge(rows, crowd))

    def _look(self, believed: BoolArray) -> tuple[ComplexArray, Crowd | None]:
        """With only the `believed` users cancelled: all users' whitened rows, and the crowd."""
        decoder, model, users = self._decoder, self._model, self._decoder.users
        residual, rows = np.empty_like(self._samples), np.empty_like(users.row)
        for slot, shares in enumerate(slot_weights(len(rows), decoder.memory)):
            channels = model.estimate(users.weighted_row, users.weight, shares, decoder.whitener)
            signals, codewords = users.signal[slot] * believed[:, None], users.paths[:, slot]
            residual[slot] = channels.cancel(self._samples[slot], signals)
            gains = users.rotation[slot] * self._codebook.safe_energy[codewords] ** -0.5
            pilots = self._codebook.signals[codewords] * gains[:, None]
            rows[slot] = model.measure(pilots, residual[slot])
            rows[slot] += np.vecdot(pilots, signals)[:, None] * channels.rows
        whitener = fit_whitener(residual)
        white, (_, delays) = residual @ whitener.forward, model.describe(rows.sum(axis=0))
        if delays is not None:
            white *= delay_responses(-float(np.median(delays)), white.shape[1])[:, None]
        rows = discount_collisions(model.strongest_tap(rows, whitener), users.paths)
        return rows, find_crowd(white, self._codebook)

    def _judge(self, rows: ComplexArray, crowd: Crowd | None) -> RealArray:
        """(K,): 1 / (1 + the odds that there is no such user + those that a codeword is wrong)."""
        decoder, prior, log_count = self._decoder, self._model.prior, self._codebook.log_count
        # What speaks against a row being a given user's: it is one of 2^J, and may be another's.
        against = np.full(rows.shape[:2], log_count)
        if crowd:
            against += crowd.log_ratios(energy(rows), rows.shape[2])
        fit = path_log_ratio(rows, prior, decoder.concentration, decoder.memory)
        no_user = against.sum(axis=0) + self._model.log_count - fit - _PRIOR_LOG_ODDS
        others, doubt = len(rows) - 1, np.zeros(rows.shape[1])
        for row, total, cost in zip(rows, rows.sum(axis=0) - rows, against, strict=True):
            variance = prior.learned_gain(power(total) / others**2, 1 / others) / others
            fit = row_log_ratio(row, total * variance, variance, decoder.concentration)
            doubt += np.logaddexp(cost - fit, 0)
        wrong_codeword = doubt + np.log(np.maximum(-np.expm1(-doubt), np.finfo(float).tiny))
        confidence: RealArray = expit(decoder.check_nats - np.logaddexp(no_user, wrong_codeword))
        return confidence
