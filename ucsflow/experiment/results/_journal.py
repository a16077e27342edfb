"""A results file on disk: held by one sweep at a time, and only ever extended by whole rows."""

import contextlib
import logging
import os
import shutil
import sys
from pathlib import Path
from time import monotonic
from typing import BinaryIO

from ucsflow.errors import InputError, RunError
from ucsflow.support import read_bounded, whole_file

MAX_RESULTS_BYTES = 256 << 20
_SYNC_SECONDS = 10.0
_log = logging.getLogger(__name__)


def read_bytes(path: Path) -> bytes:
    """What a results file holds just now."""
    return read_bounded(path, MAX_RESULTS_BYTES)


class Journal:
    """An open, locked results file. A second sweep on the same file waits for the first."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device. Give the name of a file.")
        self.path = path
        self._file = self._locked()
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
        """Put a new file in this one's place. Another sweep may get to it first: read it again."""
        if sys.platform == "win32":
            self._file.close()
        with whole_file(self.path) as draft:
            draft.write(content)
            draft.flush()
            os.fsync(draft.fileno())
            shutil.copymode(self.path, draft.name)
        self._file.close()
        self._file = self._locked()

    def close(self) -> None:
        """Let the next sweep have the file."""
        with self._file, contextlib.suppress(OSError):
            os.fsync(self._file.fileno())

    def _locked(self) -> BinaryIO:
        while True:
            try:
                file = self.path.open("ab", buffering=0)
            except OSError as error:
                raise InputError(f"{self.path}: cannot be written: {error.strerror}.") from None
            self._lock(file)
            # While we waited, the holder may have put another file under this name.
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(file.fileno()), self.path.stat()):
                    return file
            file.close()

    def _lock(self, file: BinaryIO) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _log.info("%s: another sweep is writing to it; waiting for that to end.", self.path)
            fcntl.flock(file, fcntl.LOCK_EX)
        except OSError as error:
            _log.warning(
                "%s: cannot be locked (%s), so run one sweep at a time on it.",
                *(self.path, error.strerror),
            )
