"""From nested documents to one flat set of built blocks and wires."""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ucsflow.errors import InputError, quoted, suggestion
from ucsflow.graph._document import Entry
from ucsflow.graph._limits import MAX_BLOCKS, MAX_SUBGRAPH_DEPTH
from ucsflow.graph._locate import Source, is_ours, load_source, with_subgraphs
from ucsflow.graph._params import build_block
from ucsflow.graph._plan import End, Face, Flat, Node, Visit
from ucsflow.graph._plugins import load_named_plugins
from ucsflow.graph._released import own_variables
from ucsflow.graph._scope import PlacedError, Scope, Shared, flat_value
from ucsflow.graph._settings import Insertion, Settings
from ucsflow.graph._splices import bridge, find_output, splice
from ucsflow.graph._values import Given, parse_value
from ucsflow.graph._wires import ends_of, wires_of
from ucsflow.ports import ports_of
from ucsflow.registry import block_type, displaced_by


class _TooLarge(Exception):
    pass


def flatten(source: Source, settings: Mapping[str, Any]) -> Flat:
    """Evaluate a graph's variables, build its blocks and join its wires."""
    walk = _Walk(source.name, Settings(settings, source.document.blocks))
    try:
        walk.root(source)
    except _TooLarge:
        raise InputError(
            f"{source.name}: has more than the limit of {MAX_BLOCKS} blocks."
        ) from None
    return walk.flat


