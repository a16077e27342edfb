"""From nested documents to one flat set of built blocks and wires."""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from ucsflow.block import Block, Stated
from ucsflow.errors import InputError, quoted, suggestion
from ucsflow.graph._application import compose, lacks_its_scheme, with_subgraphs
from ucsflow.graph._composition import ComposedEntry, Composition, block_of, is_same_file
from ucsflow.graph._document import Entry
from ucsflow.graph._following import Following
from ucsflow.graph._limits import MAX_BLOCKS, MAX_SUBGRAPH_DEPTH
from ucsflow.graph._locate import Source, is_ours, load_named
from ucsflow.graph._params import build_block, inherited, refuse_from_data
from ucsflow.graph._plan import End, Face, Flat, Node, Visit
from ucsflow.graph._plugins import load_named_plugins
from ucsflow.graph._released import own_variables
from ucsflow.graph._repeats import Repeat, make_repeat
from ucsflow.graph._scope import Scope, Shared, flat_value
from ucsflow.graph._settings import Insertion, Settings
from ucsflow.graph._splices import bridge, find_output, splice
from ucsflow.graph._transmitter import Transmitter
from ucsflow.graph._values import Given, PlacedError, parse_value
from ucsflow.graph._variables import review_variables
from ucsflow.graph._wires import ends_of, wires_of
from ucsflow.ports import ports_of
from ucsflow.registry import block_type, block_types, displaced_by


class _TooLarge(Exception):
    pass


def flatten(source: Source, settings: Mapping[str, Any], stated: Stated | None = None) -> Flat:
    """Evaluate a graph's variables, build its blocks and join its wires.

    A graph that follows its input is flattened again with what that has `stated`.
    """
    try:
        flat = _Walk(source, settings, stated).flat
    except _TooLarge:
        raise InputError(
            f"{source.name}: has more than the limit of {MAX_BLOCKS} blocks."
        ) from None
    if stated is None and flat.followed:
        # The checks report an input that cannot be read.
        with suppress(InputError):
            stated = flat.followed.block.stated_settings()
        if stated:
            return flatten(source, settings, stated)
    return flat


