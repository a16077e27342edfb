"""The flowgraph as a Python object: load it, build it, check it, save it."""

import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

from ucsflow.block import Block, Stated
from ucsflow.errors import InputError, printable
from ucsflow.graph._application import as_runnable, shipped_schemes, why_no_scheme
from ucsflow.graph._arrays import array_file, with_arrays_named
from ucsflow.graph._checks import checked_plan
from ucsflow.graph._composition import files_of_graph, variables_of
from ucsflow.graph._document import parse_document
from ucsflow.graph._flatten import flatten
from ucsflow.graph._locate import Source, load_source
from ucsflow.graph._plan import Awaited, Flat, Plan
from ucsflow.graph._released import gained_variables
from ucsflow.graph._splices import attach_taps
from ucsflow.graph._written_out import rebased, written_out
from ucsflow.registry import register
from ucsflow.support import whole_file
from ucsflow.tables import data_frame


class Graph:
    """A flowgraph. `variables`, `blocks` and `connections` are as in the file, and can be edited.

    A loaded graph has them written out: with what it extends and inherits, and with its scheme.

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
        self._written: Source | None = None

    @classmethod
    def load(cls, graph: str | os.PathLike[str]) -> Self:
        """The graph in a file, or the shipped graph of that name."""
        return cls._from_source(load_source(os.fspath(graph), Path.cwd()))

    @classmethod
    def _from_source(cls, source: Source) -> Self:
        graph = cls()
        graph._origin, graph._written = source, written_out(source)
        vars(graph).update(_as_loaded(source, graph._written))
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
        save_source(written_out(self._source()), path)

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
        fields = with_arrays_named({key: getattr(self, key) for key in _KEYS})
        origin, written = self._origin, self._written
        if not (origin and written):
            return Source(parse_document(fields, "graph"), "graph")
        if written is origin:
            return origin._replace(document=parse_document(fields, origin.name))
        loaded = _as_loaded(origin, written)
        before, now = loaded.pop("variables"), fields.pop("variables")
        changed = {n: v for n, v in now.items() if n not in before or repr(v) != repr(before[n])}
        if repr(fields) == repr(loaded) and before.keys() <= now.keys():
            # With only other values, it still chooses its scheme and follows its input.
            layer = parse_document({"variables": changed, "blocks": {}}, origin.name)
            path = None if origin.shipped else origin.path
            return Source(layer, origin.name, path, base=origin) if changed else origin
        choosing = before.keys() - written.document.variables.keys()
        if late := sorted(choosing & changed.keys()):
            raise InputError(
                f"{origin.name}: its blocks are edited, so {late[0]} can no longer choose others. "
                "Change that variable first, then save the graph and load it."
            )
        fields["variables"] = {name: value for name, value in now.items() if name not in choosing}
        kept = written.document.model_dump(include={"scheme", "follows", "accepts"})
        return written._replace(document=parse_document(fields | kept, origin.name))


_KEYS = ("description", "plugins", "variables", "blocks", "connections", "inputs", "outputs")
GraphLike = Graph | str | os.PathLike[str]


def _as_loaded(origin: Source, written: Source) -> dict[str, Any]:
    """A graph's fields before any edit. The variable that chooses its scheme stays among them."""
    fields = written.document.model_dump(include=set(_KEYS)) | written.document.as_json()
    declared = variables_of(files_of_graph(origin))
    choice = {name: g.value for name, g in declared.items() if name not in fields["variables"]}
    return {key: fields[key] for key in _KEYS} | {"variables": choice | fields["variables"]}


def source_of(graph: GraphLike) -> Source:
    """The document behind a graph object, a path or a shipped name."""
    return (
        graph._source() if isinstance(graph, Graph) else load_source(os.fspath(graph), Path.cwd())
    )


def save_source(source: Source, path: str | os.PathLike[str]) -> None:
    """Write a document as `Graph.save` does."""
    fields = _rebased(source.document.as_json(), source.folder, Path(path).absolute().parent)
    text = json.dumps(fields, indent=2, ensure_ascii=False, default=_plain)
    with whole_file(Path(path)) as file:
        file.write(f"{text}\n".encode())


def resolve(
    graph: GraphLike,
    settings: Mapping[str, Any] | None = None,
    taps: Mapping[str, str | os.PathLike[str]] | None = None,
    *,
    structure_only: bool = False,
) -> Plan:
    """The checked plan of a graph, with `settings` applied and ports tapped into files."""
    source, settings = as_runnable(source_of(graph)), dict(settings or {})

    def flattened(further: Mapping[str, Any], stated: Stated | None = None) -> Flat:
        flat = flatten(source, {**further, **settings}, stated)
        attach_taps(flat, taps or {})
        return flat

    flat = flattened({})
    node = flat.followed
    if structure_only or not (node and node.block.stateful) or node.worker:
        try:
            return checked_plan(flat, structure_only=structure_only)
        except InputError as error:
            raise InputError(f"{error}{why_no_scheme(source)}") from None
    # A live input names its scheme later, so the settings need only suit one.
    others = (flattened({"scheme": name}) for name in shipped_schemes() if "scheme" not in settings)
    awaited, errors = Awaited(node.path, lambda stated: checked_plan(flattened({}, stated))), []
    for candidate in chain([flat], others):
        try:
            return replace(checked_plan(candidate), awaited=awaited)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def unknown_settings(graph: GraphLike, settings: Mapping[str, Any]) -> set[str]:
    """The settings for which a graph has no variable, block or parameter, or none of its own."""
    source = as_runnable(source_of(graph))
    flat = flatten(source, settings)
    causes = ("unknown variable", "unknown parameter", "no block is called")
    starts = {name: tuple(f"--set {name}: {cause}" for cause in causes) for name in settings}
    unknown = {name for name in settings if any(t.startswith(starts[name]) for t in flat.problems)}
    gained = gained_variables(source, flat.visits[""].variables)
    return unknown | (flat.unused | gained).intersection(settings)


def _rebased(value: Any, old_folder: Path, new_folder: Path) -> Any:
    if isinstance(value, dict):
        return {
            key: entry
            if key in ("connections", "scheme", "follows")
            else _rebased(entry, old_folder, new_folder)
            for key, entry in value.items()
        }
    if isinstance(value, list):
        return [_rebased(entry, old_folder, new_folder) for entry in value]
    if isinstance(value, str) and (file := array_file(value)):
        with file.open("rb") as array, whole_file(new_folder / value) as copy:
            shutil.copyfileobj(array, copy)
        return value
    return rebased(value, old_folder, new_folder)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)
