"""The steps "estimate" and "cancel": each user's channel in a slot, from the other slots.

A channel is a few modes, H[n, m] = Σᵣ uᵣ[n]·gᵣ[m], each a response times beams. Paths that share a
delay make one mode, and a flat channel has just one.
"""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks.joint._state import TINY, Problem, Residual, Users
from ucsflow_blocks.parts import Whitener, energy, power
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Codewords of uneven power colour the noise across the taps, which lifts its top mode this much.
_NOISE_MARGIN = 1.05
# The memories that are tried, from a static channel to one that only the next slot predicts.
_MEMORIES = (1.0, 0.8, 0.55, 0.3, 0.1)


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


def slot_shares(slots: int, memory: float) -> RealArray:
    """c, (S, S): how much each other slot counts for a slot's channel.

    A slot has no say in its own channel. If it had, a wrong codeword would confirm itself.
    """
    lags = np.abs(np.arange(slots) - np.arange(slots)[:, None])
    shares = np.where(lags > 0, memory ** np.maximum(lags - 1, 0), 0)
    return np.where(shares > TINY**3, shares, 0).astype(np.float32)  # Subnormals are slow.


def estimate(problem: Problem, users: Users, shares: RealArray, whitener: Whitener) -> Channels:
    """The Wiener estimates from the averages r̄ = Σₛ cₛ·wₛ·rₛ / Σₛ cₛ·wₛ, for `shares` c (T, S)."""
    shapes, mode_noise = _modes(users, whitener)
    rows = mix(shapes, users.weighted_rows)
    total = (shares @ users.weight + TINY)[:, :, None, None]
    noise = (shares**2 @ users.weight + TINY)[:, :, None, None] / total**2
    sums = mix(shares, rows.reshape(len(rows), -1)).reshape(len(shares), *rows.shape[1:])
    white = whitener.whiten(sums * (1 / total))
    gain, present = np.zeros(white.shape, np.float32), np.isfinite(mode_noise)
    measured = power(white[:, present])
    levels = (noise[:, :, :, 0] * mode_noise)[:, present].reshape(-1, 1)
    gains = problem.model.prior.learned_gain(measured.reshape(-1, white.shape[3]), levels)
    gain[:, present] = gains.reshape(measured.shape)
    white *= gain
    responses = mix(shapes, problem.basis)
    return Channels(shapes, responses, whitener.colour(white), white, gain * noise)


def _modes(users: Users, whitener: Whitener) -> tuple[RealArray, RealArray]:
    """The eigenvectors (K, R, D) of each user's taps over the beams, and their noise (K, R).

    Noise alone reaches the eigenvalue (1 + √β)², where β = D/2M. Of a mode ℓ above that,
    √((ℓ − 1 − β)² − 4β) is signal, by the optimal shrinkage of Gavish and Donoho. The noise of any
    other is infinite, but every user has one mode.
    """
    _, count, taps, beams = users.weighted_rows.shape
    if taps == 1 or not count:
        return np.eye(1, taps, dtype=np.float32)[None].repeat(count, 0), np.ones((count, 1), "f")
    values, vectors = np.linalg.eigh(_tap_gram(whitener.whiten(users.weighted_rows.sum(axis=0))))
    values = values[:, ::-1] / (beams * _NOISE_MARGIN * (users.weight.sum(axis=0) + TINY))[:, None]
    ratio = taps / (2 * beams)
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


def fit_memory(rows: ComplexArray, norms: RealArray | float = 1.0) -> tuple[float, float]:
    """The memory that best predicts whitened `rows` (S, K, M), and the channels' coherence.

    A row is the channel times its codeword's norm. Forgetting must lower the error by more than
    chance would, and by a thousandth of the power. The coherence is the correlation, net of noise,
    between neighbouring slots: its median over the users' power.
    """
    slots, _, beams = rows.shape
    products = _tap_gram(np.ascontiguousarray(rows.swapaxes(0, 1)))
    signal = np.sqrt(np.maximum(products.diagonal(0, 1, 2) - beams, 1))
    strength = np.vecdot(signal[:, 1:], signal[:, :-1])
    shared = np.clip(np.trace(products, 1, 1, 2) / strength, 0, 1)
    coherence = float(np.quantile(shared, 0.5, weights=strength, method="inverted_cdf"))
    products = _tap_gram(np.ascontiguousarray((rows / norms).swapaxes(0, 1)))
    pooled = (products / (np.trace(products, 0, 1, 2) + TINY)[:, None, None]).sum(axis=0)
    errors = []
    for memory in _MEMORIES:
        shares = slot_shares(slots, memory)
        miss = np.eye(slots) - shares / shares.sum(axis=1, keepdims=True)
        errors.append(np.trace(miss @ pooled @ miss.T))
    errors[0] = errors[0] * (1 - rows.size**-0.5) - TINY * len(products)
    return _MEMORIES[int(np.argmin(errors))], coherence
