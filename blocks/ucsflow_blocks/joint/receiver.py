"""The joint receiver as a function."""

from typing import NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.joint._decoder import Decoder
from ucsflow_blocks.joint._delay_check import check_delays
from ucsflow_blocks.joint._fallback import Receiver, ReceiverName, check_receiver, run_fallback
from ucsflow_blocks.joint._frame import ScaledFrame
from ucsflow_blocks.joint._listing import to_messages
from ucsflow_blocks.parts import CodebookOperator, check_samples, is_coherent
from ucsflow_blocks.types import Codebook, ComplexArray, IntArray, Messages

__all__ = ["JointResult", "joint_decode"]

# With a channel that changes, the joint model is the better one only in strong noise. That shows
# as a residual with little `Whitener.structure`, and a fallback list that is much shorter.
_FAINT_STRUCTURE = 50.0
_SHORT_LIST = 0.75


class JointResult(NamedTuple):
    """One frame's list, and how the receiver came to it."""

    messages: Messages
    """Most confident first. `channels` are those of the first slot, in the input's units.
    With `max_delay` they are those at subcarrier N // 2, and there are `delays`."""
    rounds: int
    """The number of searches for new users."""
    fell_back: bool
    """Whether the list is the fallback receiver's, because the channel was not static."""


def joint_decode(
    samples: ComplexArray,
    codebook: Codebook,
    *,
    min_confidence: float = 0.5,
    effort: float = 1.0,
    max_rounds: int = 40,
    fallback: bool | ReceiverName | Receiver = True,
    start: IntArray | None = None,
    max_delay: float = 0.0,
    threads: int = 1,
) -> JointResult:
    """Decode antenna-domain `samples` (S, N, Mv, Mh), at any scale, from all slots together.

    The model is Yₛ = Σₖ e^(iθₖₛ)·A[:, jₖₛ]·hₖᵀ + Wₛ: user k sends codeword jₖₛ in slot s, over one
    channel hₖ whose phase θ may drift. The number of users, the noise, the channels' angular
    power and the drift are all learned from the frame. docs/joint.md has the method.

    Args:
        samples: Y, complex (S, N, Mv, Mh).
        codebook: A, (N, 2^J).
        min_confidence: List a message only if it is right with this probability.
        effort: Scales the number of rows that each search starts from.
        max_rounds: Most searches for users.
        fallback: The receiver for a frame that the model does not explain: "ucs" (or True),
            "ucs_correlation", "ucs_paper", or a function from `samples` and `codebook` to
            `Messages`. False runs none, but a single slot then still goes to "ucs".
        start: Integers (users, S): codewords to begin from, such as another receiver's list.
        max_delay: Above 0, a slot's samples are OFDM subcarriers in ascending frequency, and each
            user's paths are learned up to this many samples late, as in docs/links.md. The
            named fallbacks know no delays, so they do not run.
        threads: The result does not depend on it.

    >>> from ucsflow_blocks.transmit.codebook import encode, gaussian_codebook
    >>> from ucsflow_blocks.transmit.messages import to_hex
    >>> codebook = gaussian_codebook(slot_length=32, fragment_bits=8)
    >>> signals = encode(np.array([[0xC0, 0xFF, 0xEE], [0x12, 0x34, 0x56]]), codebook.matrix)
    >>> channels = np.random.default_rng(1).normal(size=(2, 2, 8))
    >>> samples = np.einsum("ksn,kvh->snvh", signals, channels)
    >>> sorted(to_hex(joint_decode(samples, codebook).messages.bits))
    ['123456', 'c0ffee']
    """
    check_samples(samples, codebook)
    slots = len(samples)
    operator = CodebookOperator(codebook, normalise=True)
    if start is not None:
        _check_start(start, slots, operator.codewords)
    check_delays(max_delay, slots, operator)
    other = "ucs" if isinstance(fallback, int | np.bool_ | None) else fallback
    check_receiver(other)
    if slots == 1 or not samples.any():
        by_slot = run_fallback(other if slots == 1 else "ucs", samples, codebook, threads)
        delays = np.zeros(0, np.float32) if max_delay else by_slot.messages.delays
        return JointResult(by_slot.messages.replace(delays=delays), 0, slots == 1)

    frame = ScaledFrame(samples, operator, max_delay, threads)
    decoder = Decoder(frame.beams, frame.model, operator, effort, threads)
    if start is not None:
        decoder.start_from(start)
    decoder.run(max_rounds)
    if fallback and (callable(other) or not max_delay) and not decoder.explains_frame():
        by_slot = run_fallback(other, samples, codebook, threads)
        if _prefers_fallback(decoder, len(by_slot.paths)):
            return JointResult(by_slot.messages, decoder.rounds, True)
        # The channel is static, but the search stalled: the other receiver may have got further.
        rival = Decoder(frame.beams, frame.model, operator, effort, threads)
        rival.start_from(by_slot.paths, is_coherent(decoder.concentration))
        if rival.log_fit() > decoder.log_fit():
            rival.run(max_rounds)
            rival.rounds += decoder.rounds
            decoder = rival
    messages = to_messages(frame.listing(decoder), min_confidence, codebook, samples.shape[2:])
    return JointResult(messages, decoder.rounds, False)


def _check_start(start: IntArray, slots: int, count: int) -> None:
    fits = start.ndim == 2 and start.shape[1] == slots and start.dtype.kind in "iu"
    if not fits or (start < 0).any() or (start >= count).any():
        raise InputError(
            f"start must be integers from 0 to {count - 1}, of shape (users, {slots})."
        )


def _prefers_fallback(decoder: Decoder, listed: int) -> bool:
    if decoder.is_static():
        return False
    expected = float(decoder.confidence().sum())
    return decoder.whitener.structure > _FAINT_STRUCTURE or listed >= _SHORT_LIST * expected
