"""One sweep at a time on a results file.

The lock is SQLite's, on an empty hidden file beside it. That is the standard library's only lock
that every system has, and that a killed process gives up.
"""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

_RETRY_SECONDS = 0.1
_log = logging.getLogger(__name__)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock on `path`, once any other holder has let go."""
    real = Path(os.path.realpath(path))
    file = real.with_name(f".{real.name}.lock")
    with ExitStack() as stack:
        try:
            if not _take(file, stack):
                _log.info("%s: another sweep is writing to it; waiting for that to end.", path)
                while not _take(file, stack):
                    time.sleep(_RETRY_SECONDS)
        except (OSError, ImportError) as error:
            if real.exists() or os.access(real.parent, os.W_OK):  # Else opening it fails too.
                _log.warning(
                    "%s: cannot be locked (%s), so run one sweep at a time on it.", path, error
                )
        yield


def _take(file: Path, stack: ExitStack) -> bool:
    """Lock `file` until `stack` closes, unless another has it."""
    import sqlite3

    while True:
        before = _identity(file)
        try:
            with ExitStack() as held:
                lock = held.enter_context(closing(sqlite3.connect(file, timeout=0)))
                lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
                # The last holder may have removed the file that we opened.
                if before and before == _identity(file):
                    stack.callback(_release, file, held.pop_all())
                    return True
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                return False
            raise OSError(str(error)) from None


def _release(file: Path, held: ExitStack) -> None:
    """Remove the file only where no other sweep can hold it."""
    try:
        with held:
            file.unlink(missing_ok=True)
    except OSError:
        # Windows removes no open file: not while we held it, and not if another has it by now.
        with suppress(OSError):
            file.unlink()


def _identity(file: Path) -> tuple[int, int] | None:
    with suppress(FileNotFoundError):
        status = file.stat()
        return status.st_dev, status.st_ino
    return None
