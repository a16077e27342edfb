"""What a sweep adds to the time of its frames, and how well one point fills two cores."""

import tempfile
import time
from pathlib import Path

import ucsflow
from tools.benchmarks.common import Row

_FRAMES = 60


def run() -> list[Row]:
    """Wall time against the time inside blocks of the same sweep, so machine speed cancels."""
    ucsflow.run("ucs", frames=1)
    rows = []
    for workers, over in ((1, "0:9"), (2, "0:9"), (2, "5")):
        points = 10 if ":" in over else 1
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            result = ucsflow.sweep(
                "ucs",
                {"snr_db": over},
                frames=workers * _FRAMES // points,
                workers=workers,
                out=Path(folder, "results.csv"),
            )
            seconds = time.perf_counter() - start
        alone = sum(point.seconds for point in result.points) / workers
        name = f"sweep over its frames alone, {points} point(s) on {workers} worker(s)"
        rows.append(Row(name, seconds / alone, "times", at_most=1.1, needs_idle_core=workers > 1))
    return rows
