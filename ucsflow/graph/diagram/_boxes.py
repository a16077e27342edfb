"""What a diagram shows: boxes with ports and lines of text, and the wires between them."""

import json
import os
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Literal

from ucsflow.errors import printable
from ucsflow.graph._plan import End, Node, Plan, Side

_LONGEST_LINE = 34
_MOST_LINES = 40

Wires = dict[End, list[End]]
"""For each output of a box, the inputs that it feeds."""


@dataclass
class Box:
    """A block, a subgraph, or a port that the whole graph exports."""

    title: str
    subtitle: str = ""
    kind: Literal["block", "subgraph", "port"] = "block"
    inputs: list[str] = field(default_factory=list)
    outputs: dict[str, str] = field(default_factory=dict)
    """Each output's type."""
    lines: list[str] = field(default_factory=list)
    """Its parameters; for a subgraph, its blocks with theirs."""


def boxes_of(plan: Plan, expand: bool) -> tuple[dict[str, Box], Wires]:
    """The boxes by path, and their wires. Unless `expand`, a subgraph is one box."""
    if not plan.nodes:
        names = [_short(path) for path in plan.bypassed()[:_MOST_LINES]]
        return {"": Box(_short(plan.name), "all blocks are left out", "subgraph", lines=names)}, {}
    owners = {path: path if expand else path.partition("/")[0] for path in plan.nodes}
    boxes: dict[str, Box] = {}
    for path, node in plan.nodes.items():
        if (owner := owners[path]) == path:
            boxes[path] = _block_box(node)
            continue
        if owner not in boxes:
            boxes[owner] = Box(owner, _short(plan.subgraphs[owner]), "subgraph")
        name, kind = path.rpartition("/")[2], node.block.type_name
        heading = name if name == kind else f"{name}: {kind}"
        boxes[owner].lines += [_short(heading), *(_short(f"  {p}") for p in _parameters(node))]

    def shown(end: End, side: Side) -> End:
        """The port of a box behind which `end` lies; it is added to the box if need be."""
        owner, name = owners[end.path], end.port
        if owner != end.path:
            exported = (port for port, ends in plan.faces[owner][side].items() if end in ends)
            name = next(exported, f"{plan.nodes[end.path].label}.{end.port}")
        if side == "out":
            boxes[owner].outputs[name] = plan.nodes[end.path].ports.outputs[end.port].type_text
        elif name not in boxes[owner].inputs:
            boxes[owner].inputs.append(name)
        return End(owner, name)

    for path, box in boxes.items():
        if len(box.lines) > _MOST_LINES:
            box.lines[_MOST_LINES:] = [f"… and {len(box.lines) - _MOST_LINES} more lines"]
        for side, ports in plan.faces[path].items() if box.kind == "subgraph" else ():
            for end in (ends[0] for ends in ports.values() if ends):
                if owners[end.path] == path:
                    shown(end, side)

    wires: Wires = defaultdict(list)
    for path, node in plan.nodes.items():
        for port, source in node.inputs.items():
            if owners[source.path] != owners[path]:
                wires[shown(source, "out")].append(shown(End(path, port), "in"))
    for name, ends in plan.faces[""]["in"].items():
        for end in ends:
            kind = plan.nodes[end.path].ports.inputs[end.port].type_text
            boxes[f"<{name}"] = Box("input", kind="port", outputs={name: kind})
            wires[End(f"<{name}", name)].append(shown(end, "in"))
    for name, ends in plan.faces[""]["out"].items():
        for end in ends:
            boxes[f">{name}"] = Box("output", kind="port", inputs=[name])
            wires[shown(end, "out")].append(End(f">{name}", name))
    return boxes, {source: list(dict.fromkeys(targets)) for source, targets in wires.items()}


def _block_box(node: Node) -> Box:
    inside, _, name = node.path.rpartition("/")
    kind = node.block.type_name
    lines = [f"(part of {inside})"] * bool(inside) + _parameters(node)
    lines += [f"on worker {node.worker}"] * bool(node.worker)
    outputs = {port: given.type_text for port, given in node.ports.outputs.items()}
    subtitle = "" if kind == name else _short(kind)
    return Box(name, subtitle, "block", list(node.ports.inputs), outputs, [*map(_short, lines)])


def _parameters(node: Node) -> list[str]:
    """Those that the graph sets, but for the ones left empty."""
    given = node.block.model_dump(include=set(node.param_places))
    return [f"{name} = {_value(value)}" for name, value in given.items() if value is not None]


def _value(value: Any) -> str:
    if isinstance(value, str):
        return os.path.basename(value) if os.path.isabs(value) else value
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, default=str)


def _short(text: str) -> str:
    text = printable(text).replace("\n", " ")
    return text if len(text) <= _LONGEST_LINE else f"{text[: _LONGEST_LINE - 1]}…"
