"""From a sweep's description to its curves, and from a curve's steps to tasks that can run."""

import itertools
import json
import logging
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ucsflow.block import Block
from ucsflow.errors import InputError, quoted
from ucsflow.experiment.results import Identity, link_of, one_line, settings_text
from ucsflow.experiment.sweeps._axes import MAX_POINTS, Axis, as_setting, parse_axes
from ucsflow.experiment.sweeps._keys import plan_keys
from ucsflow.experiment.sweeps._rounding import spelled_as
from ucsflow.experiment.sweeps._sweep_file import CurveEntry, Rules, SweepFile
from ucsflow.graph import Graph, Plan, load_source, local_path, resolve, source_of, unknown_settings
from ucsflow.item import Counts
from ucsflow.provenance import Code, code_of
from ucsflow.support import is_file, plain

_log = logging.getLogger(__name__)


class Task(NamedTuple):
    """One point, ready to run."""

    identity: Identity
    plan: Plan
    code: dict[str, Code]
    """That of each block type, as the key has it."""


class Layer(NamedTuple):
    """Settings and axes from one place. Later layers win over earlier ones."""

    settings: Mapping[str, Any]
    over: Mapping[str, Any]
    search: Mapping[str, Any]
    place: str = ""
    """What messages put before `set.NAME`; empty for a command's options."""
    folder: Path | None = None

    def place_of(self, section: str) -> str:
        return f"{self.place}{section}." if self.place else f"--{section} "


@dataclass
class Curve:
    """A graph with fixed settings, the axis that it runs along, and the one that it searches."""

    label: str
    graph: Graph
    graph_name: str
    rules: Rules
    settings: dict[str, Any] = field(default_factory=dict)
    along: Axis = Axis((), [()])  # noqa: RUF009
    search: Axis | None = None
    origins: dict[str, tuple[str, Path | None]] = field(default_factory=dict)
    """Each setting's place for messages, and the folder that its relative paths start in."""
    code_of: Callable[[type[Block]], Code] = field(default_factory=lambda: cache(code_of))
    """Each block's code is looked at once, so that all points have the same."""

    def steps(self) -> list[dict[str, Any]]:
        """The values along the curve."""
        return [dict(zip(self.along.names, row, strict=True)) for row in self.along.rows]

    def located(self, step: Mapping[str, Any]) -> dict[str, Any]:
        """The settings at `step`, with whole paths."""
        settings = {**self.settings, **step}
        return {name: _located(name, v, self.origins[name][1]) for name, v in settings.items()}

    def task(self, step: Mapping[str, Any], axis: tuple[str, ...]) -> Task:
        """The point at `step`; `axis` names the settings that vary from point to point."""
        settings = {**self.settings, **step}
        try:
            plan = _without_sinks(resolve(self.graph, self.located(step)))
        except InputError as error:
            text = str(error)
            for name, (place, _) in self.origins.items():
                text = text.replace(f"--set {name}:", f"{place}:")
            point = f"{self.label} {settings_text(step)}".strip()
            raise InputError(f"{text} (At {point}.)") from None
        seed = self.rules.seed
        key, seedless = plan_keys(plan, seed, self.code_of)
        identity = Identity(
            key, self.label, self.graph_name, settings, axis, seed, seedless, link_of(plan)
        )
        code = {n.block.type_name: self.code_of(type(n.block)) for n in plan.nodes.values()}
        return Task(identity, plan, code)


