"""The folder in which the editor was started: the only place where it reads and writes."""

import codecs
import hashlib
import os
import re
import shutil
from collections.abc import Container, Iterator, Mapping
from difflib import SequenceMatcher
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from ucsflow import InputError
from ucsflow.support import decode_text, is_file, read_bounded, whole_file

MAX_FILE_BYTES = 4 << 20
"""As for any JSON file that ucsflow reads."""
_MOST_FOLDERS_SEARCHED, _MOST_FILES_LISTED = 300, 300
"""So that a start in the home folder is as quick as any other."""
_ENCODING_OF_MARK = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


class Text(NamedTuple):
    """A file's text, saved or not."""

    text: str
    stamp: str | None
    """The digest of the file from which it stems; None if there was no file."""


class OutsideError(InputError):
    """A path leads out of the folder."""


class ConflictError(InputError):
    """A file is not what the page last saw."""

    def __init__(self, name: str, is_new: bool) -> None:
        super().__init__(
            f"{name} already exists. Choose another name."
            if is_new
            else f"{name} was changed elsewhere since you opened it."
        )
        self.name = None if is_new else name


class Folder:
    """Files go by their paths from `root`, with forward slashes."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def path(self, name: str) -> Path:
        """The file of that name, unless it or a link on the way leads elsewhere."""
        if not name or not name.isprintable():
            raise InputError(f"{name!r} is not a usable file name.")
        if not Path(os.path.realpath(self.root / name)).is_relative_to(self.root):
            raise OutsideError(f"{name}: is outside {self.root}, where the editor was started.")
        return self.root / name

    def name(self, path: Path) -> str:
        """The one name of a file in the folder."""
        return Path(os.path.relpath(path.parent.resolve() / path.name, self.root)).as_posix()

    def read(self, name: str) -> Text | None:
        """A file's text, if it exists."""
        content = self._content(name)
        return None if content is None else Text(decode_text(content, name), _stamp(content))

    def stamp(self, name: str) -> str | None:
        """What changes whenever the file does."""
        content = self._content(name)
        return None if content is None else _stamp(content)

    def save(self, files: Mapping[str, Text]) -> dict[str, str]:
        """Write the files and return their stamps, or write none if one has changed meanwhile."""
        contents = {}
        for name, (text, stamp) in files.items():
            old = self._content(name)
            if old is not None and _stamp(old) != stamp:
                raise ConflictError(name, is_new=stamp is None)
            if old is not None and not os.access(self.path(name), os.W_OK):
                raise InputError(f"{name}: is read-only. Save it under another name.")
            contents[name] = _encoded_like(text, old or b"", name)
        for name, content in contents.items():
            if content != self._content(name):
                self.write(name, content)
        return {name: _stamp(content) for name, content in contents.items()}

    def write(self, name: str, content: bytes) -> None:
        """Replace a file whole, keeping its permissions."""
        path = self.path(name)
        with whole_file(path) as file:
            file.write(content)
            if is_file(path):
                shutil.copymode(path, file.name)

    def unused_name(self, stem: str, taken: Container[str] = ()) -> str:
        """`STEM.json`, with a number if that exists or is `taken`."""
        names = (f"{stem}{f'_{number}' * (number > 1)}.json" for number in count(1))
        return next(n for n in names if n not in taken and not os.path.lexists(self.root / n))

    def json_files(self) -> list[str]:
        """The JSON files, nearest first."""
        return list(islice(self._json_files(), _MOST_FILES_LISTED))

    def _json_files(self) -> Iterator[str]:
        folders = [self.root]
        for folder in islice(folders, _MOST_FOLDERS_SEARCHED):
            try:
                entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
            except OSError:
                continue
            for entry in entries:
                if entry.name.startswith(".") or entry.name in ("node_modules", "site-packages"):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    folders.append(Path(entry.path))
                elif entry.name.lower().endswith(".json"):
                    yield self.name(Path(entry.path))

    def _content(self, name: str) -> bytes | None:
        path = self.path(name)
        return read_bounded(path, MAX_FILE_BYTES) if is_file(path) else None


def _stamp(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _encoded_like(text: str, old: bytes, name: str) -> bytes:
    """`text` in the encoding of the `old` file, and with its line ends."""
    if text == decode_text(old, name):
        return old
    mark = next((mark for mark in _ENCODING_OF_MARK if old.startswith(mark)), b"")
    encoding = _ENCODING_OF_MARK.get(mark, "utf-8")
    if not mark and 0 in old[:2]:
        encoding = "utf-16-be" if old[0] == 0 else "utf-16-le"
    try:
        old_text = old[len(mark) :].decode(encoding)
    except UnicodeDecodeError:
        encoding = "cp1252"
        old_text = old.decode(encoding, errors="replace")
    if "\r" in old_text:
        text = _with_line_ends(text, old_text)
    try:
        return mark + text.encode(encoding)
    except UnicodeEncodeError:
        return text.encode(errors="replace")


def _with_line_ends(text: str, old_text: str) -> str:
    pieces = re.split(r"(\r\n|\r|\n)", old_text)
    old_lines, old_ends = pieces[::2], pieces[1::2]
    *lines, last = text.split("\n")
    ends = [max(set(old_ends), key=old_ends.count)] * len(lines)
    for a, b, size in SequenceMatcher(None, old_lines[:-1], lines).get_matching_blocks():
        ends[b : b + size] = old_ends[a : a + size]
    return "".join(line + end for line, end in zip(lines, ends, strict=True)) + last
