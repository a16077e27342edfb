"""Everything that is checked before a graph runs."""

import logging
import os
from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from ucsflow.errors import InputError
from ucsflow.graph._names import assign_names
from ucsflow.graph._params import files_of, missing_file
from ucsflow.graph._plan import Flat, Node, Plan
from ucsflow.graph._sizes import size_problems
from ucsflow.support import is_file, same_file

_log = logging.getLogger(__name__)
_MOST_PROBLEMS_SHOWN = 20


def checked_plan(flat: Flat, *, structure_only: bool = False) -> Plan:
    """Order the blocks of `flat`, or raise one `InputError` that lists every fault found.

    `structure_only` is for drawing a graph: inputs may be open, and files are not looked at.
    """
    name = flat.name
    flat.warnings += assign_names(flat)
    wiring = list(_join_wires(flat))
    order, cycles = _order(flat.nodes, name)
    problems = [*flat.problems, *wiring, *cycles]
    if flat.complete and not flat.nodes and not (structure_only and any(flat.faces)):
        problems.append(f"{name}: blocks: the graph has no blocks.")
    plan = replace(flat, nodes={path: flat.nodes[path] for path in order})
    if not structure_only:
        if flat.complete:
            problems += _open_inputs(flat.nodes)
        missing = list(_file_problems(plan))
        problems += missing or size_problems(plan)
    if problems:
        lines = list(dict.fromkeys(problems))
        if len(lines) > _MOST_PROBLEMS_SHOWN:
            lines[_MOST_PROBLEMS_SHOWN:] = [f"... and {len(lines) - _MOST_PROBLEMS_SHOWN} more."]
        raise InputError("\n".join(lines))
    for warning in flat.warnings:
        _log.warning("%s", warning)
    return plan


def _join_wires(flat: Flat) -> Iterator[str]:
    for start, end, place in flat.wires:
        source, target = flat.nodes.get(start.path), flat.nodes.get(end.path)
        if source is None or target is None:
            continue
        given, taken = source.ports.outputs[start.port], target.ports.inputs[end.port]
        earlier = target.inputs.setdefault(end.port, start)
        if earlier != start:
            feeder = f"{flat.nodes[earlier.path].label}.{earlier.port}"
            yield f"{place}: {target.label}.{end.port} is already fed by {feeder}. Remove one wire."
        elif not taken.takes(given):
            yield (
                f"{place}: {source.label}.{start.port} gives {given.type_text}, but "
                f"{target.label}.{end.port} takes {taken.type_text}."
            )
        elif target.block.constant and not source.block.constant:
            yield f"{place}: {target.label} is built once a run, so its inputs must be too."


def _order(nodes: dict[str, Node], name: str) -> tuple[list[str], list[str]]:
    """The running order, as near to the file's as the wires allow, or else the cycles."""
    feeders = {path: [end.path for end in node.inputs.values()] for path, node in nodes.items()}
    sorter = TopologicalSorter(feeders)
    try:
        sorter.prepare()
    except CycleError:
        cycles = (" -> ".join(nodes[path].label for path in loop) for loop in _cycles(feeders))
        return [], [
            f"{name}: connections: the wires form a cycle: {c}. Remove one." for c in cycles
        ]
    position = {path: index for index, path in enumerate(nodes)}
    order: list[str] = []
    ready: list[str] = []
    while sorter.is_active():
        ready = sorted([*ready, *sorter.get_ready()], key=position.__getitem__)
        order.append(ready.pop(0))
        sorter.done(order[-1])
    return order, []


def _cycles(feeders: dict[str, list[str]]) -> Iterator[list[str]]:
    """One cycle from each knot of blocks, with its first block again at the end."""
    # Only a faulty graph pays for this import, which would add a third to `ucsflow check`.
    import networkx

    graph: networkx.DiGraph[str] = networkx.DiGraph()
    graph.add_edges_from((start, end) for end, starts in feeders.items() for start in starts)
    for knot in networkx.strongly_connected_components(graph):
        first = next(path for path in feeders if path in knot)
        if len(knot) > 1 or graph.has_edge(first, first):
            edges = networkx.find_cycle(graph.subgraph(knot), first)
            yield [edges[0][0], *(edge[1] for edge in edges)]


def _open_inputs(nodes: dict[str, Node]) -> Iterator[str]:
    for node in nodes.values():
        for name, port in node.ports.inputs.items():
            if name not in node.inputs and not port.optional:
                yield f'{node.place}: the input "{name}" ({port.type_text}) is not connected.'


def _file_problems(plan: Plan) -> Iterator[str]:
    taken = dict.fromkeys(plan.inputs(), "an input")
    for node in plan.nodes.values():
        for name, path in files_of(node.block, "input").items():
            if not is_file(path):
                place = node.param_places.get(name, node.place)
                yield f"{place}: {missing_file(node.block, name, path)}"
        for name, path in files_of(node.block, "output").items():
            place = node.param_places.get(name, node.place)
            if clash := next((role for file, role in taken.items() if same_file(file, path)), None):
                yield f"{place}: {path} is also {clash} of this run. Choose another name."
            elif not os.path.isdir(os.path.dirname(os.path.abspath(path))):
                yield f"{place}: the folder {os.path.dirname(path)} does not exist."
            taken[path] = "another output"
