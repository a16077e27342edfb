"""Results files read back: as points, or as a table for other tools."""

import os
from collections.abc import Sequence
from pathlib import Path

from ucsflow.errors import InputError
from ucsflow.experiment.results import _csv
from ucsflow.experiment.results._journal import read_bytes
from ucsflow.experiment.results._results import SweepResult
from ucsflow.experiment.results._store import read_store
from ucsflow.support import is_file, same_file, whole_file

PathLike = str | os.PathLike[str]


def load_results(*files: PathLike) -> SweepResult:
    """Every point in the CSV files of sweeps."""
    parts = [read_store(Path(file)).results() for file in files]
    return SweepResult(
        [point for part in parts for point in part.points],
        [point for part in parts for point in part.thresholds],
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
