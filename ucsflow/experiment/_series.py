"""From points to the lines of a plot: which metric against which setting, and what to call it."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ucsflow.errors import InputError, suggestion
from ucsflow.experiment._axes import is_number
from ucsflow.experiment._results import (
    DEFAULT_METRIC,
    Point,
    SweepResult,
    settings_text,
    value_text,
)
from ucsflow.experiment._sweep_file import PlotOptions

_UNITS = {"db": "dB", "dbm": "dBm", "deg": "degrees", "hz": "Hz", "ms": "ms"}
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


class Series(NamedTuple):
    """One line. Lines of one `curve` share a colour, and lines of one `metric` a dash pattern."""

    label: str
    curve: int
    metric: int
    samples: list[Sample]


class Chart(NamedTuple):
    x: str
    y: list[str]
    is_rate: bool
    series: list[Series]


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
    everything = [*results.thresholds, *results.points]
    metrics = list(dict.fromkeys(name for point in everything for name in point.metrics))
    if not metrics:
        raise InputError("there is nothing to plot: no frames with a metric have been counted.")
    usual = DEFAULT_METRIC in metrics and not results.thresholds
    ys = options.y or [DEFAULT_METRIC if usual else metrics[0]]
    for name in ys:
        if name not in metrics:
            raise InputError(f'y: no point has a metric "{name}".{suggestion(name, metrics)}')
    points = [point for point in everything if any(name in point.metrics for name in ys)]
    axes = Counter(point._axis[0] for point in points if point._axis)
    x = options.x or next((name for name, _ in axes.most_common(1)), "")
    names = {name for point in points for name in (*point.settings, *point.metrics)}
    if x and x not in names:
        raise InputError(f'x: no point has a setting or metric "{x}".{suggestion(x, names)}')

    series: list[Series] = []
    curves = list(_curves(points, x))
    for metric, y in enumerate(ys):
        lines = [
            Series(label, curve, metric, samples)
            for curve, (label, members) in enumerate(curves)
            if (samples := _samples(members, x, y))
        ]
        if metric:
            lines = _once_each(lines)
            words = title_of(y).partition(" (")[0]
            shared = len(lines) == 1
            lines = [
                line._replace(label=words, curve=-1)
                if shared
                else line._replace(label=f"{line.label}: {words}")
                for line in lines
            ]
        series += lines
    if not series:
        raise InputError(f"there is nothing to plot: no point has a value of {ys[0]}.")
    is_rate = all(point._kinds.get(ys[0], "rate") == "rate" and point.frames for point in points)
    return Chart(x, ys, is_rate, series)


def _curves(points: Iterable[Point], x: str) -> Iterator[tuple[str, list[Point]]]:
    """Points that differ only along the x axis, with a label that tells them from the rest."""
    groups: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for point in points:
        is_across = x in point.settings and x not in point._axis
        moving = (x,) if is_across else point._axis
        fixed = {name: value for name, value in point.settings.items() if name not in moving}
        label = point.label
        if is_across:
            label = f"{label} ".replace(f" {settings_text({x: point.settings[x]})} ", " ").strip()
        groups[label][json.dumps({**fixed, "seed": point.seed}, sort_keys=True)].append(point)
    for label, variants in groups.items():
        choices = [json.loads(text) for text in variants]
        for fixed, members in zip(choices, variants.values(), strict=True):
            own = {n: v for n, v in fixed.items() if any(c.get(n) != v for c in choices)}
            yield f"{label} {settings_text(own)}".strip(), members


def _samples(points: Sequence[Point], x: str, y: str) -> list[Sample]:
    samples = []
    for point in points:
        position = point.settings.get(x, point.metrics.get(x)) if x else point.label
        if position is not None and (value := point.metrics.get(y)) is not None:
            position = position if is_number(position) else value_text(position)
            samples.append(Sample(position, value, *(point.intervals[y] or (None, None))))
    if all(is_number(sample.x) for sample in samples):
        samples.sort(key=lambda sample: sample.x)
    return samples


def _once_each(lines: list[Series]) -> list[Series]:
    """`lines` without those that repeat another, as a yardstick does for every curve."""
    kept: list[Series] = []
    for line in sorted(lines, key=lambda line: -len(line.samples)):
        if not any(set(line.samples) <= set(other.samples) for other in kept):
            kept.append(line)
    return sorted(kept, key=lambda line: line.curve)
