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
# A crowd raises that variance by at least this share, and by this many standard errors.
_LEAST_EXCESS, _LEAST_DEVIATIONS = 0.05, 4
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


def find_crowd(white: ComplexArray, codebook: CodebookOperator) -> Crowd | None:
    """The likeliest crowd in a whitened residual (S, N, M), if its rows vary more than noise's."""
    slots, beams = white[: math.ceil(_ROWS_TO_MEASURE / codebook.codewords)], white.shape[2]
    energies = np.stack([energy(codebook.matched_filter(slot)) for slot in slots]).astype(float)
    energies *= beams / np.maximum(energies.mean(axis=1, keepdims=True), 1e-30)
    excess = energies.var() / beams - 1
    if excess < max(_LEAST_EXCESS, _LEAST_DEVIATIONS * math.sqrt(2 / energies.size)):
        return None
    typical = np.quantile(energies, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    fit = minimize(
        lambda logs: -Crowd(*np.exp(logs)).log_ratios(typical, beams).sum(),
        np.log([0.1, 2 / math.sqrt(beams)]),
        method="Nelder-Mead",
        bounds=np.log([_SHARES, _SINRS]).tolist(),
        options={"xatol": 0.02, "fatol": 0.02},
    )
    return Crowd(*np.exp(fit.x).tolist())
