"""A plan as text, as a Mermaid chart and as a picture."""

import io
import json
from collections.abc import Iterator

from ucsflow.graph._plan import Node, Plan


def as_text(plan: Plan) -> str:
    """The variables, then each block with the parameters that the graph sets, and its wires."""
    lines = [plan.name]
    if plan.variables:
        lines += ["", "variables"]
        lines += [f"  {name} = {_json(value)}" for name, value in plan.variables.items()]
    for path, name in {"": plan.name, **plan.subgraphs}.items():
        if ports := list(_exported_ports(plan, path)):
            lines += ["", f"subgraph {path} ({name})" if path else "as a subgraph", *ports]
    lines += ["", "blocks"]
    for node in plan.nodes.values():
        given = node.block.model_dump(exclude_unset=True)
        params = ", ".join(f"{name}={_json(value)}" for name, value in given.items())
        worker = f" on worker {node.worker}" if node.worker else ""
        lines.append(f"  {node.path}: {node.block.type_name}({params}){worker}")
        lines += [
            f"      {port} <- {plan.nodes[end.path].label}.{end.port}"
            for port, end in node.inputs.items()
        ]
    return "\n".join(lines)


def as_mermaid(plan: Plan) -> str:
    """A Mermaid flowchart whose wires carry their item types."""
    ids = {path: f"n{index}" for index, path in enumerate(plan.nodes)}
    lines = ["flowchart TD"]
    lines += [f'  {ids[n.path]}["{"<br/>".join(_caption(n))}"]' for n in plan.nodes.values()]
    lines += [f"  {ids[start]} -->|{kind}| {ids[end]}" for start, end, kind in _wires(plan)]
    return "\n".join(lines)


def as_png(plan: Plan) -> bytes:
    """The blocks down the page in running order, with a lane beside them for each output."""
    from matplotlib.figure import Figure

    row = {path: -index for index, path in enumerate(plan.nodes)}
    readers: dict[tuple[str, str], list[str]] = {}
    for start, end, kind in _wires(plan):
        readers.setdefault((start, kind), []).append(end)
    figure = Figure(figsize=(3.5 + 0.35 * len(readers), min(0.6 + 0.62 * len(row), 300)))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(-9, 2 + len(readers)), ylim=(0.3 - len(row), 0.7))
    axes.set_axis_off()
    for node in plan.nodes.values():
        axes.fill_between([-8.6, -0.1], row[node.path] - 0.38, row[node.path] + 0.38, fc="#e8f0f8")
        caption = "\n".join(_caption(node))
        axes.text(-4.35, row[node.path], caption, ha="center", va="center", parse_math=False)
    arrivals = dict.fromkeys(row, 0)
    for lane, ((start, kind), ends) in enumerate(readers.items(), 1):
        colour = f"C{(lane - 1) % 10}"
        siblings = [key for key in readers if key[0] == start]
        top = row[start] - 0.32 + 0.12 * siblings.index((start, kind))
        axes.plot([-0.1, lane], [top, top], color=colour, lw=1)
        for end in ends:
            height = row[end] + 0.32 - 0.5 * arrivals[end] / max(len(plan.nodes[end].inputs), 3)
            arrivals[end] += 1
            axes.plot([lane, lane], [top, height], color=colour, lw=1)
            arrow = {"arrowstyle": "->", "color": colour, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", (-0.1, height), (lane, height), arrowprops=arrow)
        axes.text(lane + 0.1, top, kind, color=colour, size=7, rotation=-90, va="top")
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120, bbox_inches="tight")
    return picture.getvalue()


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
