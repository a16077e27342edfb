"""The iteration of MMV-AMP on one slot."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ucsflow_blocks._planes import gram, planes_of
from ucsflow_blocks.detect._recent import Recent
from ucsflow_blocks.detect._scan import Columns, UnitCodebook, scan_energy
from ucsflow_blocks.parts import energy
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Rows that are less likely than this add nothing to the products, and stay out of them.
_NEGLIGIBLE = 1e-3
# The least noise and row power, as a share of the received power: complex64 resolves no less.
_FLOOR = 1e-8
# The first guess at the active codewords for each sample: the middle of the loads that AMP carries.
_FIRST_LOAD = 0.5
# EM keeps this many active rows, and at most this share, since it could never leave 0 or 1.
_LEAST_ACTIVE, _MOST_ACTIVE_SHARE = 0.1, 0.5
# A scan of all rows serves until the residual has moved by this share of its energy. Rows that
# may have risen to count since, by so many standard deviations, are looked at afresh.
_SCAN_LASTS, _SCAN_DEVIATIONS = 0.15, 2.0


class _Prior(NamedTuple):
    activity: float
    """ε."""
    power: float
    """β."""


class _Odds:
    """Each row's log-odds of being active, `slope`·‖r‖² − `offset`, given its τ² (`noise`)."""

    def __init__(self, noise: RealArray, antennas: int, temper: float, prior: _Prior) -> None:
        self.noise, self.antennas = noise, antennas
        self.shrink: RealArray = prior.power / (prior.power + noise)
        self.slope: RealArray = temper * self.shrink / noise
        self.offset = temper * antennas * np.log1p(prior.power / noise) - logit(prior.activity)


class Beliefs:
    """The posterior of every row, from its ‖r‖² (`observed`)."""

    def __init__(self, observed: RealArray, odds: _Odds) -> None:
        self._odds, count = odds, len(observed)
        self.activity: RealArray = expit(odds.slope * observed - odds.offset)
        self.gain: RealArray = self.activity * odds.shrink
        self.gain_slope: RealArray = self.gain * (1 - self.activity) * odds.slope
        self.energy: RealArray = self.gain**2 * observed
        active = float(self.activity.sum())
        moment = float(self.gain @ (odds.shrink * observed / odds.antennas + odds.noise))
        self.learnt_prior = _Prior(
            min(max(active, _LEAST_ACTIVE) / count, _MOST_ACTIVE_SHARE),
            max(moment / max(active, 1e-300), _FLOOR),
        )

    def threshold(self) -> float:
        """The energy at φ = 1/2, where ‖r‖² = offset/slope and the estimate is c·r/2."""
        odds = self._odds
        return float(np.median(odds.shrink**2 * odds.offset / odds.slope)) / 4


class Iteration:
    """AMP's state for one slot (N, M) of unit mean power."""

    beliefs: Beliefs

    def __init__(self, codebook: UnitCodebook, received: ComplexArray, damping: float) -> None:
        self._codebook, self._received, self._damping = codebook, received, damping
        self._norms = codebook.energy.astype(np.float64)
        length, codewords = len(received), len(self._norms)
        users = _FIRST_LOAD * min(length, codewords)
        self._prior = _Prior(users / codewords, length / users)
        self._residual, self._onsager = received, np.zeros_like(received)
        self._scan = Recent(partial(scan_energy, codebook=codebook))
        self.live: IntArray = np.zeros(0, np.int64)
        """The codewords, ascending, whose rows are in `estimate`. All others are zero."""
        self.estimate: ComplexArray = received[:0]

    def step(self) -> float:
        """One damped iteration. Returns the estimate's relative squared change."""
        residual = self._residual
        length, antennas = residual.shape
        covariance = gram(residual).astype(np.complex128)
        total = max(float(covariance.trace().real), _FLOOR * residual.size)
        temper = total**2 / max(antennas * float(energy(covariance.ravel())), total**2)
        level = total / residual.size
        odds = _Odds(level / self._norms, antennas, temper, self._prior)

        observed = self._scan(planes_of(residual.T, level**-0.5)[:2], _SCAN_LASTS) * odds.noise
        rise = _SCAN_DEVIATIONS * math.sqrt(2 * _SCAN_LASTS / (temper * antennas))
        near = odds.slope * observed * (1 + rise) - odds.offset > logit(_NEGLIGIBLE)
        near[self.live] = True
        rows = np.flatnonzero(near)
        columns = Columns(self._codebook, rows)
        estimate = np.zeros((len(rows), antennas), np.complex64)
        estimate[np.searchsorted(rows, self.live)] = self.estimate
        seen = columns.adjoint(residual)
        seen *= 1 / self._codebook.energy[rows, None]
        seen += estimate
        observed[rows] = energy(seen)
        self.beliefs = beliefs = Beliefs(observed, odds)
        self._prior = beliefs.learnt_prior

        lasting = energy(estimate) > _NEGLIGIBLE**2 * observed[rows]
        live = lasting | (beliefs.activity[rows] > _NEGLIGIBLE)
        self.live, seen, estimate = rows[live], seen[live], estimate[live]
        gain, slope = (x[self.live].astype(np.float32) for x in (beliefs.gain, beliefs.gain_slope))
        change = self._damping * (gain[:, None] * seen - estimate)
        self.estimate = estimate + change

        # Only a row that is in doubt has a slope.
        unsure = slope * observed[self.live] > _NEGLIGIBLE
        doubted = seen[unsure]
        onsager = gain.sum() * residual + (residual @ doubted.conj().T * slope[unsure]) @ doubted
        self._onsager += self._damping * (onsager * (1 / length) - self._onsager)
        self._residual = self._received - columns.forward(self.estimate, live) + self._onsager
        return float(energy(change.ravel()) / max(float(energy(self.estimate.ravel())), 1e-30))
