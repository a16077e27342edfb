"""A graph put together from its own file and those that it extends."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from ucsflow.errors import InputError, suggestion
from ucsflow.graph._document import KINDS, NO_KIND, Entry
from ucsflow.graph._limits import MAX_SUBGRAPH_DEPTH
from ucsflow.graph._locate import Source, load_named
from ucsflow.graph._values import Given, PlacedError, Read

SCHEMES = "schemes/"
_ENTRY_KEYS = (*KINDS, "worker", "enabled", "bypass")


class Connection(NamedTuple):
    """One wire as it is written, from `block.port` to `block.port`."""

    start: str
    end: str
    place: str


@dataclass
class ComposedEntry:
    """An entry whose keys and parameters may stand in different files."""

    here: Given
    keys: dict[str, Given]
    params: dict[str, Given] = field(default_factory=dict)
    inherits: list[str] = field(default_factory=list)
    """The variables that it takes, if it has parameters for them."""

    @classmethod
    def of(cls, entry: Entry, here: Given) -> Self:
        """The entry that is written `here`, without what it inherits."""

        def given(value: object, key: str) -> Given:
            return here._replace(value=value, place=f"{here.place}.{key}")

        keys = {key: given(getattr(entry, key), key) for key in _ENTRY_KEYS}
        return cls(here, keys, {n: given(v, f"params.{n}") for n, v in entry.params.items()})


@dataclass
class Scheme:
    """What an application knows of the scheme whose blocks stand among its own."""

    outputs: dict[str, str]
    file: Source | None = None
    """None once the scheme is written out, or its transmitter is changed."""
    entries: list[str] = field(default_factory=list)
    variables: set[str] = field(default_factory=set)
    reads: set[Read] = field(default_factory=set)
    """The variables that chose it."""
    is_given: bool = False
    """Whether the user or the data did, and not a shipped default."""

    def names(self) -> dict[str, str | None]:
        """What data calls it: `name` if it is shipped, and else `own_name`."""
        file = self.file
        return {
            "name": file.name.removeprefix(SCHEMES) if file and file.shipped else None,
            "own_name": Path(file.name).stem if file and not file.shipped else None,
        }


@dataclass
class Composition:
    """The content of some files, each value with its place. A later file wins."""

    source: Source
    files: list[Source] = field(default_factory=list)
    variables: dict[str, Given] = field(default_factory=dict)
    entries: dict[str, ComposedEntry] = field(default_factory=dict)
    removed: list[ComposedEntry] = field(default_factory=list)
    """Such as the receiver in an application that only sends. They still name their variables."""
    connections: list[Connection] = field(default_factory=list)
    inputs: dict[str, Given] = field(default_factory=dict)
    """Each with a list of targets."""
    outputs: dict[str, Given] = field(default_factory=dict)
    accepts: list[Given] = field(default_factory=list)
    follows: str | None = None
    scheme: Scheme | None = None
    problems: list[str] = field(default_factory=list)

    def add(self, file: Source) -> None:
        """Put a file over what is there. `connect` takes its wires."""
        document = file.document
        self.files.append(file)
        self.variables |= variables_of([file])
        for name, entry in document.blocks.items():
            self._add_entry(name, entry, file)
        for name, ends in document.inputs.items():
            self.inputs[name] = file.given(_listed(ends), f"inputs.{name}")
        self.outputs |= {n: file.given(end, f"outputs.{n}") for n, end in document.outputs.items()}
        self.accepts += [file.given(name, "accepts") for name in document.accepts]
        self.follows = document.follows or self.follows

    def connect(self, connections: Iterable[Connection]) -> None:
        """Add wires, each in place of an earlier one into the same input."""
        added = list(connections)
        fed = {spelled(wire.end, "in") for wire in added}
        self.connections = [w for w in self.connections if spelled(w.end, "in") not in fed] + added

    def connections_of(self, file: Source) -> list[Connection]:
        """A file's wires, with its chains taken apart."""
        found = []
        for index, text in enumerate(file.document.connections):
            place = f"{file.name}: connections.{index} ({text[:200]})"
            try:
                found += [Connection(*pair, place) for pair in connection_pairs(text)]
            except InputError as error:
                self.problems.append(f"{place}: {error}")
        return found

    def remove(self, names: Iterable[str]) -> None:
        """Take entries out, with their wires."""
        for name in list(names):
            self.removed = [*self.removed, self.entries.pop(name)]
            self.connections = [w for w in self.connections if name not in map(block_of, w[:2])]

    def leading_to(self, names: Iterable[str]) -> list[str]:
        """The entries `names` with all that lead to them, each after those that feed it."""
        feeders: dict[str, list[str]] = {name: [] for name in self.entries}
        for start, end, _ in self.connections:
            feeders.get(block_of(end), []).append(block_of(start))
        order, seen = [], set[str]()
        waiting = [(name, False) for name in reversed(list(names))]
        while waiting:
            name, is_fed = waiting.pop()
            if is_fed:
                order.append(name)
            elif name in feeders and name not in seen:
                seen.add(name)
                waiting += [(name, True), *((feeder, False) for feeder in reversed(feeders[name]))]
        return order

    def transmitter(self) -> list[str]:
        """The entries that make the messages and the signals of its scheme, if it has one."""
        outputs = self.scheme.outputs if self.scheme else {}
        ends = (outputs[port] for port in ("messages", "signals") if port in outputs)
        return self.leading_to(map(block_of, ends))

    def _add_entry(self, name: str, entry: Entry, file: Source) -> None:
        own = new = ComposedEntry.of(entry, file.given(None, f"blocks.{name}"))
        if not entry.is_change:
            self.entries[name] = new
        elif name in self.entries:
            own = self.entries[name]
            own.keys |= {k: new.keys[k] for k in entry.model_fields_set & {*_ENTRY_KEYS} - {*KINDS}}
            own.params |= new.params
        else:
            self.problems.append(
                f"{new.here.place}: {NO_KIND}, since what it extends has no such block."
                + suggestion(name, self.entries)
            )
        if "inherit" in entry.model_fields_set:
            own.inherits = list(self.variables if entry.inherit is True else entry.inherit or ())


