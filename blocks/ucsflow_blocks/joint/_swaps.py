"""The step "untangle": users whose channels are so alike that they hold each other's fragments.

Detection cannot mend that: once the other user has cancelled a codeword, no trace of it is left.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ucsflow_blocks.joint._model import ChannelModel
from ucsflow_blocks.joint._users import Users
from ucsflow_blocks.parts import (
    STEADY,
    Whitener,
    energy,
    log_match,
    log_sum_exp,
    mean_rotation,
)
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# A swap whose log-odds are below this (1 in 20,000) is not worth a look.
_NEGLIGIBLE = -10.0


def entangled(rows: ComplexArray, channels: ComplexArray, concentration: float) -> IntArray:
    """The users who might have swapped in one slot, from its whitened rows and channels (K, W)."""
    if concentration == STEADY:
        fits = (2 * channels).view(np.float32) @ rows.view(np.float32).T
    else:
        fits = np.abs(2 * channels.conj() @ rows.T)
    odds = _swap_log_odds(fits)
    np.fill_diagonal(odds, -np.inf)
    return np.flatnonzero(odds.max(axis=1) > _NEGLIGIBLE)


def untangle(
    users: Users,
    suspects: IntArray,
    shares: RealArray,
    whitener: Whitener,
    model: ChannelModel,
    concentration: float,
) -> RealArray:
    """Reassign the `suspects`' fragments, slot by slot, and give each one's chance to be right."""
    log_doubt = np.zeros(len(suspects))
    everyone = np.arange(len(suspects))
    for slot, share in enumerate(shares):
        weighted_rows = users.weighted_row.take(suspects, axis=1)
        channels = model.estimate(weighted_rows, users.weight[:, suspects], share, whitener)
        mean, variance = channels.whitened
        spread = float(np.mean(energy(mean * np.sqrt(variance)) / (energy(mean) + 1e-9)))
        received = users.row[slot, suspects] * users.rotation[slot, suspects, None]
        match = mean.conj() @ whitener.whiten(received).T * (2 / (1 + spread))
        fits = log_match(match, concentration)
        codewords = users.shortlist[slot, suspects, 0]
        _, sources = linear_sum_assignment(fits, maximize=True)
        rotations = np.exp(1j * np.angle(mean_rotation(match[everyone, sources], concentration)))
        users.move(slot, suspects[sources], suspects, rotations)
        odds = _swap_log_odds(fits[:, sources])
        odds[codewords[sources] == codewords[sources, None]] = -np.inf
        np.fill_diagonal(odds, 0)
        log_doubt += log_sum_exp(odds)
    return np.exp(-log_doubt)


def _swap_log_odds(fits: RealArray) -> RealArray:
    """From the log-likelihood of each row (column) for each user (row)."""
    gains = fits - fits.diagonal()[:, None]
    odds: RealArray = gains + gains.T
    return odds
