"""Where batches run: in this process, in local worker processes, or on a Dask cluster.

A pool takes `size` batches at a time by `submit`. `collect` waits until any one is done, and
`close` drops whatever is still running.
"""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator

from ucsflow.errors import InputError
from ucsflow.experiment.sweeps._curves import Task
from ucsflow.experiment.sweeps._dask_pool import DaskPool
from ucsflow.graph import Plan
from ucsflow.runtime import Batch, BatchRunner, Outcome, available_threads
from ucsflow.runtime.workers import Supervisor, copy_problem, pack_blocks

MAX_WORKERS = 1024
_MOST_TRIES = 3
_log = logging.getLogger(__name__)


class InlinePool(BatchRunner):
    """Runs one batch at a time, in this process."""

    size = 1

    def submit(self, batch: Batch, task: Task) -> None:
        self._next = batch, task.plan

    def collect(self) -> tuple[Batch, Outcome]:
        return self._next[0], self.run(*self._next)


class LocalPool:
    """Starts worker processes as they are needed, and replaces one that dies."""

    def __init__(self, size: int, packed_blocks: str) -> None:
        self.size, self._workers = size, Supervisor[int](size)
        self._workers.packed_blocks = packed_blocks
        self._running: dict[int, tuple[Batch, Task]] = {}
        self._outcomes = self._listen()

    def submit(self, batch: Batch, task: Task) -> None:
        worker = next(number for number in range(self.size) if number not in self._running)
        if worker not in self._workers.links:
            self._workers.start(worker)
        self._running[worker] = batch, task
        self._workers.send(worker, "batch", [batch, task.plan.as_json(), task.code])

    def collect(self) -> tuple[Batch, Outcome]:
        return next(self._outcomes)

    def close(self) -> None:
        self._workers.close()

    def _listen(self) -> Iterator[tuple[Batch, Outcome]]:
        """A dead worker's batch is run again, unless it keeps killing its workers."""
        deaths: Counter[Batch] = Counter()
        while True:
            for worker, kind, body in self._workers.messages():
                if worker not in self._running:
                    continue
                batch, task = self._running.pop(worker)
                if kind == "counted":
                    yield batch, Outcome.from_text(body)
                elif kind == "failed":
                    yield batch, Outcome([], f"a worker {body['text']}", body["bad_input"])
                elif deaths[batch] + 1 < _MOST_TRIES:
                    deaths[batch] += 1
                    _log.warning("a worker %s; its frames are run again.", body["cause"])
                    self.submit(batch, task)
                else:
                    failure = (
                        f"{_MOST_TRIES} workers died in the frames from {batch.first}; the last "
                        f"{body['cause']}. If memory ran out, use fewer workers."
                    )
                    yield batch, Outcome([], failure)


Pool = InlinePool | LocalPool | DaskPool


def choose_pool(workers: int | None, scheduler: str | None, plans: Iterable[Plan]) -> Pool:
    """The pool that the options ask for; by default, a worker for each core."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local processes. Leave it out with --scheduler.")
        return DaskPool(scheduler)
    count = available_threads() if workers is None else workers
    if not 0 <= count <= MAX_WORKERS:
        raise InputError(f"--workers: should be from 0 to {MAX_WORKERS}, not {count}.")
    if count < 2:
        return InlinePool(threads=count or available_threads())
    plans = list(plans)
    for kind in {type(node.block) for plan in plans for node in plan.nodes.values()}:
        if problem := copy_problem(kind):
            _log.warning("%s %s, so all frames run on one core.", kind.__name__, problem)
            return InlinePool(min(count, available_threads()))
    return LocalPool(count, pack_blocks(plans))
