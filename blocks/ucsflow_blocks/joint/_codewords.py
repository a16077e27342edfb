"""The codebook in the layouts that the joint receiver needs."""

import math

import numpy as np

from ucsflow_blocks.joint._linalg import energy
from ucsflow_blocks.parts import CodebookOperator
from ucsflow_blocks.types import Codebook, ComplexArray, RealArray


class Codewords:
    """The columns of A, scaled to a mean energy of 1. Threads may share one instance."""

    def __init__(self, codebook: Codebook) -> None:
        matrix = codebook.matrix
        self.length, self.count = matrix.shape
        self.log_count = math.log(self.count)
        self.columns: ComplexArray = np.array(matrix.T, np.complex64, order="C")
        peak = float(np.abs(self.columns.view(np.float32)).max()) or 1.0
        self.columns /= np.float32(peak)
        spread = math.sqrt(float(energy(self.columns).mean())) or 1.0
        self.columns /= np.float32(spread)
        self.scale = peak * spread
        self.energy: RealArray = np.maximum(energy(self.columns), np.float32(1e-12))
        self._fft = None if codebook.dft_rows is None else CodebookOperator(codebook)

    def match(self, signals: ComplexArray) -> ComplexArray:
        """aⱼᴴ·signals[k] for every codeword, (K, 2^J), from `signals` (K, N)."""
        if self._fft is not None:
            return np.ascontiguousarray(self._fft.adjoint(signals.T).T)
        products: ComplexArray = signals.conj() @ self.columns.T
        return np.conjugate(products, out=products)

    def real_match(self, signals: ComplexArray) -> RealArray:
        """The real part of `match`, at half its cost."""
        if self._fft is not None:
            return np.ascontiguousarray(self._fft.adjoint(signals.T).real.T)
        products: RealArray = signals.view(np.float32) @ self.columns.view(np.float32).T
        return products

    def rows(self, samples: ComplexArray) -> ComplexArray:
        """The matched filter's output Aᴴ·samples, (2^J, M), at the noise level of `samples`."""
        if self._fft is not None:
            return self._fft.adjoint(samples)
        rows: ComplexArray = self.columns @ samples.conj()
        parts = rows.view(np.float32)
        parts *= self.energy[:, None] ** -0.5
        return np.conjugate(rows, out=rows)
