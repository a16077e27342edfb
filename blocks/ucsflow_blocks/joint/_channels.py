"""The step "estimate": each user's channel in one slot, predicted from the other slots."""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks.parts import AngularPrior, Whitener, power
from ucsflow_blocks.types import ComplexArray, RealArray

# A user who is unsure in most slots is averaged as if it had this weight. So it fades, rather than
# blowing up what little it has.
_LEAST_WEIGHT = 0.4
# Added to the slots' summed weights, so that a user who has none keeps a positive variance.
_LEAST_SQUARES = np.float32(1e-3)
# The memories that are tried, from a static channel to one that only the next slot predicts.
_MEMORIES = (1.0, 0.8, 0.55, 0.3, 0.1)
# Forgetting must lower the prediction error by this share to be believed.
_FORGETTING_MARGIN = 0.005
# Weights stop falling at this lag, short of subnormal numbers, which are slow.
_LONGEST_LAG = 8


class Prediction(NamedTuple):
    """Whitened channels (K, M) and the variance of their errors."""

    mean: ComplexArray
    variance: RealArray


def slot_weights(slots: int, memory: float) -> RealArray:
    """(S, S): how much each other slot counts for a slot's channel, memory^(distance − 1).

    A slot has no say in its own channel. If it had, a wrong codeword would confirm itself.
    """
    lags = np.abs(np.arange(slots) - np.arange(slots)[:, None])
    weights: RealArray = np.where(lags > 0, memory ** np.minimum(lags - 1, _LONGEST_LAG), 0)
    return weights.astype(np.float32)


def predict(
    weighted_rows: ComplexArray,
    weights: RealArray,
    shares: RealArray,
    whitener: Whitener,
    prior: AngularPrior,
) -> Prediction:
    """The Wiener estimate ĥ = g·r̄ of the whitened `average_slots` r̄, with the variance g·noise."""
    average, noise = average_slots(weighted_rows, weights, shares)
    white = whitener.whiten(average)
    gain = prior.learned_gain(power(white), noise)
    return Prediction(white * gain, gain * noise)


def average_slots(
    weighted_rows: ComplexArray, weights: RealArray, shares: RealArray
) -> tuple[ComplexArray, RealArray]:
    """r̄ = Σₛ cₛ·wₛ·rₛ / Σₛ cₛ·wₛ, (K, M), and its noise variance (K, 1) if a slot's is 1.

    `weighted_rows` (S, K, M) are w·r, `weights` (S, K) are the precisions w, and `shares` (S,) c.
    """
    slots, users, beams = weighted_rows.shape
    total = np.maximum(shares @ weights, _LEAST_WEIGHT * shares.sum())[:, None]
    noise = (shares**2 @ weights + _LEAST_SQUARES)[:, None] / total**2
    parts = shares @ weighted_rows.view(np.float32).reshape(slots, 2 * users * beams)
    return (parts.reshape(users, 2 * beams) / total).view(np.complex64), noise


def fit_memory(rows: ComplexArray) -> tuple[float, float]:
    """The memory that best predicts whitened `rows` (S, K, M), and the channels' coherence.

    The coherence is the median correlation, net of noise, between a user's neighbouring slots.
    """
    slots, _, beams = rows.shape
    parts = rows.view(np.float32).transpose(1, 0, 2)
    products = parts @ parts.transpose(0, 2, 1)
    row_energy = np.trace(products, axis1=1, axis2=2) / slots + 1e-9
    shared = np.trace(products, offset=1, axis1=1, axis2=2) / (slots - 1)
    coherence = float(np.median(shared / np.maximum(row_energy - beams, 1)))
    pooled = (products / row_energy[:, None, None]).sum(axis=0)
    errors = []
    for memory in _MEMORIES:
        weights = slot_weights(slots, memory)
        miss = np.eye(slots) - weights / weights.sum(axis=1, keepdims=True)
        errors.append(np.trace(miss @ pooled @ miss.T))
    errors[0] *= 1 - _FORGETTING_MARGIN
    return _MEMORIES[int(np.argmin(errors))], coherence
