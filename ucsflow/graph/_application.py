"""An application with its scheme put in: the two are then one graph."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from typing import Any

from ucsflow.errors import InputError, suggestion
from ucsflow.graph._composition import (
    SCHEMES,
    Composition,
    Connection,
    Scheme,
    block_of,
    connection_pairs,
    files_of_graph,
    merged,
    spelled,
    variables_of,
)
from ucsflow.graph._document import Document
from ucsflow.graph._expressions import SCHEME, evaluate, is_expression
from ucsflow.graph._limits import MAX_BLOCKS
from ucsflow.graph._locate import Source, load_named, load_source, shipped_files
from ucsflow.graph._scope import Scope, Shared
from ucsflow.graph._values import Given, PlacedError

_INPUTS, _OUTPUTS = ("samples",), ("messages", "signals", "decoded")


def compose(source: Source, scope: Scope | None = None) -> Composition:
    """A graph with all that it extends and, if it is an application, with its scheme.

    `scope` is given its variables, and may have other values for those that choose the scheme.
    """
    scope = scope or Scope({}, Shared({}))
    files = files_of_graph(source)
    scope.defaults = variables_of(files)
    naming = [number for number, file in enumerate(files) if file.document.scheme]
    if not naming:
        return merged(source, files)
    cut = naming[-1] + 1
    application, named = files[cut - 1], files[cut - 1].document.scheme
    if isinstance(named, dict):
        graph = merged(source, files)
        graph.scheme = Scheme(named, variables=set(graph.variables))
        graph.scheme.entries = graph.transmitter()
        return graph
    choice = scope.resolve(application.given(named, "scheme"))
    graph = merged(source, files[:cut])
    union = _Union(graph, _load_scheme(choice, source.scheme), choice)
    for file in files[cut:]:
        union.add(file)
    union.finish()
    scope.defaults = graph.variables
    return graph


def with_subgraphs(root: Composition) -> list[Composition]:
    """A graph and every subgraph that it names outright, the nearest first."""
    graphs = [root]
    seen: set[object] = set()
    for graph in graphs:
        for name in (entry.keys["graph"] for entry in graph.entries.values()):
            key = (name.value, name.is_shipped or name.folder.resolve())
            is_named = name.value and not is_expression(name.value)
            if is_named and key not in seen and len(seen) < MAX_BLOCKS:
                seen.add(key)
                # Flattening reports what cannot be loaded.
                with suppress(InputError):
                    graphs.append(compose(load_named(name)))
    return graphs


def is_scheme(source: Source) -> bool:
    """Whether a graph has the ports of a scheme."""
    return not _lacking_ports(files_of_graph(source))


def lacks_its_scheme(graph: Composition) -> bool:
    """Whether it uses a scheme's ports without being an application."""
    spans = (entry.keys["repeat"].value or "" for entry in graph.entries.values())
    ends = [*spans, *(end for wire in graph.connections for end in wire[:2])]
    return not graph.scheme and "scheme" not in graph.entries and any(map(_port_of_scheme, ends))


def why_no_scheme(source: Source) -> str:
    """A line to add to the faults of a graph that lacks just one of a scheme's ports."""
    lacking = _lacking_ports(files_of_graph(source))
    return f"\n{source.name}: to be a scheme, it needs {lacking[0]}." if len(lacking) == 1 else ""


def as_runnable(source: Source) -> Source:
    """The graph itself, or for a scheme, `simulate` with it."""
    if not is_scheme(source):
        return source
    document = Document.model_construct(variables={"scheme": source.name.replace("$", "")})
    return Source(document, source.name, base=load_source("simulate", None), scheme=source)


def shipped_schemes() -> list[str]:
    """The names of the shipped schemes."""
    return [name.removeprefix(SCHEMES) for name in shipped_files() if name.startswith(SCHEMES)]


def _load_scheme(choice: Given, at_hand: Source | None) -> Composition:
    is_at_hand = at_hand and choice.place.startswith(f"{at_hand.name}: ")
    source = at_hand if at_hand and is_at_hand else load_named(choice, SCHEMES)
    files = files_of_graph(source)
    if lacking := _lacking_ports(files):
        raise PlacedError(
            f"{choice.place}: {source.name} is not a scheme, since it lacks {', '.join(lacking)}. "
            f'To start from one, extend "{SCHEMES}NAME", or run "ucsflow new NAME --scheme".'
        )
    return merged(source, files)


def _lacking_ports(files: list[Source]) -> list[str]:
    inputs = {name for file in files for name in file.document.inputs}
    outputs = {name for file in files for name in file.document.outputs}
    return [f'the input "{name}"' for name in _INPUTS if name not in inputs] + [
        f'the output "{name}"' for name in _OUTPUTS if name not in outputs
    ]


def _stray_ports(scheme: Composition) -> Iterator[str]:
    """Said here, since the wires to them stand in the application's file."""
    ends = [(end, given.place) for given in scheme.inputs.values() for end in given.value]
    for end, place in [*ends, *(given[:2] for given in scheme.outputs.values())]:
        if (name := block_of(end)) not in scheme.entries:
            yield f'{place}: no block is called "{name}".{suggestion(name, scheme.entries)}'


