"""The covariance across beams of whatever is still unexplained: noise and unfound users."""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks.types import ComplexArray

# Relative to the frame's power. Below this, a residual is the rounding error of complex64.
_LEAST_NOISE = 1e-6


class Whitener(NamedTuple):
    """A change of basis in which the residual has unit covariance and beams stay in place."""

    forward: ComplexArray
    """(M, M): `rows @ forward` is white."""
    backward: ComplexArray
    """Its inverse."""
    structure: float
    """The power above the white floor, summed over all directions, in units of that floor."""


def fit_whitener(gram: ComplexArray, samples: int) -> Whitener:
    """From RᴴR (M, M) of a residual R of `samples` rows, out of a frame of unit power.

    Eigenvalues that white noise would give (the Marchenko-Pastur bulk) are replaced by their
    mean: taking them at face value would cost the share M/`samples` of every user's SINR.
    """
    beams = len(gram)
    covariance = gram / np.float32(samples)
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, _LEAST_NOISE)
    counts = np.arange(1, beams + 1)
    means = np.cumsum(values) / counts
    edges = means * (1 + np.sqrt(counts / samples)) ** 2 * (1 + 2 * samples ** (-2 / 3))
    bulk = int(np.flatnonzero(values <= edges)[-1]) + 1
    floor = float(means[bulk - 1])
    spikes, directions = np.sqrt(values[bulk:] / floor), vectors[:, bulk:]

    def stretch(factors: ComplexArray) -> ComplexArray:
        change: ComplexArray = (directions * (factors - 1)) @ directions.conj().T
        return change + np.eye(beams, dtype=np.complex64)

    # Weak interference hides in the bulk, but shows in the power of single beams.
    left = values.copy()
    left[bulk:] = floor
    beam_power = np.square(np.abs(vectors)) @ left / floor
    trust = max(0.0, 1 - 1 / (samples * float(np.var(beam_power)) + 1e-9))
    scale = np.sqrt(floor * (1 + trust * (beam_power - 1)))
    return Whitener(
        forward=(stretch(1 / spikes) / scale).astype(np.complex64),
        backward=(scale[:, None] * stretch(spikes)).astype(np.complex64),
        structure=float(np.sum(spikes**2 - 1)),
    )
