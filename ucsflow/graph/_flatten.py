"""From nested documents to one flat set of built blocks and wires."""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from ucsflow.errors import InputError, quoted, suggestion
from ucsflow.graph._document import Entry
from ucsflow.graph._limits import MAX_BLOCKS, MAX_SUBGRAPH_DEPTH
from ucsflow.graph._locate import Source, load_source
from ucsflow.graph._params import build_block
from ucsflow.graph._plan import End, Face, Flat, Node, Side, Wire
from ucsflow.graph._plugins import load_named_plugins
from ucsflow.graph._scope import PlacedError, Scope, Shared, flat_value
from ucsflow.graph._settings import Settings, paths_named
from ucsflow.graph._splices import bridge, find_output, splice
from ucsflow.graph._values import Given, parse_value
from ucsflow.ports import find_port, ports_of
from ucsflow.registry import block_type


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


def connection_pairs(connection: str) -> list[tuple[str, str]]:
    """The start and end of each wire in `a.out -> b.in`, or in a longer chain."""
    ends = [end.strip() for end in connection.replace("→", "->").split("->")]
    if len(ends) < 2:
        raise InputError('write a connection as "block.out -> block.in".')
    # A port named on a middle block is its input.
    starts = [ends[0], *(end.partition(".")[0] for end in ends[1:-1])]
    return list(zip(starts, ends[1:], strict=True))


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
        shared = Shared(self._settings.variables, _all_variables(source))
        scope = Scope(_variables(source), shared)
        self.flat.faces[""] = self._graph(source, scope, "", None)
        for name, given in self._settings.insertions.items():
            with self._noting(given.place):
                self._insert(name, scope.resolve(given), scope)
        for path in self._bypassed:
            bridge(self.flat, path)
        if self._saw_every_graph:
            self.flat.problems += self._settings.problems(self._declared, self._paths)
        if not source.shipped and not self.flat.problems:
            self.flat.warnings += [
                f"{given.place}: is never used.{hint}"
                for name, given in scope.defaults.items()
                if name not in shared.used and "Did you" in (hint := suggestion(name, shared.used))
            ]

    @contextmanager
    def _noting(self, place: str) -> Iterator[None]:
        """Record a fault and carry on, so that one check reports them all."""
        try:
            yield
        except InputError as error:
            text = str(error) if isinstance(error, PlacedError) else f"{place}: {error}"
            self.flat.problems += text.split("\n")
            self.flat.complete = False

    def _graph(self, source: Source, scope: Scope, prefix: str, worker: str | None) -> Face:
        document = source.document
        self._open_sources.append(source)
        self.flat.sources += [source.path] if source.path else []
        self._declared.update(scope.defaults)
        try:
            load_named_plugins(source)
        except InputError as error:
            raise PlacedError(f"{source.name}: plugins: {error}") from None
        for name, given in scope.defaults.items():
            with self._noting(given.place):
                self.flat.variables.setdefault(name, scope.value(name))

        faces: dict[str, Face | None] = dict.fromkeys(document.blocks)
        for name, entry in document.blocks.items():
            here = Given(None, f"{source.name}: blocks.{name}", source.folder)
            with self._noting(here.place):
                faces[name] = self._entry(entry, prefix + name, here, scope, worker)
        self.flat.faces |= {prefix + name: face for name, face in faces.items() if face}
        for index, connection in enumerate(document.connections):
            place = f"{source.name}: connections.{index} ({connection[:200]})"
            with self._noting(place):
                self._connect(connection, faces, place)

        face: Face = {"in": {}, "out": {}}
        for name, targets in document.inputs.items():
            with self._noting(f"{source.name}: inputs.{name}"):
                texts = [targets] if isinstance(targets, str) else targets
                face["in"][name] = [end for text in texts for end in _ends(text, faces, "in")]
        for name, text in document.outputs.items():
            with self._noting(f"{source.name}: outputs.{name}"):
                face["out"][name] = _ends(text, faces, "out")
        self._open_sources.pop()
        return face

    def _entry(
        self, entry: Entry, path: str, here: Given, scope: Scope, outer_worker: str | None
    ) -> Face | None:
        self._paths.append(path)
        if len(self._paths) > MAX_BLOCKS:
            raise _TooLarge
        overrides = self._settings.of_block(path)

        def key(name: str) -> Given:
            written = Given(getattr(entry, name), f"{here.place}.{name}", here.folder)
            return scope.resolve(overrides.pop(name, written))

        def is_bypassed(own_names: Container[str]) -> bool:
            """A block's own parameter called bypass is the one that `--set` means."""
            written = scope.resolve(Given(entry.bypass, f"{here.place}.bypass", here.folder))
            return _truth(written if "bypass" in own_names else key("bypass"))

        if not _truth(key("enabled")):
            return None
        worker = key("worker").value or outer_worker
        params = {
            name: Given(value, f"{here.place}.params.{name}", here.folder)
            for name, value in entry.params.items()
        }
        if entry.graph is not None:
            saw_every_graph, self._saw_every_graph = self._saw_every_graph, False
            source = self._load(key("graph"))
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
        ports = ports_of(kind)
        if is_bypassed(kind.model_fields):
            with suppress(InputError):  # Its variables still count as used.
                scope.resolve(here._replace(value=entry.params))
            return self._bypass(path, ports.inputs, ports.outputs, overrides)
        if swapped and kind.type_name != str(entry.type).lower():
            params = {name: given for name, given in params.items() if name in kind.model_fields}
        with self._noting(here.place):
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
        self.flat.warnings += [f"{g.place}: the block is bypassed." for g in unused.values()]
        return {
            "in": {name: [End(path, "in")] * (n == 0) for n, name in enumerate(inputs)},
            "out": {name: [End(path, "out")] * (n == 0) for n, name in enumerate(outputs)},
        }

    def _insert(self, after: str, types: Given, scope: Scope) -> None:
        names = parse_value(types.value) if isinstance(types.value, str) else types.value
        if not self.flat.complete:
            self._saw_every_graph = False
            return
        output = find_output(self.flat, after)
        for name in names if isinstance(names, list) else str(names).split(",") if names else ():
            block_id = type_name = block_type(str(name)).type_name
            while paths_named(block_id, self._paths):
                block_id += "_2"
            entry = Entry.model_validate({"type": type_name})
            face = self._entry(entry, block_id, types, scope, None)
            if face and block_id in self.flat.nodes:
                self.flat.faces[block_id] = face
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
        return Scope(defaults, outer.shared, outer, fixed)

    def _connect(self, connection: str, faces: Mapping[str, Face | None], place: str) -> None:
        for start, end in connection_pairs(connection):
            # What is wired to a disabled block need not have the port: another subgraph may.
            blocks = [text.partition(".")[0].strip() for text in (start, end)]
            if all(name in faces for name in blocks) and not all(map(faces.get, blocks)):
                continue
            sources, targets = _ends(start, faces, "out"), _ends(end, faces, "in")
            self.flat.wires += [Wire(a, b, place) for a in sources for b in targets]
            if len(self.flat.wires) > 20 * MAX_BLOCKS:
                raise _TooLarge


