"""Everything that is checked before a graph runs."""

import logging
import os
from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from ucsflow.errors import InputError
from ucsflow.graph._formats import format_problems
from ucsflow.graph._names import assign_names
from ucsflow.graph._params import files_of, missing_file
from ucsflow.graph._plan import End, Flat, Plan
from ucsflow.graph._sizes import size_problems
from ucsflow.graph._workspace import confined
from ucsflow.support import is_file, same_file

_log = logging.getLogger(__name__)
_MOST_PROBLEMS_SHOWN = 20
_Fault = tuple[str, str]
"""The path of an entry, and its problem."""


def checked_plan(flat: Flat, *, structure_only: bool = False) -> Plan:
    """Order the blocks of `flat`, or raise one `InputError` that lists every fault found.

    `structure_only` is for drawing a graph: inputs may be open, and files are not looked at.
    """
    plan, problems = plan_and_problems(flat, structure_only=structure_only)
    if problems:
        lines = list(dict.fromkeys(problems))
        if len(lines) > _MOST_PROBLEMS_SHOWN:
            lines[_MOST_PROBLEMS_SHOWN:] = [f"... and {len(lines) - _MOST_PROBLEMS_SHOWN} more."]
        raise InputError("\n".join(lines))
    for warning in flat.warnings:
        _log.warning("%s", warning)
    return plan


def plan_and_problems(
    flat: Flat, *, structure_only: bool = False, as_subgraph: bool = False
) -> tuple[Plan, list[str]]:
    """The blocks in order, and every fault. `as_subgraph` takes the exported inputs as fed."""
    flat.warnings += assign_names(flat)
    wiring = [flat.blame(*fault) for fault in _join_wires(flat)]
    order, cycles = _order(flat)
    problems = [*flat.problems, *wiring, *cycles]
    if flat.complete and not flat.nodes and not (structure_only and any(flat.faces)):
        problems.append(f"{flat.name}: blocks: the graph has no blocks.")
    plan = replace(flat, nodes={path: flat.nodes[path] for path in order})
    if not structure_only:
        if flat.complete:
            problems += [flat.blame(*fault) for fault in _open_inputs(flat, as_subgraph)]
        missing = [flat.blame(*fault) for fault in _file_problems(plan)]
        problems += missing or _size_and_format_problems(plan)
    return plan, problems


def _size_and_format_problems(plan: Flat) -> list[str]:
    """A mismatch of formats is the cause of any in the sizes, so it comes first."""
    sizes = size_problems(plan)
    return [*format_problems(plan), *sizes]


def _join_wires(flat: Flat) -> Iterator[_Fault]:
    for start, end, place in flat.wires:
        source, target = flat.nodes.get(start.path), flat.nodes.get(end.path)
        if source is None or target is None:
            continue
        given, taken = source.ports.outputs[start.port], target.ports.inputs[end.port]
        earlier = target.inputs.setdefault(end.port, start)
        if earlier != start:
            feeder = f"{flat.nodes[earlier.path].label}.{earlier.port}"
            cause = f"{target.label}.{end.port} is already fed by {feeder}. Remove one wire."
        elif not taken.takes(given):
            cause = (
                f"{source.label}.{start.port} gives {given.type_text}, but "
                f"{target.label}.{end.port} takes {taken.type_text}."
            )
        elif target.is_constant and not source.is_constant:
            cause = f"{target.label} is built once a run, so its inputs must be too."
        else:
            continue
        yield end.path, f"{place}: {cause}"


def _order(flat: Flat) -> tuple[list[str], list[str]]:
    """The running order, as near to the file's as the wires allow, or else the cycles."""
    nodes = flat.nodes
    feeders = {path: [end.path for end in node.inputs.values()] for path, node in nodes.items()}
    sorter = TopologicalSorter(feeders)
    try:
        sorter.prepare()
    except CycleError:
        place, cycles = f"{flat.name}: connections", []
        for loop in _cycles(feeders):
            course = " -> ".join(nodes[path].label for path in loop)
            problem = f"{place}: the wires form a cycle: {course}. Remove one."
            cycles.append(flat.blame(loop[0], problem))
        return [], cycles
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


def _open_inputs(flat: Flat, as_subgraph: bool) -> Iterator[_Fault]:
    """Each is named at the outermost entry that shows it, where its wire would be drawn."""
    for node in flat.nodes.values():
        for name, port in node.ports.inputs.items():
            if name in node.inputs or port.optional:
                continue
            end, ids = End(node.path, name), node.path.split("/")
            paths = ("/".join(ids[:depth]) for depth in range(not as_subgraph, len(ids)))
            faces = ((path, flat.faces[path]["in"]) for path in paths)
            shown = (End(p, own) for p, ports in faces for own in ports if end in ports[own])
            path, own = next(shown, end)
            place = node.place if path == node.path else flat.visits[path].place
            if path:
                yield path, f'{place}: the input "{own}" ({port.type_text}) is not connected.'


def _file_problems(plan: Plan) -> Iterator[_Fault]:
    taken = dict.fromkeys(plan.inputs(), "an input")
    for node in plan.nodes.values():
        for role in ("input", "output"):
            for name, path in files_of(node.block, role).items():
                try:
                    if not is_file(confined(path)) and role == "input":
                        raise InputError(missing_file(node.block, name, path))
                    if role == "output":
                        _claim_output(path, taken)
                except InputError as error:
                    yield node.path, f"{node.param_places.get(name, node.place)}: {error}"


def _claim_output(path: str, taken: dict[str, str]) -> None:
    clash = next((role for file, role in taken.items() if same_file(file, path)), None)
    taken[path] = "another output"
    if clash:
        raise InputError(f"{path} is also {clash} of this run. Choose another name.")
    if not os.path.isdir(os.path.dirname(os.path.abspath(path))):
        raise InputError(f"the folder {os.path.dirname(path)} does not exist.")
