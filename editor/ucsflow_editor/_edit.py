"""What all edits share. Each changes a sheet's data, or refuses with a reason."""

from collections.abc import Container, Mapping
from itertools import count
from typing import Any, NamedTuple

from pydantic import BaseModel

from ucsflow_editor._folder import Folder
from ucsflow_editor._sheet import Sheet


class Outcome(NamedTuple):
    """What the page should select and say afterwards."""

    select: list[str] | None = None
    note: str = ""


class Edit(BaseModel):
    """A request of the page. Its field `op` tells the kinds apart."""

    def needs_whole(self, sheet: Sheet) -> bool:
        """Whether a composed file must be written out first."""
        return True

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        raise NotImplementedError


def unused_id(wanted: str, taken: Container[str]) -> str:
    """`wanted`, with a number if it is taken."""
    stem, _, number = wanted.rpartition("_")
    numbered = (f"{stem if stem and number.isdigit() else wanted}_{n}" for n in count(2))
    return next(name for name in numbered if name not in taken) if wanted in taken else wanted


def renamed(entries: Mapping[str, Any], old: str, new: str) -> dict[str, Any]:
    """`entries` with one key changed in its place."""
    return {new if key == old else key: value for key, value in entries.items()}
