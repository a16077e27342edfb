"""Local worker processes, which know the parent's blocks and never outlive it."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

from ucsflow.errors import RunError
from ucsflow.runtime._cores import threads_each

LOADING_VARIABLE = "UCSFLOW_CHILD_FOLDERS"
"""Folders for the end of the import path. It stays set until the parent's blocks are loaded."""
_LIBRARY_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OWN_THREADS = ("UCSFLOW_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
_LONGEST_SOCKET_FOLDER = 70  # A socket's whole path has at most about 100 characters.


class WorkerProcess(subprocess.Popen[bytes]):
    """Imports the library, reads its setup, and listens at `address`, which only this user sees.

    It dies when its lifeline, a pipe, closes. It prints where this process does, and Ctrl-C does
    not reach it.
    """

    def __init__(self, threads: int) -> None:
        if LOADING_VARIABLE in os.environ:
            raise RunError(
                "workers load this file, so it must not start a run when it is imported."
            )
        fits = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_SOCKET_FOLDER
        self._folder = tempfile.mkdtemp(prefix="ucsflow-", dir=None if fits else "/tmp")
        self.address, self.threads = f"ipc://{self._folder}/link", threads
        theirs, self._lifeline = os.pipe()
        try:
            super().__init__(
                [sys.executable, "-P", "-u", "-m", f"{__package__}._child", str(theirs)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=_output_descriptor(),
                pass_fds=[theirs],
                env=_environment(threads),
                process_group=0,
            )
        except OSError as error:
            self._release()
            raise RunError(f"a worker process cannot be started: {error.strerror}.") from None
        finally:
            os.close(theirs)

    def close(self) -> None:
        """Kill it and collect it. On Linux, any process that a block started goes with it."""
        with self:
            self.kill()
            self._release()

    def fate(self, seconds: float) -> str:
        """How it ended, if it has or does within `seconds`."""
        try:
            status = self.wait(seconds)
        except subprocess.TimeoutExpired:
            return ""
        names = {-number: number.name for number in signal.Signals}
        cause = names.get(status, f"signal {-status}")
        return f"was killed by {cause}" if status < 0 else f"exited with status {status}"

    def _release(self) -> None:
        os.close(self._lifeline)
        shutil.rmtree(self._folder, ignore_errors=True)


_prestarted: list[WorkerProcess] = []


def spawn(threads: int, confinement: Any, packed_blocks: str = "") -> WorkerProcess:
    """A process that loads this one's blocks, and serves it within a daemon's `confinement`."""
    from ucsflow.registry import block_types, plugin_files
    from ucsflow.runtime.workers._interactive import is_portable

    fits = _prestarted and _prestarted[-1].threads == threads
    process = _prestarted.pop() if fits else WorkerProcess(threads)
    own = [k for k in block_types().values() if is_portable(k) and not _is_from_plugin(k)]
    setup = {
        "address": process.address,
        "confinement": confinement,
        "packed_blocks": packed_blocks,
        "plugins": [str(file) for file in plugin_files()],
        "blocks": [[kind.__module__, kind.__name__] for kind in own],
    }
    assert process.stdin
    # A process that died at once shows in its exit status.
    with contextlib.suppress(BrokenPipeError), process.stdin:
        process.stdin.write(json.dumps(setup).encode())
    return process


@contextlib.contextmanager
def prestart(processes: int) -> Iterator[None]:
    """Start processes for `spawn` to take, so that they import while this one still does."""
    try:
        for _ in range(min(processes, os.cpu_count() or 1) if os.name == "posix" else 0):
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


def _output_descriptor() -> int:
    try:
        return sys.stdout.fileno()
    except (AttributeError, OSError, ValueError):
        return 2
