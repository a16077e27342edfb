"""A user's phase in one slot: von Mises about its channel's, with concentration κ."""

import math

import numpy as np
from scipy.special import i0e, i1e

from ucsflow_blocks.joint._linalg import log_sum_exp
from ucsflow_blocks.types import ComplexArray, RealArray

STEADY = math.inf
_CONCENTRATIONS = (STEADY, 300.0, 60.0, 15.0, 5.0, 1.5, 0.0)
# What a drift must add to the log-likelihood to be believed: in all, and for each fragment.
_DRIFT_MARGIN = (6.0, 0.05)


def is_coherent(concentration: float) -> bool:
    """Whether a user's rows may be added up without first turning them to a common phase."""
    return concentration > 2


def log_match(match: ComplexArray, concentration: float) -> RealArray:
    """log E[exp Re(match·e^(−iθ))] over the phase θ."""
    if concentration == STEADY:
        return match.real
    length = np.abs(match + concentration)
    logs: RealArray = length + np.log(i0e(length)) - concentration - math.log(i0e(concentration))
    return logs


def mean_rotation(match: ComplexArray, concentration: float) -> ComplexArray:
    """The posterior mean of e^(iθ)."""
    if concentration == STEADY:
        return np.ones_like(match)
    pull = match + concentration
    length = np.abs(pull) + np.float32(1e-12)
    rotation: ComplexArray = pull * (i1e(length) / i0e(length) / length)
    return rotation


def fit_concentration(match: ComplexArray, offset: RealArray) -> float:
    """The likeliest κ, where each fragment's candidates (..., L) have logits match + offset."""
    fits = np.array(
        [
            log_sum_exp(log_match(match, value) + offset).sum(dtype=float)
            for value in _CONCENTRATIONS
        ]
    )
    fits[0] += _DRIFT_MARGIN[0] + _DRIFT_MARGIN[1] * match[..., 0].size
    return _CONCENTRATIONS[int(fits.argmax())]
