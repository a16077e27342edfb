"""From points to the lines of a plot: which metric against which setting, and what to call it."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ucsflow.errors import InputError, suggestion
from ucsflow.experiment.plots._fitting import check_curve
from ucsflow.experiment.results import (
    Placed,
    Point,
    SweepResult,
    is_number,
    link_settings,
    settings_text,
    value_text,
)
from ucsflow.experiment.sweeps import PlotOptions, parse_axes, rounded
from ucsflow.tables import DEFAULT_METRIC
from ucsflow.tally import IntervalMethod

_MOST_PANELS = 12
_UNITS = {"db": "dB", "dbm": "dBm", "deg": "degrees", "hz": "Hz", "ms": "ms", "kmh": "km/h"}
_SPELLINGS = {
    "snr": "SNR",
    "nmse": "NMSE",
    "ebn0": "Eb/N0",
    "p_e": "error rate Pe",
    "p_md": "miss rate Pmd",
    "p_fa": "false-alarm rate Pfa",
}


class Sample(NamedTuple):
    x: Any
    y: float
    low: float | None
    high: float | None
    resolution: float | None = None
    """The rate that a single error would have given."""


class Series(NamedTuple):
    """One line. Lines of one `curve` share a colour, and lines of one `metric` a dash pattern."""

    label: str
    curve: int | None
    """None for a line that belongs to every curve, as a yardstick does."""
    metric: int
    samples: list[Sample]


class Chart(NamedTuple):
    x: str
    y: list[str]
    is_rate: bool
    panels: dict[str, list[Series]]
    """By title."""
    placed: list[Placed]
    """Its points, under the labels and titles that they are drawn with."""


def title_of(name: str) -> str:
    """An axis label from a name.

    >>> title_of("required_snr_db"), title_of("slot_length")
    ('Required SNR (dB)', 'Slot length')
    """
    stem, _, suffix = name.rpartition("_")
    text = _words(stem) + f" ({_UNITS[suffix]})" if stem and suffix in _UNITS else _words(name)
    return text if "." in name else text[:1].upper() + text[1:]


def _words(name: str) -> str:
    return _SPELLINGS.get(name) or " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))


def chart_of(results: SweepResult, options: PlotOptions) -> Chart:
    """The lines that `options` ask for, with defaults for what they leave out."""
    everything = _selected([*results.thresholds, *results.points], options.where)
    metrics = list(dict.fromkeys(name for point in everything for name in point.metrics))
    if not metrics:
        raise InputError("there is nothing to plot: no frames with a metric have been counted.")
    usual = DEFAULT_METRIC in metrics and not results.thresholds
    ys = options.y or [DEFAULT_METRIC if usual else metrics[0]]
    for name in ys:
        _check_name("y", name, metrics)
    points = [point for point in everything if any(name in point.metrics for name in ys)]
    axes = Counter(point._axis[0] for point in points if point._axis)
    x = options.x or next((name for name, _ in axes.most_common(1)), "")
    settings = {name for point in points for name in point.settings}
    if x:
        _check_name("x", x, {*settings, *(name for point in points for name in point.metrics)})
    if options.panels:
        _check_name("panels", options.panels, settings)

    by_panel: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        choice = {n: v for n, v in point.settings.items() if n == options.panels}
        by_panel[settings_text(choice)].append(point)
    if len(by_panel) > _MOST_PANELS:
        raise InputError(f"panels: {options.panels} has more than {_MOST_PANELS} values.")
    colours: dict[str, int] = {}
    panels, placed = {}, []
    for title, members in by_panel.items():
        curves = dict(_curves(members, x, [*options.where, options.panels or ""]))
        for label, own in curves.items():
            check_curve(label, own, x, is_chosen=bool(options.x))
        colours |= {new: i for i, new in enumerate(dict.fromkeys([*colours, *curves]))}
        panels[title] = list(_lines(curves, colours, x, ys, options.interval))
        placed += [
            Placed(f"{label} {title}".strip(), p.graph, p.settings, (*p._axis, x), p._link)
            for label, own in curves.items()
            for p in own
        ]
    if not any(panels.values()):
        raise InputError(f"there is nothing to plot: no point has a value of {ys[0]}.")
    is_rate = {point._kinds.get(ys[0]) for point in points if ys[0] in point.metrics} == {"rate"}
    return Chart(x, ys, is_rate, panels, placed)


def _check_name(option: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f'{option}: no point has "{name}".{suggestion(name, known)}')


def _selected(points: list[Point], where: Mapping[str, Any]) -> list[Point]:
    for axis in parse_axes(where, "where."):
        described = [{"graph": p.graph, "seed": p.seed, **p.settings} for p in points]
        for name in axis.names:
            _check_name("where", name, {name for entry in described for name in entry})
        values = [tuple(entry.get(name) for name in axis.names) for entry in described]
        wanted = [list(map(rounded, row)) for row in axis.rows]
        pairs = zip(points, values, strict=True)
        points = [point for point, row in pairs if list(map(rounded, row)) in wanted]
        if not points:
            seen = ", ".join(dict.fromkeys(value_text(row[0]) for row in values))
            raise InputError(f"where: no point matches. The values of {axis.names[0]} are: {seen}.")
    return points


def _lines(
    curves: Mapping[str, list[Point]],
    colours: Mapping[str, int],
    x: str,
    ys: list[str],
    method: IntervalMethod,
) -> Iterator[Series]:
    for metric, y in enumerate(ys):
        lines = [
            Series(_sentence(y) if metric else label, colours[label], metric, samples)
            for label, members in curves.items()
            if (samples := _samples(members, x, y, method))
        ]
        if metric and len(lines := _once_each(lines)) == 1:
            lines = [lines[0]._replace(curve=None)]
        yield from lines


def _sentence(name: str) -> str:
    return title_of(name).partition(" (")[0]


def _curves(points: list[Point], x: str, shown: list[str]) -> Iterator[tuple[str, list[Point]]]:
    """Points that differ only along the x axis, with a label that tells them from the rest.

    A label drops the settings that are `shown` elsewhere, unless it needs them.
    """
    groups: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for point in points:
        is_across = x in point.settings and x not in point._axis
        moving = (x,) if is_across else point._axis
        fixed = {name: value for name, value in point.settings.items() if name not in moving}
        label = f"{point.label} "
        for name in point.settings.keys() & {x, *shown}:
            label = label.replace(f" {settings_text({name: point.settings[name]})} ", " ")
        variant = json.dumps({**fixed, "seed": point.seed}, sort_keys=True)
        groups[label.strip()][variant].append(point)
    for label, variants in groups.items():
        choices = [json.loads(text) for text in variants]
        for fixed, members in zip(choices, variants.values(), strict=True):
            own = {n: v for n, v in fixed.items() if any(c.get(n, ()) != v for c in choices)}
            yield from _by_link(f"{label} {settings_text(own)}".strip(), members)


def _by_link(label: str, points: list[Point]) -> Iterator[tuple[str, list[Point]]]:
    """One curve, or several if graphs of one name have unlike links at one place along it."""
    links = [link_settings(point._link or {}) for point in points]
    first: dict[str, dict[str, Any]] = {}
    unlike: set[str] = set()
    for point, link in zip(points, links, strict=True):
        if link:
            other = first.setdefault(json.dumps(point.settings, sort_keys=True), link)
            unlike |= {name for name in link | other if link.get(name) != other.get(name)}
    curves: dict[str, list[Point]] = defaultdict(list)
    for point, link in zip(points, links, strict=True):
        curves[json.dumps([link.get(name) for name in sorted(unlike)])].append(point)
    for number, members in enumerate(curves.values(), 1):
        yield f"{label} ({number})" if len(curves) > 1 else label, members


def _samples(points: Sequence[Point], x: str, y: str, method: IntervalMethod) -> list[Sample]:
    samples = []
    for point in points:
        position = point.settings.get(x, point.metrics.get(x)) if x else point.label
        if position is not None and (value := point.metrics.get(y)) is not None:
            position = position if is_number(position) else value_text(position)
            low, high = point._interval(y, method) or (None, None)
            trials = point.counts[y][1] if point._kinds.get(y) == "rate" else None
            samples.append(Sample(position, value, low, high, 1 / trials if trials else None))
    if all(is_number(sample.x) for sample in samples):
        samples.sort(key=lambda sample: sample.x)
    return samples


def _once_each(lines: list[Series]) -> list[Series]:
    """`lines` without those that repeat another, as a yardstick does for every curve."""
    kept: list[Series] = []
    for line in sorted(lines, key=lambda line: -len(line.samples)):
        if not any(set(line.samples) <= set(other.samples) for other in kept):
            kept.append(line)
    return sorted(kept, key=lambda line: line.curve or 0)
