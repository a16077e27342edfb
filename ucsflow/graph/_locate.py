"""Finding a flowgraph by path or by shipped name."""

import os
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple

from ucsflow.errors import InputError, suggestion
from ucsflow.graph._arrays import array_file
from ucsflow.graph._document import Document, parse_document
from ucsflow.graph._values import Given, PlacedError
from ucsflow.graph._workspace import confined, draft_of
from ucsflow.provenance import is_shipped
from ucsflow.support import is_file, parse_json, read_json

_OF_A_GRAPH = {"blocks", "extends"}


class Source(NamedTuple):
    """A flowgraph document, and where it came from."""

    document: Document
    name: str
    """What messages call it."""
    path: Path | None = None
    shipped: bool = False
    base: "Source | None" = None
    """A graph in memory that it extends."""
    scheme: "Source | None" = None
    """A scheme in memory, which its own variable `scheme` stands for."""

    @property
    def folder(self) -> Path:
        """Where its relative paths start. A shipped graph's start in the current folder."""
        return Path.cwd() if self.shipped or self.path is None else self.path.parent

    @property
    def subgraph_folder(self) -> Path | None:
        """Where its subgraphs are looked for first. A shipped graph uses only shipped ones."""
        return None if self.shipped else self.folder

    def given(self, value: Any, key: str) -> Given:
        """A value that stands at `key` in it."""
        return Given(value, f"{self.name}: {key}", self.folder, self.shipped)


@cache
def shipped_files() -> dict[str, Path]:
    """Every JSON file that installed packages ship, by name: `ucs`, `parts/air` and so on."""
    files = {}
    for folder in _graph_folders().values():
        for path in folder.rglob("*.json"):
            files[path.relative_to(folder).with_suffix("").as_posix()] = path
    return dict(sorted(files.items()))


def shipped_graphs() -> dict[str, Path]:
    """The file of each shipped flowgraph and subgraph, by its name."""
    keys = {name: read_json(path).keys() for name, path in shipped_files().items()}
    return {name: path for name, path in shipped_files().items() if keys[name] & _OF_A_GRAPH}


@cache
def _graph_folders() -> dict[str, Path]:
    return {entry.value: Path(entry.load()) for entry in entry_points(group="ucsflow.graphs")}


def local_path(text: str, folder: Path) -> Path:
    """The path that `text` means in `folder`, also if it was written with Windows separators."""
    if not text or any(character < " " for character in text):
        raise InputError(f"{text!r} is not a usable path. In JSON, write a \\ as / or \\\\.")
    path = array_file(text) or folder / os.path.expanduser(text)
    if "\\" in text and not os.path.exists(path):
        path = folder / text.replace("\\", "/")
    return path


def load_source(reference: str, folder: Path | None, group: str = "") -> Source:
    """The graph that `reference` names: a file in `folder`, or else a shipped graph in `group`.

    Without a folder only shipped graphs count, so that a stray file cannot stand in for a part.
    """
    path = local_path(reference, folder or Path())
    if folder is not None and _exists(path):
        return _read(confined(path), str(path))
    name = group + reference.strip().lower().removeprefix(group)
    if name in shipped_files():
        path = shipped_files()[name]
        return Source(_shipped_document(path, name), name, path.absolute(), shipped=True)
    if folder is not None and _exists(confined(Path(f"{confined(path)}.json"))):
        return _read(Path(f"{path}.json"), f"{path}.json")
    home = name.rpartition("/")[0]
    siblings = [n.removeprefix(group) for n in shipped_files() if n.rpartition("/")[0] == home]
    hint = suggestion(name.removeprefix(group), siblings)
    raise InputError(f"{reference}: no such file or shipped {group[:-2] or 'graph'}.{hint}")


def load_named(reference: Given, group: str = "") -> Source:
    """The graph that a value names, with the value's place in any error."""
    try:
        folder = None if reference.is_shipped else reference.folder
        return load_source(str(reference.value), folder, group)
    except InputError as error:
        raise PlacedError(f"{reference.place}: {error}") from None


def is_ours(source: Source) -> bool:
    """Whether ucsflow itself ships a graph, and not another package."""
    ours = (folder for module, folder in _graph_folders().items() if is_shipped(module))
    return source.shipped and any(str(source.path).startswith(str(folder)) for folder in ours)


def _exists(path: Path) -> bool:
    return is_file(path) or draft_of(path) is not None


@cache
def _shipped_document(path: Path, name: str) -> Document:
    return parse_document(read_json(path), name)


def _read(path: Path, name: str) -> Source:
    here = f"{Path.cwd()}{os.sep}"
    name, draft = name.removeprefix(here), draft_of(path)
    shown = Path(str(path).removeprefix(here))
    data = read_json(shown) if draft is None else parse_json(draft, str(shown))
    return Source(parse_document(data, name), name, path.absolute())
