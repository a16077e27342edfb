"""Local worker processes, which know the parent's blocks and never outlive it."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator
from typing import Any

from ucsflow.errors import RunError
from ucsflow.runtime._cores import threads_each
from ucsflow.support import ChildProcess

LOADING_VARIABLE = "UCSFLOW_CHILD_FOLDERS"
"""Folders for the end of the import path. It stays set until the parent's blocks are loaded."""
_LIBRARY_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OWN_THREADS = ("UCSFLOW_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


class WorkerProcess(ChildProcess):
    """Imports the library, and waits for its setup. It prints where this process does."""

    def __init__(self, threads: int) -> None:
        if LOADING_VARIABLE in os.environ:
            raise RunError(
                "workers load this file, so it must not start a run when it is imported."
            )
        self.threads = threads
        super().__init__(f"{__package__}._child", stdout=_output(), env=_environment(threads))


_prestarted: list[WorkerProcess] = []


def spawn(threads: int, **setup: Any) -> WorkerProcess:
    """A process that loads this one's blocks. `_child.main` says what else `setup` holds."""
    from ucsflow.registry import block_types, plugin_files
    from ucsflow.runtime.workers._interactive import is_portable

    fits = _prestarted and _prestarted[-1].threads == threads
    process = _prestarted.pop() if fits else WorkerProcess(threads)
    own = [k for k in block_types().values() if is_portable(k) and not _is_from_plugin(k)]
    setup["plugins"] = [str(file) for file in plugin_files()]
    setup["blocks"] = [[kind.__module__, kind.__name__] for kind in own]
    process.send(setup)
    return process


@contextlib.contextmanager
def prestart(processes: int) -> Iterator[None]:
    """Start processes for `spawn` to take, so that they import while this one still does."""
    try:
        for _ in range(min(processes, os.cpu_count() or 1)):
            _prestarted.append(WorkerProcess(threads_each(processes)))
        yield
    finally:
        close_prestarted()


def close_prestarted() -> None:
    """End the processes of `prestart` that `spawn` has not taken."""
    while _prestarted:
        _prestarted.pop().close()


def _environment(threads: int) -> dict[str, str]:
    # The script's folder and the current one come last, where they cannot hide a library.
    late = {os.getcwd(), os.path.dirname(os.path.abspath(sys.argv[0] if sys.argv else "x"))}
    folders = [os.path.abspath(folder) for folder in sys.path]
    return {
        **os.environ,
        **dict.fromkeys(_LIBRARY_THREADS, "1"),
        **dict.fromkeys(_OWN_THREADS, str(threads)),
        "PYTHONPATH": os.pathsep.join(folder for folder in folders if folder not in late),
        LOADING_VARIABLE: json.dumps([folder for folder in folders if folder in late]),
    }


def _is_from_plugin(kind: type) -> bool:
    return kind.__module__.startswith("ucsflow_plugin_")


def _output() -> int | None:
    """A notebook's standard output is no file, and pythonw has no standard error either."""
    for stream in (sys.stdout, sys.__stderr__):
        with contextlib.suppress(OSError, ValueError):
            if stream and hasattr(stream, "fileno"):
                return stream.fileno()
    return None
