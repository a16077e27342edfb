"""The steps "estimate" and "cancel": each user's channel in a slot, from the other slots.

A channel is a few modes, H[n, m] = Σᵣ uᵣ[n]·gᵣ[m], each a response times beams. Paths that share a
delay make one mode, and a flat channel has just one.
"""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks.joint._dynamics import TINY, Dynamics
from ucsflow_blocks.joint._state import Problem, Residual, Users
from ucsflow_blocks.parts import Whitener, energy, power
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Codewords of uneven power colour the noise across the taps, which lifts its top mode this much.
_NOISE_MARGIN = 1.05


class Channels(NamedTuple):
    """K users' channels in T slots, with R modes each, the strongest first."""

    shapes: RealArray
    """(K, R, D): the modes' orthonormal taps."""
    responses: ComplexArray
    """u, (K, R, N): the same across a slot's samples."""
    beams: ComplexArray
    """g, (T, K, R, M), not whitened."""
    white: ComplexArray
    variance: RealArray
    """The same whitened, and the variance v of its errors."""

    def in_taps(self, beams: ComplexArray) -> ComplexArray:
        """(T, K, D, M), from `beams` like those of the modes."""
        return mix(self.shapes.mT, beams)

    def received(self, signals: ComplexArray) -> ComplexArray:
        """(S, N, M): what arrives of the `signals` (S, K, N)."""
        slots, users, modes, beams = self.beams.shape
        shaped = signals[:, :, None] * self.responses
        shaped = shaped.reshape(slots, users * modes, signals.shape[2])
        return shaped.mT @ self.beams.reshape(slots, users * modes, beams)


def mix(weights: RealArray, values: ComplexArray) -> ComplexArray:
    """weights @ values for real `weights`, at half the cost."""
    if weights.shape[-1] == 1:
        return values * weights
    mixed: ComplexArray = (weights @ values.view(np.float32)).view(np.complex64)
    return mixed


def estimate(
    problem: Problem, users: Users, dynamics: Dynamics, whitener: Whitener, shares: RealArray
) -> Channels:
    """The Wiener estimates from the averages r̄ = Σₛ cₛ·rₛ, for `shares` c (K, T, S)."""
    shapes, mode_noise = _modes(users, whitener, is_moving=bool(dynamics.doppler))
    rows, weights = mix(shapes, users.weighted_rows), users.weight.T[:, None] + TINY
    slots, count, modes, beams = rows.shape
    noise = (shares**2 / weights).sum(axis=2).T[:, :, None, None]
    sums = mix(shares / weights, rows.reshape(slots, count, modes * beams).swapaxes(0, 1))
    white = whitener.whiten(sums.swapaxes(0, 1).reshape(*noise.shape[:2], modes, beams))
    gain, present = np.zeros(white.shape, np.float32), np.isfinite(mode_noise)
    measured = power(white[:, present])
    levels = (noise[:, :, :, 0] * mode_noise)[:, present].reshape(-1, 1)
    gains = problem.model.prior.learned_gain(measured.reshape(-1, white.shape[3]), levels)
    gain[:, present] = gains.reshape(measured.shape)
    white *= gain
    responses, variance = mix(shapes, problem.basis), gain * noise
    if dynamics.doppler and shares.shape[1] == slots:
        misses = np.eye(slots) - shares
        missed = np.vecdot(misses @ dynamics.correlation(slots), misses).T[:, :, None, None]
        variance += np.maximum(missed, 0) * power(white).mean(axis=0)
    return Channels(shapes, responses, whitener.colour(white), white, variance)


def _modes(users: Users, whitener: Whitener, is_moving: bool) -> tuple[RealArray, RealArray]:
    """The eigenvectors (K, R, D) of each user's taps over the beams, and their noise (K, R).

    Noise alone reaches the eigenvalue (1 + √β)², where β = D/2M. Of a mode ℓ above that,
    √((ℓ − 1 − β)² − 4β) is signal, by the optimal shrinkage of Gavish and Donoho. The noise of any
    other is infinite, but every user has one mode.
    """
    _, count, taps, beams = users.weighted_rows.shape
    if taps == 1 or not count:
        return np.eye(1, taps, dtype=np.float32)[None].repeat(count, 0), np.ones((count, 1), "f")
    sums = users.weighted_rows if is_moving else users.weighted_rows.sum(axis=0, keepdims=True)
    values, vectors = np.linalg.eigh(_tap_gram(whitener.whiten(sums)).sum(axis=0))
    values = values[:, ::-1] / (beams * _NOISE_MARGIN * (users.weight.sum(axis=0) + TINY))[:, None]
    ratio = taps / (2 * beams * len(sums))
    signal = np.sqrt(np.maximum(np.maximum(values - 1 - ratio, 0) ** 2 - 4 * ratio, 0))
    modes = int(np.count_nonzero(signal, axis=1).max(initial=1))
    noise = np.where(signal > 0, values - signal, np.inf)[:, :modes]
    noise[:, 0] = np.minimum(noise[:, 0], 1 + 2 * ratio)
    return np.ascontiguousarray(vectors[:, :, ::-1][:, :, :modes].mT), noise


def _tap_gram(taps: ComplexArray) -> RealArray:
    """Re(G·Gᴴ), (K, D, D), for each user's `taps` G (K, D, M)."""
    parts = taps.view(np.float32)
    return parts @ parts.mT


def strongest_delays(problem: Problem, taps: ComplexArray) -> IntArray:
    """(K,): the place among the model's delays at which `taps` (K, D, M) have most power."""
    table = problem.delay_taps
    places: IntArray = np.vecdot(table @ _tap_gram(taps), table).argmax(axis=1)
    return places


def cancel(samples: ComplexArray, signals: ComplexArray, channels: Channels) -> ComplexArray:
    """The residual R, (S, N, M). It is never stronger than the samples, so nothing diverges."""
    residual = samples - channels.received(signals)
    before, after = (energy(each.reshape(len(samples), -1)) for each in (samples, residual))
    for slot in np.flatnonzero(after > before):
        cancelled = samples[slot] - residual[slot]
        share = np.clip(np.vdot(cancelled, samples[slot]).real / energy(cancelled.ravel()), 0, 1)
        channels.beams[slot] *= share
        residual[slot] = samples[slot] - share * cancelled
    return residual


def measure(problem: Problem, pilots: ComplexArray, residual: ComplexArray) -> ComplexArray:
    """(p·b_d)ᴴ·R, (S, K, D, M): the taps that `pilots` p (S, K, N) show in the `residual`."""
    slots, users, length = pilots.shape
    shaped = (pilots.conj()[:, :, None] * problem.basis.conj()).reshape(slots, -1, length)
    return (shaped @ residual).reshape(slots, users, len(problem.basis), residual.shape[2])


def decided_rows(
    problem: Problem, users: Users, signals: ComplexArray, channels: Channels, rest: Residual
) -> ComplexArray:
    """Whitened r, (S, K, D, M), of the likeliest codewords, with each one's `signals` put back."""
    codebook = problem.codebook
    gains = users.rotation * codebook.safe_energy[users.codewords] ** -0.5
    pilots = codebook.signals[users.codewords] * gains[:, :, None]
    own = np.vecdot(pilots, signals)[:, :, None, None]
    rows = measure(problem, pilots, rest.samples) + channels.in_taps(own * channels.beams)
    return rest.whitener.whiten(rows)