def files_of_graph(source: Source, within: tuple[Source, ...] = ()) -> list[Source]:
    """The files that a graph extends, the farthest first, and then its own."""
    files: list[Source] = files_of_graph(source.base) if source.base else []
    for name in _listed(source.document.extends):
        base = load_named(reference := source.given(name, "extends"))
        chain = (*within, source)
        if any(is_same_file(base, other) for other in chain):
            loop = " -> ".join(each.name for each in (*chain, base))
            raise PlacedError(f"{reference.place}: the graph extends itself: {loop}.")
        if not any(is_same_file(base, other) for other in files):
            further = files_of_graph(base, chain) if len(chain) <= MAX_SUBGRAPH_DEPTH else None
            if further is None or len(files) + len(further) > MAX_SUBGRAPH_DEPTH:
                raise PlacedError(
                    f"{reference.place}: a graph extends {MAX_SUBGRAPH_DEPTH} files at most."
                )
            files += [new for new in further if not any(is_same_file(new, old) for old in files)]
    return [*files, source]


def merged(source: Source, files: Iterable[Source]) -> Composition:
    """`files` as one graph, which is called as `source` is."""
    graph = Composition(source)
    for file in files:
        graph.add(file)
        graph.connect(graph.connections_of(file))
    return graph


def variables_of(files: Iterable[Source]) -> dict[str, Given]:
    """The variables that `files` declare, each with the last one's default."""
    return {
        name: file.given(value, f"variables.{name}")
        for file in files
        for name, value in file.document.variables.items()
    }


def is_same_file(a: Source, b: Source) -> bool:
    return bool(a.path and b.path and a.path.resolve() == b.path.resolve())


def connection_pairs(connection: str) -> list[tuple[str, str]]:
    """The start and end of each wire in `a.out -> b.in`, or in a longer chain."""
    ends = [end.strip() for end in connection.replace("→", "->").split("->")]
    if len(ends) < 2:
        raise InputError('write a connection as "block.out -> block.in".')
    # A port named on a middle block is its input.
    starts = [ends[0], *map(block_of, ends[1:-1])]
    return list(zip(starts, ends[1:], strict=True))


def block_of(end: str) -> str:
    """The id in `block.port`."""
    return end.partition(".")[0].strip()


def spelled(end: str, first: str) -> str:
    """`block.port` in full, where no port means the one called `first`."""
    return f"{block_of(end)}.{end.partition('.')[2].strip() or first}"


def _listed(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
