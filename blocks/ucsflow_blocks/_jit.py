"""The decorators for numba kernels. Import this module only where a kernel is needed.

Machine code is cached beside the source, else in the user's cache folder, else in a private
temporary folder. numba notices a change only in the file that defines a kernel, so keep a kernel
and the `inline` functions that it calls in one file.
"""

import contextlib
import functools
import hashlib
import logging
import os
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordering lets loops and sums vectorise. Infinities and NaNs keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_SEAL = b"ucsflow sha256 "
# No kernel takes this long to compile, so the process that holds the lock must be stopped.
_SECONDS_TO_WAIT_FOR_LOCK = 120
_locked_folders: set[str] = set()
_log = logging.getLogger(__name__)


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, once for all processes. It runs without the GIL."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if numba.config.DISABLE_JIT:
        return function
    _enable_caching(dispatcher)
    compile_or_load = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with (
            global_compiler_lock,
            _folder_lock(dispatcher.stats.cache_path),
            event.install_listener("numba:compile", _Announcer()),
        ):
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    return cast(_Function, dispatcher)


def inline(function: _Function) -> _Function:
    """A scalar helper of kernels, which is compiled into each of them."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, except that whatever goes wrong with it only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        files, stamp = self._cache_file, repr(self._cache_file._source_stamp).encode()
        dump, load_data = files._dump, files._load_data

        # Damaged machine code, or that of an earlier source, would otherwise be run.
        def seal(content: bytes) -> bytes:
            return _SEAL + hashlib.sha256(stamp + content).digest()

        def load_sealed(name: str) -> Any:
            content = Path(files._data_path(name)).read_bytes()
            length = content.rfind(_SEAL)
            if length >= 0 and content[length:] != seal(content[:length]):
                raise ValueError(f"{name} is damaged")
            return load_data(name)

        # Unpickling ignores what follows a pickle.
        files._dump = lambda entry: (content := dump(entry)) + seal(content)
        files._load_data = load_sealed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            _log.warning(
                "%s: kernels cannot be cached (%s), so each run compiles them.",
                *(self.cache_path, getattr(error, "strerror", None) or type(error).__name__),
            )


def _enable_caching(dispatcher: Any) -> None:
    try:
        dispatcher._cache = _Cache(dispatcher.py_func)
    except (OSError, RuntimeError):  # Neither the source folder nor the user's cache is writable.
        configured = numba.config.CACHE_DIR
        with contextlib.suppress(OSError, RuntimeError):
            numba.config.CACHE_DIR = str(_private_folder())
            dispatcher._cache = _Cache(dispatcher.py_func)
        numba.config.CACHE_DIR = configured


def _private_folder() -> Path:
    """A lasting temporary folder. It will hold code, so nobody else may be able to write it."""
    if sys.platform == "win32":  # There each user has a temporary folder of their own.
        return Path(tempfile.gettempdir(), "ucsflow-kernels")
    folder = Path(tempfile.gettempdir(), f"ucsflow-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


@contextlib.contextmanager
def _folder_lock(folder: str | None) -> Iterator[None]:
    """Let one process compile while the others wait, then find the result in the cache."""
    with contextlib.ExitStack() as stack:
        # Only the outermost kernel locks, so two processes never wait for each other.
        if folder and not _locked_folders and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                _locked_folders.add(folder)
                stack.callback(_locked_folders.clear)
                deadline = time.monotonic() + _SECONDS_TO_WAIT_FOR_LOCK
                while time.monotonic() < deadline:
                    with contextlib.suppress(BlockingIOError):
                        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.01)
        yield


class _Announcer(event.Listener):  # type: ignore[misc]
    """Hears of real compilations only, not of loads from the cache."""

    def on_start(self, _: Any) -> None:
        _announce()

    def on_end(self, _: Any) -> None:
        pass


@functools.cache
def _announce() -> None:
    _log.info("Compiling the numerical kernels. This happens only once.")
