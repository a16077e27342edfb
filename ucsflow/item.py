"""What flows on a port."""

from collections.abc import Mapping
from numbers import Real
from typing import get_args, get_type_hints

from ucsflow.errors import InputError, quoted, suggestion
from ucsflow.support import Count, Item, plain

__all__ = ["Count", "Counts", "Item", "Sizes"]

Sizes = Mapping[str, int]
"""Named sizes, such as `slots`, that are known before a graph runs."""
_KINDS = get_args(get_type_hints(Count)["kind"])


class Counts(Item):
    """A measuring block's output. The runtime adds these up; the port needs no connection."""

    values: Mapping[str, Count]

    def _checked(self, sizes: dict[str, int]) -> "Counts":
        values = {}
        for name, count in self.values.items():
            if not (isinstance(name, str) and isinstance(count, tuple) and len(count) == 3):
                raise InputError(
                    f"should map names to Count, not {quoted(name)} to {quoted(count)}."
                )
            top, bottom, kind = values[name] = Count(*map(plain, count))
            if not (isinstance(top, Real) and isinstance(bottom, Real)):
                raise InputError(f'the count "{name}" should hold two real numbers.')
            if kind not in _KINDS:
                raise InputError(
                    f'the count "{name}" is of no known kind.{suggestion(str(kind), _KINDS)}'
                )
            if bottom < 0 or (top < 0 and kind in ("rate", "db")):
                raise InputError(f'the count "{name}" is negative: {top} of {bottom}.')
        return Counts(values)
