"""The fit of Σ = A·diag(γ)·Aᴴ + σ²I to one slot's sample covariance Σ̂.

Codewords are rows here, so every N × N matrix is stored transposed.
"""

import numpy as np

from ucsflow_blocks.detect._cb_cs_kernel import descend_block
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Steps that reach Σ⁻¹ as one matrix product. The work within a block grows as its square.
_BLOCK = 16
# complex64 serves up to this condition number of Σ.
_SINGLE_PRECISION_LIMIT = 1e3
# The least noise power, as a share of the received power: complex64 resolves no less.
_NOISE_FLOOR = 1e-7
# Fixed-point steps on σ². They cost next to nothing, and every sweep goes on from the last.
_NOISE_STEPS = 10


class CovarianceFit:
    """γ, σ² and Σ⁻¹ for `codewords` (2^J, N) and `received` (N, M) of unit mean power."""

    def __init__(self, codewords: ComplexArray, received: ComplexArray) -> None:
        wide = received.astype(np.complex128)
        self._exact_sample = wide.conj() @ wide.T / received.shape[1]
        self._sample: ComplexArray = self._exact_sample.astype(np.complex64)
        self._codewords = codewords
        self._inverse: ComplexArray = np.eye(len(received), dtype=np.complex64)
        self.gains: RealArray = np.zeros(len(codewords))
        self.noise = 1.0

    def gradient(self) -> RealArray:
        """v − u for every codeword, from one matrix product: u = aᴴΣ⁻¹a, v = aᴴΣ⁻¹Σ̂Σ⁻¹a."""
        return self._quadratic(self._inverse @ self._sample @ self._inverse - self._inverse)

    def precision(self) -> RealArray:
        """u for every codeword."""
        return self._quadratic(self._inverse)

    def mean_precision(self) -> float:
        """The mean of u over random unit codewords."""
        return float(self._inverse.diagonal().real.mean())

    def descend(self, working_set: IntArray, admission: float) -> None:
        """One coordinate step for each codeword of `working_set`, in order."""
        for start in range(0, len(working_set), _BLOCK):
            block = working_set[start : start + _BLOCK]
            columns = self._codewords[block].astype(self._inverse.dtype, copy=False)
            whitened = columns @ self._inverse
            gains, weights = self.gains[block], np.empty(len(block), whitened.real.dtype)
            descend_block(columns, whitened, whitened @ self._sample, gains, admission, weights)
            self.gains[block] = gains
            self._inverse -= (whitened.conj().T * weights) @ whitened

    def refit_noise(self) -> None:
        """Move σ² to its maximum likelihood, and rebuild Σ⁻¹ free of rounding drift."""
        support = np.flatnonzero(self.gains)
        columns = self._codewords[support].astype(np.complex128)
        signal, basis = np.linalg.eigh((columns.conj().T * self.gains[support]) @ columns)
        signal = np.maximum(signal, 0)
        observed = np.vecdot(basis.T, (self._exact_sample @ basis).T).real
        for _ in range(_NOISE_STEPS):
            total = signal + self.noise
            ratio = float(np.sum(observed / total**2) / np.sum(1 / total))
            self.noise = max(self.noise * ratio, _NOISE_FLOOR)
        total = signal + self.noise
        dtype = np.complex64 if total[-1] < _SINGLE_PRECISION_LIMIT * total[0] else np.complex128
        self._inverse = ((basis / total) @ basis.conj().T).astype(dtype)
        self._sample = self._exact_sample.astype(dtype)

    def _quadratic(self, matrix: ComplexArray) -> RealArray:
        codewords = self._codewords.astype(matrix.dtype, copy=False)
        real = matrix.real.dtype
        values: RealArray = np.vecdot((codewords @ matrix).view(real), codewords.view(real))
        return values.astype(np.float64)
