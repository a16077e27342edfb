"""The fit of Σ = A·diag(γ)·Aᴴ + σ²I to one slot's sample covariance Σ̂.

Codewords are rows here, so every N × N matrix is stored transposed.
"""

import numpy as np

from ucsflow_blocks._hermitian import positive_inverse
from ucsflow_blocks._planes import gram, quadratic_forms
from ucsflow_blocks.detect._cb_cs_kernel import descend_block
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Steps that reach Σ⁻¹ as one matrix product. The work within a block grows as its square.
_BLOCK = 16
# complex64 serves up to this condition number of Σ, as its norms estimate it.
_SINGLE_PRECISION_LIMIT = 1e3
# The least noise power, as a share of the received power: complex64 resolves no less.
_NOISE_FLOOR = 1e-7
# A step that changes σ² by less than this share is the last, and reaches Σ⁻¹ to first order.
_SMALL_NOISE_STEP, _NOISE_STEPS = 0.05, 10
# A step divides σ² by at most this, since it may aim below zero.
_MOST_NOISE_FALL = 10


class CovarianceFit:
    """γ, σ² and Σ⁻¹ for `codewords` (2^J, N) and `received` (N, M) of unit mean power."""

    def __init__(self, codewords: ComplexArray, parts: RealArray, received: ComplexArray) -> None:
        """`parts` (2, N, 2^J) are those of the codewords."""
        wide = received.astype(np.complex128)
        self._exact_sample = gram(wide.T) / received.shape[1]
        self._sample: ComplexArray = self._exact_sample.astype(np.complex64)
        self._codewords, self._parts = codewords, parts
        self._inverse: ComplexArray = np.eye(len(received), dtype=np.complex64)
        self.gains: RealArray = np.zeros(len(codewords))
        self.noise = 1.0

    def gradient(self) -> RealArray:
        """v − u for every codeword: u = aᴴΣ⁻¹a, v = aᴴΣ⁻¹Σ̂Σ⁻¹a."""
        slope = self._inverse @ self._sample @ self._inverse - self._inverse
        return quadratic_forms(self._parts, slope)

    def precision(self) -> RealArray:
        """u for every codeword."""
        return quadratic_forms(self._parts, self._inverse)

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
            moved = weights != 0
            self._inverse -= (whitened[moved].conj().T * weights[moved]) @ whitened[moved]

    def refit_noise(self) -> None:
        """Move σ² to its maximum likelihood by Fisher scoring, and Σ⁻¹ with it.

        A step is (tr Σ⁻¹Σ̂Σ⁻¹ − tr Σ⁻¹) / tr Σ⁻².
        """
        signal = None
        for _ in range(_NOISE_STEPS):
            inverse = self._inverse
            slope = np.vdot(inverse, self._sample @ inverse).real - inverse.trace().real
            aim = self.noise + float(slope / np.vdot(inverse, inverse).real)
            noise = max(aim, self.noise / _MOST_NOISE_FALL, _NOISE_FLOOR)
            step, self.noise = noise - self.noise, noise
            if abs(step) < _SMALL_NOISE_STEP * noise:
                self._inverse = inverse - (step * inverse) @ inverse
                return
            if signal is None:
                support = np.flatnonzero(self.gains)
                columns = self._codewords[support].astype(np.complex128)
                signal = (columns.conj().T * self.gains[support]) @ columns
            self._invert(signal + noise * np.eye(len(signal)))

    def _invert(self, covariance: ComplexArray) -> None:
        inverse = positive_inverse(covariance)
        condition = np.linalg.norm(covariance) * np.linalg.norm(inverse) / len(inverse) ** 0.5
        dtype = np.complex64 if condition < _SINGLE_PRECISION_LIMIT else np.complex128
        self._inverse = np.ascontiguousarray(inverse, dtype)
        self._sample = self._exact_sample.astype(dtype)
