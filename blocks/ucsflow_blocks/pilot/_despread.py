"""The LMMSE estimate of spread symbols."""

import numpy as np

from ucsflow_blocks.parts import energy
from ucsflow_blocks.types import ComplexArray, RealArray

# Stop once the gradient's energy is 40 dB down, far under the noise of a symbol that can fail.
_TOLERANCE = 1e-4
# Bounds the cost on nearly parallel channels, where later rounds make up for an early stop.
_MAX_STEPS = 40


def despread(
    received: ComplexArray, spreading: ComplexArray, channels: ComplexArray, noise_variance: float
) -> ComplexArray:
    """x̂ₜ = (Bₜᴴ·Bₜ + σ²·I)⁻¹·Bₜᴴ·vec(Yₜ), (users, T), where column k of Bₜ is aₖₜ ⊗ hₖ.

    `received` is (T·L, M), `spreading` (users, T, L) and `channels` (users, M). Conjugate
    gradients solve all T systems together, with two matrix products a step and no Bₜ.
    """
    users, symbols, length = spreading.shape
    chips = np.ascontiguousarray(spreading.transpose(1, 2, 0))
    conjugate_chips, matched_channels = chips.conj(), channels.conj().T
    noise = np.float32(noise_variance)

    def matched(samples: ComplexArray) -> ComplexArray:
        combined = (samples @ matched_channels).reshape(chips.shape)
        combined *= conjugate_chips
        total: ComplexArray = combined.sum(axis=1)
        return total

    preconditioner = 1 / (length * energy(channels) + noise)
    gradient = matched(received)
    estimate, direction = np.zeros_like(gradient), gradient * preconditioner
    remaining = _dot(gradient, direction)
    enough = _TOLERANCE * remaining.sum()
    for _ in range(_MAX_STEPS):
        if remaining.sum() <= enough:
            break
        sent = (chips * direction[:, None, :]).reshape(symbols * length, users)
        image = matched(sent @ channels) + noise * direction
        stride = _ratio(remaining, _dot(direction, image))
        estimate += stride * direction
        gradient -= stride * image
        descent = gradient * preconditioner
        remaining, before = _dot(gradient, descent), remaining
        direction = descent + _ratio(remaining, before) * direction
    return estimate.T


def _dot(first: ComplexArray, second: ComplexArray) -> RealArray:
    products: RealArray = np.vecdot(first, second).real[:, None]
    return products


def _ratio(numerator: RealArray, denominator: RealArray) -> RealArray:
    """Zero for a system that is solved already."""
    ratio: RealArray = numerator / np.where(denominator > 0, denominator, np.inf)
    return ratio
