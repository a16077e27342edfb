"""A plan as text and as a Mermaid chart."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator

from ucsflow.graph._params import values_text
from ucsflow.graph._plan import Feed, Node, Plan


def as_text(plan: Plan) -> str:
    """The variables, then each block with its parameters and wires. Each value has its origin."""
    lines = [plan.name]
    if plan.variable_places:
        lines += ["", "variables"]
    for name, place in plan.variable_places.items():
        lines.append(f"  {name} = {_json(plan.variables[name])}  from {_origin(place, name)}")
        lines += [f"      {text}" for text in map(_meaning, plan.feeds.get(name, [])[:1]) if text]
    for path, name in {"": plan.name, **plan.subgraphs}.items():
        if ports := list(_exported_ports(plan, path)):
            lines += ["", f"subgraph {path} ({name})" if path else "as a subgraph", *ports]
    lines += ["", "blocks"]
    for node in plan.nodes.values():
        given = node.block.model_dump(include=set(node.param_places))
        params = ", ".join(f"{name}={_json(value)}" for name, value in given.items())
        worker = f" on worker {node.worker}" if node.worker else ""
        lines.append(f"  {node.path}: {node.block.type_name}({params}){worker}")
        lines += [f"      {text}" for text in _origins(node)]
        lines += [
            f"      {port} <- {plan.nodes[end.path].label}.{end.port}"
            for port, end in node.inputs.items()
        ]
    if bypassed := plan.bypassed():
        lines += ["", "bypassed", *(f"  {path}" for path in bypassed)]
    return "\n".join(lines)


def as_mermaid(plan: Plan) -> str:
    """A Mermaid flowchart whose wires carry their item types."""
    ids = {path: f"n{index}" for index, path in enumerate(plan.nodes)}
    lines = ["flowchart TD"]
    lines += [f'  {ids[n.path]}["{"<br/>".join(_caption(n))}"]' for n in plan.nodes.values()]
    lines += [f"  {ids[start]} -->|{kind}| {ids[end]}" for start, end, kind in _wires(plan)]
    return "\n".join(lines)


def _meaning(feed: Feed) -> str:
    """A variable's type, range and description are those of the parameter that it feeds."""
    try:
        schema = feed.kind.model_json_schema()["properties"][feed.parameter]
    except Exception:  # A plugin's parameter may have a type that JSON Schema cannot describe.
        return ""
    return f"{values_text(schema)}. {schema.get('description', '')}".strip()


def _origins(node: Node) -> Iterator[str]:
    names: dict[str, list[str]] = defaultdict(list)
    for name, place in node.param_places.items():
        names[_origin(place, name)].append(name)
    return (f"{', '.join(own)} from {origin}" for origin, own in names.items())


def _origin(place: str, name: str) -> str:
    """`place` without the `name` at its end."""
    shorter = place.removesuffix(f".{name}").removesuffix(f": {name}")
    return shorter.removesuffix(f" {name}").removeprefix(f"{os.getcwd()}{os.sep}")


def _exported_ports(plan: Plan, path: str) -> Iterator[str]:
    for side, ports in plan.faces[path].items():
        for name, ends in ports.items():
            for end in ends[:1]:
                own = plan.nodes[end.path].ports
                port = (own.inputs if side == "in" else own.outputs)[end.port]
                yield f"  {side}put {name}: {port.type_text}"


def _caption(node: Node) -> list[str]:
    return list(dict.fromkeys([node.label, node.block.type_name]))


def _wires(plan: Plan) -> Iterator[tuple[str, str, str]]:
    for node in plan.nodes.values():
        for end in node.inputs.values():
            yield end.path, node.path, plan.nodes[end.path].ports.outputs[end.port].type_text


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)
