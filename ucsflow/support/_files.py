"""Reading text as editors save it, and writing files whole or not at all."""

import codecs
import hashlib
import logging
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from ucsflow.errors import InputError, RunError

_log = logging.getLogger(__name__)
_spares_earlier = ContextVar("spares_earlier", default=False)
_PAUSES_FOR_A_READER = (0.01, 0.05, 0.2, 0.75)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with `\\n` line ends."""
    return decode_text(read_bounded(path, max_bytes), str(path))


def read_bounded(path: Path, max_bytes: int) -> bytes:
    """A file's content, unless it is larger than `max_bytes`."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes >> 20} MiB.")
    return content


def decode_text(content: bytes, place: str) -> str:
    """`read_text` for bytes already in memory; `place` names them in messages."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and 0 in content[:2]:
        width = 32 if b"\0\0\0" in content[:4] else 16
        encoding = f"utf-{width}-{'be' if content[0] == 0 else 'le'}"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{place}: byte {error.start} is not valid {encoding} text.") from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            _log.warning(
                "%s: is not UTF-8, so it is read as Windows-1252. Save it as UTF-8.", place
            )
    if "\0" in text:
        raise InputError(f"{place}: is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_file(path: str | Path) -> bool:
    """Whether `path` is a regular file; false, too, for a name that no file could have."""
    return os.path.isfile(path)


def same_file(first: str | Path, second: str | Path) -> bool:
    """Whether two paths name one file, also through links or before it exists."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def file_digest(path: str) -> str:
    """The SHA-256 of a file's contents, which are read again only if the file has changed."""
    try:
        status = os.stat(path)
        return _digest(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


@lru_cache(maxsize=256)
def _digest(path: str, *_stamp: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def sparing_earlier_files(spares: bool) -> Iterator[None]:
    """Within this, a `PendingFile` that would replace a file goes beside it, as NAME.partial."""
    token = _spares_earlier.set(spares)
    try:
        yield
    finally:
        _spares_earlier.reset(token)


class PendingFile:
    """An output that is written under another name and appears only when it is whole."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(os.path.realpath(path))
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{path}: is a folder or a device. Give the name of a file.")
        self.draft = self.path.with_name(f".ucsflow-{secrets.token_hex(6)}.part")
        try:
            self.file: BinaryIO = self.draft.open("x+b")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}.") from None

    def finish(self, keep: bool) -> None:
        """Put the file in place, or discard it and leave any earlier one untouched."""
        is_whole = False
        if keep and _spares_earlier.get() and self.path.exists():
            earlier, self.path = self.path, self.path.with_stem(f"{self.path.stem}.partial")
            _log.warning(
                "%s is left as it was. The finished frames are in %s.", earlier, self.path.name
            )
        try:
            self.file.close()
            is_whole = keep
        except OSError as error:
            if keep:
                raise self.failure(error) from None
        finally:
            if not is_whole:
                self.draft.unlink(missing_ok=True)
        if is_whole:
            self._put_in_place()

    def _put_in_place(self) -> None:
        """Windows replaces no file that is open: briefly in a scanner, or for long in a viewer."""
        try:
            for seconds in _PAUSES_FOR_A_READER:
                with suppress(PermissionError):
                    return os.replace(self.draft, self.path)
                time.sleep(seconds)
            os.replace(self.draft, self.path)
        except PermissionError as error:
            raise RunError(
                f"{self.path}: cannot be replaced: {error.strerror}. Is it open in another "
                f"program? The new content is in {self.draft.name}, beside it."
            ) from None
        except OSError as error:
            self.draft.unlink(missing_ok=True)
            raise self.failure(error) from None

    def failure(self, error: OSError) -> RunError:
        """The error to report when writing fails."""
        return RunError(f"{self.path}: cannot be written: {error.strerror or error}.")


@contextmanager
def whole_file(path: str | Path) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` only if the `with` block succeeds."""
    pending = PendingFile(path)
    written = False
    try:
        yield pending.file
        written = True
    except OSError as error:
        raise pending.failure(error) from None
    finally:
        pending.finish(written)
