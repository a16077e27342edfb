"""What an application asks its scheme's transmitter, as `scheme.NAME`."""

from collections.abc import Set
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from ucsflow.errors import InputError
from ucsflow.graph._checks import plan_and_problems
from ucsflow.graph._composition import Composition
from ucsflow.graph._data_values import as_data
from ucsflow.graph._params import files_of
from ucsflow.graph._plan import End, Flat, Visit
from ucsflow.graph._settings import Insertion
from ucsflow.graph._splices import bridge, find_output
from ucsflow.graph._values import PlacedError
from ucsflow.graph._wires import Faces, ends_of, reached
from ucsflow.support import without_warnings

MESSAGE_BITS = "message_bits"
"""The one variable of the traffic that a base station knows."""
_SIZES = {MESSAGE_BITS: "messages", "slots": "signals", "slot_length": "signals"}


class Transmitter:
    """The entries of `graph` that make the signals. They are flattened before the others."""

    def __init__(
        self, graph: Composition, flat: Flat, prefix: str, faces: Faces, inserted: list[Insertion]
    ) -> None:
        assert graph.scheme
        self._scheme, self._flat, self._faces = graph.scheme, flat, faces
        self._prefix, self._inserted = prefix, inserted
        self._place = (graph.scheme.file or graph.source).name
        self.entries = graph.transmitter()
        self.is_built = False

    def __call__(self, name: str) -> Any:
        """A size, what data says of the scheme, or else true for the name of an output."""
        if name not in (*_SIZES, "name", "own_name", "variables"):
            return name in self._scheme.outputs or None
        if not self.is_built:
            raise InputError(f"scheme.{name} follows from the transmitter, which cannot use it.")
        if name == "variables":
            return self._shared_variables()
        if name in _SIZES:
            return self._size(name)
        return None if self._is_changed else self._scheme.names()[name]

    def open_to_data(self, of_application: Set[str]) -> Set[str]:
        """The variables that data may give. Written out, a scheme has only its transmitter's."""
        if self._scheme.variables >= of_application:
            return self._shared_variables().keys()
        return self._own_variables() - of_application

    def _own_variables(self) -> set[str]:
        """Those that the scheme declares, in its file or its subgraphs, but not the link's."""
        visits = self._flat.within(self._prefix + name for name in self._scheme.entries)
        graphs = (visit.graph for visit in visits.values() if visit.graph)
        declared = self._scheme.variables.union(*(graph.variables for graph in graphs))
        return declared - self._of_link() - {"receiver"}

    def leave_out_if_idle(self) -> None:
        """Where nothing takes the signals, keep only the constants that others need."""
        flat, signals = self._flat, next(iter(self._ends("signals")), None)
        if signals and not any(wire.source == signals for wire in flat.wires):
            sending = reached(flat.wires, {signals.path}, forward=False)
            varying = {path for path in sending if not flat.nodes[path].is_constant}
            idle = reached(flat.wires, varying, forward=True)
            if any(end.path in idle for end in self._ends("decoded")):
                raise PlacedError(
                    f"{self._place}: connections: a wire leads from the transmitter to the "
                    "receiver, which may have only the samples and constants such as the codebook."
                )
            self._remove(idle)
        own = flat.within(self._prefix + name for name in self._scheme.entries)
        while unused := {
            path
            for path in own.keys() & flat.nodes.keys() - {wire.source.path for wire in flat.wires}
            if flat.nodes[path].block.constant and not flat.nodes[path].inputs
        }:
            self._remove(unused)

    def _remove(self, paths: set[str]) -> None:
        flat = self._flat
        flat.wires = [wire for wire in flat.wires if wire.target.path not in paths]
        for path in paths:
            del flat.nodes[path]
        for ports in (ports for face in flat.faces.values() for ports in face.values()):
            for name, ends in ports.items():
                ports[name] = [end for end in ends if end.path not in paths]
        emptied = [
            path
            for path in flat.subgraphs
            if paths & (inner := flat.within([path]).keys()) and not inner & flat.nodes.keys()
        ]
        for path, visit in flat.within([*paths, *emptied]).items():
            visit.state = "disabled"
            flat.faces.pop(path, None)
            flat.subgraphs.pop(path, None)

    def _ends(self, port: str) -> list[End]:
        try:
            return ends_of(self._scheme.outputs.get(port, ""), self._faces, "out")
        except InputError:
            return []

    def _visits(self) -> dict[str, Visit]:
        return self._flat.within(self._prefix + name for name in self.entries)

    def _of_link(self) -> set[str]:
        visits = [v for v in self._visits().values() if v.kind and v.kind.part_of_link]
        fed = {given.variable for v in visits for given in v.params.values()}
        switches = {read.name for v in visits for given in v.keys.values() for read in given.reads}
        return (fed | switches) - {MESSAGE_BITS}

    def _shared_variables(self) -> dict[str, Any]:
        """Those that the transmitter reads. One with two values, or a path, stays unsaid."""
        own, values = self._own_variables(), dict[str, list[Any]]()
        for path, visit in self._visits().items():
            node = self._flat.nodes.get(path)
            files = files_of(node.block, "input") if node else {}
            paths = {visit.params[name].variable for name in files.keys() & visit.params.keys()}
            own -= paths
            for read, value in visit.reads().items():
                values.setdefault(read.name, []).append(value)
        shared = {}
        for name, (first, *others) in sorted(values.items()):
            if name in own and all(other == first for other in others):
                with suppress(InputError):
                    shared[name] = as_data(first)
        return shared

    @cached_property
    def _is_changed(self) -> bool:
        """Whether settings make it another transmitter than that of the scheme's file."""
        harmless = {"worker", *self._of_link()}
        visits, inserted = self._visits(), []
        for insertion in self._inserted:
            with suppress(InputError):
                inserted.append(find_output(self._flat, insertion.after))
        changed = [end.path for end in inserted if end not in self._ends("signals")]
        changed += [path for path, visit in visits.items() if visit.overridden - harmless]
        changed = [path for path in changed if path in visits]
        if changed and self._scheme.file:
            self._flat.warnings.append(
                f"{self._place}: a setting changes {changed[0]}, so what is written does not name "
                "the scheme. Give its receiver the scheme and the same settings."
            )
        return bool(changed)

    def _size(self, name: str) -> int:
        draft, port = self._sized, _SIZES[name]
        for end in draft.faces[""]["out"][port]:
            sizes = draft.nodes[end.path].sizes
            if size := sizes.get(f"{end.port}.{name}", sizes.get(name)):
                return size
        raise PlacedError(
            f'{self._place}: outputs.{port}: their size "{name}" is not known. Have sizes() of '
            "the block that makes them return it."
        )

    @cached_property
    def _sized(self) -> Flat:
        """A copy of the transmitter alone, with its sizes."""
        flat, visits = self._flat, self._visits()
        nodes = {p: replace(node, inputs={}) for p, node in flat.nodes.items() if p in visits}
        outputs = {port: self._ends(port) for port in ("messages", "signals")}
        draft = Flat(flat.name, nodes, faces={"": {"in": {}, "out": outputs}}, complete=False)
        draft.wires, draft.subgraphs = list(flat.wires), flat.subgraphs
        for path in (path for path, visit in visits.items() if visit.state == "bypassed"):
            bridge(draft, path)
        # Blocks warn when they learn their sizes, and will do so again in the whole graph.
        with without_warnings():
            problems = plan_and_problems(draft)[1] if flat.complete else flat.problems
        if problems:
            raise PlacedError("\n".join(problems))
        return draft
