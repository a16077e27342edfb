"""Batches on a Dask cluster, whose workers have the same ucsflow and see the same files."""

import logging
import queue
import re
import threading
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from ucsflow.block import Block
from ucsflow.errors import InputError, RunError, UcsflowError, require_extra
from ucsflow.experiment.sweeps._curves import Task
from ucsflow.provenance import PLUGIN_PREFIX, Code, is_shipped, release
from ucsflow.registry import load_plugin, plugin_files, register
from ucsflow.runtime import Batch, BatchRunner, Outcome
from ucsflow.runtime.workers import check_blocks
from ucsflow.support import file_digest, is_file, parse_address, read_json

_CONNECT_SECONDS = 10
_FILE_SECONDS = 60
_DASK_ONLY = re.compile(r"^(tls|ucx)://|/$")
_log = logging.getLogger(__name__)
_thread = threading.local()
_loading = threading.Lock()


class DaskPool:
    """A client of a running scheduler. Dask runs a lost worker's batches again."""

    def __init__(self, address: str) -> None:
        require_extra("distributed", "cluster", "--scheduler")
        from distributed import Client

        where = _address_in(Path(address)) if address.endswith(".json") else address
        if not (where.startswith("inproc://") or parse_address(_DASK_ONLY.sub("", where))):
            raise InputError(
                f"--scheduler {address}: give an address such as tcp://127.0.0.1:8786, or the "
                ".json file that a Dask scheduler wrote."
            )
        try:
            self._client = Client(where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(
                f"--scheduler {address}: no Dask scheduler answers there ({error}). Start one "
                'with "dask scheduler".'
            ) from None
        self._address = address
        self._running: dict[Any, Batch] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        if not self._resize():
            _log.info('%s has no workers yet; waiting for "dask worker".', address)

    def submit(self, batch: Batch, task: Task) -> None:
        plugins = [str(file) for file in plugin_files()]
        files = {path: file_digest(path) for path in task.plan.files("input")}
        homes = {type(node.block): type(node.block).__module__ for node in task.plan.nodes.values()}
        own = [k for k, m in homes.items() if not (is_shipped(m) or m.startswith(PLUGIN_PREFIX))]
        # As plain arguments, Dask would search their tuples and dicts for tasks.
        check = partial(_check, release(), task.code, files, plugins, own)
        work = partial(_run, check, batch, task.plan.as_json())
        future = self._client.submit(work, key=f"ucsflow-{uuid.uuid4().hex}")
        self._running[future] = batch
        future.add_done_callback(self._finished.put)

    def collect(self) -> tuple[Batch, Outcome]:
        future = self._finished.get()
        batch = self._running.pop(future)
        try:
            outcome = Outcome.from_text(future.result())
            if monotonic() - self._counted > 1:
                self._resize()
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            return batch, Outcome([], f"the Dask cluster at {self._address} failed: {cause}")
        return batch, outcome

    def close(self) -> None:
        self._running.clear()
        self._client.close()

    def _resize(self) -> int:
        """Count the threads. With two batches each, none waits for the way here and back."""
        threads: int = sum(self._client.nthreads().values())
        self.size, self._counted = 2 * max(threads, 1), monotonic()
        return threads


def _address_in(file: Path) -> str:
    """The address in a scheduler file, which a job script may have only just asked for."""
    deadline = monotonic() + _FILE_SECONDS
    if not is_file(file):
        _log.info("%s: waiting up to %d s for a scheduler to write it.", file, _FILE_SECONDS)
    while not (is_file(file) and file.stat().st_size) and monotonic() < deadline:
        sleep(0.2)
    data = read_json(file)
    return str(data.get("address")) if isinstance(data, dict) else ""


def _check(
    version: str,
    code: dict[str, Code],
    files: dict[str, str],
    plugins: list[str],
    blocks: list[type[Block]],
) -> None:
    """Load the user's blocks on a worker, and refuse unless all is as the sweep has it."""
    from distributed import warn

    with _loading:
        for path in plugins:
            load_plugin(path)
        for kind in blocks:
            register(kind)
        check_blocks(code, version, warn)
    for path, digest in files.items():
        if file_digest(path) != digest:
            raise RunError(f"has another {path} than the sweep. Copy it there.")


def _run(check: Callable[[], None], batch: Batch, plan: dict[str, Any]) -> str:
    """The worker's side."""
    try:
        check()
    except UcsflowError as error:
        return Outcome([], f"a Dask worker: {error}").as_text()
    if not hasattr(_thread, "runner"):
        from threadpoolctl import threadpool_limits

        # For good, since one thread's executor would otherwise lift the limit under another's.
        threadpool_limits(1, user_api="blas")
        _thread.runner = BatchRunner()
    runner: BatchRunner = _thread.runner
    return runner.run(batch, plan).as_text()
