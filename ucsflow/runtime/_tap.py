"""The tap: a block that saves whatever flows on a port."""

import os
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ucsflow._files import PendingFile
from ucsflow._ports import find_port
from ucsflow.block import Block, Frame, Param
from ucsflow.errors import suggestion
from ucsflow.graph._flatten import Flat, Wire
from ucsflow.graph._plan import End, Node
from ucsflow.graph._settings import not_one_block, paths_named
from ucsflow.item import Count, Item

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


def attach_taps(flat: Flat, taps: Mapping[str, str | os.PathLike[str]]) -> None:
    """Add a tap to `flat` for each `block.port`, writing to the file given for it."""
    for index, (name, file) in enumerate(taps.items() if flat.complete else ()):
        place = f"--tap {name}"
        block, dot, port = name.rpartition(".")
        block = block if dot else port
        matches = paths_named(block, flat.nodes)
        if len(matches) != 1:
            flat.problems.append(f"{place}: {not_one_block(block, matches, flat.nodes)}")
            continue
        outputs = flat.nodes[matches[0]].ports.outputs
        found = find_port(port if dot else None, outputs, "out")
        if found is None:
            flat.problems.append(f"{place}: no such output.{suggestion(port, outputs)}")
            continue
        path = f"tap:{index}"
        flat.nodes[path] = Node(
            path, Tap.model_validate({"path": os.path.abspath(file)}), place=place
        )
        flat.wires.append(Wire(End(matches[0], found), End(path, "item"), place))


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Count):
        yield name, value[:2]
    elif isinstance(value, Mapping | tuple | list):
        for key, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _leaves(f"{name}/{key}", entry)
    elif value is not None:
        yield name, value
