"""A copy of a graph with its subgraphs written out, so that every block can be edited."""

import re
from collections.abc import Mapping
from typing import Any

from ucsflow.graph._application import is_scheme, with_subgraphs
from ucsflow.graph._composition import block_of, connection_pairs, merged
from ucsflow.graph._document import Document, Entry
from ucsflow.graph._expressions import evaluate, is_expression
from ucsflow.graph._flatten import flatten
from ucsflow.graph._limits import MAX_SUBGRAPH_DEPTH
from ucsflow.graph._locate import Source, load_source
from ucsflow.graph._params import inherited
from ucsflow.graph._plan import Flat, Side
from ucsflow.graph._written_out import says_everything, written_out
from ucsflow.ports import find_port, ports_of
from ucsflow.registry import block_type, block_types

# A scheme reaches the link through these, so they stay as they are in its copy.
_OF_THE_LINK = ("parts/traffic", "parts/side_knowledge")


def inlined(source: Source, variables: Mapping[str, Any] | None = None) -> Source:
    """`source` with each shipped subgraph dissolved, where that cannot change its meaning.

    `variables` become its defaults. A shipped graph keeps only the stages that they switch on.
    A scheme keeps only its transmitter and its receiver, whose blocks inherit their parameters.
    """
    if variables:
        chosen = Document.model_construct(variables=dict(variables))
        source = source._replace(document=chosen, base=source)
    was_whole = says_everything(source)
    source = written_out(source)
    document = source.document.model_copy(deep=True)
    kept_whole = _OF_THE_LINK if is_scheme(source) else ()
    if source.shipped:
        _settle_choices(document)
    for _ in range(MAX_SUBGRAPH_DEPTH):
        for name, entry in list(document.blocks.items()):
            part = None if entry.graph in kept_whole else _dissolvable(entry, source)
            if part and not _clashes(document, name, part, source.document):
                _dissolve(document, name, part)
    copy = source._replace(document=document)
    if (source.shipped or not was_whole) and not (document.inputs or document.outputs):
        flat = flatten(copy, {})
        # What the data says may switch a stage on.
        if source.shipped and not document.follows:
            _leave_out_bypassed(document, flat)
        _leave_out_unnamed(document, flat)
    if is_scheme(source):
        if source.shipped:
            _leave_out_measuring(copy)
        _inherit_echoes(document)
    return copy


def _leave_out_measuring(scheme: Source) -> None:
    """Drop the blocks that lead to no output. The application then checks the list."""
    document, named = scheme.document, scheme.document.named_variables()
    document.outputs.pop("checked", None)
    document.variables.pop("check_as", None)
    graph = merged(scheme, [scheme])
    kept = set(graph.leading_to(map(block_of, document.outputs.values())))
    document.blocks = {
        name: e for name, e in document.blocks.items() if name in kept or e.graph in _OF_THE_LINK
    }
    document.connections = [f"{a} -> {b}" for a, b, _ in graph.connections if block_of(b) in kept]
    samples = graph.inputs["samples"].value
    document.inputs = {"samples": [end for end in samples if block_of(end) in kept]}
    inner = (part.variables for part in with_subgraphs(merged(scheme, [scheme]))[1:])
    for name in named - document.named_variables().union(*inner):
        document.variables.pop(name, None)


def _inherit_echoes(document: Document) -> None:
    """Let a block inherit, where that gives it just the variables that it lists."""
    for entry in document.blocks.values():
        kind = block_types().get(str(entry.type).lower())
        names = inherited(kind, document.variables) if kind else {}
        echoes = [name for name in names if entry.params.get(name) == f"${names[name]}"]
        if echoes and names.keys() <= entry.params.keys():
            entry.params = {n: value for n, value in entry.params.items() if n not in echoes}
            entry.inherit = True


def _leave_out_bypassed(document: Document, flat: Flat) -> None:
    """Join the wires around each bypassed block, unless its switch also reaches what stays."""
    ends = [*document.scheme.values()] if isinstance(document.scheme, dict) else []
    ends += [end for e in document.blocks.values() for end in (e.repeat or "").split("->")]
    idle = {
        name: entry
        for name, entry in document.blocks.items()
        if entry.bypass
        and entry.enabled is True
        and name not in {*flat.nodes, *map(block_of, ends)}
    }
    staying = {name: entry for name, entry in document.blocks.items() if name not in idle}
    live = Document.model_construct(blocks=staying).named_variables() & {*document.variables}
    wires = [pair for text in document.connections for pair in connection_pairs(text)]
    for name, entry in idle.items():
        if entry.type and live.isdisjoint(re.findall(r"\w+", str(entry.bypass))):
            inputs = ports_of(block_type(entry.type)).inputs
            first = (name, f"{name}.in", f"{name}.{next(iter(inputs))}")
            feeds = [start for start, end in wires if end in first]
            wires = [
                (source, end)
                for start, end in wires
                for source in (feeds if block_of(start) == name else [start])
                if block_of(end) != name
            ]
            del document.blocks[name]
    document.connections = [f"{start} -> {end}" for start, end in wires]


