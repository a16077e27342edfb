"""Where batches run: in this process, in local worker processes, or on a Dask cluster."""

import logging
from collections.abc import Iterable
from typing import Protocol

from ucsflow.errors import InputError
from ucsflow.experiment.sweeps._batches import Batch, BatchRunner, Outcome
from ucsflow.graph import Plan
from ucsflow.runtime import available_threads, is_portable

MAX_WORKERS = 1024
_log = logging.getLogger(__name__)


class Pool(Protocol):
    """Runs batches in any order."""

    def size(self) -> int:
        """How many batches it takes at a time."""

    def submit(self, batch: Batch, plan: Plan) -> None:
        """Start a batch."""

    def collect(self) -> tuple[Batch, Outcome]:
        """Wait until a batch is done."""

    def close(self) -> None:
        """Drop whatever is still running."""


class InlinePool:
    """Runs one batch at a time, in this process."""

    def __init__(self, threads: int) -> None:
        self._runner = BatchRunner(threads)
        self._waiting: list[tuple[Batch, Plan]] = []

    def size(self) -> int:
        return 1

    def submit(self, batch: Batch, plan: Plan) -> None:
        self._waiting.append((batch, plan))

    def collect(self) -> tuple[Batch, Outcome]:
        batch, plan = self._waiting.pop()
        return batch, self._runner.run(batch, plan)

    def close(self) -> None:
        self._runner.close()


def choose_pool(workers: int | None, scheduler: str | None, plans: Iterable[Plan]) -> Pool:
    """The pool that the options ask for; by default, a worker for each core."""
    if scheduler is not None:
        from ucsflow.experiment.sweeps._dask_pool import DaskPool

        if workers is not None:
            raise InputError("--workers counts local processes. Leave it out with --scheduler.")
        return DaskPool(scheduler)
    count = available_threads() if workers is None else workers
    if not 0 <= count <= MAX_WORKERS:
        raise InputError(f"--workers: should be from 0 to {MAX_WORKERS}, not {count}.")
    if count < 2:
        return InlinePool(threads=count or available_threads())
    kinds = {type(node.block) for plan in plans for node in plan.nodes.values()}
    if local := sorted(kind.__name__ for kind in kinds if not is_portable(kind)):
        _log.log(
            logging.INFO if workers is None else logging.WARNING,
            "%s is defined in a script or notebook, so all frames run in this process. To use "
            "workers, move it to a file and load that as a plugin.",
            local[0],
        )
        return InlinePool(min(count, available_threads()))
    from ucsflow.experiment.sweeps._local_pool import LocalPool

    return LocalPool(count)
