"""Second-order statistics across the antennas."""

import numpy as np

from ucsflow.support import takes_plain_numbers
from ucsflow_blocks._planes import gram
from ucsflow_blocks.types import ComplexArray

# Added to the diagonal, over the trace: more than the rounding error of complex64.
_LOADING = 1e-6
# A covariance is only inverted with this many samples for each antenna.
_SAMPLES_PER_ANTENNA = 4
# Larger groups cost M³, and are no more sensitive than they need be.
_LARGEST_GROUP = 128
STRONGEST = 8
"""The most directions that the narrow one of `views` keeps."""


def covariance(samples: ComplexArray) -> ComplexArray:
    """Yᴴ·Y / T, complex128 (M, M), of samples (..., M)."""
    rows = samples.reshape(-1, samples.shape[-1])
    return np.asarray(gram(rows), np.complex128) / len(rows)


def whitening(samples: ComplexArray) -> ComplexArray:
    """W (M, M), such that samples (..., M) times W have unit covariance."""
    from scipy.linalg import solve_triangular

    matrix = covariance(samples)
    identity = np.eye(len(matrix))
    lower = np.linalg.cholesky(matrix + _LOADING * (np.trace(matrix).real or 1) * identity)
    return np.asarray(solve_triangular(lower, identity, lower=True).conj().T, np.complex64)


def antenna_groups(times: int, antennas: int) -> list[slice]:
    """Interleaved sets of antennas, each small enough to whiten with `times` samples."""
    largest = min(max(times // _SAMPLES_PER_ANTENNA, 1), _LARGEST_GROUP)
    count = -(-antennas // largest)
    return [slice(first, None, count) for first in range(count)]


@takes_plain_numbers
def structure(matrix: ComplexArray, times: float) -> tuple[float, float]:
    """How much the antennas have in common, given their covariance from `times` samples.

    Returns Σ |Rₘₙ|² over m ≠ n, less what chance gives, and the same for the correlation
    coefficients in standard deviations. Both are 0 for independent noise of any powers.
    """
    live = matrix.diagonal().real > 0
    matrix = matrix if live.all() else matrix[np.ix_(live, live)]
    powers, pairs = matrix.diagonal().real, len(matrix) * (len(matrix) - 1)
    if not pairs or times <= 1:
        return 0.0, 0.0
    squares = matrix.real**2 + matrix.imag**2
    np.fill_diagonal(squares, 0)
    excess = squares.sum() - (powers.sum() ** 2 - powers @ powers) / times
    coefficients = (1 / powers) @ squares @ (1 / powers)
    return float(excess), float((times * coefficients - pairs) / np.sqrt(2 * pairs))


@takes_plain_numbers
def views(samples: ComplexArray, least_noise: float = 0) -> list[ComplexArray]:
    """Two whitened forms of samples (T, M): the few strongest directions, and all directions.

    A few users show best in the first, and many users in the second. The noise is taken to be at
    least `least_noise` times the samples' power.
    """
    part = samples[:, antenna_groups(2 * len(samples), samples.shape[1])[0]]
    values, vectors = np.linalg.eigh(covariance(part))
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    floor = max(np.quantile(values, 0.5, method="lower"), least_noise * values.mean())
    floor += 10 * _LOADING * (values[0] or 1)
    white = part @ (vectors / np.sqrt(values + floor)).astype(np.complex64)
    if len(values) == 1:
        return [white]
    # Marchenko and Pastur's edge, over the mean of the eigenvalues from each one on.
    left = np.arange(len(values), 0, -1)
    rest = np.maximum(np.cumsum(values[::-1])[::-1] / left, _LOADING * values[0])
    spikes = int(np.argmin(values > rest * (1 + np.sqrt(left / len(part))) ** 2))
    return [np.ascontiguousarray(white[:, : min(max(spikes, 1), STRONGEST)]), white]
