"""A graph as one file that says everything itself: what it extends and inherits, and its scheme."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ucsflow.graph._application import compose, with_subgraphs
from ucsflow.graph._composition import ComposedEntry, Composition, spelled
from ucsflow.graph._document import parse_document
from ucsflow.graph._expressions import SCHEME, is_expression
from ucsflow.graph._locate import Source, shipped_files
from ucsflow.graph._params import inherited
from ucsflow.graph._released import own_variables
from ucsflow.graph._values import Given
from ucsflow.registry import block_types
from ucsflow.support import is_file


def written_out(source: Source) -> Source:
    """`source` with the same blocks and wires. It no longer chooses its scheme."""
    if says_everything(source):
        return source
    graph = compose(source)
    is_shipped = all(file.shipped or file.base for file in graph.files)
    path = source.path if is_shipped or not source.shipped else None
    return Source(parse_document(written_fields(graph), source.name), source.name, path, is_shipped)


def says_everything(source: Source) -> bool:
    """Whether there is nothing to write out."""
    return source.document.lowest_version() == 1 and not source.base


def written_fields(graph: Composition) -> dict[str, Any]:
    """The keys of the one file that would hold `graph`."""
    source, own = graph.source, graph.source.document
    graph = replace(graph, entries=dict(graph.entries))
    switches = {name: entry.keys["enabled"] for name, entry in graph.entries.items()}
    graph.remove(name for name, key in switches.items() if key.is_shipped and key.value is False)

    # Data that names no scheme is taken for the default one. Any other must keep its name.
    names = graph.scheme.names() if graph.scheme and graph.scheme.is_given else {}
    answers = {f"${SCHEME}{key}": name for key, name in names.items()}

    def moved(given: Given) -> Any:
        if is_expression(given.value):
            return answers.get(given.value, given.value)
        return rebased(given.value, given.folder, source.folder)

    is_alone = len(graph.files) == 1
    wires = [f"{spelled(a, 'out')} -> {spelled(b, 'in')}" for a, b, _ in graph.connections]
    fields: dict[str, Any] = {
        "description": own.description or (source.base or source).document.description,
        "follows": graph.follows,
        "plugins": [moved(f.given(name, "")) for f in graph.files for name in f.document.plugins],
        "accepts": [name.value for name in graph.accepts],
        "variables": {name: moved(given) for name, given in graph.variables.items()},
        "blocks": {name: _entry(entry, moved) for name, entry in graph.entries.items()},
        "connections": own.connections if is_alone else wires,
        "inputs": own.inputs if is_alone else {n: g.value for n, g in graph.inputs.items()},
        "outputs": {name: given.value for name, given in graph.outputs.items()},
    }
    if graph.scheme:
        for read in graph.scheme.reads:
            fields["variables"].pop(read.name, None)
        if _asks_the_scheme(graph):
            fields["scheme"] = graph.scheme.outputs
        else:
            fields["accepts"] = []
    fields["accepts"] = fields["accepts"] or _cut_off(fields, graph)
    return fields


def rebased(value: Any, old_folder: Path, new_folder: Path) -> Any:
    """`value`, or if it is the relative path of a file, that path from the new folder."""
    if isinstance(value, list):
        return [rebased(entry, old_folder, new_folder) for entry in value]
    is_relative = isinstance(value, str) and "." in value and not os.path.isabs(value)
    if is_relative and is_file(old_folder / value):
        return Path(os.path.relpath(old_folder / value, new_folder)).as_posix()
    return value


def _entry(entry: ComposedEntry, moved: Callable[[Given], Any]) -> dict[str, Any]:
    keys = {key: given.value for key, given in entry.keys.items()}
    if (name := entry.keys["graph"]).value and not (name.is_shipped or is_expression(name.value)):
        is_shipped = name.value.strip().lower() in shipped_files()
        is_short = not is_shipped and is_file(name.folder / f"{name.value}.json")
        keys["graph"] = moved(name._replace(value=name.value + ".json" * is_short))
    params = {name: moved(given) for name, given in entry.params.items()}
    if kind := block_types().get(str(keys["type"]).lower()):
        names = inherited(kind, entry.inherits)
        return keys | {"params": {name: f"${names[name]}" for name in names} | params}
    return keys | {"params": params, "inherit": entry.inherits or False}


def _cut_off(fields: dict[str, Any], graph: Composition) -> list[str]:
    """The shipped subgraphs that some variables would not reach from a file of version 1.

    Accepting them changes nothing else, and makes it a file of version 2.
    """
    written = Source(parse_document(fields, graph.source.name), graph.source.name)
    parts = with_subgraphs(graph)[1:]
    files = [written, *(file for part in parts for file in part.files)]
    hidden = own_variables(files, [part.source for part in parts])
    return [p.source.name for p in parts if p.source.shipped and hidden & p.variables.keys()]


def _asks_the_scheme(graph: Composition) -> bool:
    """Whether it has an expression with `scheme.`, or a transmitter that may be idle."""
    assert graph.scheme
    graphs = with_subgraphs(graph)
    entries = [entry for each in graphs for entry in each.entries.values()]
    values = [given for each in graphs for given in each.variables.values()]
    values += [given for entry in entries for given in (entry.keys | entry.params).values()]
    signals = spelled(graph.scheme.outputs["signals"], "out")
    is_idle = all(spelled(wire.start, "out") != signals for wire in graph.connections)
    return is_idle or any(is_expression(g.value) and SCHEME in g.value for g in values)
