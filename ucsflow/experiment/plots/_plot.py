"""`plot`: results as a figure for a paper."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from ucsflow.errors import InputError
from ucsflow.experiment.plots._fitting import check_shared_axis
from ucsflow.experiment.plots._series import chart_of
from ucsflow.experiment.results import (
    Placed,
    Point,
    SweepResult,
    link_differences,
    load_results,
    warn_of_links,
)
from ucsflow.experiment.sweeps import (
    PlotOptions,
    SweepDocument,
    SweepFile,
    as_setting,
    find_sweep_file,
    label_of,
    rounded,
)
from ucsflow.graph import validated
from ucsflow.support import picture_format, same_file, takes_plain_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]
_drawn: "WeakKeyDictionary[Axes, tuple[str, list[Placed]]]" = WeakKeyDictionary()
"""The x and the points in users' own axes, which those of a later plot are held against."""


@takes_plain_numbers
def plot(
    results: SweepResult | PathLike | Sequence[SweepResult | PathLike],
    out: PathLike | None = None,
    *,
    sweep: PathLike | None = None,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    panels: str | None = None,
    title: str | None = None,
    x_label: str | None = None,
    y_label: str | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
    x_range: tuple[float, float] | None = None,
    y_range: tuple[float, float] | None = None,
    references: Sequence[PathLike | Mapping[str, Any]] | None = None,
    error_bars: bool | None = None,
    interval: str | None = None,
    style: str | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw results, or the CSV files that hold them, and save that as PNG, SVG or PDF.

    `sweep` is a sweep file, which chooses the curves and whose `plot` section gives the defaults
    of the other options. `references` are published curves: names, CSV or JSON files, or `label`,
    `x` and `y`. `interval` is "observed" or "cautious", and `style` is "screen" or "ieee". The
    result is a matplotlib figure: a new one, or that of `ax` if you give axes to draw into.
    """
    given: dict[str, Any] = {"x": x, "y": y, "where": where, "panels": panels, "title": title}
    given |= {"references": references, "x_label": x_label, "y_label": y_label}
    given |= {"log_x": log_x, "log_y": log_y, "x_range": x_range, "y_range": y_range}
    given |= {"error_bars": error_bars, "interval": interval, "style": style}
    if out is not None:
        picture_format(out)
    is_one_sweep = isinstance(results, SweepResult)
    results = _gathered(results, out, add_seeds="seed" not in (x, panels, *(where or ())))
    defaults = results._plot
    if sweep is not None:
        if (file := find_sweep_file(sweep)) is None:
            raise InputError(f"{sweep}: is not a sweep file.")
        defaults = file.document.plot.model_dump(exclude_unset=True)
        results = _of_sweep(results, file)
    chosen = {name: value for name, value in given.items() if value is not None}
    for axis in chosen.keys() & {"x", "y"}:
        # What the sweep file says about an axis does not fit another quantity.
        unfit = (f"{axis}_label", f"{axis}_range", f"log_{axis}", "references")
        defaults = {name: value for name, value in defaults.items() if name not in unfit}
    options = validated(PlotOptions, {**defaults, **chosen})
    chart = chart_of(results, options)
    earlier_x, earlier = _drawn[ax] if ax and ax in _drawn and ax.has_data() else ("", [])
    check_shared_axis(earlier_x, chart.x)
    links = link_differences(placed := [*earlier, *chart.placed])
    if earlier or not is_one_sweep:  # A sweep has given its own warning.
        warn_of_links(links)

    from ucsflow.experiment.plots._drawing import draw_chart
    from ucsflow.support import save_figure

    figure = draw_chart(chart, options, links, ax)
    if ax is not None:
        _drawn[ax] = chart.x, placed
    if out is not None:
        save_figure(figure, out)
    return figure


def _gathered(results: Any, out: PathLike | None, add_seeds: bool) -> SweepResult:
    """One result out of one or several, each in memory or in a file."""
    is_several = isinstance(results, Iterable) and not isinstance(results, str)
    entries = list(results) if is_several else [results]
    files = [entry for entry in entries if isinstance(entry, str | os.PathLike)]
    parts = [entry for entry in entries if isinstance(entry, SweepResult)]
    if len(files) + len(parts) < len(entries):
        raise InputError("results: give what sweep or search returned, or the CSV files of those.")
    if out is not None and any(same_file(Path(file), Path(out)) for file in files):
        raise InputError(f"{out}: is also an input. Choose another name.")
    parts.append(load_results(*files, add_seeds=add_seeds))
    return SweepResult(
        [point for part in parts for point in part.points],
        [point for part in parts for point in part.thresholds],
        _plot=parts[0]._plot,
    )


def _of_sweep(results: SweepResult, file: SweepFile) -> SweepResult:
    """The points on a sweep file's curves: with its settings, unless options replaced those."""
    for strictly in (True, False):
        points, thresholds = (
            [point for point in own if _is_listed(point, file.document, strictly)]
            for own in (results.points, results.thresholds)
        )
        if points:
            return SweepResult(points, thresholds)
    raise InputError(f"{file.name}: none of its curves is in the results. Sweep it first.")


def _is_listed(point: Point, document: SweepDocument, strictly: bool) -> bool:
    for entry in document.curves:
        label = label_of(entry, str(entry.graph))
        spread = tuple(f"{label} {name}=" for name in point.settings)
        if point.label != label and not point.label.startswith(spread):
            continue
        keys = [*document.over, *entry.over, *document.search, *entry.search]
        swept = {name.strip() for key in keys for name in key.split(",")}
        fixed = {n: v for n, v in as_setting(document.set | entry.set).items() if n not in swept}
        agrees = all(rounded(point.settings.get(n)) == rounded(v) for n, v in fixed.items())
        if not strictly or (agrees and swept.issuperset(point._axis)):
            return True
    return False
