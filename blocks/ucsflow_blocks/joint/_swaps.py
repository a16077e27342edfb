"""The step "untangle": users whose channels are so alike that they hold each other's fragments.

Detection cannot mend that: once the other user has cancelled a codeword, no trace of it is left.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ucsflow_blocks.joint._channels import Channels, estimate, slot_shares
from ucsflow_blocks.joint._state import TINY, Dynamics, Problem, Residual, Users, sharers
from ucsflow_blocks.parts import (
    STEADY,
    AngularPrior,
    log_match,
    log_sum_exp,
    mean_rotation,
    power,
)
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# This share of an error is taken to lie evenly in all beams, since a few slots cannot rule one out.
_FLAT_SHARE = 0.1


def untangle(
    problem: Problem,
    users: Users,
    rows: ComplexArray,
    channels: Channels,
    residual: Residual,
    dynamics: Dynamics,
) -> RealArray:
    """Reassign fragments slot by slot, and give each user's probability (K,) of holding its own.

    `rows` (S, K, D, M) are whitened, and move with their fragments. `channels` predict them.
    """
    concentration, tuning, whitener = dynamics.concentration, problem.tuning, residual.whitener
    means = channels.in_taps(whitener.whiten(channels.beams))
    # Of errors beyond the unit noise, only what chance would not give counts.
    beyond_chance = 1 - 2 / math.sqrt(rows[1:, 0].size)
    variances = np.maximum(beyond_chance * _error_variances(rows, means, problem.model.prior), 1)
    # A swap would have to pass the outer code again.
    bonus = problem.check_nats / 2 * (users.right[0] > 0)

    def fits_of(slot: int, among: IntArray, mean: ComplexArray) -> tuple[RealArray, ComplexArray]:
        received = rows[slot, among] * users.rotation[slot, among, None, None]
        fits, match = _row_fits(received, mean, variances[slot, among], concentration)
        return fits + np.diag(bonus[among]), match

    everyone, is_suspect = np.arange(len(users)), np.zeros(len(users), bool)
    for slot, codewords in enumerate(users.codewords):
        odds = _swap_log_odds(fits_of(slot, everyone, means[slot])[0], codewords)
        is_suspect |= odds.max(axis=1) > tuning.swap_log_odds
    suspects, log_doubt, has_moved = np.flatnonzero(is_suspect), np.zeros(len(users)), False
    for slot, shares in enumerate(slot_shares(len(rows), dynamics.memory) if len(suspects) else ()):
        mean = means[slot, suspects]
        if has_moved:
            channels = estimate(problem, users.take(suspects), shares[None], whitener)
            mean = channels.in_taps(channels.white)[0]
        fits, match = fits_of(slot, suspects, mean)
        places, order = linear_sum_assignment(fits, maximize=True)
        if (order != places).any():
            phases = np.exp(1j * np.angle(mean_rotation(match[places, order], concentration)))
            sources, has_moved = suspects[order], True
            turns = phases / users.rotation[slot, sources]
            users.move(slot, sources, suspects, turns)
            rows[slot, suspects] = rows[slot, sources] / turns[:, None, None]
        log_doubt[suspects] += _swap_doubt(fits[:, order], users.codewords[slot, suspects])
    return np.exp(-log_doubt)


def uncrossed(
    rows: ComplexArray, codewords: IntArray, prior: AngularPrior, dynamics: Dynamics
) -> RealArray:
    """(K,): the probability that no two users change places from some slot on.

    That is how channels that change are confused. At each boundary, the `rows` (S, K, M) before it
    predict those after it. One that holds several users hardly counts.
    """
    lags = np.arange(len(rows)) - np.arange(1, len(rows))[:, None]
    shares = slot_shares(len(rows) + 1, dynamics.memory)[0, np.where(lags < 0, -lags, lags + 1)]
    weights = (shares[:, :, None] + TINY**3) * np.where(sharers(codewords) > 1, TINY, np.float32(1))
    before, after = (
        np.einsum("bsk,skm->bkm", side / side.sum(axis=1, keepdims=True), rows, order="C")
        for side in (weights * (lags < 0)[:, :, None], weights * (lags >= 0)[:, :, None])
    )
    for mean, row in zip(before, after, strict=True):
        mean *= np.vdot(mean, row).real / (np.vdot(mean, mean).real or 1)
    # The rows were chosen to fit, so their errors are understated.
    boundaries = zip(after, before, 1.5 * _error_variances(after, before, prior), strict=True)
    fits = (_row_fits(*each, dynamics.concentration)[0] for each in boundaries)
    # Two users who share the first or the last codeword give the same messages either way.
    labels = [np.arange(rows.shape[1])] * len(before)
    labels[0], labels[-1] = codewords[0], codewords[-1]
    probability: RealArray = np.exp(-np.sum(list(map(_swap_doubt, fits, labels)), axis=0))
    return probability


def _error_variances(rows: ComplexArray, means: ComplexArray, prior: AngularPrior) -> RealArray:
    """By how much `means` miss the `rows` (S, K, ..., M) of the other slots, smoothed over beams.

    Being measured, this also holds where channels change, or where other users are left.
    """
    errors = power(rows - means)
    others = (errors.sum(axis=0) - errors) / (len(rows) - 1) if len(rows) > 1 else errors
    others = others.reshape(-1, prior.beams) + TINY * errors.mean()
    flat = others.mean(axis=1, keepdims=True)
    variances: RealArray = (1 - _FLAT_SHARE) * prior.profile(others) + _FLAT_SHARE * flat
    return variances.reshape(rows.shape)


def _row_fits(
    rows: ComplexArray, means: ComplexArray, variances: RealArray, concentration: float
) -> tuple[RealArray, ComplexArray]:
    """(K, K): the log-likelihood of user l's row for user k, but for a term in k; and its match."""
    rows, precision = rows.reshape(len(rows), -1), 1 / variances.reshape(len(rows), -1)
    matched = 2 * means.reshape(rows.shape) * precision
    match: Any
    if concentration == STEADY:
        match = matched.view(np.float32) @ rows.view(np.float32).T
    else:
        match = matched.conj() @ rows.T
    return log_match(match, concentration) - precision @ power(rows).T, match


def _swap_log_odds(fits: RealArray, codewords: IntArray) -> RealArray:
    """(K, K): of two users' swapping their `codewords` (K,), from the `_row_fits`."""
    gains = fits - fits.diagonal()[:, None]
    return np.where(codewords == codewords[:, None], -np.inf, gains + gains.T)


def _swap_doubt(fits: RealArray, codewords: IntArray) -> RealArray:
    """(K,): minus the log-probability that a user holds its own codeword."""
    odds = _swap_log_odds(fits, codewords)
    np.fill_diagonal(odds, 0)
    return log_sum_exp(odds)
