"""What flows on a port."""

from collections.abc import Mapping

from ucsflow.support import Count, Item

__all__ = ["Count", "Counts", "Item", "Sizes"]

Sizes = Mapping[str, int]
"""Named sizes, such as `slots`, that are known before a graph runs."""


class Counts(Item):
    """A measuring block's output. The runtime adds these up; the port needs no connection."""

    values: Mapping[str, Count]
