"""Approximate message passing for multiple measurement vectors (MMV-AMP).

Liu and Yu, IEEE Trans. Signal Process. 66(11), 2018.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.detect._estimates import SlotEstimate, gather_estimates
from ucsflow_blocks.parts import CodebookOperator, check_samples, energy, total_energy
from ucsflow_blocks.types import Codebook, ComplexArray, Estimates, RealArray

__all__ = ["mmv_amp"]

# Rows that are less likely than this add nothing to the products, and stay out of them.
_NEGLIGIBLE = 1e-3
# The least noise and row power, as a share of the received power: complex64 resolves no less.
_FLOOR = 1e-8
# An estimate that is still empty has not changed, so EM gets these steps before it may stop.
_LEAST_ITERATIONS = 3
# The first guess at the active codewords for each sample: the middle of the loads that AMP carries.
_FIRST_LOAD = 0.5
# EM keeps this many active rows, and at most this share, since it could never leave 0 or 1.
_LEAST_ACTIVE, _MOST_ACTIVE_SHARE = 0.1, 0.5


def mmv_amp(
    samples: ComplexArray,
    codebook: Codebook,
    *,
    max_iterations: int = 30,
    damping: float = 0.7,
    tolerance: float = 1e-4,
    threads: int = 1,
) -> Estimates:
    """Estimate X in Y = A·X + W for each slot of `samples`, complex (S, N, Mv, Mh).

    A row of X is zero, or with probability ε it is CN(0, β·I); EM learns ε and β. Seen as r in
    noise of variance τ², its estimate is φ·c·r, with c = β/(β + τ²) and the activity

        logit φ = logit ε + κ·(c·‖r‖²/τ² − M·log(1 + β/τ²)).

    The residual's M columns are not independent when M is near N or antennas are correlated, and
    plain AMP (κ = 1) then diverges. So κ·M is their effective number, tr(C)²/‖C‖² for the
    residual's covariance C across antennas. The Onsager term uses the whole M × M Jacobian.
    The threshold is the energy at which φ = 1/2.

    >>> from ucsflow_blocks.transmit.codebook import gaussian_codebook
    >>> codebook, rng = gaussian_codebook(40, 8), np.random.default_rng(0)
    >>> received = codebook.matrix[:, [3, 77]] @ rng.normal(size=(2, 16))
    >>> received += 0.05 * rng.normal(size=(40, 16))
    >>> found = mmv_amp(received.reshape(1, 40, 4, 4), codebook)
    >>> np.flatnonzero(found.energy[0] > found.threshold[0]).tolist()
    [3, 77]
    """
    check_samples(samples, codebook)
    operator = CodebookOperator(codebook)

    def detect(slot: ComplexArray) -> SlotEstimate:
        received = slot.reshape(len(slot), -1).astype(np.complex128)
        power = total_energy(received) / received.size
        if power == 0:
            nothing = np.zeros(operator.codewords)
            return SlotEstimate(nothing, 0.0, np.flatnonzero(nothing), slot[:0], [], True, nothing)
        state = _Iteration(operator, (received / np.sqrt(power)).astype(np.complex64), damping)
        changes = [state.step() for _ in range(min(max_iterations, _LEAST_ITERATIONS))]
        while len(changes) < max_iterations and changes[-1] >= tolerance:
            changes.append(state.step())
        rows, beliefs = np.flatnonzero(state.live), state.beliefs
        return SlotEstimate(
            energy=power * beliefs.energy,
            threshold=power * beliefs.threshold,
            codewords=rows,
            channels=np.sqrt(power) * state.estimate[rows],
            changes=changes,
            converged=changes[-1] < tolerance,
            activity=beliefs.activity,
        )

    return gather_estimates(thread_map(detect, samples, threads), samples.shape[2:])


class _Prior(NamedTuple):
    activity: float
    """ε."""
    power: float
    """β."""


class _Beliefs:
    """The posterior of every row, from its ‖r‖² (`observed`) and its τ² (`noise`)."""

    def __init__(
        self, observed: RealArray, noise: RealArray, antennas: int, temper: float, prior: _Prior
    ) -> None:
        shrink = prior.power / (prior.power + noise)
        slope = temper * shrink / noise
        offset = temper * antennas * np.log1p(prior.power / noise) - logit(prior.activity)
        self.activity: RealArray = expit(slope * observed - offset)
        self.gain: RealArray = self.activity * shrink
        self.gain_slope: RealArray = self.gain * (1 - self.activity) * slope
        self.energy: RealArray = self.gain**2 * observed
        # At φ = 1/2, ‖r‖² = offset/slope and the estimate is c·r/2.
        self.threshold = float(np.median(shrink**2 * offset / slope)) / 4
        active = float(self.activity.sum())
        moment = float(self.gain @ (shrink * observed / antennas + noise))
        self.learnt_prior = _Prior(
            float(np.clip(active / len(noise), _LEAST_ACTIVE / len(noise), _MOST_ACTIVE_SHARE)),
            max(moment / max(active, 1e-300), _FLOOR),
        )


class _Iteration:
    """AMP's state for one slot (N, M) of unit mean power."""

    beliefs: _Beliefs

    def __init__(self, operator: CodebookOperator, received: ComplexArray, damping: float) -> None:
        self._operator, self._received, self._damping = operator, received, damping
        self._norms = np.maximum(operator.column_energy, np.float32(1e-20))
        users = _FIRST_LOAD * min(operator.slot_length, operator.codewords)
        row_power = operator.slot_length / users / float(self._norms.mean())
        self._prior = _Prior(users / operator.codewords, row_power)
        self._residual, self._onsager = received, np.zeros_like(received)
        self.estimate = np.zeros((operator.codewords, received.shape[1]), np.complex64)
        self.live = np.zeros(operator.codewords, bool)

    def step(self) -> float:
        """One damped iteration. Returns the estimate's relative squared change."""
        residual, norms = self._residual, self._norms
        length, antennas = residual.shape
        covariance = (residual.conj().T @ residual).astype(np.complex128)
        total = max(float(covariance.trace().real), _FLOOR * residual.size)
        temper = total**2 / max(antennas * total_energy(covariance), total**2)

        # This is r·‖a‖²: only the few live rows are worth dividing.
        matched = self._operator.adjoint(residual)
        matched[self.live] += self.estimate[self.live] * norms[self.live, None]
        wide_norms = norms.astype(np.float64)
        observed, noise = energy(matched) / wide_norms**2, total / residual.size / wide_norms
        self.beliefs = beliefs = _Beliefs(observed, noise, antennas, temper, self._prior)
        self._prior = beliefs.learnt_prior

        old = np.flatnonzero(self.live)
        faded = old[energy(self.estimate[old]) < _NEGLIGIBLE**2 * observed[old]]
        self.live[faded], self.estimate[faded] = False, 0
        self.live |= beliefs.activity > _NEGLIGIBLE
        rows = np.flatnonzero(self.live)
        seen = matched[rows] / norms[rows, None]
        gain, slope = (part[rows].astype(np.float32) for part in (beliefs.gain, beliefs.gain_slope))
        change = self._damping * (gain[:, None] * seen - self.estimate[rows])
        self.estimate[rows] = estimate = self.estimate[rows] + change

        onsager = gain.sum() * residual + residual @ ((seen.conj().T * slope) @ seen)
        self._onsager += self._damping * (onsager / length - self._onsager)
        self._residual = self._received - self._operator.columns(rows) @ estimate + self._onsager
        return total_energy(change) / max(total_energy(estimate), 1e-30)
