"""Results files read back: as points, or as a table for other tools."""

import logging
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ucsflow.errors import InputError
from ucsflow.experiment.results import _csv
from ucsflow.experiment.results._journal import read_bytes
from ucsflow.experiment.results._results import Identity, Point, SweepResult, Total
from ucsflow.experiment.results._store import read_store
from ucsflow.support import is_file, same_file, takes_plain_numbers, whole_file

PathLike = str | os.PathLike[str]
_log = logging.getLogger(__name__)


class _Stored(NamedTuple):
    identity: Identity
    total: Total
    file: str


@takes_plain_numbers
def load_results(*files: PathLike, add_seeds: bool = True) -> SweepResult:
    """Every point in the CSV files of sweeps.

    Frames that several files hold count once. A point that files have with different seeds is
    added up, and given under the first seed, unless `add_seeds` is false.
    """
    longest: dict[tuple[str, str], _Stored] = {}
    thresholds: list[Point] = []
    for file in files:
        points, found = read_store(Path(file)).results()
        found = [_without_false_intervals(point, os.fspath(file)) for point in found]
        thresholds += [point for point in found if point not in thresholds]
        for identity, total in points:
            known = longest.get(name := (identity.place, identity.key))
            if known is None or total.frames > known.total.frames:
                longest[name] = _Stored(identity, total, os.fspath(file))
    places: dict[str, list[_Stored]] = defaultdict(list)
    for stored in longest.values():
        identity = stored.identity._replace(seed=0) if add_seeds else stored.identity
        places[identity.place].append(stored)
    added = [stored for group in places.values() for stored in _added_up(group)]
    for note in dict.fromkeys(_note(group) for group in places.values() if _spans_files(group)):
        _log.log(*note)
    return SweepResult([Point._measured(own, total) for own, total, _ in added], thresholds)


def _without_false_intervals(found: Point, file: str) -> Point:
    """Versions 0.1 and 0.2 could store an interval that leaves out its own value."""
    ((name, value),) = found.metrics.items()
    intervals = found.intervals[name], found.observed_intervals[name]
    rows = ((low, value, high) for low, high in filter(None, intervals))
    orders = ([number for number in row if number is not None] for row in rows)
    if all(order == sorted(order) for order in orders):
        return found
    _log.warning(
        "%s: %s: %s lies outside its stored interval, so neither can be trusted. Run that search "
        "again on this file.",
        *(file, found.label, name),
    )
    return replace(found, intervals={name: None}, observed_intervals={name: None})


def _spans_files(group: list[_Stored]) -> bool:
    return len({stored.file for stored in group}) > 1


def _is_one_experiment(group: list[_Stored]) -> bool:
    """Whether the points differ in their seeds alone, as far as their files tell."""
    keys = {stored.identity.seedless_key for stored in group} - {""}
    graphs, seeds = ({getattr(s.identity, name) for s in group} for name in ("graph", "seed"))
    is_verified = all(stored.identity.seedless_key for stored in group)
    return len(keys) < 2 and len(seeds) == len(group) and (is_verified or len(graphs) == 1)


def _added_up(group: list[_Stored]) -> list[_Stored]:
    if not (_spans_files(group) and _is_one_experiment(group)):
        return group
    first, *others = group
    for other in others:
        first.total.merge(other.total)
    return [first]


def _note(group: list[_Stored]) -> tuple[int, str]:
    files = " and ".join(dict.fromkeys(stored.file for stored in group))
    if not _is_one_experiment(group):
        return logging.WARNING, f"{files}: a point comes from different graphs or code. Both stay."
    seeds = ", ".join(str(stored.identity.seed) for stored in group)
    if all(stored.identity.seedless_key for stored in group):
        return logging.INFO, f"{files}: the seeds {seeds} are added up."
    return logging.WARNING, (
        f"{files}: the seeds {seeds} are added up, though a file of version 0.1 cannot show that "
        "they come from one graph and code."
    )


def save_table(files: Sequence[PathLike], out: PathLike) -> None:
    """Write a row for each point of results files, with its metrics and their intervals."""
    if any(same_file(Path(file), Path(out)) for file in files) or _is_results_file(Path(out)):
        raise InputError(f"{out}: holds the counts of a sweep. Choose another name for the table.")
    rows = load_results(*files).table()
    columns = list(dict.fromkeys(name for row in rows for name in row))
    cells = ({name: _csv.cell(value) for name, value in row.items()} for row in rows)
    with whole_file(Path(out)) as file:
        file.write(_csv.render_file(columns, cells))


def _is_results_file(path: Path) -> bool:
    try:
        return is_file(path) and bool(_csv.parse(read_bytes(path), str(path))[1])
    except InputError:
        return False
