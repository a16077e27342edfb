"""A uniform converter with ideal gain control."""

from functools import cache

import numpy as np

from ucsflow_blocks.types import ComplexArray


def quantize(samples: ComplexArray, bits: int, power: float) -> ComplexArray:
    """Round the real and imaginary parts to 2^`bits` evenly spaced levels each, and clip.

    The spacing is the one with the least squared error for CN(0, `power`).
    """
    step = best_step(bits) * (power / 2) ** 0.5
    if step == 0:
        return np.zeros_like(samples)
    half = 1 << (bits - 1)
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    levels = np.clip(np.floor(parts / step), -half, half - 1) + 0.5
    rounded: ComplexArray = (step * levels).astype(np.float32).view(np.complex64)
    return rounded


@cache
def best_step(bits: int) -> float:
    """The spacing of the uniform quantiser with the least squared error for a unit Gaussian.

    >>> round(best_step(1) ** 2 * np.pi, 4)
    8.0
    """
    from scipy.special import ndtr

    # With edges at k·Δ and levels q·Δ, the error is least where Δ = E[x·q] / E[q²].
    edges = np.arange(1, 1 << (bits - 1))
    low, high = 0.0, 4 / (1 << (bits - 1)) * bits
    for _ in range(40):
        step = (low + high) / 2
        correlation = (0.5 + np.exp(-((edges * step) ** 2) / 2).sum()) / np.sqrt(2 * np.pi)
        energy = 0.125 + 2 * edges @ ndtr(-edges * step)
        low, high = (step, high) if correlation > step * energy else (low, step)
    return step
