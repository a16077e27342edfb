"""The covariance across antennas or beams of noise and interference, and its inverse."""

from typing import NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.parts._energy import power
from ucsflow_blocks.types import ComplexArray, RealArray

# Relative to the frame's power. Below this, a residual is the rounding error of complex64.
_LEAST_NOISE = 1e-6
# The largest eigenvalue of noise strays past the bulk's edge by about L^(−2/3) (Tracy-Widom).
_EDGE_DEVIATIONS = 2


class Whitener(NamedTuple):
    """A change of basis after which the samples have unit covariance. Beams stay in place."""

    forward: ComplexArray
    """complex64 (M, M): `samples @ forward` is white. A channel h becomes `h @ forward`."""
    backward: ComplexArray
    """complex64 (M, M): its inverse."""
    structure: float
    """The power above the white floor, summed over all directions, in units of that floor."""
    noise_variance: float = 1.0
    """That floor, in the samples' units. It is the noise, if there are fewer users than M."""
    interferers: int = 0
    """The number of directions that stand above that floor."""


def fit_whitener(samples: ComplexArray) -> Whitener:
    """A matrix F with Fᴴ·C·F = I, for the covariance C of the rows of Y.

    The eigenvalues of YᴴY/L that white noise would give, those under the Marchenko-Pastur edge
    σ²·(1 + √(M/L))², are replaced by their mean σ². Taking them at face value would cost the share
    M/L of every user's SINR.

    Args:
        samples: Y, complex (..., M), at any scale. All leading axes count as L rows.

    >>> rng = np.random.default_rng(0)
    >>> samples = 2 * rng.normal(size=(4000, 8)) + 10 * rng.normal(size=(4000, 1))
    >>> whitener = fit_whitener(samples)
    >>> round(whitener.noise_variance), round(float(np.var(samples @ whitener.forward)), 1)
    (4, 1.0)
    """
    if samples.ndim < 2 or samples.size == 0 or not np.isfinite(samples).all():
        raise InputError("A whitener needs finite samples of the shape (samples, antennas).")
    rows = samples.reshape(-1, samples.shape[-1]).astype(np.complex128)
    gram = rows.conj().T @ rows
    return whitener_from_gram(gram, len(rows), float(gram.trace().real) / rows.size or 1.0)


def whitener_from_gram(
    gram: ComplexArray, rows: int, frame_power: float = 1.0, *, shrink: bool = False
) -> Whitener:
    """`fit_whitener`, for a caller who adds up YᴴY piece by piece.

    Args:
        gram: YᴴY, complex (M, M).
        rows: L.
        frame_power: The mean power of the samples that Y is a residual of. Whatever lies 60 dB
            under it is taken for rounding error.
        shrink: Flatten no bulk, but draw all eigenvalues towards their mean, by M/(L + M). With
            L near M, strong users then still stand out, where full whitening would hide them.

    >>> abs(whitener_from_gram(400 * np.eye(2), rows=100).forward).tolist()
    [[0.5, 0.0], [0.0, 0.5]]
    """
    beams = len(gram)
    values, vectors = eigenmodes(gram, rows)
    if shrink:
        values += beams / (rows + beams) * (values.mean() - values)
    values = np.maximum(values, _LEAST_NOISE * frame_power)
    counts = np.arange(1, beams + 1)
    means = np.cumsum(values) / counts
    edges = means * (1 + np.sqrt(counts / rows)) ** 2 * (1 + _EDGE_DEVIATIONS * rows ** (-2 / 3))
    bulk = 1 if shrink else int(np.flatnonzero(values <= edges)[-1]) + 1
    floor = float(means[bulk - 1])
    spikes, directions = np.sqrt(values[bulk:] / floor), vectors[:, bulk:]

    def stretch(factors: RealArray) -> ComplexArray:
        change: ComplexArray = (directions * (factors - 1)) @ directions.conj().T
        return change + np.eye(beams, dtype=np.complex64)

    # Weak interference hides in the bulk, but shows in the power of single beams. Chance alone
    # gives those powers a variance of 1/L; only the excess counts.
    left = values.copy()
    left[bulk:] = floor
    beam_power = power(vectors) @ left / floor
    trust = max(0.0, 1 - 1 / (rows * float(np.var(beam_power)) + 1e-9))
    scale = np.sqrt(floor * (1 + trust * (beam_power - 1)))
    return Whitener(
        forward=(stretch(1 / spikes) / scale).astype(np.complex64),
        backward=(scale[:, None] * stretch(spikes)).astype(np.complex64),
        structure=float(np.sum(spikes**2 - 1)),
        noise_variance=floor,
        interferers=len(spikes),
    )


def eigenmodes(gram: ComplexArray, rows: int) -> tuple[RealArray, ComplexArray]:
    """The sample covariance as YᴴY/L = V·diag(λ)·Vᴴ, so that Y·V has uncorrelated columns.

    Args:
        gram: YᴴY, complex (M, M).
        rows: L.

    Returns:
        λ, real (M,), ascending, and V, complex (M, M).

    >>> eigenmodes(np.array([[20.0, 10.0], [10.0, 20.0]]), rows=10)[0].round(3).tolist()
    [1.0, 3.0]
    """
    return np.linalg.eigh(gram / rows)
