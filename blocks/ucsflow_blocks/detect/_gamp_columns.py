"""The codebook as EM-MRF-GAMP applies it: to transposed arrays, held as parts and planes."""

from functools import cached_property

import numpy as np

from ucsflow_blocks._planes import complex_of, multiply, planes_of
from ucsflow_blocks.detect._scan import UnitCodebook
from ucsflow_blocks.types import IntArray, RealArray


class Columns:
    """Some columns of the codebook."""

    def __init__(self, codebook: UnitCodebook, codewords: IntArray | slice) -> None:
        self._codebook, self._codewords = codebook, codewords
        self.energy: RealArray = codebook.energy[codewords]

    @cached_property
    def _planes(self) -> RealArray:
        return self._codebook.planes(self._codewords)

    def forward(self, estimate: RealArray) -> RealArray:
        """The parts of (A·X)ᵀ, (2, M, N), from the planes of Xᵀ."""
        return multiply(estimate, self._planes)

    def match(self, probe: RealArray) -> RealArray:
        """The parts of Zᴴ·A, (2, M, R), from the planes of Zᴴ. Its conjugate is (Aᴴ·Z)ᵀ."""
        return multiply(probe, self._planes.mT)

    @cached_property
    def squares(self) -> RealArray:
        """Half the sum and half the difference of the squared parts, (2, R, N)."""
        real, imaginary = self._planes[:2] ** 2 / 2
        return np.stack([real + imaginary, real - imaginary])


class FftColumns(Columns):
    """All columns of a subsampled DFT."""

    def __init__(self, codebook: UnitCodebook) -> None:
        super().__init__(codebook, slice(None))

    def forward(self, estimate: RealArray) -> RealArray:
        samples = self._codebook.operator.forward(complex_of(estimate).T)
        return planes_of(samples.T, self._codebook.gain)[:2]

    def match(self, probe: RealArray) -> RealArray:
        matches = self._codebook.operator.correlate(complex_of(probe).conj())
        return planes_of(np.conjugate(matches, out=matches), self._codebook.gain)[:2]
