"""Local child processes that know the parent's blocks and never outlive it."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Iterable
from importlib.machinery import PathFinder
from time import monotonic
from typing import Any

from ucsflow.errors import RunError
from ucsflow.registry import block_types, plugin_files
from ucsflow.runtime._child import ORDERS_VARIABLE
from ucsflow.runtime._executor import available_threads

Child = subprocess.Popen[bytes]

_LIBRARY_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OWN_THREADS = ("UCSFLOW_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


def spawn(module: str, argument: Any = None, threads: int = 1) -> Child:
    """Start a process that calls `main(argument)` of one of our modules; `argument` is small JSON.

    The child's standard input is its lifeline: it dies when that closes, so keep the result
    until you `stop` it. It prints where this process does, and Ctrl-C does not reach it.
    """
    if ORDERS_VARIABLE in os.environ:
        raise RunError("workers load this file, so it must not start a run when it is imported.")
    # The script's folder and the current one come last, where they cannot hide a library.
    late = {os.getcwd(), os.path.dirname(os.path.abspath(sys.argv[0] if sys.argv else "x"))}
    folders = [os.path.abspath(folder) for folder in sys.path]
    environment = {
        **os.environ,
        **dict.fromkeys(_LIBRARY_THREADS, "1"),
        **dict.fromkeys(_OWN_THREADS, str(threads)),
        "PYTHONPATH": os.pathsep.join(folder for folder in folders if folder not in late),
    }
    orders = {
        "module": module,
        "argument": argument,
        "folders": folders,
        "plugins": [str(file) for file in plugin_files()],
        "blocks": [
            [kind.__module__, kind.__name__]
            for kind in block_types().values()
            if is_portable(kind) and not _is_from_plugin(kind)
        ],
    }
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "ucsflow.runtime._child"],
            stdin=subprocess.PIPE,
            stdout=_output_descriptor(),
            env={**environment, ORDERS_VARIABLE: json.dumps(orders)},
            process_group=0,
        )
    except OSError as error:
        raise RunError(f"a worker process cannot be started: {error.strerror}.") from None


def stop(children: Iterable[Child], grace: float = 0.0) -> None:
    """Give children `grace` seconds to end by themselves, kill the rest, and collect them all."""
    children, deadline = list(children), monotonic() + grace
    try:
        for child in children:
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - monotonic(), 0))
    finally:
        for child in children:
            # First, since on Linux this also takes along any process that a block started.
            if child.stdin:
                child.stdin.close()
            child.kill()
        for child in children:
            child.wait()


def threads_each(processes: int) -> int:
    """Each process's share of the cores."""
    return max(available_threads() // max(processes, 1), 1)


def is_portable(kind: type) -> bool:
    """Whether a child can have this class: not if a script, notebook or function defines it."""
    module = sys.modules.get(kind.__module__)
    if kind.__module__ == "__main__" or getattr(module, kind.__name__, None) is not kind:
        return False
    if _is_from_plugin(kind):
        return True
    package = kind.__module__.partition(".")[0]
    return package.startswith("ucsflow") or PathFinder.find_spec(package) is not None


def _is_from_plugin(kind: type) -> bool:
    return kind.__module__.startswith("ucsflow_plugin_")


def _output_descriptor() -> int:
    try:
        return sys.stdout.fileno()
    except (AttributeError, OSError, ValueError):
        return 2
