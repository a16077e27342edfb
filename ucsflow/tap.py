"""The tap: a block that saves whatever flows on a port."""

import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ucsflow.block import Block, Frame, Param
from ucsflow.item import Count, Item
from ucsflow.support import PendingFile

_FORMAT_VERSION = 1


class Tap(Block):
    """Save the items on any port to an `.npz` file.

    The field `data` of frame 3 is stored as `3/data`. `frames` lists the frame numbers, and
    `version` is the format's.
    """

    stateful = True

    path: str = Param(doc="The file to write.", file="output")

    _pending: PendingFile
    _archive: zipfile.ZipFile
    _frames: list[int]

    def open(self) -> None:
        self._pending = PendingFile(self.path)
        self._archive = zipfile.ZipFile(self._pending.file, "w")
        self._frames = []

    def work(self, item: Item, frame: Frame) -> None:
        for name, value in _leaves(str(frame.number), item.fields()):
            self._store(name, value)
        self._frames.append(frame.number)

    def close(self, keep: bool) -> None:
        whole = False
        try:
            with self._archive:
                self._store("frames", self._frames)
                self._store("version", _FORMAT_VERSION)
            whole = True
        finally:
            self._pending.finish(keep and whole)

    def _store(self, name: str, value: Any) -> None:
        with self._archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Count):
        yield name, value[:2]
    elif isinstance(value, Mapping | tuple | list):
        for key, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _leaves(f"{name}/{key}", entry)
    elif value is not None:
        yield name, value
