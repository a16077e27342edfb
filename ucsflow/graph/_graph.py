"""The flowgraph as a Python object: load it, build it, check it, save it."""

import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from ucsflow.block import Block
from ucsflow.errors import InputError, printable
from ucsflow.graph._arrays import array_file, with_arrays_named
from ucsflow.graph._checks import checked_plan
from ucsflow.graph._document import parse_document
from ucsflow.graph._flatten import flatten
from ucsflow.graph._locate import Source, load_source
from ucsflow.graph._plan import Plan
from ucsflow.graph._splices import attach_taps
from ucsflow.registry import register
from ucsflow.support import is_file, whole_file
from ucsflow.tables import data_frame


class Graph:
    """A flowgraph. `variables`, `blocks` and `connections` are as in the file, and can be edited.

    >>> graph = Graph({"file": "tap.npz"}).add("probe", "tap", path="$file")
    >>> graph.blocks
    {'probe': {'type': 'tap', 'params': {'path': '$file'}}}
    """

    def __init__(self, variables: Mapping[str, Any] | None = None, description: str = "") -> None:
        self.description = description
        self.plugins: list[str] = []
        self.variables: dict[str, Any] = dict(variables or {})
        self.blocks: dict[str, dict[str, Any]] = {}
        self.connections: list[str] = []
        self.inputs: dict[str, list[str] | str] = {}
        self.outputs: dict[str, str] = {}
        self._origin: Source | None = None

    @classmethod
    def load(cls, graph: str | os.PathLike[str]) -> Self:
        """The graph in a file, or the shipped graph of that name."""
        return cls._from_source(load_source(os.fspath(graph), Path.cwd()))

    @classmethod
    def _from_source(cls, source: Source) -> Self:
        graph = cls()
        graph._origin = source
        fields = source.document.as_json()
        vars(graph).update({key: fields[key] for key in _KEYS if key in fields})
        return graph

    def add(self, block_id: str, block: str | Block | type[Block], /, **params: Any) -> Self:
        """Add a block, given by its type name, its class or an instance."""
        if isinstance(block, Block):
            params = {**block.model_dump(mode="json", exclude_unset=True), **params}
            block = type(block)
        name = block if isinstance(block, str) else register(block).type_name
        return self._add(block_id, {"type": name, "params": params})

    def add_graph(self, block_id: str, graph: str | os.PathLike[str], /, **variables: Any) -> Self:
        """Add a flowgraph file or a shipped graph as a subgraph."""
        return self._add(block_id, {"graph": os.fspath(graph), "params": variables})

    def connect(self, source: str, target: str, *further: str) -> Self:
        """Wire `block.port` to `block.port`. A bare block id means its first port."""
        self.connections.append(" -> ".join((source, target, *further)))
        return self

    def check(self, settings: Mapping[str, Any] | None = None) -> None:
        """Raise `InputError` with everything that would keep the graph from running."""
        resolve(self, settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph as JSON. Relative paths of existing files are made to still hold.

        An array that stands in for a file is saved beside it.
        """
        source = self._source()
        fields = _rebased(source.document.as_json(), source.folder, Path(path).absolute().parent)
        text = json.dumps(fields, indent=2, ensure_ascii=False, default=_plain)
        with whole_file(Path(path)) as file:
            file.write(f"{text}\n".encode())

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each block, also those of subgraphs."""
        blocks = resolve(self, structure_only=True).as_json()["blocks"]
        keys = ("type", "params", "inputs", "worker")
        return data_frame([{"block": path} | {k: b[k] for k in keys} for path, b in blocks.items()])

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """A notebook shows the diagram, or else what keeps the graph from being drawn."""
        from ucsflow.graph.diagram import as_picture
        from ucsflow.support import figure_bytes

        try:
            figure = as_picture(resolve(self, structure_only=True))
        except InputError as error:
            return {"text/plain": printable(str(error))}
        return {"image/svg+xml": figure_bytes(figure, "svg").decode()}

    def _add(self, block_id: str, entry: dict[str, Any]) -> Self:
        if block_id in self.blocks:
            raise InputError(f'the graph already has a block called "{block_id}".')
        self.blocks[block_id] = entry
        return self

    def _source(self) -> Source:
        name = self._origin.name if self._origin else "graph"
        document = parse_document(
            with_arrays_named({key: getattr(self, key) for key in _KEYS}), name
        )
        return self._origin._replace(document=document) if self._origin else Source(document, name)


_KEYS = ("description", "plugins", "variables", "blocks", "connections", "inputs", "outputs")
GraphLike = Graph | str | os.PathLike[str]


def source_of(graph: GraphLike) -> Source:
    """The document behind a graph object, a path or a shipped name."""
    return (
        graph._source() if isinstance(graph, Graph) else load_source(os.fspath(graph), Path.cwd())
    )


def resolve(
    graph: GraphLike,
    settings: Mapping[str, Any] | None = None,
    taps: Mapping[str, str | os.PathLike[str]] | None = None,
    *,
    structure_only: bool = False,
) -> Plan:
    """The checked plan of a graph, with `settings` applied and ports tapped into files."""
    flat = flatten(source_of(graph), settings or {})
    attach_taps(flat, taps or {})
    return checked_plan(flat, structure_only=structure_only)


def unknown_settings(graph: GraphLike, settings: Mapping[str, Any]) -> set[str]:
    """The settings for which a graph has no variable, block or parameter."""
    problems = flatten(source_of(graph), settings).problems
    causes = ("unknown variable", "unknown parameter", "no block is called")
    return {
        name
        for name in settings
        if any(text.startswith(f"--set {name}: {cause}") for text in problems for cause in causes)
    }


def _rebased(value: Any, old_folder: Path, new_folder: Path) -> Any:
    if isinstance(value, dict):
        return {
            key: entry if key == "connections" else _rebased(entry, old_folder, new_folder)
            for key, entry in value.items()
        }
    if isinstance(value, list):
        return [_rebased(entry, old_folder, new_folder) for entry in value]
    if isinstance(value, str) and (file := array_file(value)):
        with file.open("rb") as array, whole_file(new_folder / value) as copy:
            shutil.copyfileobj(array, copy)
        return value
    is_relative = isinstance(value, str) and "." in value and not os.path.isabs(value)
    if is_relative and is_file(old_folder / value):
        return Path(os.path.relpath(old_folder / value, new_folder)).as_posix()
    return value


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)
