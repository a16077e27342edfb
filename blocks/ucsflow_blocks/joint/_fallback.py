"""The slot-by-slot receiver `ucs`, for frames that the joint model does not explain."""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks.detect import detect_active, em_mrf_gamp
from ucsflow_blocks.stitch import cluster_fragments
from ucsflow_blocks.types import Codebook, ComplexArray, IntArray, RealArray


class Listing(NamedTuple):
    """Decoded users."""

    paths: IntArray
    """(K, S): their codewords."""
    confidence: RealArray
    """(K,)."""
    channels: ComplexArray
    """(K, M): their angular channels in the first slot."""


def decode_by_slot(beams: ComplexArray, codebook: Codebook, threads: int) -> Listing:
    """What `ucs` makes of angular samples (S, N, Mv, Mh).

    The confidence is the detector's, that all of a path's codewords were sent. It says nothing
    about whether one user sent them.
    """
    estimates = em_mrf_gamp(beams, codebook, threads=threads)
    paths = cluster_fragments(detect_active(estimates), estimates=estimates)
    assert estimates.activity is not None
    confidence = estimates.activity[np.arange(len(beams)), paths].prod(axis=1)
    first = estimates.slots == 0
    channels = np.zeros((len(paths), *beams.shape[2:]), np.complex64)
    users, rows = np.nonzero(paths[:, :1] == estimates.codewords[first])
    channels[users] = estimates.channels[first][rows]
    return Listing(paths, confidence, channels.reshape(len(paths), beams[0, 0].size))
