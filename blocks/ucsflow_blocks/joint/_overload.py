"""Confidences that hold in a frame whose users are mostly out of reach.

There the loop stalls on paths that are pieced together from several users. Cancelling them takes
out the residual's strongest rows, so its noise seems lower than it is, and they seem real.
"""

import math

import numpy as np
from scipy.special import expit

from ucsflow_blocks.joint._channels import slot_weights
from ucsflow_blocks.joint._crowd import excess_variance, fit_crowd, row_energies
from ucsflow_blocks.joint._decoder import Decoder
from ucsflow_blocks.joint._judgement import discount_collisions
from ucsflow_blocks.joint._model import ChannelModel
from ucsflow_blocks.joint._taps import delay_responses
from ucsflow_blocks.parts import (
    CodebookOperator,
    energy,
    power,
    row_log_ratio,
)
from ucsflow_blocks.types import BoolArray, ComplexArray, RealArray

# A path with less than this evidence for each slot is marginal.
_MARGINAL_EVIDENCE = 4.0
# A loop that has stalled leaves at least this share of its paths marginal and under this
# confidence. One that decodes 95% of the users leaves about a quarter as many.
_STALLED_SHARE, _SURE = 0.2, 0.999
# Only paths of this confidence are cancelled while all are judged. Most of these are right, as a
# user looks weaker than it is while others are left in.
_BELIEVED = 0.2
# Each pass cancels fewer false paths and more users than the one before. A sixth changes little.
_PASSES = 5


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
        doubtful = ~believed & (confidence < _SURE)
        stalled = doubtful.mean() > _STALLED_SHARE and not decoder.explains_frame()
        if not stalled and self._count_left(~believed) <= len(believed):
            return confidence
        rows, white = self._look(believed)
        for _ in range(_PASSES - 1):
            rows, white = self._look(np.minimum(confidence, self._judge(rows, white)) > _BELIEVED)
        return np.minimum(confidence, self._judge(rows, white))

    def _count_left(self, marginal: BoolArray) -> float:
        """How many users the residual holds, if they are as strong as the `marginal` ones."""
        rows, white = self._look(np.ones_like(marginal))
        beams = rows.shape[2]
        raised = max(float(energy(rows[:, marginal]).mean()) - beams, math.sqrt(beams))
        excess = excess_variance(row_energies(white, self._codebook), beams)
        return self._codebook.codewords * excess / raised**2

    def _look(self, believed: BoolArray) -> tuple[ComplexArray, ComplexArray]:
        """With only the `believed` users cancelled: all users' rows and the residual, whitened."""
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
        whitener = model.whiten(residual)
        white, (_, delays) = whitener.whiten(residual), model.describe(rows.sum(axis=0))
        if delays is not None:
            white *= delay_responses(-float(np.median(delays)), white.shape[1])[:, None]
        rows = discount_collisions(model.strongest_tap(rows, whitener), users.paths)
        return rows, white

    def _judge(self, rows: ComplexArray, white: ComplexArray) -> RealArray:
        """(K,): 1 / (1 + the odds that there is no such user + those that a codeword is wrong)."""
        decoder, prior, log_count = self._decoder, self._model.prior, self._codebook.log_count
        beams, energies = rows.shape[2], row_energies(white, self._codebook)
        crowd = fit_crowd(energies, beams).log_ratios(energy(rows), beams)
        no_user = crowd.sum(axis=0) - decoder.weigh(rows)
        others, doubt = len(rows) - 1, np.zeros(rows.shape[1])
        for row, total, another in zip(rows, rows.sum(axis=0) - rows, crowd, strict=True):
            variance = prior.learned_gain(power(total) / others**2, 1 / others) / others
            fit = row_log_ratio(row, total * variance, variance, decoder.concentration)
            # The row may be another user's, and this one's any of the 2^J others.
            doubt += np.logaddexp(another + log_count - fit, 0)
        wrong_codeword = doubt + np.log(np.maximum(-np.expm1(-doubt), np.finfo(float).tiny))
        confidence: RealArray = expit(-np.logaddexp(no_user, wrong_codeword - decoder.check_nats))
        return confidence
