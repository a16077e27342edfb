"""Messages as bits, as hex text and as fragments."""

import re
from collections.abc import Sequence

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.types import BitArray, IntArray

__all__ = ["assemble", "from_hex", "segment", "to_hex"]


def to_hex(bits: BitArray) -> list[str]:
    """Each row of `bits` (messages, B) as a number of ⌈B/4⌉ lower-case hex digits.

    >>> to_hex(np.array([[1, 0, 1, 1, 1, 1]], np.uint8))
    ['2f']
    """
    width = bits.shape[1]
    packed = np.packbits(np.pad(bits, ((0, 0), (-width % 8, 0))), axis=1)
    return [row.tobytes().hex()[-((width + 3) // 4) :] for row in packed]


def from_hex(messages: Sequence[str], message_bits: int) -> BitArray:
    """The inverse of `to_hex`; either letter case and a leading `0x` are accepted."""
    bits = np.zeros((len(messages), message_bits), np.uint8)
    digits = (message_bits + 3) // 4
    for row, message in zip(bits, messages, strict=True):
        text = message.strip().lower().removeprefix("0x")
        if not re.fullmatch("[0-9a-f]+", text):
            raise InputError(f'"{message[:60]}" is not a hex message.')
        if len(text) != digits or int(text, 16) >> message_bits:
            raise InputError(
                f'"{message[:60]}" is not a message of {message_bits} bits ({digits} hex digits).'
                " Correct it, or set message_bits."
            )
        row[:] = [int(bit) for bit in format(int(text, 16), f"0{message_bits}b")]
    return bits


def segment(bits: BitArray, fragment_bits: int) -> IntArray:
    """Cut messages (users, B) into codeword indices (users, ⌈B/J⌉), J = `fragment_bits`.

    Where J does not divide B, the message's first bits fill the last fragment. Zeros would crowd
    all users onto a few codewords of the last slot.

    >>> segment(np.array([[1, 0, 1, 1, 0, 0, 1]], np.uint8), 3)
    array([[5, 4, 6]])
    """
    users, width = bits.shape
    slots = -(-width // fragment_bits)
    filled = bits[:, np.arange(slots * fragment_bits) % width]
    weights = 1 << np.arange(fragment_bits - 1, -1, -1)
    indices: IntArray = filled.reshape(users, slots, fragment_bits) @ weights
    return indices


def assemble(indices: IntArray, fragment_bits: int, message_bits: int | None = None) -> BitArray:
    """The inverse of `segment`. Without `message_bits`, every bit of every slot is kept."""
    users, slots = indices.shape
    bits = (indices[:, :, None] >> np.arange(fragment_bits - 1, -1, -1)) & 1
    return bits.reshape(users, slots * fragment_bits)[:, :message_bits].astype(np.uint8)
