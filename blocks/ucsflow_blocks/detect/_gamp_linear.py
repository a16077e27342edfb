"""The output side of EM-MRF-GAMP: from an estimate of X to a fresh noisy look at X.

Everything is transposed, (M, R) or (M, N), and in units in which the samples' mean power is 1.
"""

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.parts import CodebookOperator, energy
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

NOISE_FLOOR = 1e-8
"""The least noise power that is assumed; single precision resolves little more."""
_FIRST_SNR = 100  # The paper's R: EM starts from a noise 20 dB under the signal.


@kernel
def damp(estimate: RealArray, update: RealArray, damping: float) -> tuple[float, float]:
    """Move `estimate` towards `update` in place; return ‖the move‖² and ‖the old estimate‖²."""
    share, moved, size = np.float32(damping), 0.0, 0.0
    for m in range(len(estimate)):
        beam_moved, beam_size = np.float32(0), np.float32(0)
        for i in range(estimate.shape[1]):
            step = share * (update[m, i] - estimate[m, i])
            beam_moved += step * step
            beam_size += estimate[m, i] * estimate[m, i]
            estimate[m, i] += step
        moved += float(beam_moved)
        size += float(beam_size)
    return moved, size


class Columns:
    """Some columns of the codebook, or all, scaled by `gain` to a mean energy of 1."""

    def __init__(self, operator: CodebookOperator, codewords: IntArray | None, gain: float) -> None:
        self._operator, self._gain = operator, np.float32(gain)
        self._by_fft = codewords is None and operator.by_fft
        chosen = slice(None) if codewords is None else codewords
        self.energy = np.maximum(operator.column_energy[chosen] * self._gain**2, 1e-12)
        self.matrix = operator.matrix if codewords is None else operator.columns(codewords)
        if not self._by_fft:
            self._matched = self.matrix.conj() * (self._gain / self.energy)

    def forward(self, estimate: ComplexArray) -> ComplexArray:
        """(A·X)ᵀ."""
        if self._by_fft:
            return np.multiply(self._operator.forward(estimate.T).T, self._gain, order="C")
        return estimate @ self.matrix.T * self._gain

    def match(self, residual: ComplexArray, out: ComplexArray) -> None:
        """aⱼᴴ·residual / ‖aⱼ‖² for each column."""
        if self._by_fft:
            np.multiply(self._operator.correlate(residual), self._gain, out=out)
        else:
            np.matmul(residual, self._matched, out=out)

    def squares(self) -> RealArray:
        """The squared real and imaginary parts, (2, N, R)."""
        return (np.stack([self.matrix.real, self.matrix.imag]) * self._gain) ** 2


class ResidualSide:
    """One variance for each beam, read from the energy of the Onsager-corrected residual.

    In each beam, with the denoiser's last estimate x̂ and variances vⱼ:

        z ← y − A·x̂ + z·Σⱼ ‖aⱼ‖²·vⱼ / (N·τ²),    τ² = ‖z‖²/N,
        r̂ⱼ = x̂ⱼ + aⱼᴴ·z/‖aⱼ‖²,                   with the noise variance τ²/‖aⱼ‖².
    """

    def __init__(self, samples: ComplexArray) -> None:
        self._samples, self._onsager = samples, np.zeros_like(samples)
        self._set_residual(samples)

    def _set_residual(self, residual: ComplexArray) -> None:
        self.residual = residual
        self.noise: RealArray = energy(residual) / residual.shape[1] + NOISE_FLOOR
        """(M,): the variance of a complex look."""

    def select(self, columns: Columns) -> None:
        self._columns = columns
        self._part_energy = np.repeat(columns.energy, 2)

    def look(self, estimate: ComplexArray, looks: ComplexArray) -> tuple[RealArray, RealArray]:
        """Fill `looks` with r̂, and return the beams' and the parts' factors of 1/μʳ."""
        self._columns.match(self.residual, out=looks)
        looks += estimate
        return 2 / self.noise, self._part_energy[None]

    def update(self, estimate: ComplexArray, variance: RealArray, damping: float) -> None:
        """Take in the damped estimate. The Onsager term must be damped alike."""
        share = variance @ self._part_energy / (self.residual.shape[1] * self.noise)
        self._onsager += damping * (share[:, None] * self.residual - self._onsager)
        self._set_residual(self._samples - self._columns.forward(estimate) + self._onsager)


class FullSide(ResidualSide):
    """Lines 4 to 11 of Algorithm 1, with a variance for each real entry, and EM for σ².

    On the real form of the model, with |A|² taken entry by entry:

        μᵖ = |A|²·μˣ,             p̂ = A·x̂ − μᵖ·ŝ,
        μˢ = 1/(μᵖ + σ²),         ŝ = μˢ·(y − p̂),
        μʳ = 1/((|A|²)ᵀ·μˢ),      r̂ = x̂ + μʳ·Aᵀ·ŝ,
        σ² ← the mean of σ⁴·ŝ² + σ²·μᵖ·μˢ.
    """

    def __init__(self, samples: ComplexArray, start_by_beam: bool) -> None:
        super().__init__(samples)
        self._sample_noise = 0.5 / (_FIRST_SNR + 1)
        # X starts at zero, with the variance that accounts for the rest of the samples' power.
        self._spread = np.full_like(samples.view(np.float32), 0.5 - self._sample_noise)
        if start_by_beam:
            self._spread *= self.noise[:, None]

    def select(self, columns: Columns) -> None:
        self._columns = columns
        real, imaginary = columns.squares()
        self._sum, self._difference = (real + imaginary) / 2, (real - imaginary) / 2

    def look(self, estimate: ComplexArray, looks: ComplexArray) -> tuple[RealArray, RealArray]:
        weight = 1 / (self._spread + np.float32(self._sample_noise))  # μˢ
        self._scaled = self.residual.view(np.float32) * weight  # ŝ
        precision = _squared_product(weight, self._sum, self._difference) + np.float32(1e-12)
        self._columns.match(self._scaled.view(np.complex64), out=looks)
        looks *= self._columns.energy
        parts = looks.view(np.float32)
        parts /= precision
        looks += estimate
        errors = self._sample_noise * (self._sample_noise * self._scaled**2 + self._spread * weight)
        self._sample_noise = max(float(errors.mean(dtype=np.float64)), NOISE_FLOOR)
        return np.ones(len(looks), np.float32), precision

    def update(self, estimate: ComplexArray, variance: RealArray, damping: float) -> None:
        spread = _squared_product(variance, self._sum.T, self._difference.T)  # μᵖ
        self._spread += damping * (spread - self._spread)
        self._onsager += damping * ((spread * self._scaled).view(np.complex64) - self._onsager)
        self._set_residual(self._samples - self._columns.forward(estimate) + self._onsager)


def _squared_product(parts: RealArray, total: RealArray, difference: RealArray) -> RealArray:
    """`parts` times [[Re², Im²], [Im², Re²]], from half the sum and difference of those blocks."""
    real, imaginary = parts[:, ::2], parts[:, 1::2]
    common, split = (real + imaginary) @ total, (real - imaginary) @ difference
    product = np.empty((len(parts), 2 * common.shape[1]), np.float32)
    np.add(common, split, out=product[:, ::2])
    np.subtract(common, split, out=product[:, 1::2])
    return product
