"""Complex products as fewer real ones, which BLAS also runs faster than complex ones.

The *parts* of a complex matrix are real (2, rows, columns): Re and Im. Its *planes* have
Re + Im as a third.
"""

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.types import ComplexArray, RealArray

BLOCK = 512
"""Codewords in one product. With more, its result leaves the cache before it is used."""


def planes_of(values: ComplexArray, gain: float = 1.0, dtype: type = np.float32) -> RealArray:
    """The planes of `gain` times a complex matrix."""
    planes: RealArray = np.empty((3, *values.shape), dtype)
    values = np.ascontiguousarray(values, np.result_type(dtype, np.complex64))
    _split(values.view(dtype).ravel(), dtype(gain), *planes.reshape(3, -1))
    return planes


@kernel
def _split(
    pairs: RealArray, gain: float, real: RealArray, imaginary: RealArray, both: RealArray
) -> None:
    for i in range(len(real)):
        first, second = gain * pairs[2 * i], gain * pairs[2 * i + 1]
        real[i], imaginary[i], both[i] = first, second, first + second


@kernel
def conjugate_planes(parts: RealArray) -> RealArray:
    """The planes of the conjugate."""
    planes = np.empty((3, *parts.shape[1:]), parts.dtype)
    for m in range(parts.shape[1]):
        for n in range(parts.shape[2]):
            real, imaginary = parts[0, m, n], -parts[1, m, n]
            planes[0, m, n], planes[1, m, n], planes[2, m, n] = real, imaginary, real + imaginary
    return planes


def complex_of(parts: RealArray) -> ComplexArray:
    """The complex array that has these parts or planes."""
    values = np.empty(parts.shape[1:], np.result_type(parts, np.complex64))
    values.real, values.imag = parts[0], parts[1]
    return values


def multiply(left: RealArray, right: RealArray) -> RealArray:
    """The parts of L·R from their planes, by Gauss's three products in place of four."""
    products = left @ right
    _combine(products)
    return products[:2]


@kernel
def _combine(products: RealArray) -> None:
    real, imaginary, both = products[0].ravel(), products[1].ravel(), products[2].ravel()
    for i in range(len(real)):
        first, second = real[i], imaginary[i]
        real[i], imaginary[i] = first - second, both[i] - first - second


def gram(rows: ComplexArray) -> ComplexArray:
    """Yᴴ·Y for Y (L, M), at half the cost: BLAS sees that the real form's product is symmetric."""
    rows = np.ascontiguousarray(rows, np.result_type(rows, np.complex64))
    pairs = rows.view(rows.real.dtype)
    products: ComplexArray = _pair_up(pairs.T @ pairs).view(rows.dtype)
    return products


@kernel
def _pair_up(products: RealArray) -> RealArray:
    paired = np.empty((len(products) // 2, len(products)), products.dtype)
    for m in range(len(paired)):
        for n in range(len(paired)):
            paired[m, 2 * n] = products[2 * m, 2 * n] + products[2 * m + 1, 2 * n + 1]
            paired[m, 2 * n + 1] = products[2 * m, 2 * n + 1] - products[2 * m + 1, 2 * n]
    return paired


def quadratic_forms(parts: RealArray, matrix: ComplexArray) -> RealArray:
    """aᵀ·Q·a* for each column a = x + iy of `parts` (2, N, R) and a Hermitian Q, float64 (R,).

    Re Q is symmetric and Im Q is skew. So with W = Re Q − Im Q, two real products are enough:
    aᵀ·Q·a* = (x + y)ᵀ·W·x + (y − x)ᵀ·W·y. They are in the precision of Q.
    """
    # Rounding may have left Q not quite Hermitian, which W would not forgive.
    folded = (matrix.real + matrix.real.T - matrix.imag + matrix.imag.T) / 2
    values = np.empty(parts.shape[2])
    for start in range(0, len(values), BLOCK):
        products = folded @ parts[:2, :, start : start + BLOCK]
        values[start : start + BLOCK] = _fold(parts, start, products)
    return values


@kernel
def _fold(parts: RealArray, start: int, products: RealArray) -> RealArray:
    totals = np.zeros(products.shape[2], products.dtype)
    for n in range(products.shape[1]):
        real, imaginary = parts[0, n, start:], parts[1, n, start:]
        for j in range(len(totals)):
            # Their sum, too, must have the precision of Q.
            x, y = products.dtype.type(real[j]), products.dtype.type(imaginary[j])
            totals[j] += products[0, n, j] * (x + y) + products[1, n, j] * (y - x)
    return totals
