"""Where a recording's bytes are: in files, or in the members of an archive.

No name from an archive ever becomes a path. A plain tar file is read in place, and a compressed
one is unpacked into one nameless temporary file, which goes when the process does.
"""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import posixpath
import shutil
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

from ucsflow import InputError

MAX_MEMBERS = 10_000
MAX_UNPACKED_BYTES = 16 << 30
MAX_EXPANSION = 200
"""Noise hardly compresses, so no recording comes near this."""
FREE_EXPANSION_BYTES = 64 << 20
"""What any archive may unpack to, however small it is."""

_PIECE = 1 << 20
_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_Member = TypeVar("_Member")


class _Scratch:
    """The unpacked content of an archive."""

    def __init__(self, archive: Path) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)
        self._archive = archive
        expanded = max(MAX_EXPANSION * archive.stat().st_size, FREE_EXPANSION_BYTES)
        half_of_free = shutil.disk_usage(tempfile.gettempdir()).free // 2
        self._limit = min(MAX_UNPACKED_BYTES, expanded, half_of_free)

    def append(self, source: IO[bytes]) -> tuple[int, int]:
        """Copy all of `source`, and give its offset and size."""
        start = self.file.tell()
        while piece := source.read(_PIECE):
            if self.file.tell() + len(piece) > self._limit:
                raise InputError(
                    f"{self._archive}: unpacks to more than its limit of {self._limit >> 20} MiB. "
                    "Unpack it yourself."
                )
            self.file.write(piece)
        return start, self.file.tell() - start


class Span(NamedTuple):
    """A file, or a member of an archive."""

    place: str
    source: Path | _Scratch
    offset: int
    size: int

    @classmethod
    def of_file(cls, path: Path) -> "Span":
        if not os.path.isfile(path):
            raise InputError(f"{path}: no such file.")
        return cls(str(path), path, 0, path.stat().st_size)

    def read(self, start: int, size: int) -> bytes:
        """Exactly these bytes."""
        try:
            with self._opened() as file:
                file.seek(self.offset + start)
                content = file.read(size)
        except OSError as error:
            raise InputError(f"{self.place}: cannot be read: {error.strerror}.") from None
        if len(content) < size or start + size > self.size:
            raise InputError(f"{self.place}: is truncated.")
        return content

    def sha512(self) -> str:
        digest = hashlib.sha512()
        for start in range(0, self.size, _PIECE):
            digest.update(self.read(start, min(_PIECE, self.size - start)))
        return digest.hexdigest()

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        if isinstance(self.source, _Scratch):
            yield self.source.file
        else:
            with self.source.open("rb") as file:
                yield file


def archive_members(path: Path) -> dict[str, Span]:
    """The plain files in a tar or zip archive, by name, without macOS's shadow files."""
    try:
        with path.open("rb") as file:
            head = file.read(8)
        members = _zip_members(path) if head.startswith(b"PK\x03\x04") else _tar_members(path, head)
        return {
            posixpath.normpath(name): Span(f"{path}: {name:.200}", *extent)
            for name, extent in members
            if not posixpath.basename(name).startswith("._")
        }
    except InputError:
        raise
    # Each unpacker has errors of its own.
    except Exception as error:
        raise InputError(f"{path}: is not a whole SigMF archive: {error!s:.200}.") from None


def _zip_members(path: Path) -> Iterator[tuple[str, tuple[_Scratch, int, int]]]:
    scratch = _Scratch(path)
    with zipfile.ZipFile(path) as archive:
        for member in _counted(archive.infolist(), path):
            with archive.open(member) as content:
                yield member.filename.replace("\\", "/"), (scratch, *scratch.append(content))


def _tar_members(path: Path, head: bytes) -> Iterator[tuple[str, tuple[Path | _Scratch, int, int]]]:
    whole = Span.of_file(path)
    for mark, unpacker in _UNPACKERS.items():
        if head.startswith(mark):
            scratch = _Scratch(path)
            with unpacker(path) as content:
                whole = Span(whole.place, scratch, *scratch.append(content))
    with whole._opened() as file, tarfile.open(fileobj=_HeaderReader(file), mode="r:") as archive:
        for member in _counted(archive, path):
            if member.size < 0 or member.offset_data + member.size > whole.size:
                raise InputError(f"{path}: is not a whole SigMF archive: it is truncated.")
            if member.isfile() and not member.issparse():
                yield member.name, (whole.source, member.offset_data, member.size)


class _HeaderReader(io.BufferedIOBase):
    """tarfile reads a header of whatever size the archive claims."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        file.seek(0)

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= _PIECE:
            raise ValueError("a header is too large")
        return self._file.read(size)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)


def _counted(members: Iterable[_Member], path: Path) -> Iterator[_Member]:
    for number, member in enumerate(members):
        if number == MAX_MEMBERS:
            raise InputError(f"{path}: has more than the limit of {MAX_MEMBERS} members.")
        yield member
