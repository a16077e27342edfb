"""The receivers that take over a frame that the joint model does not explain."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.channel import to_angular
from ucsflow_blocks.detect import GampSettings, detect_active, em_mrf_gamp
from ucsflow_blocks.joint._listing import Listing, to_messages
from ucsflow_blocks.stitch import ClusteringSettings, cluster_fragments
from ucsflow_blocks.transmit import segment
from ucsflow_blocks.types import Codebook, ComplexArray, IntArray, Messages

ReceiverName = Literal["ucs", "ucs_correlation", "ucs_paper"]
Receiver = Callable[[ComplexArray, Codebook], Messages]
"""From antenna samples (S, N, Mv, Mh) and the codebook to a list."""


class Fallback(NamedTuple):
    """What another receiver makes of a frame."""

    messages: Messages
    paths: IntArray
    """(K, S): their codewords."""


def check_receiver(receiver: object) -> None:
    """Refuse what is neither a receiver's name nor a function."""
    if not (callable(receiver) or (isinstance(receiver, str) and receiver in _settings())):
        raise InputError(
            f"fallback must be true, false, one of {', '.join(_settings())}, or a function of the"
            f" samples and the codebook, not {receiver!r}."
        )


def run_fallback(
    receiver: ReceiverName | Receiver, samples: ComplexArray, codebook: Codebook, threads: int
) -> Fallback:
    """Decode antenna-domain `samples` (S, N, Mv, Mh) with `receiver`."""
    if isinstance(receiver, str):
        listing = _decode_by_slot(to_angular(samples), codebook, *_settings()[receiver], threads)
        return Fallback(to_messages(listing, 0, codebook, samples.shape[2:]), listing.paths)
    messages = receiver(samples, codebook)
    width = codebook.message_bits or len(samples) * codebook.fragment_bits
    if not isinstance(messages, Messages) or messages.bits.shape[1:] != (width,):
        raise InputError(f"The fallback receiver must return Messages of {width} bits each.")
    return Fallback(messages, segment(messages.bits, codebook.fragment_bits))


def _settings() -> dict[str, tuple[GampSettings, ClusteringSettings]]:
    """Those of the graphs under receivers/."""
    return {
        "ucs": (GampSettings(), ClusteringSettings()),
        "ucs_correlation": (GampSettings(), ClusteringSettings(distance="correlation")),
        "ucs_paper": (
            GampSettings.paper(),
            ClusteringSettings(distance="magnitude", user_count="max"),
        ),
    }


def _decode_by_slot(
    beams: ComplexArray,
    codebook: Codebook,
    detector: GampSettings,
    decoder: ClusteringSettings,
    threads: int,
) -> Listing:
    """Detect each slot of angular samples (S, N, Mv, Mh) alone, then cluster.

    The confidence is the detector's, if it has one, that all of a path's codewords were sent. It
    says nothing about whether one user sent them.
    """
    estimates = em_mrf_gamp(beams, codebook, detector, threads)
    paths = cluster_fragments(detect_active(estimates), decoder, estimates=estimates)
    confidence = None
    if estimates.activity is not None:
        confidence = estimates.activity[np.arange(len(beams)), paths].prod(axis=1)
    first = estimates.slots == 0
    channels = np.zeros((len(paths), *beams.shape[2:]), np.complex64)
    users, rows = np.nonzero(paths[:, :1] == estimates.codewords[first])
    channels[users] = estimates.channels[first][rows]
    return Listing(paths, confidence, channels.reshape(len(paths), beams[0, 0].size))