class _Walk:
    def __init__(self, source: Source, values: Mapping[str, Any], stated: Stated | None) -> None:
        self.flat = flat = Flat(source.name)
        self._settings = settings = Settings(values)
        self._bypassed: list[str] = []
        self._repeats: list[Repeat] = []
        self._transmitters: dict[str, Transmitter] = {}
        self._open: list[Composition] = []
        self._saw_every_graph = True

        following = stated and Following(stated, source, settings.variables)
        scope = Scope({}, Shared((following.overrides() if following else {}) | settings.variables))
        graph = compose(source, scope)
        if following:
            following.check_scheme(graph)
        settings.place_among(graph.entries)
        graphs = with_subgraphs(graph)
        self._share_defaults(graphs, scope.shared)
        flat.visits[""] = Visit(source.name, graph=graph)
        flat.faces[""] = self._graph(graph, scope, "", None)
        self._splice(graph, scope)

        if following and "" in self._transmitters:
            flat.problems += following.conflicts(scope, self._transmitters[""])
        confirmed = following.values.keys() if following else set()
        declared = review_variables(flat, graphs, scope, settings.variables, confirmed)
        flat.problems = list(map(settings.with_advice, flat.problems))
        if self._saw_every_graph:
            flat.problems += settings.problems(declared, filter(None, flat.visits), flat)
        if lacks_its_scheme(graph):
            flat.problems = [
                f"{source.name}: uses a scheme's ports, but names no scheme. An application is, "
                'or extends, a graph with the key "scheme": "$scheme".'
            ]

    def _share_defaults(self, graphs: list[Composition], shared: Shared) -> None:
        shared.elsewhere = _defaults(graphs)
        shipped = _defaults([graph for graph in graphs if is_ours(graph.source)])
        names = own_variables(
            [file for graph in graphs for file in graph.files], [g.source for g in graphs]
        )
        shared.shipped_defaults = {name: shipped[name] for name in sorted(names & shipped.keys())}
        self.flat.warnings += [
            f"{shared.elsewhere[name].place}: is taken as your own variable, so it does not set "
            f"{given.place}. Rename it, or give it in that subgraph's params."
            for name, given in shared.shipped_defaults.items()
        ]

    def _splice(self, graph: Composition, scope: Scope) -> None:
        """What has to wait until every wire is known."""
        flat = self.flat
        for insertion in self._settings.insertions:
            with self._noting(insertion.given.place):
                self._insert(insertion, scope, graph.entries)
        for path in self._bypassed:
            bridge(flat, path)
        for repeat in self._repeats:
            if flat.complete:
                with self._noting(repeat.span.place, repeat.path):
                    make_repeat(flat, repeat)
            if len(flat.nodes) > MAX_BLOCKS:
                raise _TooLarge
        for path, transmitter in self._transmitters.items():
            if flat.complete:
                with self._noting(flat.name, path):
                    transmitter.leave_out_if_idle()

    @contextmanager
    def _noting(self, place: str, path: str = "") -> Iterator[None]:
        """Record a fault and carry on, so that one check reports them all."""
        try:
            yield
        except InputError as error:
            text = str(error) if isinstance(error, PlacedError) else f"{place}: {error}"
            self.flat.problems += [self.flat.blame(path, line) for line in text.split("\n")]
            self.flat.complete = False

    def _graph(self, graph: Composition, scope: Scope, prefix: str, worker: str | None) -> Face:
        flat, path = self.flat, prefix.removesuffix("/")
        self._open.append(graph)
        flat.sources += [file.path for file in graph.files if file.path]
        flat.problems += [flat.blame(path, problem) for problem in graph.problems]
        flat.complete &= not graph.problems
        for file in graph.files:
            try:
                load_named_plugins(file)
            except InputError as error:
                raise PlacedError(f"{file.name}: plugins: {error}") from None
        faces: dict[str, Face | None] = dict.fromkeys(graph.entries)
        waiting = list(graph.connections)

        def walk(names: list[str], last: bool) -> None:
            """Build some entries, and join the wires among them, or all that are left."""
            for name in names:
                entry = graph.entries[name]
                with self._noting(entry.here.place, prefix + name):
                    faces[name] = self._entry(entry, prefix + name, scope, worker, faces)
            for wire in [w for w in waiting if last or {*map(block_of, w[:2])} <= {*names}]:
                waiting.remove(wire)
                with self._noting(wire.place, path):
                    flat.wires += wires_of(wire, faces)
                if len(flat.wires) > 20 * MAX_BLOCKS:
                    raise _TooLarge

        first = graph.transmitter()
        if graph.scheme:
            transmitter = Transmitter(graph, flat, prefix, faces, self._settings.insertions)
            scope.scheme = self._transmitters[path] = transmitter
            walk(first, last=False)
            transmitter.is_built = True
        for name, given in scope.defaults.items():
            # A shipped default's fault matters only to an entry that reads it, which reports it.
            with suppress(InputError) if given.is_shipped else self._noting(given.place, path):
                flat.visits[path].variables[name] = scope.variable(name)._replace(
                    value=scope.value(name)
                )
        walk([name for name in graph.entries if name not in first], last=True)
        flat.faces |= {prefix + name: face for name, face in faces.items() if face}

        face: Face = {"in": {}, "out": {}}
        for name, given in graph.inputs.items():
            with self._noting(given.place, path):
                face["in"][name] = [e for text in given.value for e in ends_of(text, faces, "in")]
        for name, given in graph.outputs.items():
            with self._noting(given.place, path):
                face["out"][name] = ends_of(given.value, faces, "out")
        self._open.pop()
        return face

    def _entry(
        self,
        entry: ComposedEntry,
        path: str,
        scope: Scope,
        outer_worker: str | None,
        siblings: Mapping[str, Face | None],
    ) -> Face | None:
        if len(self.flat.visits) > MAX_BLOCKS:
            raise _TooLarge
        overrides = self._settings.of_block(path)
        self.flat.visits[path] = visit = Visit(
            entry.here.place, overridden=set(overrides), is_shipped=entry.here.is_shipped
        )

        def key(name: str, is_settable: bool = True) -> Given:
            given = overrides.pop(name, entry.keys[name]) if is_settable else entry.keys[name]
            visit.keys[name] = given = scope.resolve(given)
            if name in ("type", "graph", "worker"):
                refuse_from_data(given, f"the {name} of {path}")
            return given

        def is_bypassed(own_names: Container[str]) -> bool:
            """A block's own parameter called bypass is the one that `--set` means."""
            return _truth(key("bypass", is_settable="bypass" not in own_names))

        if not _truth(key("enabled")):
            visit.state = "disabled"
            return None
        worker = str(name) if (name := key("worker").value or outer_worker) else None
        if entry.keys["graph"].value is not None:
            saw_every_graph, self._saw_every_graph = self._saw_every_graph, False
            source = self._load(key("graph"))
            bypassed = is_bypassed(source.document.variables)
            visit.graph, inner = _subgraph(source, entry.params | overrides, scope)
            self._saw_every_graph = saw_every_graph
            if bypassed:
                return self._bypass(path, visit.graph.inputs, visit.graph.outputs, overrides)
            self.flat.subgraphs[path] = visit.graph.source.name
            return self._graph(visit.graph, inner, f"{path}/", worker)

        if entry.keys["repeat"].value is not None and "type" not in overrides:
            if is_bypassed(()):
                return self._bypass(path, ["in"], ["out"], overrides)
            visit.params = {n: scope.resolve(g) for n, g in (entry.params | overrides).items()}
            self._repeats.append(Repeat(path, entry.keys["repeat"], siblings, visit.params, worker))
            return _stand_ins(path, ["in"], ["out"])

        is_swapped = "type" in overrides
        visit.kind = kind = self._kind(key("type"))
        ports = ports_of(kind)
        if is_bypassed(kind.model_fields):
            return self._bypass(path, ports.inputs, ports.outputs, overrides)
        params = _params(entry, kind, is_swapped) | overrides
        with self._noting(visit.place, path):
            self.flat.nodes[path] = _node(path, visit, params, scope, worker)
        return {
            "in": {name: [End(path, name)] for name in ports.inputs},
            "out": {name: [End(path, name)] for name in ports.outputs},
        }

    def _kind(self, name: Given) -> type[Block]:
        try:
            kind = block_type(str(name.value))
        except InputError as error:
            raise PlacedError(f"{name.place}: {error}") from None
        # What a shipped graph names stays the shipped block, even if a user's has taken the name.
        files = (file for graph in self._open for file in graph.files)
        if (displaced := displaced_by(kind)) and any(
            is_ours(file) and name.place.startswith(f"{file.name}:") for file in files
        ):
            return displaced
        return kind

    def _bypass(
        self, path: str, inputs: Iterable[str], outputs: Iterable[str], unused: Mapping[str, Given]
    ) -> Face:
        self._bypassed.append(path)
        self.flat.visits[path].state = "bypassed"
        self.flat.warnings += [f"{g.place}: the block is bypassed." for g in unused.values()]
        return _stand_ins(path, inputs, outputs)

    def _insert(self, insertion: Insertion, scope: Scope, own_ids: Container[str]) -> None:
        after, types, given = insertion
        if not self.flat.complete:
            self._saw_every_graph = False
            return
        output = find_output(self.flat, after)
        for block_id, name in types.items():
            written = Entry.model_validate({"type": block_type(name).type_name})
            entry = ComposedEntry.of(written, given)
            if name in own_ids:
                self.flat.warnings.append(
                    f'{given.place}: the graph has its own "{name}", so this one is "{block_id}".'
                )
            if face := self._entry(entry, block_id, scope, None, {}):
                self.flat.faces[block_id] = face
            if block_id in self.flat.nodes:
                output = splice(self.flat, self.flat.nodes[block_id], output)

    def _load(self, reference: Given) -> Source:
        source = load_named(reference)
        if any(is_same_file(source, graph.source) for graph in self._open):
            chain = " -> ".join([*(graph.source.name for graph in self._open), source.name])
            raise PlacedError(f"{reference.place}: the graph includes itself: {chain}.")
        if len(self._open) > MAX_SUBGRAPH_DEPTH:
            raise InputError(f"subgraphs are nested deeper than {MAX_SUBGRAPH_DEPTH} levels.")
        return source


