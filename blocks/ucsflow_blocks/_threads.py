"""Parallel work inside a frame. BLAS stays on one thread, so that results never vary."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def thread_map(
    function: Callable[[_Task], _Result], tasks: Iterable[_Task], threads: int
) -> list[_Result]:
    """`function` of each task, in order, on up to `threads` threads, this one included."""
    if threads <= 1:
        return [function(task) for task in tasks]
    waiting = list(enumerate(tasks))[::-1]
    results: dict[int, _Result] = {}

    def work_off() -> None:
        try:
            while True:
                try:
                    index, task = waiting.pop()
                except IndexError:
                    return
                results[index] = function(task)
        finally:
            waiting.clear()  # After a failure, nobody starts another task.

    pool = _helpers(threads - 1, os.getpid())
    helpers = [pool.submit(work_off) for _ in range(min(threads, len(waiting)) - 1)]
    try:
        work_off()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[index] for index in range(len(results))]


@cache
def _helpers(count: int, _process: int) -> ThreadPoolExecutor:
    """Threads that last, because the system is slow to give a new one a core of its own."""
    return ThreadPoolExecutor(count)
