"""The adaptive decoder's model of how a user's channel shows in the rows of successive slots.

A row is r = e^(iθ)·h + noise. In each beam, h is a Gauss-Markov process over the slots with the
user's own power and a correlation c, and θ is either zero or free in every slot. Arrays are single
precision, (rows or users, M), in units in which each beam's mean noise is 1.
"""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.parts import power as squared
from ucsflow_blocks.types import ComplexArray, Detections, RealArray

f32 = np.float32
POWER_FLOOR = f32(0.2)
"""No beam is taken to hold less than this share of the noise: a row may have missed it."""
# A free phase has to earn this many times log(4π·|product|). The limit of log I₀ gives 1/2 in white
# noise; users with parallel channels make it several times as much.
_FREE_PHASE_COST = 1.5
# The share of a beam's power that is taken from its four neighbours, as one row shows it poorly.
_SMOOTHING = 0.3
# The model is not trusted beyond 30 dB.
_NOISE_FLOOR = 1e-3
# Without the detector's word, its estimates are taken to be good to about 8 dB, as at 10 dB SNR.
_ASSUMED_NMSE = 0.15
# Of Student's t. Well under the number of beams, so that a row's whole scale may be off.
_DEGREES_OF_FREEDOM = 20
# The correlations that are tried. They lie closer near 1, where the innovation 1 − c² is small.
_CORRELATIONS = (1.0, 0.99, 0.97, 0.93, 0.87, 0.77, 0.6, 0.3, 0.0)
# A logarithm is taken once for this many beams, whose product cannot overflow.
_FACTORS = 20


def log_likelihood(misfit: RealArray, log_volume: RealArray, beams: int) -> RealArray:
    """Student's t, up to a constant, from Σ|error|²/variance and Σ log variance.

    Its heavy tail keeps a collided row closer to its senders than to anyone else.
    """
    scaled = np.maximum(misfit, 0) / _DEGREES_OF_FREEDOM
    value: RealArray = -(_DEGREES_OF_FREEDOM + beams) * np.log1p(scaled) - log_volume
    return value


def zero_mean_likelihood(rows: ComplexArray, variance: RealArray) -> RealArray:
    """The log-likelihood of each row, if nothing is known of it but its variance."""
    misfit = (squared(rows) / variance).sum(axis=1)
    return log_likelihood(misfit, np.log(variance).sum(axis=1), rows.shape[1])


class Rows:
    """The rows of all slots, whitened."""

    def __init__(self, rows: Detections, typical_energy: float) -> None:
        count, beams = len(rows.slots), rows.channels[0].size
        # In units of a typical coefficient, squares fit single precision at any input scale.
        gain = f32((beams / typical_energy) ** 0.5)
        power = squared(rows.channels.astype(np.complex64, copy=False) * gain)
        if rows.looks is None or rows.look_noise is None:
            looks = rows.channels
            noise = np.tile(_ASSUMED_NMSE * power.mean(0), (rows.slot_count, 1, 1))
        else:
            looks, noise = rows.looks, rows.look_noise * float(gain) ** 2
        noise = (noise.reshape(-1, beams) + _NOISE_FLOOR).astype(f32)
        unit = noise.mean(axis=0)
        nearby = sum(np.roll(power, step, axis) for step in (1, -1) for axis in (1, 2)) / 4
        power = (power + _SMOOTHING * (nearby - power)).reshape(count, beams) / unit
        looks = looks.reshape(count, beams).astype(np.complex64, copy=False)
        self.looks: ComplexArray = looks * (gain / np.sqrt(unit))
        self.power: RealArray = power + POWER_FLOOR
        """What each row suggests about its sender's power in each beam."""
        self.noise: RealArray = noise / unit
        """(S, M)."""


class Dynamics(NamedTuple):
    """How channels change from slot to slot."""

    correlation: float
    free_phase: bool

    def aligned(self, products: ComplexArray) -> RealArray:
        """Re(e^(−iθ)·product) at the best θ that is allowed."""
        return np.abs(products) if self.free_phase else products.real

    def phase(self, products: ComplexArray) -> ComplexArray:
        """That e^(iθ)."""
        return np.exp(1j * np.angle(products)) if self.free_phase else np.ones_like(products)


