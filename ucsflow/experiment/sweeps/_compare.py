"""`compare`: graphs on the same random draws, and the paired differences between them."""

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ucsflow.errors import InputError
from ucsflow.experiment.results import DEFAULT_METRIC, Interval, Point, SweepResult, Total
from ucsflow.experiment.sweeps._curves import Layer
from ucsflow.experiment.sweeps._scheduler import Request, Watcher
from ucsflow.experiment.sweeps._sweep import Graphs, Sweep
from ucsflow.experiment.sweeps._sweep_file import Rules
from ucsflow.item import Count
from ucsflow.runtime import DEFAULT_FRAMES


@dataclass(frozen=True)
class Comparison:
    """Each graph's point, and how it differs from the first. The lists are in the same order."""

    metric: str
    points: list[Point]
    differences: list[float | None]
    """The metric minus the first graph's, over the frames that both ran."""
    intervals: list[Interval | None]
    """The 95% interval of each difference."""
    frame_seconds: list[float]
    """The median time of a frame, which leaves out compiling."""
    interrupted: bool = False

    def as_json(self) -> dict[str, Any]:
        """The object that `ucsflow compare --json` prints."""
        data = SweepResult(self.points, interrupted=self.interrupted).as_json()
        del data["thresholds"]
        extras = zip(self.differences, self.intervals, self.frame_seconds, strict=True)
        for point, (difference, interval, seconds) in zip(data["points"], extras, strict=True):
            point.update(difference=difference, difference_interval=interval, frame_seconds=seconds)
        return {**data, "metric": self.metric}


def compare(
    graphs: Graphs,
    settings: Mapping[str, Any] | None = None,
    *,
    frames: int | None = None,
    metric: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Run graphs with one seed, so that blocks of the same id draw the same in all of them.

    `graphs` is as for `sweep`. Each runs 10 frames unless `frames` says otherwise.
    """
    prepared = prepare_comparison(graphs, Layer(settings or {}, {}, {}), frames, metric, seed)
    return run_comparison(prepared, workers, scheduler)


def prepare_comparison(
    graphs: Graphs, options: Layer, frames: int | None, metric: str | None, seed: int | None
) -> Sweep:
    """The sweep behind a comparison, in which every point runs the same frames."""
    prepared = Sweep(graphs, options, {"frames": frames, "metric": metric, "seed": seed})
    first = prepared.curves[0].rules
    rules = Rules(
        frames=first.frames or DEFAULT_FRAMES,
        metric=first.metric or DEFAULT_METRIC,
        seed=first.seed,
    )
    for curve in prepared.curves:
        if curve.search:
            raise InputError(f'{prepared.file.name}: is a search. Run it with "ucsflow sweep".')
        curve.rules = rules
    return prepared


def run_comparison(
    prepared: Sweep, workers: int | None, scheduler: str | None, watcher: Watcher | None = None
) -> Comparison:
    """Run a prepared comparison."""
    records: dict[str, array[float]] = defaultdict(lambda: array("d"))

    def record(
        request: Request, total: Total, counts: Mapping[str, Mapping[str, Count]], seconds: float
    ) -> None:
        sums = request.sums(total)
        records[request.task.identity.key].extend((sums.numerator, sums.denominator, seconds))
        if watcher:
            watcher(request, total, counts, seconds)

    results = prepared.run(None, workers, scheduler, record)
    tables = [np.reshape(records[point.key], (-1, 3))[: point.frames] for point in results.points]
    counts = [np.diff(table[:, :2], axis=0, prepend=0) for table in tables]
    metric = str(prepared.curves[0].rules.metric)
    in_db = any(point._kinds[metric] == "db" for point in results.points)
    pairs = [paired_difference(own, counts[0], in_db=in_db) for own in counts[1:]]
    pairs = [(None, None), *pairs][: len(counts)]
    return Comparison(
        metric,
        results.points,
        [difference for difference, _ in pairs],
        [interval for _, interval in pairs],
        [float(np.median(table[:, 2])) for table in tables],
        results.interrupted,
    )


def paired_difference(
    own: np.ndarray[Any, Any], first: np.ndarray[Any, Any], *, in_db: bool = False
) -> tuple[float | None, Interval | None]:
    """Σa/Σb of `own` minus that of `first`, each (frames, 2), with Student's 95% interval.

    Each ratio is linearised, so that what the two have in common in a frame cancels. If they
    never differ, the frames say nothing about the scatter, and there is no interval.
    """
    from scipy.special import stdtrit

    frames = min(len(own), len(first))
    values, influences = [], []
    for a, b in (own[:frames].T, first[:frames].T):
        if not b.sum() or (in_db and a.sum() <= 0):
            return None, None
        ratio = float(a.sum() / b.sum())
        values.append(10 * math.log10(ratio) if in_db else ratio)
        influences.append((a - ratio * b) / b.mean() * (10 / math.log(10) / ratio if in_db else 1))
    difference = values[0] - values[1]
    scatter = float(np.std(influences[0] - influences[1]))
    if frames < 2 or scatter < 1e-12 * max(map(abs, values)) or not scatter:
        return difference, None
    margin = float(stdtrit(frames - 1, 0.975)) * scatter / math.sqrt(frames - 1)
    return difference, (difference - margin, difference + margin)
