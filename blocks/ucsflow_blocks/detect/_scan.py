"""The search of the whole codebook for codewords that a pruned EM-MRF-GAMP has left out."""

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.parts import CodebookOperator
from ucsflow_blocks.types import ComplexArray, RealArray

# Correlations that are held at a time: 1 MB, which stays in cache. But fewer beams or codewords
# than the other two make a transform or a product inefficient.
_BLOCK, _LEAST_BEAMS, _LEAST_CODEWORDS = 1 << 17, 8, 256
# The weight of Σ|c|⁴ beside Σ|c|², which favours a channel that is concentrated in a few beams.
# The two count alike in a beam that has four times the noise's power.
_PEAK_WEIGHT = 0.25


def match_scores(residual: ComplexArray, operator: CodebookOperator, gain: float) -> RealArray:
    """Σₘ |cₘ|² + |cₘ|⁴/4 with c = aⱼᴴ·R/‖aⱼ‖, float32 (2^J,), from the whitened Rᵀ (M, N).

    `gain` scales the codebook's columns to a mean energy of 1.
    """
    residual = residual * np.float32(gain)
    sums = np.zeros((2, operator.codewords), np.float32)
    if operator.by_fft:
        step = max(_LEAST_BEAMS, _BLOCK // operator.codewords)
        for start in range(0, len(residual), step):
            matches = operator.correlate(residual[start : start + step])
            _add_powers(matches.view(np.float32), *sums)
    else:
        step, residual = max(_LEAST_CODEWORDS, _BLOCK // len(residual)), residual.conj()
        for start in range(0, operator.codewords, step):
            matches = residual @ operator.matrix[:, start : start + step]
            _add_powers(matches.view(np.float32), *sums[:, start : start + step])
    energy = np.maximum(operator.column_energy * np.float32(gain**2), 1e-12)
    scores: RealArray = (sums[0] + _PEAK_WEIGHT * sums[1] / energy) / energy
    return scores


@kernel
def _add_powers(matches: RealArray, powers: RealArray, squared_powers: RealArray) -> None:
    """Add up |c|² and |c|⁴ over the beams of `matches` (beams, 2R)."""
    for m in range(len(matches)):
        for j in range(len(powers)):
            power = matches[m, 2 * j] ** 2 + matches[m, 2 * j + 1] ** 2
            powers[j] += power
            squared_powers[j] += power * power
