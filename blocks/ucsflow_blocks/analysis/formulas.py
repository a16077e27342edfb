"""Closed forms for false alarms, codeword collisions and the tree code's wrong paths."""

import math
from collections.abc import Sequence

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.types import RealArray

__all__ = [
    "collision_probability",
    "expected_distinct_codewords",
    "expected_wrong_paths",
    "false_alarm_probability",
    "false_alarm_threshold",
]


def false_alarm_probability(threshold: float, antennas: float, state: float = 1.0) -> float:
    """Corollary 1 of Xie et al.: Γ(M, υ/ϱ²) / Γ(M).

    This is the probability that one inactive codeword, seen as CN(0, ϱ²) noise on M `antennas`,
    has an energy above the `threshold` υ. `state` is ϱ². For υ = c·M·ϱ² and c > 1 it falls
    exponentially in M.

    >>> [f"{false_alarm_probability(1.5 * m, m):.1e}" for m in (10, 100)]
    ['7.0e-02', '5.9e-06']
    """
    from scipy.special import gammaincc

    if not (threshold >= 0 and antennas > 0 and state > 0):
        raise InputError("threshold must not be negative; antennas and state must be positive.")
    return float(gammaincc(antennas, threshold / state))


def false_alarm_threshold(probability: float, antennas: float, state: float = 1.0) -> float:
    """The threshold υ at which `false_alarm_probability` equals `probability`.

    >>> round(false_alarm_threshold(1e-4, antennas=100), 1)
    141.5
    """
    from scipy.special import gammainccinv

    if not (0 < probability <= 1 and antennas > 0 and state > 0):
        raise InputError("probability must be in (0, 1]; antennas and state must be positive.")
    return state * float(gammainccinv(antennas, probability))


def collision_probability(users: int, fragment_bits: int, slots: int = 1) -> float:
    """The probability that a given user shares its codeword in at least one of `slots` slots.

    With Ka users on 2^J equally likely codewords, it is 1 − (1 − 2^−J)^((Ka − 1)·S).

    >>> round(collision_probability(100, 12), 4), round(collision_probability(100, 12, 8), 4)
    (0.0239, 0.1758)
    """
    if min(users, fragment_bits, slots) < 1:
        raise InputError("users, fragment_bits and slots must each be at least 1.")
    return -math.expm1((users - 1) * slots * math.log1p(-(2.0**-fragment_bits)))


def expected_distinct_codewords(users: int, fragment_bits: int) -> float:
    """The mean number of codewords in use in a slot, 2^J·(1 − (1 − 2^−J)^Ka).

    >>> round(expected_distinct_codewords(100, 12), 1)
    98.8
    """
    return 2.0**fragment_bits * collision_probability(users + 1, fragment_bits)


def expected_wrong_paths(
    list_size: float, parity_bits: Sequence[int], fragment_bits: int | None = None
) -> RealArray:
    """The mean number of wrong paths from one root after each slot of a tree code, (S,).

    With K = `list_size` fragments in every slot and pₗ `parity_bits` in slot l,
    Eₗ = 2^(−pₗ)·(K·Eₗ₋₁ + K − 1) from E₀ = 0 (Amalladinne, Chamberland and Narayanan, IEEE
    Trans. Inf. Theory 66(10), 2020). The first slot has no parity; its entry is ignored.

    That form counts a second copy of the right fragment as a wrong path, which matters when a
    slot has few data bits. Given `fragment_bits` J, the K fragments are distinct, as a detector's
    are, and one leaves the right path with probability (2^(J−pₗ) − 1)/(2^J − 1).

    >>> round(float(expected_wrong_paths(200, [0] + [9] * 10)[-1]), 3)
    0.638
    """
    if list_size < 1 or any(not 0 <= bits <= (fragment_bits or bits) for bits in parity_bits):
        raise InputError("list_size must be at least 1, and parity_bits from 0 to fragment_bits.")
    repeat = 0.0 if fragment_bits is None else 2.0**-fragment_bits
    wrong = [0.0]
    for bits in parity_bits[1:]:
        passes = 2.0**-bits
        branches = (passes - repeat) / (1 - repeat)
        wrong.append(passes * list_size * wrong[-1] + branches * (list_size - 1))
    return np.array(wrong)
