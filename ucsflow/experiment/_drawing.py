"""Drawing a chart: lines with interval bands, upper bounds, published curves and the legend."""

from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ucsflow.errors import InputError
from ucsflow.experiment._axes import is_number
from ucsflow.experiment._figure import COLOURS, MARKERS, draw_grid, label_axes, new_axes
from ucsflow.experiment._series import Chart, Series, title_of
from ucsflow.experiment._sweep_file import PlotOptions

_DASHES = ("-", "--", ":", "-.")
_MOST_ENTRIES_INSIDE = 5


def draw_chart(chart: Chart, options: PlotOptions) -> Figure:
    """The figure of a chart."""
    axes = new_axes()
    log_y = chart.is_rate if options.log_y is None else options.log_y
    samples = [sample for series in chart.series for sample in series.samples]
    if log_y and not any(sample.y > 0 or (sample.y == 0 and sample.high) for sample in samples):
        raise InputError(f"{chart.y[0]} has no positive value, so it needs a linear axis.")
    categories = {}
    if not all(is_number(sample.x) for sample in samples):
        categories = {x: index for index, x in enumerate(dict.fromkeys(s.x for s in samples))}
        axes.set_xticks(range(len(categories)), list(map(str, categories)), parse_math=False)
        axes.set_xlim(-0.5, len(categories) - 0.5)
    elif options.log_x:
        axes.set_xscale("log")
    elif all(float(sample.x).is_integer() for sample in samples):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if log_y:
        axes.set_yscale("log")

    entries: list[tuple[Artist, str]] = []
    for index, series in enumerate(chart.series):
        shift = 0.3 * ((index + 0.5) / len(chart.series) - 0.5) if chart.x else 0
        x = [categories[s.x] + shift if categories else s.x for s in series.samples]
        entries.append((_draw_series(axes, series, x, bool(categories), log_y), series.label))
    for index, reference in enumerate(options.references):
        style = {"marker": MARKERS[index % len(MARKERS)], "linestyle": _DASHES[1 + index % 3]}
        look: Any = {"color": "0.35", "markerfacecolor": "white", "linewidth": 1.1, **style}
        entries.append((axes.plot(reference.x, reference.y, ms=4.5, **look)[0], reference.label))
    if log_y and any(sample.y == 0 for sample in samples):
        bound = Line2D([], [], color="0.35", marker="v", markerfacecolor="white", linestyle="")
        entries.append((bound, "no errors: 95% upper bound"))

    if options.x_range:
        axes.set_xlim(*options.x_range)
    if options.y_range:
        axes.set_ylim(*options.y_range)
    elif log_y:
        # A band that reaches for zero should not squeeze the curves.
        heights = [sample.y or sample.high or 0 for sample in samples]
        heights += [y for reference in options.references for y in reference.y]
        lowest = min(height for height in heights if height > 0)
        axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest / 4))
    draw_grid(axes)
    x_label = title_of(chart.x) if options.x_label is None else options.x_label
    y_label = title_of(chart.y[0]) if options.y_label is None else options.y_label
    label_axes(axes, x_label, y_label, options.title)
    _draw_legend(axes, entries)
    return cast(Figure, axes.figure)


def _draw_series(axes: Axes, series: Series, x: list[float], apart: bool, log_y: bool) -> Artist:
    colour = "0.1" if series.curve < 0 else COLOURS[series.curve % len(COLOURS)]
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
        axes.fill_between(x, low, high, color=colour, alpha=0.14, linewidth=0)
    (line,) = axes.plot(
        *(x, y),
        color=colour,
        marker=MARKERS[series.curve % len(MARKERS)] if apart or not series.metric else "",
        markerfacecolor="white" if series.metric else colour,
        markersize=5,
        linestyle="" if apart else _DASHES[series.metric % len(_DASHES)],
        linewidth=1.5,
    )
    return line


def _draw_legend(axes: Axes, entries: list[tuple[Artist, str]]) -> None:
    handles, blanks = [handle for handle, _ in entries], ["-"] * len(entries)
    longest = max(len(label) for _, label in entries)
    if len(entries) <= _MOST_ENTRIES_INSIDE and longest <= 32:
        legend = axes.legend(handles, blanks, fontsize=9, framealpha=0.85, edgecolor="0.85")
    else:
        figure, columns = cast(Figure, axes.figure), max(min(76 // (longest + 6), 3), 1)
        figure.set_figheight(figure.get_figheight() + 0.2 * min(len(entries) / columns, 60))
        legend = figure.legend(
            handles, blanks, loc="outside lower center", ncols=columns, fontsize=9, frameon=False
        )
    # Set afterwards, because matplotlib gives `$` and a leading `_` a meaning.
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
