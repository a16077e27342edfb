"""Channels from known chips, whether or not the noise level is known."""

from typing import NamedTuple

from ucsflow_blocks.parts import cancel, lmmse_channels, total_energy
from ucsflow_blocks.types import ComplexArray, RealArray

# Single precision resolves no noise below this share of the received power.
_NOISE_FLOOR = 1e-6
# A first fit that assumes this share is close to least squares, and leaves only noise behind.
_FIRST_NOISE = 1e-2


class ChannelFit(NamedTuple):
    """The LMMSE estimate of channels whose mean gain is 1."""

    channels: ComplexArray
    """(users, M)."""
    error_variance: RealArray
    """(users,): of one antenna's estimate."""
    noise_variance: float
    """The noise that the fit assumed."""


def fit_channels(
    received: ComplexArray, chips: ComplexArray, noise_variance: float | None
) -> ChannelFit:
    """Fit Y (n, M) with the users' `chips` (users, n).

    An unknown noise variance is the residual's energy over the dimensions that the fit left.
    """
    count, antennas = received.shape
    power = total_energy(received) / received.size

    def fit(noise: float) -> ChannelFit:
        noise = max(noise, _NOISE_FLOOR * power, 1e-30)
        return ChannelFit(*lmmse_channels(received, chips, noise), noise)

    if noise_variance is None:
        first = fit(_FIRST_NOISE * power)
        left = max(count - float((1 - first.error_variance).sum()), 1) * antennas
        noise_variance = total_energy(cancel(received, chips, first.channels)) / left
    return fit(noise_variance)
