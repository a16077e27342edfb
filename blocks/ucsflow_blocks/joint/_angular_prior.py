"""What is known of a channel before it is measured: its power is smooth across the beams."""

import numpy as np

from ucsflow_blocks.joint._linalg import log_sum_exp
from ucsflow_blocks.types import RealArray

# A user at the edge of detection has about this SINR in one slot, summed over the beams.
_EDGE_SINR = 16.0
# Widths of a bump along one axis: (least number of beams, share of the axis).
_SECTOR_WIDTHS = ((0.6, 0.036), (1.0, 0.1))
_SMOOTHING_WIDTH = (0.55, 0.04)
# A profile counts as flat until it varies this many times as much as chance would have it.
_CAUTION = 1.7


class AngularPrior:
    """Two priors on a whitened channel, both blind to the channel model.

    One is a mixture of fixed sectors, for the few noisy rows of a path that is still growing.
    The other is learned from the measurement itself, and is flat if that shows no shape.
    """

    def __init__(self, array: tuple[int, int]) -> None:
        beams = array[0] * array[1]
        flat = np.full((1, beams), 1 / beams, np.float32)
        sectors = np.vstack([_bumps(array, *width, spacing=1.6) for width in _SECTOR_WIDTHS])
        self._sectors = _EDGE_SINR * np.vstack([flat, sectors])
        self._log_weights = np.full(len(self._sectors), np.log(0.5 / len(sectors)), np.float32)
        self._log_weights[0] = np.log(0.5)
        self._smoother = _bumps(array, *_SMOOTHING_WIDTH, spacing=0)
        self._chance = _CAUTION * float(np.sum((self._smoother[0] - flat) ** 2))

    def sector_logs(self, mean_power: RealArray, rows: int) -> RealArray:
        """The sectors' log-odds against noise (sectors, P), from |mean of `rows` rows|² (P, M)."""
        snr = rows * self._sectors
        logs: RealArray = (rows * snr / (1 + snr)) @ mean_power.T
        logs += (self._log_weights - np.log1p(snr).sum(axis=1))[:, None]
        return logs

    def sector_gain(self, mean_power: RealArray, rows: int) -> tuple[RealArray, RealArray]:
        """The mixture's Wiener gain (P, M) and its log-likelihood ratio against noise (P,)."""
        logs = self.sector_logs(mean_power, rows).T
        total = log_sum_exp(logs)
        snr = rows * self._sectors
        return np.exp(np.maximum(logs - total[:, None], -30)) @ (snr / (1 + snr)), total

    def learned_gain(self, measured: RealArray, noise: RealArray | float) -> RealArray:
        """The Wiener gain (P, M) for a measurement of power `measured` with this noise variance.

        The power profile is flat, and moves towards the smoothed `measured` as far as their
        difference exceeds chance, in the manner of James and Stein.
        """
        level = measured.mean(axis=1, keepdims=True) + np.float32(1e-12)
        shape = measured @ self._smoother / level - 1
        seen = np.einsum("pm,pm->p", shape, shape) / measured.shape[1]
        trust = np.clip(1 - (self._chance / (seen + 1e-9)) ** 2, 0, 0.999)
        profile = level * (1 + trust[:, None] * shape)
        gain: RealArray = np.maximum(1 - noise / profile, np.float32(0.01))
        return gain


def _bumps(array: tuple[int, int], least: float, share: float, spacing: float) -> RealArray:
    """Gaussian bumps (count, M) of unit sum on the torus of beams, `spacing` widths apart."""
    factors = []
    for size in array:
        width = max(least, share * size)
        count = min(size, int(np.ceil(size / (spacing * width)))) if spacing else size
        offsets = np.arange(size) - np.arange(count)[:, None] * size / count
        distance = np.abs((offsets + size / 2) % size - size / 2)
        # The tails stop short of subnormal numbers, which are slow.
        bumps = np.exp(-np.minimum(0.5 * (distance / width) ** 2, 15))
        factors.append(bumps / bumps.sum(axis=1, keepdims=True))
    return np.kron(*factors).astype(np.float32)