def curves_of(
    file: SweepFile, options: Layer, rules: Mapping[str, Any], stored: Sequence[Identity] = ()
) -> list[Curve]:
    """Every curve of a sweep, after a command's `options` and `rules` have had their say.

    A value that differs from that of a `stored` point only by rounding becomes the stored one.
    """
    document, place = file.document, f"{file.name}: " if file.name else ""
    shared = Layer(document.set, document.over, document.search, place, file.folder)
    curves: list[Curve] = []
    for index, entry in enumerate(document.curves):
        here = f"{place}curves.{index}."
        own = Layer(entry.set, entry.over, entry.search, here, file.folder)
        own_rules = entry.model_dump(include=set(Rules.model_fields), exclude_none=True)
        merged = {**document.model_dump(include=set(Rules.model_fields)), **own_rules, **rules}
        graph, name = _graph(entry, file, here)
        base = Curve(label_of(entry, name), graph, name, Rules.model_construct(**merged))
        curves += _spread(base, _respell(base, _apply(base, (shared, own, options)), stored))
        if sum(len(curve.along.rows) for curve in curves) > MAX_POINTS:
            raise InputError(f"the sweep has more than the limit of {MAX_POINTS} points.")
    if len(document.curves) > 1:
        _leave_to_graphs_that_have_them(curves, {*shared.settings, *options.settings})
    # Entries with one label are pieces of one curve, so their points must differ.
    seen = set()
    for curve in curves:
        for step in curve.steps():
            point = json.dumps([curve.label, curve.settings | step], sort_keys=True)
            if point in seen:
                raise InputError(
                    f'{place}two curves are called "{curve.label}". Give each a label.'
                )
            seen.add(point)
    return curves


def _leave_to_graphs_that_have_them(curves: list[Curve], names: set[str]) -> None:
    """Take a setting for all curves from those without it. One that none has stays an error."""
    lacking = [
        names & unknown_settings(curve.graph, curve.located(curve.steps()[0])) if names else names
        for curve in curves
    ]
    for name in sorted(set.union(*lacking) - set.intersection(*lacking)):
        without = [curve for curve, own in zip(curves, lacking, strict=True) if name in own]
        for curve in without:
            curve.settings.pop(name, None)
        labels = ", ".join(curve.label for curve in without)
        _log.info("The setting %s does not apply to %s.", name, labels)


def label_of(entry: CurveEntry, graph_name: str) -> str:
    """What an entry's curves are called, before the values that tell them apart."""
    own = {
        name: as_setting(value) if isinstance(value, np.generic | np.ndarray) else plain(value)
        for name, value in entry.set.items()
    }
    return one_line(entry.label or f"{graph_name} {settings_text(own)}")


def _graph(entry: CurveEntry, file: SweepFile, place: str) -> tuple[Graph, str]:
    if isinstance(entry.graph, Graph):
        return entry.graph, source_of(entry.graph).name
    if not isinstance(entry.graph, str | os.PathLike):
        raise InputError(f"{place}graph: should be a flowgraph's path or shipped name.")
    reference = os.fspath(entry.graph)
    try:
        # As in a shipped graph, a stray file cannot stand in for what a shipped sweep names.
        source = load_source(reference, file.folder if file.path else Path.cwd())
    except InputError as error:
        raise InputError(f"{place}graph: {error}" if file.name else str(error)) from None
    return Graph._from_source(source), reference


def _apply(curve: Curve, layers: tuple[Layer, ...]) -> list[Axis]:
    """Give `curve` its settings and search, and return the axes that it is swept over."""
    axes: list[Axis] = []
    for layer in layers:
        over = parse_axes(layer.over, layer.place_of("over"))
        search = parse_axes(layer.search, layer.place_of("search"))
        if len(search) > 1 or not all(axis.is_range for axis in search):
            place = layer.place_of("search")[:-1]
            raise InputError(
                f"{place}: give one setting a range of numbers in order, as in x=0:10:0.25."
            )
        places: dict[str, str] = {}
        for section, names in (
            ("set", list(layer.settings)),
            ("over", [name for axis in over for name in axis.names]),
            ("search", [name for axis in search for name in axis.names]),
        ):
            for name in names:
                place = layer.place_of(section) + name
                if places.setdefault(name, place) != place:
                    raise InputError(f"{place}: is also given by {places[name]}. Remove one.")
        for name, place in places.items():
            curve.origins[name] = place, layer.folder
            curve.settings.pop(name, None)
        for name, value in layer.settings.items():
            try:
                curve.settings[name] = as_setting(value)
            except InputError as error:
                raise InputError(f"{places[name]}: {error}") from None
        axes = [*filter(None, (_without(axis, places) for axis in axes)), *over]
        curve.search = search[0] if search else curve.search and _without(curve.search, places)
    return axes


