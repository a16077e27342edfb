"""The canonical polyadic (CP) decomposition of a complex tensor of order three."""

from typing import NamedTuple

import numpy as np

from ucsflow.support import takes_plain_numbers
from ucsflow_blocks.parts import energy, lmmse_from_gram
from ucsflow_blocks.types import ComplexArray, RealArray

__all__ = ["Terms", "fit_channels", "refine_terms"]

LEAST_RIDGE = 1e-4
"""Least squares in effect, but above the rounding error of a Gram matrix in complex64."""


class Terms(NamedTuple):
    """Rank-one terms first[k] ⊗ second[k] ⊗ channels[k]. The first two are unit vectors."""

    first: ComplexArray
    """(K, T₁)."""
    second: ComplexArray
    """(K, T₂)."""
    channels: ComplexArray
    """(K, M)."""

    def tensor(self) -> ComplexArray:
        """Their sum, (T₁, T₂, M)."""
        shape = (self.first.shape[1], self.second.shape[1], self.channels.shape[1])
        slices = self.second[:, :, None] * self.channels[:, None, :]
        return (self.first.T @ slices.reshape(-1, shape[1] * shape[2])).reshape(shape)

    def energy(self) -> RealArray:
        """Each term's squared norm, (K,)."""
        return energy(self.channels)


@takes_plain_numbers
def fit_channels(
    tensor: ComplexArray, first: ComplexArray, second: ComplexArray, ridge: float = LEAST_RIDGE
) -> Terms:
    """The terms with these two factors whose channels fit `tensor` (T₁, T₂, M) best."""
    return _fit_channels(_contract_first(tensor, first), first, second, ridge)


@takes_plain_numbers
def refine_terms(
    tensor: ComplexArray,
    terms: Terms,
    iterations: int,
    ridge: float = LEAST_RIDGE,
    momentum: float = 0.0,
) -> Terms:
    """Improve `terms` as a fit to `tensor` (T₁, T₂, M) by alternating least squares.

    `ridge` is added to each unit-diagonal Gram matrix, which keeps terms from growing to cancel
    each other. `momentum` overshoots each update by that share of its step. An
    iteration costs two matrix products of T₁·T₂·M·K multiplications.

    >>> from ucsflow_blocks._random import complex_normal
    >>> rng = np.random.default_rng(0)
    >>> truth, start = (Terms(*complex_normal(rng, 3, 2, 6)) for _ in range(2))
    >>> found = refine_terms(truth.tensor(), start, iterations=50)
    >>> bool(np.allclose(found.tensor(), truth.tensor(), atol=1e-2))
    True
    """
    unfolded = tensor.reshape(len(tensor), -1)
    for _ in range(iterations if len(terms.first) else 0):
        second, channels = terms.second, _unit(terms.channels)
        slices = (second[:, :, None] * channels[:, None, :]).conj().reshape(len(second), -1)
        first = _unit(_solve(second, channels, slices @ unfolded.T, ridge))
        first = _unit(first + momentum * (first - terms.first))
        partial = _contract_first(tensor, first)
        matched = (partial @ channels.conj()[:, :, None])[:, :, 0]
        second = _unit(_solve(first, channels, matched, ridge))
        second = _unit(second + momentum * (second - terms.second))
        terms = _fit_channels(partial, first, second, ridge)
    return terms


def _contract_first(tensor: ComplexArray, first: ComplexArray) -> ComplexArray:
    """(K, T₂, M): the tensor matched with each first factor."""
    return (first.conj() @ tensor.reshape(len(tensor), -1)).reshape(-1, *tensor.shape[1:])


def _fit_channels(
    partial: ComplexArray, first: ComplexArray, second: ComplexArray, ridge: float
) -> Terms:
    matched = (second.conj()[:, None, :] @ partial)[:, 0]
    return Terms(first, second, _solve(first, second, matched, ridge))


def _solve(
    one: ComplexArray, other: ComplexArray, matched: ComplexArray, ridge: float
) -> ComplexArray:
    """The least-squares factor, given the two others and the tensor matched with those."""
    gram = (one.conj() @ one.T) * (other.conj() @ other.T)
    return lmmse_from_gram(gram, matched, ridge)


def _unit(rows: ComplexArray) -> ComplexArray:
    unit: ComplexArray = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-20)
    return unit
