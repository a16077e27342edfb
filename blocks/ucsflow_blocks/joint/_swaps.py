"""Untangle users whose channels are so alike that they hold each other's fragments.

Detection cannot: once the other user has cancelled a codeword, no trace of it is left to find.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ucsflow_blocks.joint._angular_prior import AngularPrior
from ucsflow_blocks.joint._channels import Prediction, predict
from ucsflow_blocks.joint._linalg import energy, log_sum_exp
from ucsflow_blocks.joint._users import Users
from ucsflow_blocks.joint._whitening import Whitener
from ucsflow_blocks.types import BoolArray, ComplexArray, IntArray, RealArray

# A swap whose log-odds are below this is not worth a look.
_NEGLIGIBLE = -10.0


def entangled(rows: ComplexArray, channels: Prediction, coherent: bool) -> BoolArray:
    """(K,): who might have swapped its whitened row in one slot with another user."""
    odds = _swap_log_odds(_fits(rows, channels, coherent))
    np.fill_diagonal(odds, -np.inf)
    suspects: BoolArray = odds.max(axis=1) > _NEGLIGIBLE
    return suspects


def untangle(
    users: Users,
    suspects: IntArray,
    shares: RealArray,
    whitener: Whitener,
    prior: AngularPrior,
    coherent: bool,
) -> RealArray:
    """Reassign the `suspects`' fragments, slot by slot, and give each one's chance to be right."""
    log_doubt = np.zeros(len(suspects))
    for slot, share in enumerate(shares):
        weighted_rows = users.weighted_row.take(suspects, axis=1)
        channels = predict(weighted_rows, users.weight[:, suspects], share, whitener, prior)
        fits = _fits(users.row[slot, suspects] @ whitener.forward, channels, coherent)
        codewords = users.shortlist[slot, suspects, 0]
        _, sources = linear_sum_assignment(fits, maximize=True)
        sources = np.where(codewords[sources] == codewords, np.arange(len(sources)), sources)
        users.move(slot, suspects[sources], suspects)
        odds = _swap_log_odds(fits[:, sources])
        odds[codewords[sources] == codewords[sources, None]] = -np.inf
        np.fill_diagonal(odds, 0)
        log_doubt += log_sum_exp(odds)
    return np.exp(-log_doubt)


def _fits(rows: ComplexArray, channels: Prediction, coherent: bool) -> RealArray:
    """The log-likelihood of row j for user i, (K, K), up to terms that every assignment has."""
    spread = energy(channels.mean * np.sqrt(channels.variance)) / (energy(channels.mean) + 1e-9)
    matched = channels.mean * np.float32(2 / (1 + spread.mean()))
    fits: RealArray
    if coherent:
        fits = matched.view(np.float32) @ rows.view(np.float32).T
    else:
        fits = np.abs(matched.conj() @ rows.T)
    return fits


def _swap_log_odds(fits: RealArray) -> RealArray:
    gains = fits - fits.diagonal()[:, None]
    odds: RealArray = gains + gains.T
    return odds
