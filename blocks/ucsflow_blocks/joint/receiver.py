"""The joint receiver as a function."""

from typing import NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.channel import to_angular, to_antenna
from ucsflow_blocks.joint._codewords import Codewords
from ucsflow_blocks.joint._decoder import Decoder
from ucsflow_blocks.joint._fallback import Listing, decode_by_slot
from ucsflow_blocks.joint._phase import is_coherent
from ucsflow_blocks.parts import check_samples
from ucsflow_blocks.transmit import assemble
from ucsflow_blocks.types import Codebook, ComplexArray, IntArray, Messages

__all__ = ["JointResult", "joint_decode"]

# With a channel that changes, the joint model is the better one only in strong noise. That shows
# as a residual with little `Whitener.structure`, and a list from `ucs` that is much shorter.
_FAINT_STRUCTURE = 50.0
_SHORT_LIST = 0.75


class JointResult(NamedTuple):
    """One frame's list, and how the receiver came to it."""

    messages: Messages
    """Most confident first. `channels` are those of the first slot, in the input's units."""
    rounds: int
    """The number of searches for new users."""
    fell_back: bool
    """Whether the list is that of `ucs`, because the channel was not static."""


def joint_decode(
    samples: ComplexArray,
    codebook: Codebook,
    *,
    min_confidence: float = 0.5,
    effort: float = 1.0,
    max_rounds: int = 40,
    fallback: bool = True,
    start: IntArray | None = None,
    threads: int = 1,
) -> JointResult:
    """Decode antenna-domain `samples` (S, N, Mv, Mh), at any scale, from all slots together.

    The model is Yₛ = Σₖ e^(iθₖₛ)·A[:, jₖₛ]·hₖᵀ + Wₛ: user k sends codeword jₖₛ in slot s, over one
    channel hₖ whose phase θ may drift. The number of users, the noise, the channels' angular
    power and the drift are all learned from the frame. docs/joint.md has the method.

    `effort` scales the number of rows that each search starts from. `fallback` allows `ucs` to
    run on a frame that the model does not explain; a single slot always goes to `ucs`. `start`
    (users, S) holds codewords to begin from, such as another receiver's list.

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
    slots, length, rows, columns = samples.shape
    codewords = Codewords(codebook)
    if start is not None:
        _check_start(start, slots, codewords.count)
    peak = float(np.abs(samples).max())
    if peak == 0 or slots == 1:
        by_slot = decode_by_slot(to_angular(samples), codebook, threads)
        return JointResult(_to_messages(by_slot, 0, codebook, (rows, columns)), 0, slots == 1)

    beams = to_angular((samples / peak).astype(np.complex64)).reshape(slots, length, -1)
    spread = float(np.linalg.norm(beams)) / beams.size**0.5
    beams /= np.float32(spread)
    decoder = Decoder(beams, (rows, columns), codewords, effort, threads)
    if start is not None:
        decoder.start_from(start)
    decoder.run(max_rounds)
    if fallback and not decoder.explains_frame():
        by_slot = decode_by_slot(to_angular(samples), codebook, threads)
        if _prefers_fallback(decoder, len(by_slot.paths)):
            messages = _to_messages(by_slot, 0, codebook, (rows, columns))
            return JointResult(messages, decoder.rounds, True)
        # The channel is static, but the search stalled: `ucs` may have got further.
        rival = Decoder(beams, (rows, columns), codewords, effort, threads)
        rival.start_from(by_slot.paths, is_coherent(decoder.concentration))
        if rival.log_fit() > decoder.log_fit():
            rival.run(max_rounds)
            rival.rounds += decoder.rounds
            decoder = rival
    channels = decoder.channels() * (np.float64(peak) * spread / codewords.scale)
    listing = Listing(decoder.users.paths, decoder.confidence(), channels)
    messages = _to_messages(listing, min_confidence, codebook, (rows, columns))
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


def _to_messages(
    listing: Listing, min_confidence: float, codebook: Codebook, array: tuple[int, int]
) -> Messages:
    order = np.argsort(-listing.confidence, kind="stable")
    order = order[listing.confidence[order] >= min_confidence]
    bits = assemble(listing.paths[order], codebook.fragment_bits, codebook.message_bits)
    # Paths that differ only in the last fragment's filling are one message.
    first = np.sort(np.unique(bits, axis=0, return_index=True)[1])
    channels = to_antenna(listing.channels[order[first]].reshape(-1, *array))
    confidence = listing.confidence[order[first]].astype(np.float32)
    return Messages(bits[first], confidence, channels.astype(np.complex64))
