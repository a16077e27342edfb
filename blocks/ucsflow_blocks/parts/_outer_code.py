"""What ties a user's codewords together, besides its channel."""

from typing import Protocol

import numpy as np

from ucsflow.support import takes_plain_numbers
from ucsflow_blocks.parts._codeword_scores import SHORTLIST
from ucsflow_blocks.types import BoolArray, IntArray, RealArray

# Under a code, this many candidates a slot: it can mend a codeword that ranks far below the best.
_DEEP_SHORTLIST = 48


class OuterCode(Protocol):
    """A code across a user's S fragments, whose first bits are the message. `ParityCheck` is one.

    >>> import ucsflow_blocks
    >>> code: OuterCode = ucsflow_blocks.ParityCheck(message_bits=6, fragment_bits=4)
    >>> code.check_bits
    2
    """

    @property
    def check_bits(self) -> int:
        """r: a random sequence of codewords passes with the probability 2⁻ʳ."""

    def passes(self, paths: IntArray, /) -> BoolArray:
        """Whether each of the sequences, integers (K, S), is one that a transmitter may send."""

    def decode_softly(
        self, shortlist: IntArray, probabilities: RealArray, /
    ) -> tuple[RealArray, RealArray]:
        """The candidates' probabilities given the code, as `ParityCheck.decode_softly` has them."""


class NoCode:
    """The `OuterCode` that every sequence passes.

    >>> shortlist, alone = np.array([[[4, 7]], [[1, 2]]]), np.array([[[0.5, 0]], [[0, 0.5]]])
    >>> NoCode().decode_softly(shortlist, alone)[1]
    array([0.25])
    """

    check_bits = 0

    @takes_plain_numbers
    def passes(self, paths: IntArray) -> BoolArray:
        """All do."""
        return np.ones(len(paths), bool)

    @takes_plain_numbers
    def decode_softly(
        self, shortlist: IntArray, probabilities: RealArray
    ) -> tuple[RealArray, RealArray]:
        """The slots are independent."""
        return probabilities, probabilities.max(axis=2).prod(axis=0)


def shortlist_length(code: OuterCode) -> int:
    """L, the candidates that a user keeps in a slot.

    Args:
        code: The outer code.

    >>> shortlist_length(NoCode())
    8
    """
    return _DEEP_SHORTLIST if code.check_bits else SHORTLIST
