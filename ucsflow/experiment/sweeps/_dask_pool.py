"""Batches on a Dask cluster, whose workers have the same ucsflow and see the same files."""

import logging
import queue
import re
import threading
import uuid
from functools import partial
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from ucsflow import __version__
from ucsflow.block import Block
from ucsflow.errors import InputError, RunError, UcsflowError, require_extra
from ucsflow.graph import Plan
from ucsflow.registry import load_plugin, plugin_files, register
from ucsflow.runtime import Batch, BatchRunner, Outcome
from ucsflow.support import file_digest, is_file, parse_address, read_json

_CONNECT_SECONDS = 10
_FILE_SECONDS = 60
_DASK_ONLY = re.compile(r"^(tls|ucx)://|/$")
_log = logging.getLogger(__name__)
_thread = threading.local()
_loading = threading.Lock()
_loaded: dict[str, str] = {}
"""The digest of each plugin as this worker loaded it."""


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

    def submit(self, batch: Batch, plan: Plan) -> None:
        plugins = [str(file) for file in plugin_files()]
        files = {path: file_digest(path) for path in (*plugins, *plan.files("input"))}
        kinds = {type(node.block) for node in plan.nodes.values()}
        own = [kind for kind in kinds if not kind.__module__.startswith("ucsflow")]
        # As plain arguments, Dask would search their tuples and dicts for tasks.
        task = partial(_run, __version__, batch, plan.as_json(), files, plugins, own)
        future = self._client.submit(task, key=f"ucsflow-{uuid.uuid4().hex}")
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


def _run(
    version: str,
    batch: Batch,
    plan: dict[str, Any],
    files: dict[str, str],
    plugins: list[str],
    blocks: list[type[Block]],
) -> str:
    """The worker's side."""
    try:
        if version != __version__:
            raise RunError(f"it has ucsflow {__version__}, not {version}.")
        for path, digest in files.items():
            if file_digest(path) != digest or _loaded.get(path, digest) != digest:
                raise RunError(f"its {path} is not the same as here. Copy it, or restart it.")
        with _loading:
            for path in plugins:
                load_plugin(path)
                _loaded[path] = files[path]
            for kind in blocks:
                register(kind)
    except UcsflowError as error:
        return Outcome([], f"on a Dask worker: {error}").as_text()
    if not hasattr(_thread, "runner"):
        from threadpoolctl import threadpool_limits

        # For good, since one thread's executor would otherwise lift the limit under another's.
        threadpool_limits(1, user_api="blas")
        _thread.runner = BatchRunner()
    runner: BatchRunner = _thread.runner
    return runner.run(batch, plan).as_text()
