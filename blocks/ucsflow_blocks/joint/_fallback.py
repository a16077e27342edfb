"""The receivers that take over a frame whose channels change, or that is very short."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.channel import to_angular
from ucsflow_blocks.detect import GampSettings, detect_active, em_mrf_gamp
from ucsflow_blocks.joint._dynamics import fit_dynamics
from ucsflow_blocks.joint._state import Listing, Problem
from ucsflow_blocks.joint._swaps import uncrossed
from ucsflow_blocks.parts import power
from ucsflow_blocks.stitch import ClusteringSettings, cluster_fragments
from ucsflow_blocks.transmit import segment
from ucsflow_blocks.types import Codebook, ComplexArray, Messages

ReceiverName = Literal["ucs", "ucs_correlation", "ucs_paper"]
Receiver = Callable[[ComplexArray, Codebook], Messages]
"""From antenna samples (S, N, Mv, Mh) and the codebook to a list."""
# Frames of 32 to 48 samples fail where `ucs` decodes them, and frames of 160 do not.
_SHORT_FRAME = 128


def check_receiver(receiver: object) -> None:
    """Refuse what is neither a receiver's name nor a function."""
    if not (callable(receiver) or (isinstance(receiver, str) and receiver in _settings())):
        raise InputError(
            f"fallback must be true, false, one of {', '.join(_settings())}, or a function of the"
            f" samples and the codebook, not {receiver!r}."
        )


def run_fallback(
    receiver: ReceiverName | Receiver, samples: ComplexArray, codebook: Codebook, problem: Problem
) -> Listing | Messages:
    """Decode antenna-domain `samples` (S, N, Mv, Mh) with `receiver`."""
    if isinstance(receiver, str):
        return _decode_by_slot(to_angular(samples), codebook, problem, *_settings()[receiver])
    messages = receiver(samples, codebook)
    width = codebook.message_bits or len(samples) * codebook.fragment_bits
    if not isinstance(messages, Messages) or messages.bits.shape[1:] != (width,):
        raise InputError(f"The fallback receiver must return Messages of {width} bits each.")
    return messages


def is_short(problem: Problem) -> bool:
    """Whether the frame has too few samples to whiten the residual and still find its users."""
    return problem.slots * problem.codebook.slot_length < _SHORT_FRAME


def left_by(messages: Messages, problem: Problem) -> float:
    """The power that flat, static channels for this list leave, for each degree of freedom."""
    paths = segment(messages.bits, problem.codebook.codewords.bit_length() - 1)
    samples = problem.samples.reshape(-1, problem.samples.shape[2])
    signals = problem.codebook.signals[paths].reshape(len(paths), len(samples)).T
    left = samples - signals @ np.linalg.lstsq(signals, samples)[0]
    spare = len(samples) - len(paths)
    return float(power(left).mean()) * len(samples) / spare if spare > 0 else np.inf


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
    problem: Problem,
    detector: GampSettings,
    decoder: ClusteringSettings,
) -> Listing:
    """Detect each slot of angular samples (S, N, Mv, Mh) alone, then cluster.

    The confidence is the detector's, if it has one, that all of a sequence's codewords were sent,
    times that one user sent them.
    """
    estimates = em_mrf_gamp(beams, codebook, detector, problem.threads)
    paths = cluster_fragments(detect_active(estimates), decoder, estimates=estimates)
    rows = np.zeros((len(beams), len(paths), beams[0, 0].size), np.complex64)
    for slot, codewords in enumerate(paths.T):
        here = estimates.slots == slot
        users, places = np.nonzero(codewords[:, None] == estimates.codewords[here])
        rows[slot, users] = estimates.channels[here][places].reshape(-1, rows.shape[2])
    confidence = None
    if estimates.activity is not None:
        confidence = estimates.activity[np.arange(len(beams)), paths].prod(axis=1)
        if len(beams) > 1 and rows.any():
            unit = rows / np.abs(rows).max()
            dynamics = fit_dynamics(unit / unit.std())
            confidence = confidence * uncrossed(unit, paths.T, problem.model.prior, dynamics)
        # Where users are alike enough for a likely error, a missed rival may have caused another.
        if np.sum(1 - confidence) > 0.5:
            confidence = np.minimum(confidence, problem.tuning.unsure_confidence)
    return Listing(paths, confidence, rows[0])