def _variables(source: Source) -> dict[str, Given]:
    return {
        name: Given(value, f"{source.name}: variables.{name}", source.folder)
        for name, value in source.document.variables.items()
    }


def _all_variables(root: Source) -> dict[str, Given]:
    """The defaults of a graph and of every subgraph that it names outright; the nearest wins."""
    variables: dict[str, Given] = {}
    sources = [root]
    seen: set[object] = set()
    for source in sources:
        variables = _variables(source) | variables
        for entry in source.document.blocks.values():
            key = (entry.graph, source.subgraph_folder and source.subgraph_folder.resolve())
            if entry.graph and key not in seen and len(seen) < MAX_BLOCKS:
                seen.add(key)
                # The walk itself reports what cannot be loaded.
                with suppress(InputError):
                    sources.append(load_source(entry.graph, source.subgraph_folder))
    return variables


def _truth(given: Given) -> bool:
    value = parse_value(given.value) if isinstance(given.value, str) else given.value
    if value not in (True, False, None):
        raise PlacedError(f"{given.place}: should be true or false, not {quoted(value)}.")
    return bool(value)


def _ends(text: str, faces: Mapping[str, Face | None], side: Side) -> list[End]:
    """The real ports behind `block.port`; none if the block is disabled or failed to build."""
    name, dot, port = (part.strip() for part in text.partition("."))
    if name not in faces:
        raise InputError(f'no block is called "{name}".{suggestion(name, faces)}')
    face = faces[name]
    if face is None:
        return []
    found = find_port(port if dot else None, face[side], side)
    if found is None:
        raise InputError(
            f'"{name}" has no {side}put "{port or side}".{suggestion(port, face[side])}'
        )
    return list(dict.fromkeys(face[side][found]))
