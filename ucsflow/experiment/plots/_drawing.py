"""Drawing a chart: lines with interval bands, upper bounds, published curves and the legend."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ucsflow.errors import InputError
from ucsflow.experiment.plots._series import Chart, Series, title_of
from ucsflow.experiment.results import is_number
from ucsflow.experiment.sweeps import PlotOptions, Reference
from ucsflow.support import COLOURS, MARKERS, draw_grid, label_axes, new_figure

_DASHES = ("-", "--", ":", "-.")
_MOST_ENTRIES_INSIDE = 5


def draw_chart(chart: Chart, options: PlotOptions) -> Figure:
    """The figure of a chart. Its panels share their scales and one legend."""
    log_y = chart.is_rate if options.log_y is None else options.log_y
    samples = [s for panel in chart.panels.values() for series in panel for s in series.samples]
    heights = [sample.y or sample.high or 0 for sample in samples]
    if log_y and max(heights) <= 0:
        raise InputError(f"{chart.y[0]} has no positive value, so it needs a linear axis.")
    for name, ends, is_log in (
        ("x", options.x_range, options.log_x),
        ("y", options.y_range, log_y),
    ):
        if ends and (ends[0] == ends[1] or (is_log and min(ends) <= 0)):
            raise InputError(f"{name}_range: needs two different ends, above zero on a log axis.")
    count = len(chart.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(2 + 4 * columns, 0.6 + 3.6 * rows)
    first = figure.add_subplot(rows, columns, 1)
    first.set_yscale("log" if log_y else "linear")
    categories = _set_x_scale(first, [sample.x for sample in samples], options.log_x)

    entries: dict[tuple[int, str], Artist] = {}
    x_label = title_of(chart.x) if options.x_label is None else options.x_label
    y_label = title_of(chart.y[0]) if options.y_label is None else options.y_label
    for place, (title, panel) in enumerate(chart.panels.items()):
        shared: Any = {"sharex": first, "sharey": first}
        axes = figure.add_subplot(rows, columns, place + 1, **shared) if place else first
        for index, series in enumerate(panel):
            shift = 0.3 * ((index + 0.5) / len(panel) - 0.5) if chart.x else 0
            x = [categories[s.x] + shift if categories else s.x for s in series.samples]
            line = _draw_series(axes, series, x, bool(categories), log_y)
            entries.setdefault((series.metric, series.label), line)
        for index, reference in enumerate(options.references):
            entries[len(chart.y), reference.label] = _draw_reference(axes, reference, index)
        if categories:
            axes.set_xticks(range(len(categories)), list(map(str, categories)), parse_math=False)
        draw_grid(axes)
        label_axes(axes, x_label, "" if place % columns else y_label, title or options.title)
    if options.panels and options.title:
        figure.suptitle(options.title, parse_math=False, fontsize=12)
    if log_y and any(sample.y == 0 for sample in samples):
        bound = Line2D([], [], color="0.35", marker="v", markerfacecolor="white", linestyle="")
        entries[len(chart.y) + 1, "no errors: 95% upper bound"] = bound

    if options.x_range:
        first.set_xlim(*options.x_range)
    if options.y_range:
        first.set_ylim(*options.y_range)
    elif log_y:
        # A band that reaches for zero should not squeeze the curves.
        heights += [y for reference in options.references for y in reference.y]
        lowest = min(height for height in heights if height > 0)
        highest = max(*heights, *(sample.high or 0 for sample in samples))
        first.set_ylim(lowest / 3, highest * 1.4)
    _draw_legend(figure, sorted(entries.items(), key=lambda entry: entry[0][0]))
    return figure


def _set_x_scale(axes: Axes, positions: list[Any], log_x: bool) -> dict[Any, int]:
    """If some positions are not numbers, the place of each; else nothing."""
    if not all(map(is_number, positions)):
        categories = {x: index for index, x in enumerate(dict.fromkeys(positions))}
        axes.set_xlim(-0.5, len(categories) - 0.5)
        return categories
    if log_x:
        axes.set_xscale("log")
    elif all(float(x).is_integer() for x in positions):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return {}


def _draw_reference(axes: Axes, reference: Reference, index: int) -> Artist:
    (line,) = axes.plot(
        *(reference.x, reference.y),
        color="0.35",
        marker=MARKERS[index % len(MARKERS)],
        markerfacecolor="white",
        markersize=4.5,
        linestyle=_DASHES[1 + index % 3],
        linewidth=1.1,
    )
    return line


def _draw_series(axes: Axes, series: Series, x: list[float], apart: bool, log_y: bool) -> Artist:
    colour = "0.1" if series.curve is None else COLOURS[series.curve % len(COLOURS)]
    y, low, high = np.array([sample[1:] for sample in series.samples], float).T
    if log_y:
        bounds = np.where(y == 0, high, np.nan)
        axes.plot(x, bounds, "v", color=colour, markerfacecolor="white", markersize=6)
        y, low, high = (np.where(y > 0, values, np.nan) for values in (y, low, high))
    has_ends = np.isfinite(low + high)
    padded = np.pad(has_ends, 1)
    # A point with no neighbour has no band, and gets a bar.
    alone = has_ends & (apart | ~(padded[:-2] | padded[2:]))
    axes.vlines(np.array(x)[alone], low[alone], high[alone], colour, linewidth=1.2, alpha=0.6)
    if not apart:
        axes.fill_between(x, low, high, color=colour, alpha=0.1, linewidth=0)
    (line,) = axes.plot(
        *(x, y),
        color=colour,
        marker=MARKERS[(series.curve or 0) % len(MARKERS)] if apart or not series.metric else "",
        markerfacecolor="white" if series.metric else colour,
        markersize=5,
        linestyle="" if apart else _DASHES[series.metric % len(_DASHES)],
        linewidth=1.5,
    )
    if not series.metric:
        return line
    # One entry in the legend stands for this metric on every curve.
    return Line2D(
        [], [], color="0.1", linestyle=line.get_linestyle(), marker=line.get_marker(), mfc="white"
    )


def _draw_legend(figure: Figure, entries: list[tuple[tuple[int, str], Artist]]) -> None:
    labels, handles = [label for (_, label), _ in entries], [handle for _, handle in entries]
    blanks, longest = ["-"] * len(labels), max(map(len, labels))
    if len(figure.axes) == 1 and len(labels) <= _MOST_ENTRIES_INSIDE and longest <= 32:
        legend = figure.axes[0].legend(
            handles, blanks, fontsize=9, framealpha=0.85, edgecolor="0.85"
        )
    else:
        characters = int(13 * figure.get_figwidth())
        columns = max(min(characters // (longest + 6), 5), 1)
        figure.set_figheight(figure.get_figheight() + 0.2 * min(len(labels) / columns, 60))
        legend = figure.legend(
            handles, blanks, loc="outside lower center", ncols=columns, fontsize=9, frameon=False
        )
    # Set afterwards, because matplotlib gives `$` and a leading `_` a meaning.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