class _Union:
    """Puts a scheme's entries into the `graph` of an application, and joins their wires."""

    def __init__(self, graph: Composition, scheme: Composition, choice: Given) -> None:
        self._graph, self._own = graph, scheme
        shipped = variables_of(file for file in graph.files if file.shipped).values()
        is_default = any(choice[:2] == default[:2] for default in shipped)
        self._facts = {"is_given": not is_default} | dict.fromkeys(scheme.outputs, True)
        self._fed: set[str] = set()
        self._leave_out([name for name in graph.entries if self._is_left_out(name)])
        self._ids = {name: self._free_id(name) for name in scheme.entries}
        outputs = {name: self._renamed(end.value) for name, end in scheme.outputs.items()}
        self._scheme = Scheme(
            outputs, scheme.source, [*self._ids.values()], is_given=not is_default
        )
        self._scheme.variables, self._scheme.reads = set(scheme.variables), set(choice.reads)
        graph.scheme = self._scheme
        graph.files += scheme.files
        graph.accepts += scheme.accepts
        graph.problems += [*scheme.problems, *_stray_ports(scheme)]
        graph.problems += [
            f"{given.place}: the application has a variable of this name. Rename this one, or "
            "leave it out to read the application's."
            for name, given in scheme.variables.items()
            if name in graph.variables and given.value is not None and graph.files[0].shipped
        ]
        graph.variables = {**graph.variables, **scheme.variables, **graph.variables}
        for name, entry in scheme.entries.items():
            graph.entries[self._ids[name]] = entry
            self._change_repeat(self._ids[name], self._renamed)
        joining = graph.connections
        graph.connections = [
            Connection(self._renamed(start), self._renamed(end), place)
            for start, end, place in scheme.connections
        ]
        self._connect(joining)

    def add(self, file: Source) -> None:
        """Put a file that extends the application over both."""
        graph, before = self._graph, set(self._graph.transmitter())
        graph.add(file)
        self._connect(graph.connections_of(file))
        if before != set(graph.transmitter()) or before & file.document.blocks.keys():
            self._scheme.file = None

    def finish(self) -> None:
        """Leave out what needs an input that is not fed, and order the entries as signals pass."""
        graph, scheme = self._graph, self._scheme
        for name in graph.entries:
            self._change_repeat(name, self._output)
        needed = ["signals", *["decoded"] * ("samples" in self._fed)]
        for port in self._own.inputs.keys() - self._fed:
            starved = {block_of(self._renamed(end)) for end in self._own.inputs[port].value}
            dropped = [n for n in self._own.entries if starved & self._own_feeders(n)]
            graph.remove(graph.entries.keys() & map(self._ids.get, dropped))
            if lost := [n for n in needed if block_of(self._own.outputs[n].value) in dropped]:
                raise PlacedError(
                    f'{self._own.inputs[port].place}: the output "{lost[0]}" depends on this '
                    f"input, which {graph.source.name} does not have. Only measuring blocks may."
                )
        scheme.entries = [name for name in scheme.entries if name in graph.entries]
        order = graph.leading_to([*graph.transmitter(), *graph.entries])
        graph.entries = {name: graph.entries[name] for name in order}

    def _own_feeders(self, name: str) -> set[str]:
        return {self._ids[feeder] for feeder in self._own.leading_to([name])}

    def _leave_out(self, names: list[str]) -> None:
        """Remove entries of the application, and those that only they feed."""
        graph = self._graph
        while names:
            fed = {block_of(wire.end) for wire in graph.connections}
            graph.remove(names)
            fed -= {block_of(wire.end) for wire in graph.connections}
            names = [name for name in graph.entries if name in fed]

    def _is_left_out(self, name: str) -> bool:
        """Settle an `enabled` that asks only what the scheme's file can answer."""
        keys = self._graph.entries[name].keys
        written = keys["enabled"]
        if is_expression(written.value) and SCHEME in written.value:
            with suppress(InputError):
                value = bool(evaluate(written.value[1:], self._fact))
                keys["enabled"] = written._replace(value=value)
                return not value
        return False

    def _fact(self, name: str) -> Any:
        if not name.startswith(SCHEME):
            raise InputError("is a variable.")
        return self._facts.get(name.removeprefix(SCHEME))

    def _free_id(self, name: str) -> str:
        """An id that the application has gets a number."""
        if name != "scheme" and name not in self._graph.entries:
            return name
        taken = self._graph.entries.keys() | self._own.entries.keys()
        return next(free for number in count(2) if (free := f"{name}_{number}") not in taken)

    def _renamed(self, end: str) -> str:
        return self._ids.get(block_of(end), block_of(end)) + "".join(end.partition(".")[1:])

    def _output(self, end: str) -> str:
        return self._scheme.outputs.get(_port_of_scheme(end), end)

    def _change_repeat(self, name: str, change: Callable[[str], str]) -> None:
        keys = self._graph.entries[name].keys
        if keys["repeat"].value:
            with suppress(InputError):
                ends = connection_pairs(keys["repeat"].value)[0]
                keys["repeat"] = keys["repeat"]._replace(value=" -> ".join(map(change, ends)))

    def _connect(self, connections: list[Connection]) -> None:
        """Add wires that may name the scheme's ports. One to a port that it lacks is dropped."""
        graph, outputs = self._graph, self._scheme.outputs
        # A wire into an output takes its place, for the scheme's own blocks too.
        for start, end, _ in connections:
            if (port := _port_of_scheme(end)) in outputs:
                old, outputs[port] = spelled(outputs[port], "out"), start
                graph.connections = [
                    wire._replace(start=start) if spelled(wire.start, "out") == old else wire
                    for wire in graph.connections
                ]
        joined = []
        for start, end, place in connections:
            source, target = _port_of_scheme(start), _port_of_scheme(end)
            self._fed.add(target)
            inner = self._own.inputs[target].value if target in self._own.inputs else []
            if source in outputs or not source:
                ends = map(self._renamed, inner) if target else [end]
                joined += [Connection(self._output(start), each, place) for each in ends]
        graph.connect(joined)


def _port_of_scheme(end: str) -> str:
    """The port in `scheme.port`, or nothing for any other end."""
    return end.partition(".")[2].strip() if block_of(end) == "scheme" else ""