def _leave_out_unnamed(document: Document, flat: Flat) -> None:
    """Drop the variables that nothing names."""
    inner = (visit.graph.variables for path, visit in flat.visits.items() if path and visit.graph)
    listed = (e.inherit for e in document.blocks.values() if isinstance(e.inherit, list))
    kept = set[str]().union(*inner, *listed)
    while unnamed := document.variables.keys() - kept - document.named_variables():
        document.variables = {n: v for n, v in document.variables.items() if n not in unnamed}


def _settle_choices(document: Document) -> None:
    """Fix a variable that picks a subgraph and the entries that go with it, so both dissolve."""
    for name, default in list(document.variables.items()):
        uses = [
            (holder, key, value[1:])
            for holder in (document.variables, *map(vars, document.blocks.values()))
            for key, value in holder.items()
            if is_expression(value) and re.search(rf"\b{name}\b", value)
        ]
        if {key for _, key, _ in uses} >= {"graph", "enabled"}:
            del document.variables[name]
            for holder, key, expression in uses:
                holder[key] = evaluate(expression, {name: default}.__getitem__)
    dropped = {name for name, entry in document.blocks.items() if entry.enabled is False}
    document.blocks = {name: e for name, e in document.blocks.items() if name not in dropped}
    document.connections = [
        wire for wire in document.connections if dropped.isdisjoint(re.findall(r"(\w+)\.", wire))
    ]


def _dissolvable(entry: Entry, outer: Source) -> Document | None:
    if (
        entry.graph is None
        or is_expression(entry.graph)
        or entry.params
        or entry.enabled is not True
        or entry.bypass is not False
    ):
        return None
    part = load_source(entry.graph, outer.subgraph_folder)
    return written_out(part).document if part.shipped else None


def _clashes(document: Document, name: str, part: Document, original: Document) -> bool:
    siblings = document.variables.keys() - original.variables.keys()
    return bool(part.blocks.keys() & (document.blocks.keys() - {name})) or any(
        document.variables[variable] != part.variables[variable]
        for variable in siblings & part.variables.keys()
    )


def _dissolve(document: Document, name: str, part: Document) -> None:
    def behind(end: str, side: Side) -> list[str]:
        block, dot, port = end.partition(".")
        if block != name:
            return [end]
        exported: dict[str, Any] = part.inputs if side == "in" else part.outputs
        inner = exported[find_port(port if dot else None, exported, side) or port]
        return [inner] if isinstance(inner, str) else list(inner)

    outer_wires = []
    for connection in document.connections:
        for start, end in connection_pairs(connection):
            outer_wires += [f"{a} -> {b}" for a in behind(start, "out") for b in behind(end, "in")]
    for port, targets in document.inputs.items():
        texts = [targets] if isinstance(targets, str) else targets
        document.inputs[port] = [end for text in texts for end in behind(text, "in")]
    document.outputs = {port: behind(text, "out")[0] for port, text in document.outputs.items()}
    if isinstance(document.scheme, dict):
        document.scheme = {port: behind(text, "out")[0] for port, text in document.scheme.items()}
    for other in document.blocks.values():
        if other.repeat:
            ends = connection_pairs(other.repeat)[0]
            other.repeat = " -> ".join(behind(end, "out")[0] for end in ends)

    blocks = {}
    for block, entry in document.blocks.items():
        if block != name:
            blocks[block] = entry
            continue
        for inner, inner_entry in part.blocks.items():
            blocks[inner] = inner_entry.model_copy(
                update={"worker": inner_entry.worker or entry.worker}
            )
    position = {block: index for index, block in enumerate(blocks)}
    document.blocks = blocks
    document.variables |= {k: v for k, v in part.variables.items() if k not in document.variables}
    document.connections = sorted(
        outer_wires + part.connections,
        key=lambda wire: position[connection_pairs(wire)[0][1].partition(".")[0]],
    )
