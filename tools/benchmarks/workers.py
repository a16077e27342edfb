"""`ucsflow run ucs` on two workers against one single-threaded process, start-up included."""

import json
import os
import subprocess
import sys
from time import perf_counter
from typing import Any

from tools.benchmarks.common import Row

FRAMES = 40
REPEATS = 2


def _timed(frames: int, workers: int) -> tuple[float, Any]:
    command = [sys.executable, "-m", "ucsflow", "run", "ucs", "--json"]
    command += ["--frames", str(frames), "--workers", str(workers)]
    environment = os.environ | {"UCSFLOW_THREADS": "1"}
    start = perf_counter()
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return perf_counter() - start, json.loads(done.stdout)["metrics"]


def run() -> list[Row]:
    # Fills numba's cache.
    _timed(1, 0)
    runs = [_timed(FRAMES, workers) for _ in range(REPEATS) for workers in (0, 2)]
    if any(metrics != runs[0][1] for _, metrics in runs):
        raise RuntimeError("the metrics depend on the workers")
    alone, shared = (min(seconds for seconds, _ in runs[first::2]) for first in (0, 1))
    return [
        Row(f"ucs, {FRAMES} frames, one single-threaded process", alone, "s"),
        Row(f"ucs, {FRAMES} frames, 2 workers", shared, "s"),
        Row("speed-up with 2 workers", alone / shared, "times", at_least=1.7, needs_idle_core=True),
    ]
