"""The genie's channel estimate: a yardstick for the detectors' NMSE."""

import numpy as np

from ucsflow.support import takes_plain_numbers
from ucsflow_blocks.types import ComplexArray, RealArray

__all__ = ["genie_estimate"]


@takes_plain_numbers
def genie_estimate(
    received: ComplexArray, columns: ComplexArray, magnitudes: RealArray, noise_variance: float
) -> ComplexArray:
    """Per-beam LMMSE estimate (K, M) by a genie that knows every coefficient's magnitude.

    `received` is one slot (N, M), `columns` its K active codewords (N, K), and `magnitudes` is
    |X| (K, M). With D = diag(magnitudes)/σ, each beam solves (I + D·AᴴA·D)·z = D·Aᴴy/σ; conjugate
    gradients do so for all beams with one matrix product a step.
    """
    from ucsflow_blocks.measure._beam_solver import solve_beams

    sigma = float(np.sqrt(noise_variance))
    estimate: ComplexArray = magnitudes * solve_beams(columns, magnitudes, received, sigma)
    return estimate
