"""The crowd of users who are still in the residual of an overloaded frame.

Evidence compares a path with noise. But in a crowd, many of the rows that a search can choose from
are other users', and a path pieced together from those beats noise easily.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ucsflow_blocks.parts import CodebookOperator, energy
from ucsflow_blocks.types import ComplexArray, RealArray

# This many rows give the variance of their energy to 0.6%.
_ROWS_TO_MEASURE = 1 << 16
# Noise raises it by this many standard errors in one frame of a thousand.
_LEAST_DEVIATIONS = 3
# The energies are fitted by this many of their quantiles.
_QUANTILES = 4096
# A crowd's share of the rows, and its users' SINR in a beam, are looked for between these.
_SHARES, _SINRS = (1e-4, 0.5), (0.02, 100.0)


class Crowd(NamedTuple):
    """The rows of a whitened residual: a `share` ρ are users', with the `sinr` γ in each beam."""

    share: float
    sinr: float

    def log_ratios(self, energies: RealArray, beams: int) -> RealArray:
        """The log-likelihood ratios, crowd against noise, of rows with these `energies`.

        Both have unit power, so an idle row has 1/(1 + ρ·γ) and a user's 1 + γ times that.
        """
        idle = 1 / (1 + self.share * self.sinr)
        parts = [
            math.log(weight) - beams * math.log(level) + energies * (1 - 1 / level)
            for weight, level in ((1 - self.share, idle), (self.share, idle * (1 + self.sinr)))
        ]
        ratios: RealArray = np.logaddexp(*parts)
        return ratios


def row_energies(white: ComplexArray, codebook: CodebookOperator) -> RealArray:
    """Those of the matched-filter rows of a whitened residual (S, N, M), with a mean of M."""
    slots, beams = white[: math.ceil(_ROWS_TO_MEASURE / codebook.codewords)], white.shape[2]
    energies = np.stack([energy(codebook.matched_filter(slot)) for slot in slots]).astype(float)
    energies *= beams / np.maximum(energies.mean(axis=1, keepdims=True), np.finfo(np.float32).tiny)
    return energies.ravel()


def excess_variance(energies: RealArray, beams: int) -> float:
    """How far the variance of `row_energies` is above noise's M; 0 if that may be chance.

    A share ρ of rows whose energy is raised by Δ gives about ρ·Δ².
    """
    excess = float(energies.var()) - beams
    return excess if excess > _LEAST_DEVIATIONS * beams * math.sqrt(2 / energies.size) else 0.0


def fit_crowd(energies: RealArray, beams: int) -> Crowd:
    """The crowd under which these `row_energies` are likeliest."""
    typical = np.quantile(energies, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)

    def misfit(logs: RealArray) -> float:
        return -float(Crowd(*np.exp(logs)).log_ratios(typical, beams).sum())

    start = [math.log(0.1), math.log(2 / math.sqrt(beams))]
    bounds = [(math.log(low), math.log(high)) for low, high in (_SHARES, _SINRS)]
    fit = minimize(misfit, start, method="Nelder-Mead", bounds=bounds, tol=0.02)
    return Crowd(*np.exp(fit.x).tolist())
