"""OFDM with a cyclic prefix."""

import numpy as np

from ucsflow_blocks.types import ComplexArray


def ofdm_modulate(subcarriers: ComplexArray, cyclic_prefix: int, axis: int = -1) -> ComplexArray:
    """Time samples x[t] = Σₙ X[n]·exp(2πi·(n − ⌊N/2⌋)·t/N) / √N, for t = −prefix, ..., N − 1.

    `subcarriers` holds the N values X, in ascending frequency, along `axis`. The result has
    `cyclic_prefix` + N samples there, at the same mean power.

    >>> np.angle(ofdm_modulate(np.array([0, 0, 0, 2]), cyclic_prefix=1), deg=True)[:3].tolist()
    [-90.0, 0.0, 90.0]
    """
    length = subcarriers.shape[axis]
    body = np.fft.ifft(np.fft.ifftshift(subcarriers, axis), axis=axis, norm="ortho")
    symbols: ComplexArray = np.take(body, np.arange(-cyclic_prefix, length) % length, axis)
    return symbols


def ofdm_demodulate(samples: ComplexArray, cyclic_prefix: int, axis: int = -1) -> ComplexArray:
    """The inverse of `ofdm_modulate`: the unitary DFT of the N samples that follow the prefix.

    A delay of d ≤ `cyclic_prefix` samples turns subcarrier n by exp(−2πi·(n − ⌊N/2⌋)·d/N).

    >>> abs(ofdm_demodulate(np.array([-1j, 1, 1j, -1, -1j]), cyclic_prefix=1)).round().tolist()
    [0.0, 0.0, 0.0, 2.0]
    """
    body = np.split(samples, [cyclic_prefix], axis)[1]
    return np.fft.fftshift(np.fft.fft(body, axis=axis, norm="ortho"), axis)
