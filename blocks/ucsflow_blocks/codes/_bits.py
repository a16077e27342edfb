"""What the codes' functions check in their arguments."""

import numpy as np
from numpy.typing import ArrayLike

from ucsflow import InputError
from ucsflow_blocks.types import BitArray


def as_bits(bits: ArrayLike, width: int | None = None) -> BitArray:
    """`bits` as uint8 (words, width), or an `InputError` that says what they are instead."""
    array = np.asarray(bits)
    if array.ndim != 2 or width not in (None, array.shape[1]):
        raise InputError(f"bits must have the shape (words, {width or 'bits'}), not {array.shape}.")
    if not ((array == 0) | (array == 1)).all():
        raise InputError("bits must be zeros and ones.")
    return array.astype(np.uint8, copy=False)
