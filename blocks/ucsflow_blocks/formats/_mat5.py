"""The arrays and texts of a MAT file from v5 to v7.

SciPy's reader crashes the process on some damaged files, lists a cut file's first arrays as if
they were all, and does not tell which are complex without loading them.
"""

import math
import zlib
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ucsflow import InputError
from ucsflow_blocks.formats._stored_array import Opener, StoredArray, StoredText, loaded_whole

_FILE_HEADER_BYTES = 128
_ARRAY_HEADER_BYTES = 4096
"""More than an array's flags, sizes and name take."""
_COMPRESSED, _OPAQUE, _COMPLEX_FLAG, _LOGICAL_FLAG = 15, 17, 0x800, 0x200
_CHAR_CLASS, _NUMERIC_CLASSES = 4, range(6, 16)
_OTHER_CLASSES = {1: "cell", 2: "struct", 5: "sparse", 16: "function"}
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_WAYS_OUT = {
    "struct": " Save its fields, with save(file, '-struct', name).",
    "cell": " Join its cells with cat.",
    "sparse": " Save full() of it.",
    **dict.fromkeys(("object", "string"), " Save double() of it, or char() of a string."),
}


class _Variable(NamedTuple):
    file: IO[bytes]
    order: str
    """The byte order, `<` or `>`."""
    position: int
    size: int
    compressed: bool

    def elements(self, limit: int, *, whole: bool) -> "_Elements":
        """Its flags, sizes, name and values, as far as `limit` bytes hold them."""
        self.file.seek(self.position + 8)
        content = self.file.read(self.size if whole and self.compressed else min(self.size, limit))
        if not self.compressed:
            return _Elements(memoryview(content), self.order)
        unpacker = zlib.decompressobj()
        content = unpacker.decompress(content, limit)
        if whole and not unpacker.eof:
            raise ValueError("its compressed data does not end where it should")
        return _Elements(memoryview(content)[8:], self.order)


class _Elements:
    def __init__(self, content: memoryview, order: str) -> None:
        self._rest, self._order = content, order

    @property
    def is_used_up(self) -> bool:
        return not self._rest

    def take(self) -> NDArray[Any]:
        """The next element's numbers."""
        code, size = np.frombuffer(self._rest, f"{self._order}u4", 2).tolist()
        # Up to four bytes may share the tag's own eight.
        start, code, size = (4, code & 0xFFFF, code >> 16) if code >> 16 else (8, code, size)
        if code not in _TYPES or start + size > len(self._rest):
            raise ValueError("an element has an unknown type or size")
        values = np.frombuffer(self._rest[start : start + size], self._order + _TYPES[code])
        self._rest = self._rest[-(-(start + size) // 8) * 8 :]
        return values

    def header(self) -> tuple[int, tuple[int, ...], str]:
        flags = int(self.take()[0])
        shape = () if flags & 0xFF == _OPAQUE else tuple(map(int, self.take()))
        return flags, shape, self.take().tobytes().decode("latin-1")


def list_mat(file: IO[bytes], path: Path, order: str) -> dict[str, Opener]:
    """The variables of a file in the byte `order`."""
    openers: dict[str, Opener] = {}
    position, end = _FILE_HEADER_BYTES, path.stat().st_size
    while position < end:
        file.seek(position)
        code, size = np.frombuffer(file.read(8), f"{order}u4", 2).tolist()
        variable = _Variable(file, order, position, size, code == _COMPRESSED)
        position += 8 + size
        if position > end:
            raise InputError(f"{path}: is truncated: its last array needs more bytes than it has.")
        flags, shape, name = variable.elements(_ARRAY_HEADER_BYTES, whole=False).header()
        # The one without a name holds MATLAB's own data about objects.
        if name:
            openers[name] = partial(_opened, variable, flags, shape)
    return openers


def not_numeric(kind: str, place: str) -> InputError:
    """The error for a variable of another class."""
    way_out = _WAYS_OUT.get(kind.partition(" ")[0], "")
    return InputError(f"{place}: is a MATLAB {kind:.40}, not a numeric array.{way_out}")


def as_text(units: NDArray[Any]) -> str:
    """The characters of a char array, which are UTF-8, UTF-16 or UTF-32 by their width."""
    encoding = {1: "utf-8", 2: "utf-16-le"}.get(units.itemsize, "utf-32-le")
    return units.astype(f"<u{min(units.itemsize, 4)}").tobytes().decode(encoding, "replace")


def _opened(
    variable: _Variable, flags: int, shape: tuple[int, ...], place: str
) -> StoredArray | StoredText:
    def values() -> _Elements:
        elements = variable.elements(_ARRAY_HEADER_BYTES + 16 * math.prod(shape), whole=True)
        elements.header()
        return elements

    if flags & 0xFF == _CHAR_CLASS:
        return StoredText(place, math.prod(shape), lambda: as_text(values().take()))
    if flags & 0xFF not in _NUMERIC_CLASSES:
        raise not_numeric(_OTHER_CLASSES.get(flags & 0xFF, "object"), place)
    is_complex = bool(flags & _COMPLEX_FLAG)

    def load() -> NDArray[Any]:
        elements = values()
        parts = [elements.take().reshape(shape, order="F") for _ in range(1 + is_complex)]
        if not elements.is_used_up:
            raise ValueError("it is sparse, or holds more than its shape says")
        joined: NDArray[Any] = parts[0] + 1j * parts[1] if is_complex else parts[0]
        return joined

    return loaded_whole(place, shape, is_complex, load, bool(flags & _LOGICAL_FLAG))
