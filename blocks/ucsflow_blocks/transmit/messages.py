"""Messages as bits, as hex text and as fragments."""

import numpy as np

from ucsflow.support import takes_plain_numbers
from ucsflow_blocks.formats import from_hex, to_hex
from ucsflow_blocks.types import BitArray, IntArray

__all__ = ["assemble", "from_hex", "segment", "to_hex"]


@takes_plain_numbers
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


@takes_plain_numbers
def assemble(indices: IntArray, fragment_bits: int, message_bits: int | None = None) -> BitArray:
    """The inverse of `segment`. Without `message_bits`, every bit of every slot is kept."""
    users, slots = indices.shape
    bits = (indices[:, :, None] >> np.arange(fragment_bits - 1, -1, -1)) & 1
    return bits.reshape(users, slots * fragment_bits)[:, :message_bits].astype(np.uint8)
