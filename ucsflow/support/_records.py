"""The records that the wire carries besides plain data. Authors get them from `ucsflow.item`."""

import dataclasses
from typing import Any, ClassVar, Literal, NamedTuple, Self, dataclass_transform


@dataclass_transform(frozen_default=True, eq_default=False)
class Item:
    """Base of every port type. A subclass is a frozen dataclass.

    Fields hold NumPy arrays, numbers, strings, None, or tuples and string-keyed dicts of those,
    so that an item can cross a socket or be saved by a tap.
    """

    dimensions: ClassVar[tuple[str, ...]] = ()
    """The named sizes that travel with this type when a graph is checked."""
    further_sizes: ClassVar[tuple[str, ...]] = ()
    """Others that travel with it, where a block sets them."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return type(self)(**{**self.fields(), **changes})

    def _checked(self, sizes: dict[str, int]) -> Self:
        """The item in its documented form, or `InputError`, where a user's block hands it over.

        `sizes` are those that the graph expects. It overwrites them with those that it has.
        """
        return self

    def fields(self) -> dict[str, Any]:
        """The fields by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]


class Count(NamedTuple):
    """One frame's share of a metric, which is Σ numerator / Σ denominator over the frames.

    A `rate` is errors over trials, a `mean` is any other ratio, a `db` is a ratio of powers that
    is reported in decibels, and a `total` is Σ numerator alone.
    """

    numerator: float
    denominator: float = 1
    kind: Literal["rate", "mean", "db", "total"] = "mean"
