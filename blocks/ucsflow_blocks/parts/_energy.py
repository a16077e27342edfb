"""Sums of squares, and sums of exponentials."""

import numpy as np

from ucsflow.support import takes_plain_numbers
from ucsflow_blocks.types import ComplexArray, RealArray


def power(values: ComplexArray | RealArray) -> RealArray:
    """|x|², element by element.

    Args:
        values: x, real or complex, of any shape.

    Returns:
        Real, of the same shape and precision.

    >>> power(np.array([3 + 4j, -2])).tolist()
    [25.0, 4.0]
    """
    squares: RealArray = np.square(np.abs(_floating(values)))
    return squares


@takes_plain_numbers
def energy(values: ComplexArray | RealArray, axis: int | tuple[int, ...] = -1) -> RealArray:
    """‖x‖² = Σᵢ |xᵢ|² along an axis.

    Args:
        values: x, real or complex, of any shape.
        axis: The axis or axes to sum over.

    Returns:
        Real, of the same precision, without those axes.

    >>> rows = np.array([[3, 4j], [0, 1]])
    >>> energy(rows).tolist(), energy(rows, axis=0).tolist()
    ([25.0, 1.0], [9.0, 17.0])
    """
    values = _floating(values)
    # Along any other axis, `vecdot` strides through memory.
    sums: RealArray = np.vecdot(values, values).real if axis == -1 else power(values).sum(axis=axis)
    return sums


def total_energy(values: ComplexArray | RealArray) -> float:
    """Σ |x|² over all elements, added up in double precision.

    Args:
        values: x, real or complex, of any shape.

    >>> total_energy(np.array([[3, 4j], [0, 1]]))
    26.0
    """
    return float(power(values).sum(dtype=np.float64))


def log_sum_exp(logs: RealArray) -> RealArray:
    """log Σᵢ exp(xᵢ) along the last axis, without overflow.

    `scipy.special.logsumexp` takes 3 to 5 times as long on the joint receiver's small arrays.

    Args:
        logs: x, real (..., L), with a finite value in each row.

    Returns:
        Real (...,), of the same precision.

    >>> log_sum_exp(np.array([[1000.0, 1000.0], [0.0, -np.inf]])).round(3).tolist()
    [1000.693, 0.0]
    """
    peak = logs.max(axis=-1)
    total: RealArray = peak + np.log(np.exp(logs - peak[..., None]).sum(axis=-1))
    return total


def _floating(values: ComplexArray | RealArray) -> ComplexArray | RealArray:
    """The squares of integers, such as a converter's, would wrap around."""
    return values if np.asarray(values).dtype.kind in "fc" else np.asarray(values, np.float64)
