"""Messages as hex text."""

import re
from collections.abc import Sequence

import numpy as np

from ucsflow import InputError
from ucsflow.support import takes_plain_numbers
from ucsflow_blocks.types import BitArray


@takes_plain_numbers
def to_hex(bits: BitArray) -> list[str]:
    """Each row of `bits` (messages, B) as a number of ⌈B/4⌉ lower-case hex digits.

    >>> to_hex(np.array([[1, 0, 1, 1, 1, 1]], np.uint8))
    ['2f']
    """
    width = bits.shape[1]
    packed = np.packbits(np.pad(bits, ((0, 0), (-width % 8, 0))), axis=1)
    return [row.tobytes().hex()[-((width + 3) // 4) :] for row in packed]


@takes_plain_numbers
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
