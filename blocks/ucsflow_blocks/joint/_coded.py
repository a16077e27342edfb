"""The joint receiver for messages with a parity check, as a function."""

from typing import NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.codes import ParityCheck
from ucsflow_blocks.joint._checked_decoder import CheckedDecoder
from ucsflow_blocks.joint._delay_check import check_delays
from ucsflow_blocks.joint._frame import ScaledFrame
from ucsflow_blocks.joint._listing import to_messages
from ucsflow_blocks.parts import CodebookOperator, check_samples
from ucsflow_blocks.types import Codebook, ComplexArray, Messages, RealArray

# The share of a list that may be expected to be false. In a short list, one false message adds
# far more to `p_fa` than a right one takes off `p_md`.
_FALSE_SHARE = 0.01


class CodedResult(NamedTuple):
    """One frame's list, and how the receiver came to it."""

    messages: Messages
    """As in `JointResult`. Every one passes the check."""
    rounds: int
    """The number of searches for new users."""
    failed: int
    """Strong users who fail the check, and are not listed. Noise does not cause these."""


def coded_decode(
    samples: ComplexArray,
    codebook: Codebook,
    *,
    min_confidence: float | None = None,
    effort: float = 1.0,
    max_rounds: int = 100,
    max_delay: float = 0.0,
    threads: int = 1,
) -> CodedResult:
    """`joint_decode` for the paths of `ParityCheck`, with the check inside its loop.

    A user's codewords jₛ have the probability Πₛ p(jₛ | slot s)·[the path passes], up to a factor.
    That mends wrong codewords, and lets weaker users be told from noise. The number of users, the
    noise and the channels are learned from the frame. docs/joint.md has the method.

    Args:
        samples: Y, complex (S, N, Mv, Mh), at any scale; S is at least 2.
        codebook: A, (N, 2^J), with `message_bits` and `parity_check`.
        min_confidence: List a message only if it is right with this probability. By default that
            is 0.5, or more if over 1% of the list would then be expected to be false.
        effort: Scales the width of each search's beam.
        max_rounds: Most searches for users.
        max_delay: As for `joint_decode`.
        threads: The result does not depend on it.

    >>> from ucsflow_blocks import encode, from_hex, gaussian_codebook, to_hex
    >>> codebook = gaussian_codebook(32, 8).replace(message_bits=20, parity_check=True)
    >>> paths = ParityCheck(20, 8).encode(from_hex(["c0ffe", "12345"], 20))
    >>> channels = np.random.default_rng(1).normal(size=(2, 2, 8))
    >>> samples = np.einsum("ksn,kvh->snvh", encode(paths, codebook.matrix), channels)
    >>> sorted(to_hex(coded_decode(samples, codebook).messages.bits))
    ['12345', 'c0ffe']
    """
    check_samples(samples, codebook)
    check = _parity_check(codebook, len(samples))
    operator = CodebookOperator(codebook, normalise=True)
    check_delays(max_delay, len(samples), operator)
    frame = ScaledFrame(samples, operator, max_delay, threads)
    decoder = CheckedDecoder(frame.beams, frame.model, operator, check, effort, threads)
    decoder.run(max_rounds if samples.any() else 0)
    listing = frame.listing(decoder)
    if min_confidence is None:
        assert listing.confidence is not None
        min_confidence = _least_confidence(listing.confidence)
    # A path that fails has a confidence of 0, and is no message.
    least = max(min_confidence, float(np.finfo(np.float32).tiny))
    messages = to_messages(listing, least, codebook, samples.shape[2:])
    return CodedResult(messages, decoder.rounds, decoder.count_strong_failures())


def _parity_check(codebook: Codebook, slots: int) -> ParityCheck:
    if codebook.spare_bits and not codebook.parity_check:
        raise InputError(
            "The codebook says that these messages have no parity check. If they do, set"
            " parity_check=true, or store parity_check = 1 in the capture. If not, use"
            " receiver=ucs_joint."
        )
    bits = codebook.message_bits or slots * codebook.fragment_bits
    check = ParityCheck(bits, codebook.fragment_bits)
    if slots != check.slots:
        raise InputError(
            f"{bits} bits in fragments of {codebook.fragment_bits} take {check.slots} slots, but"
            f" the frame has {slots}."
        )
    if slots < 2:
        raise InputError(
            "A check across the slots needs at least two. Make fragment_bits less than"
            " message_bits, or use the uncoded ucs."
        )
    return check


def _least_confidence(confidence: RealArray) -> float:
    """The bound that gives the longest list with an expected false share of `_FALSE_SHARE`."""
    ranked = np.sort(confidence[confidence >= 0.5])[::-1]
    allowed = ranked[np.cumsum(1 - ranked - _FALSE_SHARE) <= 0]
    return float(allowed.min(initial=1))
