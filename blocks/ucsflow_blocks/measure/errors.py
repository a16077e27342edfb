"""One frame's errors, as additive counts."""

import numpy as np

from ucsflow.support import takes_plain_numbers
from ucsflow_blocks.parts import message_errors
from ucsflow_blocks.types import ComplexArray, IntArray

__all__ = ["active_rows", "message_errors"]


@takes_plain_numbers
def active_rows(indices: IntArray, channels: ComplexArray) -> tuple[IntArray, ComplexArray]:
    """One slot's active codewords (K,), ascending, and their rows of X (K, M).

    `indices` (users,) are the codewords sent over `channels` (users, Mv, Mh). The row of a
    codeword that several users sent is the sum of their channels.
    """
    codewords, first, row_of_user = np.unique(indices, return_index=True, return_inverse=True)
    rows, later = channels[first], np.delete(np.arange(len(indices)), first)
    np.add.at(rows, row_of_user[later], channels[later])
    return codewords, rows.reshape(len(codewords), channels.shape[1] * channels.shape[2])
