"""What the benchmarks share: the result row, the clock and the unit of cost."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import ucsflow


class Row(NamedTuple):
    """One measured figure, with the bound that it should keep, if it has one."""

    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None


def best_seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """The shortest wall time of `job`, with BLAS on one thread, after one call to warm up."""
    job()
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
    return min(times)


def unit_seconds() -> float:
    """The unit: the two complex64 products of one default iteration (100 × 4096 × 100)."""
    draws = np.random.default_rng(0).standard_normal((2, 100, 8192), dtype=np.float32)
    codebook, rows = draws.view(np.complex64)
    adjoint, estimate = codebook.conj().T.copy(), rows.T.copy()
    return best_seconds(lambda: adjoint @ (codebook @ estimate), repeats=30)


def frame_seconds(graph: str, users: int, ebn0_db: float, frames: int) -> float:
    """Processor time for all blocks, with a share of what they build once for a run."""
    start = time.process_time()
    ucsflow.run(graph, {"users": users, "ebn0_db": ebn0_db}, frames=frames)
    return (time.process_time() - start) / frames
