"""A results file on disk: held by one sweep at a time, and only ever extended by whole rows."""

import contextlib
import os
import shutil
from pathlib import Path
from time import monotonic
from typing import BinaryIO

from ucsflow.errors import InputError, RunError
from ucsflow.experiment.results._lock import locked
from ucsflow.support import read_bounded, whole_file

MAX_RESULTS_BYTES = 256 << 20
_SYNC_SECONDS = 10.0


def read_bytes(path: Path) -> bytes:
    """What a results file holds just now."""
    return read_bounded(path, MAX_RESULTS_BYTES)


class Journal:
    """An open, locked results file. A second sweep on the same file waits for the first."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device. Give the name of a file.")
        self.path = path
        with contextlib.ExitStack() as stack:
            stack.enter_context(locked(path))
            self._file = self._opened()
            self._lock = stack.pop_all()
        self._synced = monotonic()

    def append(self, content: bytes) -> None:
        """Add `content`; if the disk will not take it all, add nothing."""
        size = self._file.seek(0, os.SEEK_END)
        try:
            while content:
                content = content[self._file.write(content) :]
            if monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = monotonic()
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(size)
            raise RunError(
                f"{self.path}: cannot be written: {error.strerror}. The rows in it are whole: "
                "make room, and run the same command again to go on."
            ) from None

    def rewrite(self, content: bytes) -> None:
        """Put a new file in this one's place."""
        self._file.close()  # Windows replaces no file that is open.
        with whole_file(self.path) as draft:
            draft.write(content)
            draft.flush()
            os.fsync(draft.fileno())
            shutil.copymode(self.path, draft.name)
        self._file = self._opened()

    def close(self) -> None:
        """Let the next sweep have the file."""
        with self._lock, self._file, contextlib.suppress(OSError, ValueError):
            os.fsync(self._file.fileno())

    def _opened(self) -> BinaryIO:
        try:
            return self.path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}.") from None
