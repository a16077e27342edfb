"""Taps: a short basis for every frequency response whose delays lie in a range."""

import numpy as np

from ucsflow_blocks.types import ComplexArray, RealArray

# Delays are told apart to this many samples. Half a step off, a path loses 0.1% of its power.
_DELAY_STEP = 1 / 32
# Taps that the range fills by less than this share are left out, as is 0.1% of a path near its end.
_LEAST_FILL = 1e-2


def delay_responses(delays: RealArray | float, subcarriers: int) -> ComplexArray:
    """exp(−2πi·(n − (N − 1)/2)·d/N), (..., N), for paths that are d samples late.

    With n counted from the middle of the band, the inner products of such responses are real.
    """
    frequencies = (np.arange(subcarriers) - (subcarriers - 1) / 2) / subcarriers
    responses: ComplexArray = np.exp(-2j * np.pi * np.multiply.outer(delays, frequencies))
    return responses.astype(np.complex64)


def as_real(values: ComplexArray) -> RealArray:
    """The same numbers with real and imaginary parts side by side, for real matrices to mix."""
    return values.view(np.float32)


def mix(weights: RealArray, values: ComplexArray) -> ComplexArray:
    """weights @ values for real `weights`, at half the cost."""
    mixed: ComplexArray = (weights @ as_real(values)).view(np.complex64)
    return mixed


class Taps:
    """Slepian's prolate sequences for the delays from `earliest` to `latest`.

    There are about three more than the range has samples. Unlike taps at whole samples, they hold
    a path at a fractional delay without tails, and its coordinates in them are real.
    """

    def __init__(self, subcarriers: int, earliest: float, latest: float) -> None:
        self.subcarriers = subcarriers
        self._delays = np.arange(earliest, latest, _DELAY_STEP)
        # Half a sample apart, these paths span what all paths in the range do.
        count = int(np.ceil(2 * (latest - earliest))) + 1
        paths = delay_responses(np.linspace(earliest, latest, count), subcarriers)
        fill, vectors = np.linalg.eigh((paths.conj() @ paths.T).real.astype(float) / subcarriers)
        kept = fill > _LEAST_FILL * fill[-1]
        weights = (vectors[:, kept] / np.sqrt(fill[kept])).T.astype(np.float32)
        self.responses = mix(weights, paths)
        """(D, N): orthogonal, and each of mean power 1."""
        table = self.coordinates(self._delays)
        self._table = table / np.linalg.norm(table, axis=1, keepdims=True)

    def __len__(self) -> int:
        return len(self.responses)

    def coordinates(self, delays: RealArray | float) -> RealArray:
        """(..., D): the taps of a unit path at each of these `delays`."""
        paths = as_real(delay_responses(delays, self.subcarriers))
        taps: RealArray = paths @ as_real(self.responses).T / np.float32(self.subcarriers)
        return taps

    def split(self, rows: ComplexArray) -> ComplexArray:
        """(..., D, M) from `rows` (..., D·M)."""
        return rows.reshape(*rows.shape[:-1], len(self), rows.shape[-1] // len(self))

    def gram(self, rows: ComplexArray) -> RealArray:
        """Re(G·Gᴴ), (K, D, D), for each user's taps G in `rows` (K, D·M)."""
        parts = as_real(self.split(rows))
        return parts @ parts.transpose(0, 2, 1)

    def strongest_delay(self, rows: ComplexArray) -> RealArray:
        """(K,): the delay at which each of `rows` (K, D·M) has most power, over all beams."""
        profiles = np.vecdot(self._table @ self.gram(rows), self._table)
        delays: RealArray = self._delays[profiles.argmax(axis=1)]
        return delays
