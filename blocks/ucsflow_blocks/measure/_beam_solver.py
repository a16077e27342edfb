"""The genie's conjugate gradients, which take one step in every beam with one matrix product."""

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks._planes import complex_of, multiply, planes_of
from ucsflow_blocks.parts import energy
from ucsflow_blocks.types import ComplexArray, RealArray

# Squared residual per unknown at which to stop. The statistical error is 1 in the same norm.
_TOLERANCE = 1e-4
# Exact arithmetic would need one step for each unknown; rounding at a high SNR takes more.
_STEPS_AN_UNKNOWN = 20
# Up to this SNR of a coefficient, single precision's rounding stays under the tolerance.
_SINGLE_PRECISION_SNR = 1e5


def solve_beams(
    columns: ComplexArray, magnitudes: RealArray, received: ComplexArray, sigma: float
) -> ComplexArray:
    """z (K, M) in (I + D·AᴴA·D)·z = D·Aᴴy/σ, where each beam has D = diag(magnitudes)/σ."""
    norms = np.sqrt(energy(columns.astype(np.complex128), axis=0))
    scale = np.ascontiguousarray(magnitudes.T) * (norms / sigma)
    real = np.float32 if scale.max(initial=0) ** 2 < _SINGLE_PRECISION_SNR else np.float64
    units = columns / np.where(norms > 0, norms, 1)
    # Beams are rows from here on, so the Gram matrix is transposed.
    conjugate, scale = planes_of(units.conj(), dtype=real), scale.astype(real)
    gram = planes_of(complex_of(multiply(planes_of(units.T, dtype=real), conjugate)), dtype=real)
    residual = scale * multiply(planes_of(received.T / np.float64(sigma), dtype=real), conjugate)
    solution, direction = np.zeros_like(residual), np.zeros_like(residual)
    scaled, alignment = np.empty((3, *scale.shape), real), np.ones(len(scale))
    for _ in range(_STEPS_AN_UNKNOWN * len(norms)):
        if _turn(residual, scale, direction, alignment, scaled) <= _TOLERANCE * scale.size:
            break
        _step(multiply(scaled, gram), scale, direction, alignment, solution, residual)
    return complex_of(solution).T.astype(np.complex128)


@kernel
def _turn(
    residual: RealArray,
    scale: RealArray,
    direction: RealArray,
    alignment: RealArray,
    scaled: RealArray,
) -> float:
    """The next direction, with the diagonal as preconditioner; returns ‖residual‖².

    `scaled` gets the planes of D times the direction.
    """
    real, total = scale.dtype.type, 0.0
    for m in range(len(scale)):
        size, aligned, d = real(0), real(0), scale[m]
        for k in range(len(d)):
            power = residual[0, m, k] ** 2 + residual[1, m, k] ** 2
            size += power
            aligned += power / (real(1) + d[k] * d[k])
        kept = real(aligned / alignment[m] if alignment[m] > 0 else 0)
        total, alignment[m] = total + float(size), aligned
        for part in range(2):
            row, rest, out = direction[part, m], residual[part, m], scaled[part, m]
            for k in range(len(d)):
                row[k] = rest[k] / (real(1) + d[k] * d[k]) + kept * row[k]
                out[k] = d[k] * row[k]
        for k in range(len(d)):
            scaled[2, m, k] = scaled[0, m, k] + scaled[1, m, k]
    return total


@kernel
def _step(
    image: RealArray,
    scale: RealArray,
    direction: RealArray,
    alignment: RealArray,
    solution: RealArray,
    residual: RealArray,
) -> None:
    """Move along the direction. `image` comes as AᴴA·D times it."""
    real = scale.dtype.type
    for m in range(len(scale)):
        curvature, d = real(0), scale[m]
        for part in range(2):
            row, mapped = direction[part, m], image[part, m]
            for k in range(len(d)):
                mapped[k] = row[k] + d[k] * mapped[k]
                curvature += row[k] * mapped[k]
        step = real(alignment[m] / curvature if curvature > 0 else 0)
        for part in range(2):
            for k in range(len(d)):
                solution[part, m, k] += step * direction[part, m, k]
                residual[part, m, k] -= step * image[part, m, k]
