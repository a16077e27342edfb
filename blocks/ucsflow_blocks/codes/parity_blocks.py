"""The transmitter's block for the parity check across the slots."""

from collections.abc import Mapping

from ucsflow import Block, Param, Sizes
from ucsflow_blocks._signal_formats import PARITY_CHECK, UNCOUPLED
from ucsflow_blocks.codes._parity import MAX_FRAGMENT_BITS, ParityCheck
from ucsflow_blocks.types import Fragments, Messages


class ParityEncoder(Block):
    """Cut each message into S = ⌈B/J⌉ fragments, and fill the last with a check on all of them.

    It takes the place of `slot_segmenter`. Set the codebook's `parity_check` too, which is how
    receivers, captures and streams know of it.
    """

    fragment_bits: int = Param(14, ge=1, le=MAX_FRAGMENT_BITS, doc="Fragment length J.")

    def sizes(self, known: Sizes) -> Sizes:
        sizes = {"fragment_bits": self.fragment_bits}
        if "message_bits" in known:
            sizes["slots"] = -(-known["message_bits"] // self.fragment_bits)
        return sizes

    def signal_format(self, sizes: Sizes) -> Mapping[str, str]:
        return UNCOUPLED | PARITY_CHECK

    def work(self, messages: Messages) -> Fragments:
        check = ParityCheck(messages.bits.shape[1], self.fragment_bits)
        return Fragments(check.encode(messages.bits))
