"""The eigenmodes of the samples' covariance across antennas or beams: all, or the strongest."""

import numpy as np

from ucsflow.support import takes_plain_numbers
from ucsflow_blocks.types import ComplexArray, RealArray

# A mode at three times the noise's edge is then found to within a few degrees.
_ITERATIONS = 3


@takes_plain_numbers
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


def leading_modes(samples: ComplexArray, count: int) -> tuple[RealArray, ComplexArray]:
    """The last `count` of `eigenmodes` for Y (L, M) of about unit power, by subspace iteration.

    This is the randomised range finder of Halko, Martinsson and Tropp, from a fixed seed.
    """
    from scipy.linalg import qr

    samples = samples.astype(np.complex64)
    start = np.random.default_rng(0).standard_normal((count, 2 * samples.shape[1]), np.float32)
    sketch = start.view(np.complex64)
    for _ in range(_ITERATIONS):
        basis = qr(samples @ sketch.conj().T, mode="economic", check_finite=False)[0]
        sketch = basis.conj().T @ samples
    wide = sketch.astype(np.complex128)
    energies, turns = np.linalg.eigh(wide @ wide.conj().T)
    vectors = wide.conj().T @ turns
    vectors /= np.maximum(np.linalg.norm(vectors, axis=0), np.finfo(float).tiny)
    return np.maximum(energies, 0) / len(samples), vectors
