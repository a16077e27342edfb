"""The tables that `sweep` and `compare` print."""

from collections.abc import Sequence

from ucsflow.cli._terminal import number_text, print_table, say
from ucsflow.experiment.results import DEFAULT_METRIC, Interval, Point, SweepResult, value_text
from ucsflow.experiment.sweeps import Comparison


def print_results(results: SweepResult) -> None:
    """A row for each threshold, or else for each point."""
    points = results.thresholds or results.points
    known = list(dict.fromkeys(name for point in points for name in point.metrics))
    shown = [name for name in results._plot.get("y") or [DEFAULT_METRIC] if name in known]
    shown = shown or known[:3]
    axes = _axes(points)
    counted = ["frames"] * (not results.thresholds)
    header = ["curve", *axes, *counted, *(t for name in shown for t in (name, "95% interval"))]
    rows = [
        [
            *_names(point, axes),
            *(str(point.frames) for _ in counted),
            *(text for name in shown for text in _estimate(point, name)),
        ]
        for point in points
    ]
    print_table(header, rows)
    if results.thresholds:
        frames = sum(point.frames for point in results.points)
        say(f"\n{frames} frames in {len(results.points)} probes")


def print_comparison(comparison: Comparison, further: Sequence[str]) -> None:
    """A row for each graph."""
    points, metric = comparison.points, comparison.metric
    if not points:
        return
    axes = _axes(points)
    further = [n for n in further if n != metric and any(n in point.metrics for point in points)]
    header = ["graph", *axes, metric, "95% interval", "difference", "95% interval"]
    rows = [
        [
            *_names(point, axes),
            *_estimate(point, metric),
            "" if difference is None else f"{difference:+.3g}",
            _interval(interval),
            *(number_text(point.metrics.get(name)) for name in further),
            f"{seconds:.3g}",
        ]
        for point, difference, interval, seconds in zip(
            *(points, comparison.differences, comparison.intervals, comparison.frame_seconds),
            strict=True,
        )
    ]
    frames = " to ".join(map(str, sorted({f(p.frames for p in points) for f in (min, max)})))
    ending = ", interrupted" if comparison.interrupted else ""
    say(f"{frames} frames each, seed {points[0].seed}{ending}; differences from the first row\n")
    print_table([*header, *further, "s a frame"], rows)


def _axes(points: Sequence[Point]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name in point._axis))


def _names(point: Point, axes: Sequence[str]) -> list[str]:
    return [point.label, *(value_text(point.settings.get(name, "")) for name in axes)]


def _estimate(point: Point, name: str) -> tuple[str, str]:
    return number_text(point.metrics.get(name)), _interval(point.intervals.get(name))


def _interval(interval: Interval | None) -> str:
    low, high = ("?" if end is None else f"{end:.3g}" for end in interval or (None, None))
    return "" if low == high else f"{low} to {high}"