def _subgraph(source: Source, params: dict[str, Given], outer: Scope) -> tuple[Composition, Scope]:
    fixed = {name: flat_value(outer.resolve(given)) for name, given in params.items()}
    scope = Scope({}, outer.shared, outer, fixed, is_ours(source))
    graph = compose(source, scope)
    if unknown := [name for name in params if name not in graph.variables]:
        hint = suggestion(unknown[0], graph.variables)
        raise PlacedError(f"{params[unknown[0]].place}: unknown variable of {source.name}.{hint}")
    if graph.scheme:
        outer.shared.elsewhere = _defaults(with_subgraphs(graph)) | outer.shared.elsewhere
    return graph, scope


def _params(entry: ComposedEntry, kind: type[Block], is_swapped: bool) -> dict[str, Given]:
    """Those that it inherits and is given. A type that a setting chose gets the ones it has."""
    written = block_types().get(str(entry.keys["type"].value).lower()) if is_swapped else kind
    params = {
        name: entry.here._replace(value=f"${variable}", place=f"{entry.here.place}.inherit")
        for name, variable in inherited(written or kind, entry.inherits).items()
    } | entry.params
    return {n: given for n, given in params.items() if written is kind or n in kind.model_fields}


def _node(
    path: str, visit: Visit, params: dict[str, Given], scope: Scope, worker: str | None
) -> Node:
    assert visit.kind
    fields = visit.kind.model_fields
    visit.params = {name: scope.resolve(given) for name, given in params.items()}
    # An unknown parameter is reported where its name stands, not where its value does.
    values = {name: visit.params[name] if name in fields else params[name] for name in params}
    try:
        block = build_block(visit.kind, values, visit.place)
    except InputError as error:
        raise PlacedError(str(error)) from None
    # So a block can tell a default that a variable only repeats from a user's choice.
    block.model_fields_set.difference_update(
        name
        for name, given in values.items()
        if scope.is_own_default(given) and given.value == fields[name].default
    )
    places = {name: given.place for name, given in values.items()}
    return Node(path, block, worker, place=visit.place, param_places=places)


def _stand_ins(path: str, inputs: Iterable[str], outputs: Iterable[str]) -> Face:
    """For the first ports, until every wire is known."""
    return {
        "in": {name: [End(path, "in")] * (n == 0) for n, name in enumerate(inputs)},
        "out": {name: [End(path, "out")] * (n == 0) for n, name in enumerate(outputs)},
    }


def _defaults(graphs: list[Composition]) -> dict[str, Given]:
    """Those of the first graph that has each variable."""
    return {name: given for graph in graphs[::-1] for name, given in graph.variables.items()}


def _truth(given: Given) -> bool:
    value = parse_value(given.value) if isinstance(given.value, str) else given.value
    if value not in (True, False, None):
        raise PlacedError(f"{given.place}: should be true or false, not {quoted(value)}.")
    return bool(value)
