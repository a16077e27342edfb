"""What the benchmarks share: the result row, the clock and the unit of cost."""

import multiprocessing
import os
import resource
import socket
import statistics
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import NamedTuple, TypeVar, cast
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import ucsflow
from ucsflow_blocks.types import Messages

_Result = TypeVar("_Result")
# About 0.1 s: long enough to meet the same load from other programs as a frame does.
_UNITS_A_READING = 12


class Row(NamedTuple):
    """One measured figure, with the bound that it should keep, if it has one."""

    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    needs_idle_core: bool = False
    """Whether the bound holds only while a second core is idle, so that a miss is no failure."""


def seconds_of(job: Callable[[], object]) -> float:
    """The wall time of one call, with BLAS on one thread."""
    with threadpool_limits(1):
        start = time.perf_counter()
        job()
        return time.perf_counter() - start


def best_seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """The shortest wall time of `job`, after one call to warm up."""
    job()
    return min(seconds_of(job) for _ in range(repeats))


def unit_seconds() -> float:
    """The unit just now: the two complex64 products of one default iteration (100 × 4096 × 100)."""
    products = _products()
    return seconds_of(lambda: [products() for _ in range(_UNITS_A_READING)]) / _UNITS_A_READING


@cache
def _products() -> Callable[[], None]:
    draws = np.random.default_rng(0).standard_normal((2, 100, 8192), dtype=np.float32)
    codebook, rows = draws.view(np.complex64)
    adjoint, estimate = codebook.conj().T.copy(), rows.T.copy()

    def products() -> None:
        adjoint @ (codebook @ estimate)

    seconds_of(products)
    return products


def in_units(measure: Callable[[], float], repeats: int = 3) -> float:
    """The median of the seconds that `measure` gives, each over the unit just before and after.

    A shared host's speed changes from second to second, and this cancels it.
    """
    units, ratios = [unit_seconds()], []
    for _ in range(repeats):
        seconds = measure()
        units.append(unit_seconds())
        ratios.append(seconds / statistics.mean(units[-2:]))
    return statistics.median(ratios)


def job_units(job: Callable[[], object], calls: int = 1, repeats: int = 5) -> float:
    """The cost of one call of `job`, after one to warm up. A short one needs several `calls`."""
    job()
    return in_units(lambda: seconds_of(lambda: [job() for _ in range(calls)]) / calls, repeats)


def frame_seconds(
    graph: str, settings: Mapping[str, object], frames: int, threads: int = 1
) -> float:
    """The mean time of a whole frame, from its messages to its metrics."""
    with mock.patch.dict(os.environ, UCSFLOW_THREADS=str(threads)):
        return sum(ucsflow.run(graph, settings, frames=frames).block_seconds.values()) / frames


def frame_units(graph: str, settings: Mapping[str, object], frames: int, repeats: int = 3) -> float:
    """That time on one thread, in units, once a frame of few users has loaded the kernels."""
    frame_seconds(graph, {**settings, "users": 2}, 1)
    return in_units(lambda: frame_seconds(graph, settings, frames), repeats)


def speed_on_two_threads(graph: str, settings: Mapping[str, object], port: str) -> list[Row]:
    """The same four frames on one thread and on two, in turn; `port` gives the decoded list."""
    lists = set()
    for threads in ("1", "2"):
        with mock.patch.dict(os.environ, UCSFLOW_THREADS=threads):
            lists.add(cast(Messages, ucsflow.replay(graph, settings)[port]).bits.tobytes())
    speed = statistics.median(
        frame_seconds(graph, settings, 4) / frame_seconds(graph, settings, 4, threads=2)
        for _ in range(3)
    )
    return [
        Row(
            f"a {graph} frame's speed on two threads",
            speed,
            "times",
            at_least=1.6,
            needs_idle_core=True,
        ),
        Row("the decoded list is the same", len(lists) == 1, "true", at_least=1),
    ]


def peak_megabytes(usage: resource.struct_rusage | None = None) -> float:
    """The most memory that a process has held; by default this one."""
    resident = (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss
    return resident * (1 if sys.platform == "darwin" else 1024) / 1e6


def in_fresh_process(job: Callable[[], _Result]) -> _Result:
    """Memory peaks and BLAS kernels belong to a process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(job).result()


def free_endpoint() -> str:
    """A TCP port on loopback that nobody uses."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"
