"""A residual's correlations with the whole codebook, for detectors that iterate on few rows."""

from functools import cached_property, lru_cache

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks._planes import (
    BLOCK,
    complex_of,
    conjugate_planes,
    gram,
    planes_of,
    quadratic_forms,
)
from ucsflow_blocks.parts import CodebookOperator, shared_operator
from ucsflow_blocks.types import BoolArray, Codebook, ComplexArray, IntArray, RealArray

# Correlations that are held at a time: 1 MB, which stays in cache. But fewer beams than the second
# number make a transform inefficient.
_FFT_BLOCK, _LEAST_BEAMS = 1 << 17, 8
# An FFT costs as much as copying and multiplying 21 to 28 entries a codeword, for J from 12 to 16.
_FFT_COST = 32


class UnitCodebook:
    """A codebook times `gain`, which gives its columns a mean energy of 1."""

    def __init__(self, operator: CodebookOperator) -> None:
        self.operator = operator
        self.gain = (float(operator.column_energy.mean(dtype=np.float64)) or 1.0) ** -0.5
        self.energy: RealArray = np.maximum(
            operator.column_energy * np.float32(self.gain**2), np.float32(1e-12)
        )
        # An FFT needs no second copy of a codebook that may be large.
        self._planes = None if operator.by_fft else planes_of(operator.matrix.T, self.gain)

    def planes(self, codewords: IntArray | slice) -> RealArray:
        """(3, R, N): those of the transposed columns."""
        if self._planes is None:
            return planes_of(self.operator.matrix[:, codewords].T, self.gain)
        if isinstance(codewords, slice):
            return self._planes[:, codewords]
        return self._planes.take(codewords, axis=1, mode="clip")

    @cached_property
    def parts(self) -> RealArray:
        """(2, N, 2^J)."""
        return planes_of(self.operator.matrix, self.gain)[:2].copy()


def unit_codebook(codebook: Codebook) -> UnitCodebook:
    """It is built once for a run."""
    return _latest(shared_operator(codebook))


_latest = lru_cache(maxsize=1)(UnitCodebook)


class Columns:
    """Products with some of a codebook's columns. Many of a DFT's are not copied."""

    def __init__(self, codebook: UnitCodebook, codewords: IntArray) -> None:
        self._codebook, self._codewords = codebook, codewords
        operator = codebook.operator
        is_many = len(codewords) * operator.slot_length > _FFT_COST * operator.codewords
        self._signals = (
            None if operator.by_fft and is_many else complex_of(codebook.planes(codewords))
        )

    def adjoint(self, samples: ComplexArray) -> ComplexArray:
        """Aᴴ·Y, (R, M)."""
        if self._signals is not None:
            return self._signals.conj() @ samples
        return self._codebook.operator.adjoint(samples * self._codebook.gain)[self._codewords]

    def forward(self, rows: ComplexArray, kept: BoolArray) -> ComplexArray:
        """A·X, (N, M), from the `rows` of X for the columns that are `kept`."""
        if self._signals is not None:
            return self._signals[kept].T @ rows
        operator = self._codebook.operator
        whole = np.zeros((operator.codewords, rows.shape[1]), np.complex64)
        whole[self._codewords[kept]] = rows * self._codebook.gain
        return operator.forward(whole)


def scan_energy(white: RealArray, codebook: UnitCodebook) -> RealArray:
    """The first row of `scan` alone, which short slots give more cheaply as aⱼᴴ·R·Rᴴ·aⱼ."""
    _, beams, length = white.shape
    if codebook.operator.by_fft or 2 * length > 3 * beams:
        return np.asarray(scan(white, codebook)[0])
    return quadratic_forms(codebook.parts, gram(complex_of(white))) / codebook.energy


def scan(white: RealArray, codebook: UnitCodebook) -> RealArray:
    """Σₘ |cₘ|² and Σₘ |cₘ|⁴ with c = aⱼᴴ·R/‖aⱼ‖, float32 (2, 2^J), from Rᵀ's parts (2, M, N)."""
    operator = codebook.operator
    sums = np.zeros((2, operator.codewords), np.float32)
    if operator.by_fft:
        residual = complex_of(white * np.float32(codebook.gain))
        step = max(_LEAST_BEAMS, _FFT_BLOCK // operator.codewords)
        for start in range(0, len(residual), step):
            matches = operator.correlate(residual[start : start + step])
            _add_powers(matches.view(np.float32), *sums)
    else:
        probe = conjugate_planes(white)
        for start in range(0, operator.codewords, BLOCK):
            block = slice(start, start + BLOCK)
            _add_product_powers(probe @ codebook.planes(block).mT, *sums[:, block])
    sums /= codebook.energy
    sums[1] /= codebook.energy
    return sums


def scan_some(white: RealArray, codebook: UnitCodebook, codewords: IntArray) -> RealArray:
    """`scan` for these codewords alone, (2, R)."""
    sums, energy = np.zeros((2, len(codewords)), np.float32), codebook.energy[codewords]
    _add_product_powers(conjugate_planes(white) @ codebook.planes(codewords).mT, *sums)
    sums /= energy
    sums[1] /= energy
    return sums


@kernel
def _add_powers(matches: RealArray, powers: RealArray, squared_powers: RealArray) -> None:
    """Add up |c|² and |c|⁴ over the beams of `matches` (beams, 2R)."""
    for m in range(len(matches)):
        for j in range(len(powers)):
            power = matches[m, 2 * j] ** 2 + matches[m, 2 * j + 1] ** 2
            powers[j] += power
            squared_powers[j] += power * power


@kernel
def _add_product_powers(products: RealArray, powers: RealArray, squared_powers: RealArray) -> None:
    """The same from the products of the three planes, (3, beams, R)."""
    for m in range(products.shape[1]):
        for j in range(len(powers)):
            first, second = products[0, m, j], products[1, m, j]
            power = (first - second) ** 2 + (products[2, m, j] - first - second) ** 2
            powers[j] += power
            squared_powers[j] += power * power