def _respell(curve: Curve, axes: list[Axis], stored: Sequence[Identity]) -> list[Axis]:
    """Spell the values of `curve` and its `axes` as its `stored` points do."""
    own = [point.settings for point in stored if f"{point.label} ".startswith(f"{curve.label} ")]
    spelled = {name: spelled_as(point.get(name) for point in own) for name in curve.origins}

    def respelled(axis: Axis) -> Axis:
        pairs = (zip(axis.names, row, strict=True) for row in axis.rows)
        return axis._replace(rows=[tuple(spelled[n](value) for n, value in row) for row in pairs])

    curve.settings = {name: spelled[name](value) for name, value in curve.settings.items()}
    curve.search = curve.search and respelled(curve.search)
    return list(map(respelled, axes))


def _without(axis: Axis, names: Mapping[str, str]) -> Axis | None:
    """`axis`, unless a later layer takes over its settings."""
    taken = [name for name in axis.names if name in names]
    if taken and len(taken) < len(axis.names):
        tied = ",".join(axis.names)
        raise InputError(f"{names[taken[0]]}: {tied} move together, so give values for them all.")
    return None if taken else axis


def _spread(base: Curve, axes: list[Axis]) -> Iterator[Curve]:
    """A curve along the longest numeric axis, for each combination of the other axes."""
    if math.prod(len(axis.rows) for axis in axes) > MAX_POINTS:
        raise InputError(f"the sweep has more than the limit of {MAX_POINTS} points.")
    along = max(axes, key=lambda axis: (axis.is_numeric, len(axis.rows)), default=base.along)
    if name := base.rules.waterfall:
        if not name.endswith("_db") or any(name in axis.names for axis in axes):
            raise InputError(
                f"waterfall: name a setting in dB that is not swept, not {quoted(name)}."
            )
        base.origins.setdefault(name, (f"--waterfall {name}", None))
        along = base.along
    others = [axis for axis in axes if axis is not along]
    names = [name for axis in others for name in axis.names]
    for rows in itertools.product(*(axis.rows for axis in others)):
        choice = dict(zip(names, itertools.chain(*rows), strict=True))
        label = one_line(f"{base.label} {settings_text(choice)}")
        yield replace(base, label=label, settings={**base.settings, **choice}, along=along)


def _located(name: str, value: Any, folder: Path | None) -> Any:
    """`value`, or its whole path if it names a file and was written in a file in `folder`."""
    if not (folder and isinstance(value, str) and value and value.isprintable()):
        return value
    path = local_path(value, folder)
    is_graph = name.endswith(".graph") and is_file(f"{path}.json")
    # One that is only in the current folder must be reported as missing, not be used.
    return str(path) if is_graph or ("." in value and (is_file(path) or is_file(value))) else value


def _without_sinks(plan: Plan) -> Plan:
    """`plan` without the blocks that need every frame in order, which a sweep cannot offer."""
    nodes, advising = {}, set[str]()
    for path, node in reversed(plan.nodes.items()):
        fed = {p for p, n in plan.nodes.items() if any(e.path == path for e in n.inputs.values())}
        has_counts = any(Counts in port.types for port in node.ports.outputs.values())
        if node.block.advisory or (fed and fed <= advising and (node.is_repeat or not has_counts)):
            advising.add(path)
    for path, node in plan.nodes.items():
        if path in advising:
            continue
        if not node.block.stateful and not Plan("", {path: node}).files("output"):
            nodes[path] = node
        elif node.ports.outputs:
            raise InputError(
                f"{node.place}: {node.block.type_name} keeps state or writes a file, but a sweep "
                'splits, skips and resumes frames. Use "ucsflow run", or record to a file first.'
            )
        else:
            _log.warning("%s is left out: sweeps and comparisons keep only counts.", node.label)
    return replace(plan, nodes=nodes)
