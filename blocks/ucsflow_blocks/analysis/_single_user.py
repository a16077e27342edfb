"""The single-user reference: what one user alone needs, with orthogonal words and no pilot."""

import math

import numpy as np

from ucsflow import InputError
from ucsflow.support import takes_plain_numbers

# Beyond this, the chance that one wrong word wins is too small for a float.
_MAX_MESSAGE_BITS = 900
# The largest wrong energy is smooth in the Gumbel variable t = −log(−log u) of its quantile u, so
# an even grid in t converges fast. This one leaves out a probability under 1e-17.
_GUMBEL_GRID = np.arange(-4, 40, 0.1)
_EBN0_RANGE_DB = (-200, 200)


@takes_plain_numbers
def single_user_error_rate(ebn0_db: float, message_bits: int = 100, antennas: int = 50) -> float:
    """How often one user, who sends one of 2^B orthogonal words, is decoded wrongly.

    The channel is Rayleigh and unknown, so the word of most energy wins. With independent
    Gamma(M) variables G,

        Pe = P((1 + B·Eb/N0)·G₀ < max(G₁, …, G_{2^B − 1})).

    It is a yardstick for a list of messages, and no proven bound.

    Args:
        ebn0_db: Eb/N0 at one antenna.
        message_bits: B.
        antennas: M.

    >>> round(single_user_error_rate(-14.0), 4)
    0.0169
    """
    from scipy.special import gammainc, gammainccinv

    if not (1 <= message_bits <= _MAX_MESSAGE_BITS and 1 <= antennas < math.inf):
        raise InputError(
            f"message_bits must be from 1 to {_MAX_MESSAGE_BITS}, and antennas at least 1."
        )
    if not _EBN0_RANGE_DB[0] <= ebn0_db <= _EBN0_RANGE_DB[1]:
        raise InputError(f"ebn0_db must be within ±{_EBN0_RANGE_DB[1]}, not {ebn0_db}.")
    exponent = np.exp(-_GUMBEL_GRID)
    largest = gammainccinv(antennas, -np.expm1(-exponent / (2.0**message_bits - 1)))
    loses = gammainc(antennas, largest / (1 + message_bits * 10 ** (ebn0_db / 10)))
    return float(np.average(loses, weights=exponent * np.exp(-exponent)))


@takes_plain_numbers
def single_user_ebn0_db(
    error_rate: float = 0.05, message_bits: int = 100, antennas: int = 50
) -> float:
    """The Eb/N0 at which `single_user_error_rate` equals `error_rate`.

    >>> round(single_user_ebn0_db(0.05, message_bits=100, antennas=50), 2)
    -14.41
    """
    from scipy.optimize import brentq

    def excess(ebn0_db: float) -> float:
        return single_user_error_rate(ebn0_db, message_bits, antennas) - error_rate

    if not excess(_EBN0_RANGE_DB[0]) > 0 > excess(_EBN0_RANGE_DB[1]):
        raise InputError(f"error_rate must lie between 0 and a guess's 1 − 2^−B, not {error_rate}.")
    return float(brentq(excess, *_EBN0_RANGE_DB))
