"""A resolved graph: flat, checked and ready to run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ucsflow.block import Block, Stated
from ucsflow.graph._composition import Composition
from ucsflow.graph._params import files_of
from ucsflow.graph._values import Given, Read
from ucsflow.item import Sizes
from ucsflow.ports import Ports, ports_of
from ucsflow.registry import block_type, plugin_files


class End(NamedTuple):
    """One port of one block."""

    path: str
    port: str


_FLAGS = ("is_repeat", "has_fixed_input")
Side = Literal["in", "out"]
Face = dict[Side, dict[str, list[End]]]
"""The ports that an entry shows to its graph, each with the real ports behind it."""


class Wire(NamedTuple):
    source: End
    target: End
    place: str


@dataclass
class Node:
    """A block in its place in the graph."""

    path: str
    """Its id, after those of the subgraphs around it: `receiver/detector`."""
    block: Block
    worker: str | None = None
    label: str = ""
    """Its bare id if that is unique, else its path. Results go by this."""
    inputs: dict[str, End] = field(default_factory=dict)
    """The output that feeds each connected input."""
    draw_id: str = ""
    """The name from which its random draws follow."""
    sizes: Sizes = field(default_factory=dict)
    place: str = ""
    param_places: dict[str, str] = field(default_factory=dict)
    is_repeat: bool = False
    """It repeats another block on other input, so its counts are not added."""
    has_fixed_input: bool = False
    """It is a repeat whose input is fixed for the run."""

    @property
    def is_constant(self) -> bool:
        """Whether it runs once, before the first frame."""
        return self.block.constant or self.has_fixed_input

    @property
    def ports(self) -> Ports:
        return ports_of(type(self.block))


class Feed(NamedTuple):
    """A parameter of a block type."""

    kind: type[Block]
    parameter: str


class Awaited(NamedTuple):
    """The path of a live source, and what gives the plan that suits its data."""

    path: str
    plan_for: Callable[[Stated], "Plan"]


@dataclass
class Plan:
    """Every block of a graph, by path, in an order in which they can run."""

    name: str
    nodes: dict[str, Node] = field(default_factory=dict)
    variables: dict[str, Any] = field(default_factory=dict)
    sources: list[Path] = field(default_factory=list)
    """The flowgraph files that it was read from."""
    subgraphs: dict[str, str] = field(default_factory=dict)
    """The graph that stood at each path before it was dissolved."""
    faces: dict[str, Face] = field(default_factory=dict)
    """The ports of each block and subgraph; the empty path has those of the whole graph."""
    variable_places: dict[str, str] = field(default_factory=dict)
    """Where each variable's value is written."""
    feeds: dict[str, list[Feed]] = field(default_factory=dict)
    """The parameters that each variable is given to, also in blocks that are switched off."""
    awaited: Awaited | None = None
    """The live source that has yet to say what it carries."""

    def upstream(self, path: str) -> list[Node]:
        """The blocks that lead to the one at `path`."""
        found = {path}
        for node in reversed(self.nodes.values()):
            if node.path in found:
                found |= {end.path for end in node.inputs.values()}
        return [node for node in self.nodes.values() if node.path in found - {path}]

    def files(self, role: Literal["input", "output"]) -> list[str]:
        """The paths that its blocks read or write."""
        return [path for n in self.nodes.values() for path in files_of(n.block, role).values()]

    def inputs(self) -> list[str]:
        """Every file that no output may replace: its flowgraphs, its data and the plugins."""
        return [*map(str, [*self.sources, *plugin_files(with_imports=True)]), *self.files("input")]

    def bypassed(self) -> list[str]:
        """The paths of the entries whose place a wire has taken."""
        return [p for p in self.faces if p and p not in self.nodes and p not in self.subgraphs]

    def length(self) -> float | None:
        """The frames that its shortest source holds; None if it simulates as many as asked."""
        lengths = (node.block.length() for node in self.nodes.values())
        return min((length for length in lengths if length is not None), default=None)

    def as_json(self) -> dict[str, Any]:
        """Plain data from which `plan_from_json` builds the same plan; defaults are included."""
        blocks = {
            path: {
                "type": node.block.type_name,
                "params": node.block.model_dump(mode="json"),
                "stated": sorted(node.block.model_fields_set),
                "worker": node.worker,
                "label": node.label,
                "draw_id": node.draw_id,
                **{flag: True for flag in _FLAGS if getattr(node, flag)},
                "inputs": {port: list(end) for port, end in node.inputs.items()},
            }
            for path, node in self.nodes.items()
        }
        return {"name": self.name, "blocks": blocks}


@dataclass
class Visit:
    """What was learnt of an entry, whether or not it could be built."""

    place: str
    state: Literal["on", "bypassed", "disabled"] = "on"
    kind: type[Block] | None = None
    graph: Composition | None = None
    variables: dict[str, Given] = field(default_factory=dict)
    """Those that a subgraph declares, evaluated."""
    keys: dict[str, Given] = field(default_factory=dict)
    params: dict[str, Given] = field(default_factory=dict)
    """Its keys and a block's parameters, evaluated."""
    overridden: set[str] = field(default_factory=set)
    """Those that a setting names."""
    is_shipped: bool = False

    def reads(self) -> dict[Read, Any]:
        """The variables that went into its keys and parameters."""
        values = [*self.keys.values(), *self.params.values()]
        return {read: value for given in values for read, value in given.reads.items()}


@dataclass
class Flat(Plan):
    """A plan before its checks, in the file's order, with everything found wrong so far."""

    wires: list[Wire] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    complete: bool = True
    """False if a fault left out a block or a wire, so that open inputs prove nothing."""
    visits: dict[str, Visit] = field(default_factory=dict)
    """Every entry by path; the empty one is the graph itself."""
    culprits: dict[str, list[str]] = field(default_factory=dict)
    """The paths of the entries at which each problem was found."""

    unused: set[str] = field(default_factory=set)
    """The variables that it only accepts."""

    @property
    def followed(self) -> Node | None:
        """The source whose data gives its variables."""
        graph = self.visits[""].graph
        return self.nodes.get(graph.follows) if graph and graph.follows else None

    def within(self, paths: Iterable[str]) -> dict[str, Visit]:
        """The visits of the entries at `paths`, and of all in them."""
        starts = tuple(f"{path}/" for path in paths)
        return {path: v for path, v in self.visits.items() if f"{path}/".startswith(starts)}

    def blame(self, path: str, problem: str) -> str:
        """`problem`, noted as that of the entry at `path`."""
        paths = self.culprits.setdefault(problem, [])
        paths += [path] * (path in self.visits and path not in paths)
        return problem


def plan_from_json(data: dict[str, Any]) -> Plan:
    """The plan that `Plan.as_json` described. It builds only registered block types."""
    nodes = {
        path: Node(
            path,
            block_type(entry["type"]).model_validate(entry["params"]),
            entry["worker"],
            entry["label"],
            {port: End(*end) for port, end in entry["inputs"].items()},
            entry.get("draw_id", entry["label"]),
            **{flag: entry[flag] for flag in _FLAGS if flag in entry},
        )
        for path, entry in data["blocks"].items()
    }
    for path, node in nodes.items():
        stated = node.block.model_fields_set
        stated.intersection_update(data["blocks"][path].get("stated", stated))
    return Plan(data["name"], nodes)
