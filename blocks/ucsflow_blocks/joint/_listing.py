"""From decoded paths to the list of messages."""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks.channel import to_antenna
from ucsflow_blocks.transmit import assemble
from ucsflow_blocks.types import Codebook, ComplexArray, IntArray, Messages, RealArray


class Listing(NamedTuple):
    """Decoded users."""

    paths: IntArray
    """(K, S): their codewords."""
    confidence: RealArray | None
    """(K,), if the receiver has one."""
    channels: ComplexArray
    """(K, M): their angular channels in the first slot."""
    delays: RealArray | None = None
    """(K,), if the receiver looked for them."""


def to_messages(
    listing: Listing, min_confidence: float, codebook: Codebook, array: tuple[int, ...]
) -> Messages:
    """The users who reach `min_confidence`, most confident first; `array` is (Mv, Mh)."""
    confidence, order = listing.confidence, np.arange(len(listing.paths))
    if confidence is not None:
        order = np.argsort(-confidence, kind="stable")
        order = order[confidence[order] >= min_confidence]
    bits = assemble(listing.paths[order], codebook.fragment_bits, codebook.message_bits)
    # Paths that differ only in the last fragment's filling are one message.
    first = np.sort(np.unique(bits, axis=0, return_index=True)[1])
    order = order[first]
    return Messages(
        bits[first],
        None if confidence is None else confidence[order].astype(np.float32),
        to_antenna(listing.channels[order].reshape(-1, *array)).astype(np.complex64),
        delays=None if listing.delays is None else listing.delays[order].astype(np.float32),
    )
