"""The blocks for messages that are not random: headers, counters and zeros."""

import logging
from collections.abc import Mapping

import numpy as np

from ucsflow import Block, Sizes
from ucsflow_blocks._signal_formats import SCRAMBLED
from ucsflow_blocks.transmit._scrambling import descramble, scramble
from ucsflow_blocks.types import BitArray, Messages

_log = logging.getLogger(__name__)
# About what a scheme's fragment or pilot takes from a message.
_WINDOW_BITS = 12
# Random messages raise the warning in this share of frames, at most.
_FALSE_ALARM = 1e-6


class Scrambler(Block):
    """Permute all bits of each message, so that headers, counters and zeros look random."""

    part_of_link = True

    def signal_format(self, sizes: Sizes) -> Mapping[str, str]:
        return SCRAMBLED

    def work(self, messages: Messages) -> Messages:
        return messages.replace(bits=scramble(messages.bits))


class Descrambler(Block):
    """Undo `scrambler`. Each message keeps its confidence, channel and delay."""

    def expected_format(self, sizes: Sizes) -> Mapping[str, str]:
        return SCRAMBLED

    def work(self, messages: Messages) -> Messages:
        return messages.replace(bits=descramble(messages.bits))


class CollisionCheck(Block):
    """Warn if messages share a run of bits far more often than random ones would."""

    advisory = True

    _has_warned: bool = False

    def open(self) -> None:
        self._has_warned = False

    def work(self, messages: Messages) -> None:
        if not self._has_warned and _collide(messages.bits):
            self._has_warned = True
            # With no figure in it, every frame and worker gives the same text.
            _log.warning(
                "the messages share runs of bits far more often than random ones would, as headers,"
                " counters and zeros do. Most schemes then lose many of them. Set scramble=true."
            )


def _collide(bits: BitArray) -> bool:
    """Whether some window repeats more values than chance allows. Equal messages count as one."""
    from scipy.special import pdtrc

    bits, width = np.unique(bits, axis=0), min(_WINDOW_BITS, bits.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(bits, width, axis=1)
    values = np.sort(windows @ (1 << np.arange(width, dtype=np.int16)), axis=0)
    repeats = int(np.count_nonzero(values[1:] == values[:-1], axis=0).max())
    by_chance = len(bits) * (len(bits) - 1) / 2 / 2**width
    return repeats > 0 and bool(pdtrc(repeats - 1, by_chance) * values.shape[1] < _FALSE_ALARM)
