"""Whitening for an array whose antennas differ in gain, and so in noise."""

from dataclasses import replace

import numpy as np

from ucsflow_blocks.channel import to_angular
from ucsflow_blocks.parts import Whitener, whitener_from_gram
from ucsflow_blocks.types import ComplexArray

# Of the mean power. This much is added to each antenna's, so that a dead one is not blown up.
_LOADING = 1e-2
# Antennas count as even until their levels vary this many times as much as chance would have it.
_UNEVEN = 2.0


def whiten_unevenly(gram: ComplexArray, rows: int, array: tuple[int, int]) -> Whitener:
    """`whitener_from_gram` for beams, after the noise of the `array`'s antennas is levelled.

    Gain errors of a few dB hide in the eigenvalues that pass for white, and a search among many
    delays then finds users in the noise. An antenna's own noise is the part of its samples that
    the other antennas cannot predict, 1/[C⁻¹]ₐₐ, in which strong users do not count.
    """
    antennas = len(gram)
    if rows < 2 * antennas or not gram.any():
        return whitener_from_gram(gram, rows)
    identity = np.eye(antennas, dtype=np.complex128)
    to_beams = to_angular(identity.reshape(antennas, *array)).reshape(antennas, antennas)
    covariance = to_beams @ gram @ to_beams.conj().T
    loading = _LOADING * np.median(covariance.diagonal().real) or covariance.trace().real
    levels = -np.log(np.linalg.inv(covariance + loading * identity).diagonal().real)
    trust = 1 - _UNEVEN / ((rows - antennas) * float(np.var(levels)) + 1e-9)
    if trust <= 0:
        return whitener_from_gram(gram, rows)
    gains = np.exp(trust * (levels - levels.mean()) / 2)
    level, undo = (
        ((to_beams.conj().T * factors) @ to_beams).astype(np.complex64)
        for factors in (1 / gains, gains)
    )
    rest = whitener_from_gram(level @ gram @ level, rows)
    return replace(rest, levelling=(level, undo))
