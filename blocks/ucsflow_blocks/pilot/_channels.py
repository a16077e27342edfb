"""Channels from known chips, whether or not the noise level is known."""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks.parts import cancel, energy, lmmse_channels, total_energy
from ucsflow_blocks.types import ComplexArray, RealArray

# Single precision resolves no noise below this share of the received power.
_NOISE_FLOOR = 1e-6
# A first fit that assumes this share is close to least squares, and leaves only noise behind.
_FIRST_NOISE = 1e-2


class ChannelFit(NamedTuple):
    """The LMMSE estimate of the users' channels."""

    channels: ComplexArray
    """(users, M)."""
    error_variance: RealArray
    """(users,): of one antenna's estimate."""
    noise_variance: float
    """The noise that the fit assumed."""
    gain: float
    """The channels' mean power at an antenna, likewise."""

    def evidence(self) -> RealArray:
        """The log-likelihood ratio, in nats, of each user at its own gain against its absence."""
        antennas, error = self.channels.shape[1], self.error_variance.astype(np.float64)
        of_noise = antennas * error * np.maximum(1 - error / self.gain, _NOISE_FLOOR)
        ratio = np.maximum(energy(self.channels) / of_noise, 1)
        nats: RealArray = antennas * (ratio - 1 - np.log(ratio))
        return nats


def fit_channels(
    received: ComplexArray, chips: ComplexArray, noise_variance: float | None
) -> ChannelFit:
    """Fit Y (n, M) with the users' `chips` (users, n).

    With a known noise variance, the channels' mean gain is 1. Without it, the samples may have any
    scale: the noise is the residual's energy over the dimensions that a first fit left, and the
    gain is what that fit's channels have beyond the noise.
    """
    count, antennas = received.shape
    power = total_energy(received) / received.size

    def fit(noise: float, gain: float) -> ChannelFit:
        noise = max(noise, _NOISE_FLOOR * power, 1e-30)
        return ChannelFit(*lmmse_channels(received, chips, noise, gain), noise, gain)

    if noise_variance is not None or not (power and len(chips)):
        return fit(noise_variance or 0, 1)
    first = fit(_FIRST_NOISE * power, power / len(chips))
    left = max(count - float((1 - first.error_variance / first.gain).sum()), 1) * antennas
    noise = total_energy(cancel(received, chips, first.channels)) / left
    of_noise = float(first.error_variance.mean()) * noise / first.noise_variance
    gain = total_energy(first.channels) / first.channels.size - of_noise
    # A user who is weaker than the noise on its estimate could not be decoded.
    return fit(noise, max(gain, noise / count, _NOISE_FLOOR * power / count))
