"""Detect one slot again, with channels that were estimated from the other slots."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from ucsflow_blocks.joint import _kernels
from ucsflow_blocks.joint._codewords import Codewords
from ucsflow_blocks.joint._linalg import energy, inner, log_sum_exp, power
from ucsflow_blocks.joint._phase import STEADY, log_match, mean_rotation
from ucsflow_blocks.joint._users import SHORTLIST, Users
from ucsflow_blocks.joint._whitening import Whitener
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

_DAMPING = 0.8
# The prior chance that none of the codewords fits, because the user is not what it seems.
_ABSENT = 1e-6
# A codeword whose log-likelihood ratio exceeds log 2^J by this much ends the scanning.
_SETTLED_MARGIN = 5.0
# With a lead of less than this, the candidates' whole rows are looked at.
_CLOSE_CALL = 6.0
_SCAN_ELEMENTS = 1 << 19


class Candidates(NamedTuple):
    """A slot's shortlists (K, L). A codeword's logit at phase θ is Re(match·e^−iθ) + offset."""

    match: ComplexArray
    offset: RealArray


def detect_slot(
    users: Users,
    slot: int,
    residual: ComplexArray,
    channels: ComplexArray,
    variances: RealArray,
    whitener: Whitener,
    codewords: Codewords,
    concentration: float,
) -> Candidates:
    """One step of expectation propagation, which updates `users` in this slot.

    `residual` (N, M) is the slot less every user's `signal` through `channels` (K, M), whose
    whitened errors have these `variances`.
    """
    signal, shortlist = users.signal[slot], users.shortlist[slot]
    white, precision = channels @ whitener.forward, 1 / (1 + variances)
    white_residual = residual @ whitener.forward
    matched = white * precision
    gain = inner(matched, white).real + np.float32(1e-3)
    seen = signal + (matched.conj() / gain[:, None]) @ white_residual.T
    unsettled = np.flatnonzero(~users.settled[slot])
    batch = max(1, _SCAN_ELEMENTS // codewords.count)
    for start in range(0, len(unsettled), batch):
        chosen = unsettled[start : start + batch]
        shortlist[chosen] = _scan(seen[chosen], codewords, concentration)

    products = np.empty(shortlist.shape, np.complex64)
    _kernels.correlate(codewords.columns, shortlist, seen, products)
    energies = codewords.energy[shortlist]
    # The noise level is what the best codeword leaves, so an unresolved slot stays undecided.
    aligned = products.real if concentration == STEADY else np.abs(products)
    distance = energy(seen) - (2 * aligned - energies).max(axis=1)
    sinr = (codewords.length / np.maximum(distance, np.float32(1e-3)))[:, None]
    doubted = sinr * (energy(matched) / gain)[:, None]
    match, offset = 2 * doubted * products, -doubted * energies
    offset[:, codewords.count :] = -np.inf
    logits = log_match(match, concentration) + offset

    runner_up, leader = np.sort(logits, axis=1)[:, -2:].T
    close = np.flatnonzero(leader < np.maximum(runner_up, codewords.log_count) + _CLOSE_CALL)
    pilots = codewords.columns[shortlist[close]].conj() * energies[close, :, None] ** -0.5
    rows = pilots.reshape(-1, codewords.length) @ white_residual
    rows = rows.reshape(len(close), SHORTLIST, white.shape[1])
    rows += (pilots @ signal[close, :, None]) * white[close, None]
    logits[close] = _weigh_rows(logits[close], rows, white[close, None], variances[close, :, None])

    total = np.logaddexp(log_sum_exp(logits), _log_unlisted(sinr[:, 0], codewords.count))
    posterior = np.exp(np.maximum(logits - total[:, None], -30))
    weights = posterior * mean_rotation(match, concentration)
    mean = np.zeros_like(seen)
    _kernels.mix(codewords.columns, shortlist, weights, mean)
    weight = energy(mean)
    variance = np.maximum((posterior * energies).sum(axis=1) - weight, 0) * (doubted / sinr)[:, 0]

    # The mean leans towards the channel that chose it; the variance term takes that back out.
    own = inner(mean, signal) - variance
    weighted_row = mean.conj() @ residual + own[:, None] * channels
    users.weighted_row[slot], users.weight[slot] = weighted_row, weight

    everyone, best = np.arange(len(seen)), logits.argmax(axis=1)
    winners = shortlist[everyone, best]
    users.rotation[slot] = np.exp(1j * np.angle(weights[everyone, best]))
    pilots = codewords.columns[winners] * (users.rotation[slot] / energies[everyone, best])[:, None]
    users.row[slot] = pilots.conj() @ residual + inner(pilots, signal)[:, None] * channels
    shortlist[everyone, best] = shortlist[:, 0]
    shortlist[:, 0] = winners
    users.probability[slot] = posterior[everyone, best]
    users.settled[slot] = logits[everyone, best] > codewords.log_count + _SETTLED_MARGIN

    feedback = np.minimum(variance * sinr[:, 0] / codewords.length, 0.5)
    extrinsic = mean - (feedback / (1 - feedback))[:, None] * (seen - mean)
    signal += _DAMPING * (extrinsic - signal)
    return Candidates(match, offset)


def _weigh_rows(
    logits: RealArray, rows: ComplexArray, mean: ComplexArray, variance: RealArray
) -> RealArray:
    """Correct `logits` (P, L) by the `rows` (P, L, M), for `mean` (P, 1, M), `variance` (P, M, 1).

    The right row also holds the channel's error, so its energy counts for it. But a row that is
    far too strong holds somebody else as well: unchecked, it would draw every unsure user.
    """
    precision, beams = 1 / (1 + variance), rows.shape[2]
    excess = (power(rows) @ (1 - precision))[:, :, 0] - variance.sum(axis=1)
    excess = np.minimum(excess, 2.5 * np.sqrt(np.square(variance).sum(axis=1)))
    expected = (variance + np.log(precision)).sum(axis=1)
    misfit = (power(rows - mean) @ precision)[:, :, 0] / (beams + 2 * beams**0.5)
    weighed: RealArray = (logits + excess + expected) / np.maximum(misfit, 1)
    return weighed


def _scan(seen: ComplexArray, codewords: Codewords, concentration: float) -> IntArray:
    """The codewords (K, L) that best explain each user's filtered signal `seen` (K, N)."""
    if concentration == STEADY:
        scores = codewords.real_match(seen)
    else:
        sinr = codewords.length / np.maximum(energy(seen), np.float32(1e-3))
        pull = (concentration / (2 * sinr))[:, None]
        scores = np.sqrt(power(codewords.match(seen) + pull))
    scores -= 0.5 * codewords.energy
    places = np.zeros((len(seen), SHORTLIST), np.int64)
    _kernels.keep_largest(scores, np.full(places.shape, -np.inf, np.float32), places)
    return places


def _log_unlisted(sinr: RealArray, count: int) -> RealArray:
    """The log of the summed likelihood ratios to expect of the codewords off the shortlist."""
    cut = -float(ndtri(min(SHORTLIST / count, 1)))
    missed = np.maximum(log_ndtr(cut - np.sqrt(2 * sinr)), math.log(_ABSENT))
    logs: RealArray = (missed + math.log(count)).astype(np.float32)
    return logs
