"""The genie's channel estimate: a yardstick for the detectors' NMSE."""

import numpy as np

from ucsflow_blocks.parts import energy
from ucsflow_blocks.types import ComplexArray, RealArray

__all__ = ["genie_estimate"]

# Squared residual per unknown at which to stop. The statistical error is 1 in the same norm.
_TOLERANCE = 1e-4
# Exact arithmetic would need one step for each unknown; rounding at a high SNR takes more.
_STEPS_AN_UNKNOWN = 20


def genie_estimate(
    received: ComplexArray, columns: ComplexArray, magnitudes: RealArray, noise_variance: float
) -> ComplexArray:
    """Per-beam LMMSE estimate (K, M) by a genie that knows every coefficient's magnitude.

    `received` is one slot (N, M), `columns` its K active codewords (N, K), and `magnitudes` is
    |X| (K, M). With D = diag(magnitudes)/σ, each beam solves (I + D·AᴴA·D)·z = D·Aᴴy/σ; conjugate
    gradients do so for all beams with one matrix product a step.
    """
    adjoint = columns.astype(np.complex128).conj().T
    gram = adjoint @ adjoint.conj().T
    scale = magnitudes.astype(np.float64) / np.sqrt(noise_variance)
    inverse_diagonal = 1 / (1 + scale**2 * gram.diagonal().real[:, None])
    residual = scale * (adjoint @ received) / np.sqrt(noise_variance)
    solution = np.zeros_like(residual)
    direction = residual * inverse_diagonal
    alignment = _beam_products(residual, direction)
    for _ in range(_STEPS_AN_UNKNOWN * len(gram)):
        if energy(residual.ravel()) <= _TOLERANCE * residual.size:
            break
        image = direction + scale * (gram @ (scale * direction))
        step = alignment / _beam_products(direction, image)
        solution += step * direction
        residual -= step * image
        preconditioned = residual * inverse_diagonal
        previous, alignment = alignment, _beam_products(residual, preconditioned)
        direction = preconditioned + alignment / previous * direction
    estimate: ComplexArray = magnitudes * solution
    return estimate


def _beam_products(left: ComplexArray, right: ComplexArray) -> RealArray:
    """Re(leftᴴ·right) for each beam, kept above zero for beams that hold no signal."""
    products: RealArray = np.vecdot(left.T, right.T).real + 1e-300
    return products
