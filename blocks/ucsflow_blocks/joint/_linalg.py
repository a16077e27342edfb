"""Small array helpers that the joint receiver's steps share."""

import numpy as np

from ucsflow_blocks.types import ComplexArray, RealArray

# Paths are shared out to threads in this many pieces. It is fixed, so that results are too.
PIECES = 2


def power(values: ComplexArray) -> RealArray:
    """|values|², element by element."""
    squares: RealArray = np.square(values.real) + np.square(values.imag)
    return squares


def inner(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Σ left*·right over the last axis."""
    products: ComplexArray = np.einsum("...m,...m->...", left.conj(), right)
    return products


def energy(values: ComplexArray) -> RealArray:
    """Σ |values|² over the last axis, for complex64."""
    parts = np.ascontiguousarray(values).view(np.float32)
    sums: RealArray = np.einsum("...m,...m->...", parts, parts)
    return sums


def log_sum_exp(logs: RealArray) -> RealArray:
    """log Σ exp(logs) over the last axis."""
    peak = logs.max(axis=-1)
    total: RealArray = peak + np.log(np.exp(logs - peak[..., None]).sum(axis=-1))
    return total


def sigmoid(log_odds: RealArray) -> RealArray:
    """The probability that has these log-odds."""
    probability: RealArray = 0.5 + 0.5 * np.tanh(0.5 * log_odds)
    return probability
