"""One frame's errors, as additive counts."""

import numpy as np

from ucsflow import Count
from ucsflow_blocks.types import BitArray, ComplexArray, IntArray

__all__ = ["active_rows", "message_errors"]


def message_errors(sent: BitArray, decoded: BitArray) -> dict[str, Count]:
    """Pmd, Pfa and Pe = Pmd + Pfa of Xie et al., Section VI-B, for messages (count, B).

    Pmd is the share of users whose message is not in the list, and Pfa the share of the list that
    nobody sent (0 for an empty list). Both are weighted by Ka, so that a count reads in messages.

    >>> bits = np.eye(4, dtype=np.uint8)
    >>> message_errors(bits[:3], bits[2:])["p_e"]
    Count(numerator=3.5, denominator=3, kind='rate')
    """
    messages = [row.tobytes() for row in sent.astype(np.uint8)]
    listed = {row.tobytes() for row in decoded.astype(np.uint8)}
    weight = max(len(messages), 1)
    missed = sum(message not in listed for message in messages)
    false = weight * len(listed.difference(messages)) / max(len(listed), 1)
    return {
        "p_md": Count(missed, len(messages), "rate"),
        "p_fa": Count(false, weight, "rate"),
        "p_e": Count(missed + false, weight, "rate"),
        "estimated_users": Count(len(listed)),
    }


def active_rows(indices: IntArray, channels: ComplexArray) -> tuple[IntArray, ComplexArray]:
    """One slot's active codewords (K,), ascending, and their rows of X (K, M).

    `indices` (users,) are the codewords sent over `channels` (users, Mv, Mh). The row of a
    codeword that several users sent is the sum of their channels.
    """
    codewords, row_of_user = np.unique(indices, return_inverse=True)
    rows = np.zeros((len(codewords), *channels.shape[1:]), channels.dtype)
    np.add.at(rows, row_of_user, channels)
    return codewords, rows.reshape(len(codewords), channels.shape[1] * channels.shape[2])