class _Walk:
    def __init__(self, name: str, settings: Settings) -> None:
        self.flat = Flat(name)
        self._settings = settings
        self._paths: list[str] = []
        self._bypassed: list[str] = []
        self._declared: set[str] = set()
        self._open_sources: list[Source] = []
        self._saw_every_graph = True

    def root(self, source: Source) -> None:
        sources = with_subgraphs(source)
        defaults, shipped = _defaults(sources), _defaults(list(filter(is_ours, sources)))
        hidden = {name: shipped[name] for name in sorted(own_variables(sources))}
        self.flat.warnings += [
            f"{defaults[name].place}: is taken as your own variable, so it does not set "
            f"{given.place}. Rename it, or give it in that subgraph's params."
            for name, given in hidden.items()
        ]
        shared = Shared(self._settings.variables, defaults, hidden)
        scope = Scope(_variables(source), shared)
        self.flat.visits[""] = Visit(source.name, source=source)
        self.flat.faces[""] = self._graph(source, scope, "", None)
        for insertion in self._settings.insertions:
            with self._noting(insertion.given.place):
                self._insert(insertion, scope, source.document.blocks)
        for path in self._bypassed:
            bridge(self.flat, path)
        self.flat.problems = list(map(self._settings.with_advice, self.flat.problems))
        if self._saw_every_graph:
            self.flat.problems += self._settings.problems(self._declared, self._paths, self.flat)
        if not source.shipped and not self.flat.problems:
            self.flat.warnings += scope.misspellings(sources)

    @contextmanager
    def _noting(self, place: str, path: str = "") -> Iterator[None]:
        """Record a fault and carry on, so that one check reports them all."""
        try:
            yield
        except InputError as error:
            text = str(error) if isinstance(error, PlacedError) else f"{place}: {error}"
            self.flat.problems += [self.flat.blame(path, line) for line in text.split("\n")]
            self.flat.complete = False

    def _graph(self, source: Source, scope: Scope, prefix: str, worker: str | None) -> Face:
        document, path = source.document, prefix.removesuffix("/")
        self._open_sources.append(source)
        self.flat.sources += [source.path] if source.path else []
        self._declared.update(scope.defaults)
        try:
            load_named_plugins(source)
        except InputError as error:
            raise PlacedError(f"{source.name}: plugins: {error}") from None
        for name, given in scope.defaults.items():
            with self._noting(given.place, path):
                self.flat.visits[path].variables[name] = value = scope.value(name)
                self.flat.variables.setdefault(name, value)

        faces: dict[str, Face | None] = dict.fromkeys(document.blocks)
        for name, entry in document.blocks.items():
            here = Given(None, f"{source.name}: blocks.{name}", source.folder)
            with self._noting(here.place, prefix + name):
                faces[name] = self._entry(entry, prefix + name, here, scope, worker)
        self.flat.faces |= {prefix + name: face for name, face in faces.items() if face}
        for index, connection in enumerate(document.connections):
            place = f"{source.name}: connections.{index} ({connection[:200]})"
            with self._noting(place, path):
                for wires in wires_of(connection, faces, place):
                    self.flat.wires += wires
                    if len(self.flat.wires) > 20 * MAX_BLOCKS:
                        raise _TooLarge

        face: Face = {"in": {}, "out": {}}
        for name, targets in document.inputs.items():
            with self._noting(f"{source.name}: inputs.{name}", path):
                texts = [targets] if isinstance(targets, str) else targets
                face["in"][name] = [end for text in texts for end in ends_of(text, faces, "in")]
        for name, text in document.outputs.items():
            with self._noting(f"{source.name}: outputs.{name}", path):
                face["out"][name] = ends_of(text, faces, "out")
        self._open_sources.pop()
        return face

    def _entry(
        self, entry: Entry, path: str, here: Given, scope: Scope, outer_worker: str | None
    ) -> Face | None:
        self._paths.append(path)
        if len(self._paths) > MAX_BLOCKS:
            raise _TooLarge
        overrides = self._settings.of_block(path)
        self.flat.visits[path] = visit = Visit(here.place)

        def key(name: str) -> Given:
            written = Given(getattr(entry, name), f"{here.place}.{name}", here.folder)
            return scope.resolve(overrides.pop(name, written))

        def is_bypassed(own_names: Container[str]) -> bool:
            """A block's own parameter called bypass is the one that `--set` means."""
            written = scope.resolve(Given(entry.bypass, f"{here.place}.bypass", here.folder))
            return _truth(written if "bypass" in own_names else key("bypass"))

        if not _truth(key("enabled")):
            visit.state = "disabled"
            return None
        worker = key("worker").value or outer_worker
        params = {
            name: Given(value, f"{here.place}.params.{name}", here.folder)
            for name, value in entry.params.items()
        }
        if entry.graph is not None:
            saw_every_graph, self._saw_every_graph = self._saw_every_graph, False
            visit.source = source = self._load(key("graph"))
            bypassed = is_bypassed(source.document.variables)
            inner = self._inner_scope(source, params | overrides, scope)
            self._saw_every_graph = saw_every_graph
            if bypassed:
                self._declared.update(inner.defaults)
                return self._bypass(
                    path, source.document.inputs, source.document.outputs, overrides
                )
            self.flat.subgraphs[path] = source.name
            return self._graph(source, inner, f"{path}/", worker and str(worker))

        swapped = "type" in overrides
        type_name = key("type")
        try:
            kind = block_type(str(type_name.value))
        except InputError as error:
            raise PlacedError(f"{type_name.place}: {error}") from None
        # What a shipped graph names stays the shipped block, even if a user's has taken the name.
        if (displaced := displaced_by(kind)) and any(
            is_ours(source) and type_name.place.startswith(f"{source.name}:")
            for source in self._open_sources
        ):
            kind = displaced
        visit.kind, ports = kind, ports_of(kind)
        if is_bypassed(kind.model_fields):
            return self._bypass(path, ports.inputs, ports.outputs, overrides)
        if swapped and kind.type_name != str(entry.type).lower():
            params = {name: given for name, given in params.items() if name in kind.model_fields}
        with self._noting(here.place, path):
            values = {name: scope.resolve(given) for name, given in (params | overrides).items()}
            # An unknown parameter is reported where its name stands, not where its value does.
            for name in values.keys() - kind.model_fields.keys():
                values[name] = (params | overrides)[name]
            try:
                block = build_block(kind, values, here.place)
            except InputError as error:
                raise PlacedError(str(error)) from None
            # So a block can tell a default that a variable only repeats from a user's choice.
            block.model_fields_set.difference_update(
                name
                for name, given in values.items()
                if scope.is_own_default(given) and given.value == kind.model_fields[name].default
            )
            places = {name: given.place for name, given in values.items()}
            self.flat.nodes[path] = Node(
                path, block, str(worker) if worker else None, place=here.place, param_places=places
            )
        return {
            "in": {name: [End(path, name)] for name in ports.inputs},
            "out": {name: [End(path, name)] for name in ports.outputs},
        }

    def _bypass(
        self, path: str, inputs: Iterable[str], outputs: Iterable[str], unused: Mapping[str, Given]
    ) -> Face:
        """Stand-ins for the first ports, which `bridge` joins once every wire is known."""
        self._bypassed.append(path)
        self.flat.visits[path].state = "bypassed"
        self.flat.warnings += [f"{g.place}: the block is bypassed." for g in unused.values()]
        return {
            "in": {name: [End(path, "in")] * (n == 0) for n, name in enumerate(inputs)},
            "out": {name: [End(path, "out")] * (n == 0) for n, name in enumerate(outputs)},
        }

    def _insert(self, insertion: Insertion, scope: Scope, own_ids: Container[str]) -> None:
        after, types, given = insertion
        if not self.flat.complete:
            self._saw_every_graph = False
            return
        output = find_output(self.flat, after)
        for block_id, name in types.items():
            entry = Entry.model_validate({"type": block_type(name).type_name})
            if name in own_ids:
                self.flat.warnings.append(
                    f'{given.place}: the graph has its own "{name}", so this one is "{block_id}".'
                )
            if face := self._entry(entry, block_id, given, scope, None):
                self.flat.faces[block_id] = face
            if block_id in self.flat.nodes:
                output = splice(self.flat, self.flat.nodes[block_id], output)

    def _load(self, reference: Given) -> Source:
        shipped_only = self._open_sources[-1].shipped and not reference.place.startswith("--set")
        try:
            source = load_source(str(reference.value), None if shipped_only else reference.folder)
        except InputError as error:
            raise PlacedError(f"{reference.place}: {error}") from None
        assert source.path is not None
        if any(s.path and s.path.resolve() == source.path.resolve() for s in self._open_sources):
            chain = " -> ".join(s.name for s in [*self._open_sources, source])
            raise PlacedError(f"{reference.place}: the graph includes itself: {chain}.")
        if len(self._open_sources) > MAX_SUBGRAPH_DEPTH:
            raise InputError(f"subgraphs are nested deeper than {MAX_SUBGRAPH_DEPTH} levels.")
        return source

    def _inner_scope(self, source: Source, params: dict[str, Given], outer: Scope) -> Scope:
        defaults, fixed = _variables(source), {}
        for name, given in params.items():
            if name not in defaults:
                hint = suggestion(name, defaults)
                raise PlacedError(f"{given.place}: unknown variable of {source.name}.{hint}")
            fixed[name] = flat_value(outer.resolve(given))
        return Scope(defaults, outer.shared, outer, fixed, is_ours(source))


def _variables(source: Source) -> dict[str, Given]:
    return {
        name: Given(value, f"{source.name}: variables.{name}", source.folder)
        for name, value in source.document.variables.items()
    }


def _defaults(sources: list[Source]) -> dict[str, Given]:
    """Those of the first graph that has each variable."""
    return {name: given for source in sources[::-1] for name, given in _variables(source).items()}


def _truth(given: Given) -> bool:
    value = parse_value(given.value) if isinstance(given.value, str) else given.value
    if value not in (True, False, None):
        raise PlacedError(f"{given.place}: should be true or false, not {quoted(value)}.")
    return bool(value)
