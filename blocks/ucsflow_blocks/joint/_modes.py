"""A multipath channel as a few modes: H[n, m] = Σᵣ uᵣ[n]·gᵣ[m], each a response times beams.

Paths that share a delay make one mode, however many directions they come from. So a user's modes
are its prior in delay, and each mode's power across the beams is its prior in angle.
"""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks.joint._channels import Prediction
from ucsflow_blocks.joint._model import LEAK_FACTOR, Combined
from ucsflow_blocks.joint._taps import Taps, mix
from ucsflow_blocks.parts import AngularPrior, Whitener, cancel, energy, power
from ucsflow_blocks.types import ComplexArray, RealArray

# Codewords of uneven power colour the noise across the taps, which lifts its top mode this much.
_NOISE_MARGIN = 1.05
# A subcarrier in a deep fade is equalised as if it had this share of the user's mean gain.
_DEEPEST_FADE = 0.5
# Added to a user's SINR of at least a few, so that a channel of zero divides nothing by zero.
_LEAST_GAIN = np.float32(1e-3)


class Modes(NamedTuple):
    """The `SlotChannels` of K users with R modes each, the strongest first."""

    rows: ComplexArray
    """(K, D·M)."""
    shapes: RealArray
    """(K, R, D): the modes' orthonormal taps."""
    responses: ComplexArray
    """(K, R, N): the same across the subcarriers, u."""
    beams: ComplexArray
    """(K, R, M): g, not whitened."""
    white: Prediction
    """(K, R, M): g whitened, and the variance of its errors."""

    @property
    def whitened(self) -> Prediction:
        """(K, D·M)."""
        to_taps = self.shapes.transpose(0, 2, 1)
        mean, variance = mix(to_taps, self.white.mean), to_taps**2 @ self.white.variance
        return Prediction(mean.reshape(self.rows.shape), variance.reshape(self.rows.shape))

    @property
    def leak(self) -> float:
        """The power of all errors in one sample, summed over the beams."""
        return LEAK_FACTOR * float(self.white.variance.sum() / self.responses.shape[2])

    def cancel(self, samples: ComplexArray, signals: ComplexArray) -> ComplexArray:
        """Each mode is a flat user who sent the signal times the mode's response."""
        shaped = (signals[:, None] * self.responses).reshape(-1, len(samples))
        return cancel(samples, shaped, self.beams.reshape(-1, samples.shape[1]))

    def combine(self, white: ComplexArray, signals: ComplexArray, whitener: Whitener) -> Combined:
        """`combine_antennas` on each subcarrier: z[n] = x[n] + R[n]·w[n]* / (w[n]ᴴ·H[n])."""
        beams, variances = whitener.whiten(self.beams), self.white.variance
        weights = (beams * (1 / (1 + variances))).conj()
        overlaps = weights @ beams.transpose(0, 2, 1)
        mean_gain = np.trace(overlaps, axis1=1, axis2=2).real + _LEAST_GAIN
        undone = self.responses.conj()
        gains = (undone * (overlaps @ self.responses)).real.sum(axis=1)
        matched = (weights.reshape(-1, white.shape[1]) @ white.T).reshape(undone.shape)
        gains = np.maximum(gains, _DEEPEST_FADE * mean_gain[:, None])
        seen = signals + (undone * matched).sum(axis=1) * (1 / gains)
        reliability = energy(weights).sum(axis=1) / mean_gain
        return Combined(seen, reliability, beams[:, 0], variances[:, 0], self.responses[:, 0])


def fit_modes(
    rows: ComplexArray, noise: RealArray, taps: Taps, prior: AngularPrior, whitener: Whitener
) -> Modes:
    """Denoise `rows` (K, D·M), which have the variance `noise` (K, 1) once whitened.

    The modes are the eigenvectors of the taps' covariance over the beams. Noise alone reaches the
    eigenvalue (1 + √β)², where β = D/2M. Of a mode ℓ above that, √((ℓ − 1 − β)² − 4β) is signal
    (the optimal shrinkage of Gavish and Donoho); the angular prior then says in which beams.
    """
    white = whitener.whiten(rows)
    values, vectors = np.linalg.eigh(taps.gram(white))
    values = values[:, ::-1] / (prior.beams * _NOISE_MARGIN * noise)
    ratio = len(taps) / (2 * prior.beams)
    signal = np.sqrt(np.maximum(np.maximum(values - 1 - ratio, 0) ** 2 - 4 * ratio, 0))
    count = int(np.count_nonzero(signal, axis=1).max(initial=1))
    shapes = np.ascontiguousarray(vectors[:, :, ::-1][:, :, :count].transpose(0, 2, 1))
    measured = mix(shapes, taps.split(white))

    mode_noise, present = (values - signal)[:, :count], signal[:, :count] > 0
    # Every user has one mode, which its beams may show even where its total power does not.
    mode_noise[:, 0], present[:, 0] = np.minimum(mode_noise[:, 0], 1 + 2 * ratio), True
    gain = np.zeros(measured.shape, np.float32)
    gain[present] = prior.learned_gain(
        power(measured[present]), (mode_noise * noise)[present, None]
    )
    estimate = Prediction(measured * gain, gain * noise[:, :, None])
    beams = whitener.colour(estimate.mean)
    return Modes(
        rows=mix(shapes.transpose(0, 2, 1), beams).reshape(rows.shape),
        shapes=shapes,
        responses=mix(shapes, taps.responses),
        beams=beams,
        white=estimate,
    )
