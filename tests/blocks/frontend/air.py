"""Frames and streams for the receiving tests, made without the product's emulation."""

from functools import cache

import numpy as np

import ucsflow_blocks as ub


@cache
def codebook_of(kind="gaussian", length=64, bits=8, seed=0):
    return (ub.dft_codebook if kind == "dft" else ub.gaussian_codebook)(length, bits, seed)


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64) * 0.5**0.5


def transmission(
    rng, codebook, users=10, slots=6, array=(2, 8), model="gbsm", delay=0, indices=None, **channel
):
    """Noiseless samples (S, N, Mv, Mh) of unit mean power, and the codewords sent."""
    length, count = codebook.matrix.shape
    if indices is None:
        indices = rng.integers(count, size=(users, slots))
    delays = rng.uniform(0, delay, (users, 1, 1))
    ramps = np.exp(-2j * np.pi * delays * np.arange(length) / length)
    signals = (ub.encode(indices, codebook.matrix) * ramps).astype(np.complex64)
    channels = ub.draw_channels(rng, model, users, slots, array, **channel)
    return ub.superpose(signals, channels) * (length / max(users, 1)) ** 0.5, indices


def noisy(rng, samples, snr_db):
    return (samples + 10 ** (-snr_db / 20) * gaussian(rng, *samples.shape)).astype(np.complex64)


def on_the_air(frame, prefix):
    """Sample times (T, M) of a frame: as it is, or with a `prefix` as OFDM symbols."""
    if prefix is not None:
        frame = np.fft.ifft(np.fft.ifftshift(frame, 1), axis=1, norm="ortho")
        frame = frame[:, np.arange(-prefix, frame.shape[1])]
    return frame.reshape(-1, frame[0, 0].size)
