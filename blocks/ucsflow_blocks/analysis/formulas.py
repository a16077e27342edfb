"""Closed forms for false alarms, codeword collisions and the tree code's wrong paths."""

import math

from ucsflow import InputError
from ucsflow.support import takes_plain_numbers
from ucsflow_blocks.parts import false_alarm_probability, false_alarm_threshold
from ucsflow_blocks.stitch import expected_wrong_paths

__all__ = [
    "collision_probability",
    "expected_distinct_codewords",
    "expected_wrong_paths",
    "false_alarm_probability",
    "false_alarm_threshold",
]


@takes_plain_numbers
def collision_probability(users: int, fragment_bits: int, slots: int = 1) -> float:
    """The probability that a given user shares its codeword in at least one of `slots` slots.

    With Ka users on 2^J equally likely codewords, it is 1 − (1 − 2^−J)^((Ka − 1)·S).

    >>> round(collision_probability(100, 12), 4), round(collision_probability(100, 12, 8), 4)
    (0.0239, 0.1758)
    """
    if min(users, fragment_bits, slots) < 1:
        raise InputError("users, fragment_bits and slots must each be at least 1.")
    return -math.expm1((users - 1) * slots * math.log1p(-(2.0**-fragment_bits)))


@takes_plain_numbers
def expected_distinct_codewords(users: int, fragment_bits: int) -> float:
    """The mean number of codewords in use in a slot, 2^J·(1 − (1 − 2^−J)^Ka).

    >>> round(expected_distinct_codewords(100, 12), 1)
    98.8
    """
    return 2.0**fragment_bits * collision_probability(users + 1, fragment_bits)
