"""The codebook as a linear map, applied by BLAS or, for a subsampled DFT, by FFT."""

from functools import cached_property

import numpy as np

from ucsflow_blocks.types import Codebook, ComplexArray, IntArray, RealArray


class CodebookOperator:
    """A (N, 2^J) and its adjoint, in complex64. Threads may share one instance."""

    def __init__(self, codebook: Codebook) -> None:
        self.matrix: ComplexArray = np.ascontiguousarray(codebook.matrix, np.complex64)
        self.slot_length, self.codewords = self.matrix.shape
        self._dft_rows = codebook.dft_rows
        self.by_fft = codebook.dft_rows is not None
        self._dft_scale = np.float32(self.slot_length**-0.5)

    @cached_property
    def column_energy(self) -> RealArray:
        """‖aⱼ‖², float32 (2^J,)."""
        parts = self.matrix.view(np.float32)
        sums: RealArray = np.einsum("nj,nj->j", parts, parts)
        return sums[::2] + sums[1::2]

    def columns(self, codewords: IntArray) -> ComplexArray:
        """A[:, codewords], (N, K)."""
        return self.matrix.take(codewords, axis=1)

    def forward(self, rows: ComplexArray) -> ComplexArray:
        """A·X, (N, M), from X (2^J, M)."""
        if self._dft_rows is None:
            return self.matrix @ rows
        from scipy import fft

        samples: ComplexArray = fft.fft(rows.T)[:, self._dft_rows].T
        return np.multiply(samples, self._dft_scale, order="C")

    def adjoint(self, samples: ComplexArray) -> ComplexArray:
        """Aᴴ·Y, (2^J, M), from Y (N, M)."""
        if self._dft_rows is None:
            # Conjugating the two small factors spares a second copy of the codebook.
            rows = self.matrix.T @ samples.conj()
            return np.conjugate(rows, out=rows)
        return np.ascontiguousarray(self.adjoint_by_beam(samples.T).T)

    def adjoint_by_beam(self, beams: ComplexArray) -> ComplexArray:
        """(Aᴴ·Y)ᵀ, (M, 2^J), from Yᵀ (M, N): the faster order for the FFT."""
        if self._dft_rows is None:
            return np.conjugate(beams.conj() @ self.matrix)
        from scipy import fft

        spectrum = np.zeros((len(beams), self.codewords), np.complex64)
        spectrum[:, self._dft_rows] = beams * self._dft_scale
        return fft.ifft(spectrum, norm="forward", overwrite_x=True)