def fit_dynamics(
    first: ComplexArray, second: ComplexArray, power: RealArray, noise: RealArray
) -> Dynamics:
    """The dynamics that best predict the rows `second` from the same users' previous rows."""
    beams, fits = first.shape[1], {}
    trust = power / (power + noise)
    first_power, second_power, products = squared(first), squared(second), second * first.conj()
    for correlation in _CORRELATIONS:
        gain = correlation * trust
        weight = 1 / (power * (1 - correlation * gain) + noise)
        energy = np.vecdot(second_power + gain**2 * first_power, weight)
        product, volume = (products * (gain * weight)).sum(axis=1), -np.log(weight).sum(axis=1)
        for dynamics in (Dynamics(correlation, False), Dynamics(correlation, True)):
            fit = log_likelihood(energy - 2 * dynamics.aligned(product), volume, beams)
            cost = dynamics.free_phase * _FREE_PHASE_COST * np.log1p(4 * np.pi * np.abs(product))
            fits[dynamics] = float(np.mean(fit - cost))
    return max(fits, key=fits.__getitem__)


@kernel
def carry(
    belief: RealArray,
    looks: ComplexArray,
    turn: ComplexArray,
    noise: RealArray,
    power: RealArray,
    correlation: float,
) -> RealArray:
    """A Kalman step in information form: add one slot's rows, then move on by one slot.

    `belief` (users, 3, M) holds the precision, and precision times mean as two parts. `turn`
    (users,) is e^(−iθ), or zero for a user whose row must not count.
    """
    c, moved = f32(correlation), np.empty_like(belief)
    for k in range(len(belief)):
        cosine, sine = turn[k].real, turn[k].imag
        counts = cosine * cosine + sine * sine
        for m in range(belief.shape[2]):
            weight, real, imaginary = f32(1) / noise[m], looks[k, m].real, looks[k, m].imag
            precision = belief[k, 0, m] + counts * weight
            fade = c / (f32(1) + precision * (f32(1) - c * c) * power[k, m])
            moved[k, 0, m] = fade * c * precision
            moved[k, 1, m] = fade * (belief[k, 1, m] + weight * (real * cosine - imaginary * sine))
            moved[k, 2, m] = fade * (belief[k, 2, m] + weight * (real * sine + imaginary * cosine))
    return moved


@kernel
def predict(belief: RealArray, power: RealArray) -> tuple[ComplexArray, RealArray]:
    """The channels' mean and variance (users, M), from a `belief` and the prior `power`."""
    users, beams = power.shape
    mean, variance = np.empty((users, 2 * beams), f32), np.empty_like(power)
    for k in range(users):
        for m in range(beams):
            spread = power[k, m] / (f32(1) + power[k, m] * belief[k, 0, m])
            variance[k, m] = spread
            mean[k, 2 * m], mean[k, 2 * m + 1] = spread * belief[k, 1, m], spread * belief[k, 2, m]
    return mean.view(np.complex64), variance


@kernel
def pair_sums(
    rows: ComplexArray, noise: RealArray, mean: ComplexArray, variance: RealArray
) -> tuple[RealArray, ComplexArray, RealArray]:
    """For each row r and user h, with V = noise + variance: Σ(|r|² + |h|²)/V, Σ r·h*/V, Σ log V."""
    shape, beams = (len(rows), len(mean)), rows.shape[1]
    energy, product, volume = np.empty(shape), np.empty(shape, np.complex64), np.zeros(shape)
    mean_real, mean_imaginary = mean.real.copy(), mean.imag.copy()
    for j in range(len(rows)):
        row_real, row_imaginary = rows[j].real.copy(), rows[j].imag.copy()
        for k in range(len(mean)):
            total, real, imaginary = f32(0), f32(0), f32(0)
            for m in range(beams):
                weight = f32(1) / (noise[j, m] + variance[k, m])
                a, b, c, d = row_real[m], row_imaginary[m], mean_real[k, m], mean_imaginary[k, m]
                total += weight * (a * a + b * b + c * c + d * d)
                real += weight * (a * c + b * d)
                imaginary += weight * (b * c - a * d)
            energy[j, k], product[j, k] = total, complex(real, imaginary)
            for start in range(0, beams, _FACTORS):
                factors = 1.0
                for m in range(start, min(start + _FACTORS, beams)):
                    factors *= noise[j, m] + variance[k, m]
                volume[j, k] += np.log(factors)
    return energy, product, volume
