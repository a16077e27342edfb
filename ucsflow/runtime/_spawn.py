"""Local child processes that know the parent's blocks and never outlive it."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from time import monotonic
from typing import IO, Any, NamedTuple

from ucsflow.errors import RunError
from ucsflow.runtime._child import LOADING_VARIABLE
from ucsflow.runtime._cores import available_threads

Child = subprocess.Popen[bytes]

_LIBRARY_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OWN_THREADS = ("UCSFLOW_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


class _Recruit(NamedTuple):
    """A child that is importing its module, and will then wait for its orders."""

    module: str
    environment: dict[str, str]
    child: Child
    orders: IO[bytes]


_recruits: list[_Recruit] = []


def spawn(module: str, argument: Any = None, threads: int = 1) -> Child:
    """Start a process that calls `main(argument)` of one of our modules; `argument` is JSON.

    The child's standard input is its lifeline: it dies when that closes, so keep the result
    until you `stop` it. It prints where this process does, and Ctrl-C does not reach it.
    """
    from ucsflow.registry import block_types, plugin_files

    orders = {
        "argument": argument,
        "plugins": [str(file) for file in plugin_files()],
        "blocks": [
            [kind.__module__, kind.__name__]
            for kind in block_types().values()
            if is_portable(kind) and not _is_from_plugin(kind)
        ],
    }
    environment = _environment(threads)
    fitting = [index for index, early in enumerate(_recruits) if early[:2] == (module, environment)]
    recruit = _recruits.pop(fitting[0]) if fitting else _recruit(module, environment)
    # A child that died at once shows in its exit status.
    with contextlib.suppress(BrokenPipeError), recruit.orders:
        recruit.orders.write(json.dumps(orders).encode())
    return recruit.child


@contextlib.contextmanager
def head_start(module: str, processes: int) -> Iterator[None]:
    """Start children for `spawn` to take, so that they import while this process still does."""
    try:
        for _ in range(min(processes, os.cpu_count() or 1) if os.name == "posix" else 0):
            _recruits.append(_recruit(module, _environment(threads_each(processes))))
        yield
    finally:
        dismiss_recruits()


def dismiss_recruits() -> None:
    """End the children of `head_start` that `spawn` has not taken."""
    while _recruits:
        with (recruit := _recruits.pop()).orders:
            stop([recruit.child])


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


def _recruit(module: str, environment: dict[str, str]) -> _Recruit:
    if os.name != "posix":
        raise RunError("worker processes need Linux or macOS. On Windows, use WSL.")
    if LOADING_VARIABLE in os.environ:
        raise RunError("workers load this file, so it must not start a run when it is imported.")
    theirs, ours = os.pipe()
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "ucsflow.runtime._child", module, str(theirs)],
            stdin=subprocess.PIPE,
            stdout=_output_descriptor(),
            pass_fds=[theirs],
            env=environment,
            process_group=0,
        )
    except OSError as error:
        os.close(ours)
        raise RunError(f"a worker process cannot be started: {error.strerror}.") from None
    finally:
        os.close(theirs)
    return _Recruit(module, environment, child, os.fdopen(ours, "wb"))


def _is_from_plugin(kind: type) -> bool:
    return kind.__module__.startswith("ucsflow_plugin_")


def _output_descriptor() -> int:
    try:
        return sys.stdout.fileno()
    except (AttributeError, OSError, ValueError):
        return 2
