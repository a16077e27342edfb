"""Files of named arrays, told apart by content, and the choice of one array among them."""

import math
import zipfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ucsflow import InputError
from ucsflow.errors import suggestion
from ucsflow_blocks.formats._hdf5 import list_hdf5
from ucsflow_blocks.formats._mat5 import list_mat
from ucsflow_blocks.formats._stored_array import (
    Opener,
    StoredArray,
    StoredText,
    loaded_whole,
    reading,
    require_numbers,
)

MAX_ARRAYS = 10_000
_MOST_LISTED = 8
_ANY_FORMAT = "Save arrays as .npy, .npz or .mat (-v7, -v7.3)"
_OTHER_FORMATS = {
    b"\x80": f"is a pickle, which could run code. {_ANY_FORMAT}",
    b"# Created by Octave": "is in Octave's text format. Save it with -v7",
    b"Octave-1-": "is in Octave's binary format. Save it with -v7",
    b"\x1f\x8b": "is compressed with gzip. Unpack it, or save it from Octave with -v7",
    b"version https://git-lfs": "is a Git LFS pointer. Fetch the file itself with git lfs pull",
}


class Chosen(NamedTuple):
    """One array of a file."""

    name: str
    stored: StoredArray
    note: str = ""
    """What to tell the user, if the choice was a guess."""


class ArrayFile:
    """An open `.npy`, `.npz`, `.mat` or HDF5 file. A `.npy` file's array has the empty name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with ExitStack() as cleanup, reading(str(path)):
            self._openers = _openers(path, cleanup)
            if len(self._openers) > MAX_ARRAYS:
                raise InputError(f"{path}: holds more than the limit of {MAX_ARRAYS} arrays.")
            self._cleanup = cleanup.pop_all()

    @property
    def names(self) -> list[str]:
        return list(self._openers)

    def variable(self, name: str) -> StoredArray | StoredText:
        """The array or text of that name, with only its header read. It may be empty."""
        if name not in self._openers:
            hint = suggestion(name, filter(None, self._openers))
            raise InputError(f'{self.path}: holds no array called "{name}".{hint}')
        place = f"{self.path}: {name}".removesuffix(": ")
        with reading(place):
            return self._openers[name](place)

    def array(self, name: str) -> StoredArray:
        """The numeric array of that name, with only its header read."""
        array = self.variable(name)
        if isinstance(array, StoredText):
            raise InputError(f"{array.place}: holds text, not numbers.")
        if array.is_logical:
            raise InputError(f"{array.place}: holds logicals, not numbers. Save it as double.")
        if min(array.shape, default=1) <= 0:
            raise InputError(f"{array.place}: is empty, with shape {array.shape}.")
        return array

    def choose(
        self,
        usual: str,
        setting: str,
        stated: str | None = None,
        signs: Sequence[Callable[[str, StoredArray], bool]] = (),
    ) -> Chosen:
        """The array `stated` by the user through `setting`, or else the one called `usual`.

        Failing both, each of `signs` in turn picks among the others; two picks are refused.
        """
        if stated or usual in self._openers:
            return Chosen(stated or usual, self.array(stated or usual))
        if len(self._openers) == 1:
            only = self.array(self.names[0])  # A struct is refused here, with its way out.
            if signs:
                return Chosen(self.names[0], only)
        arrays = {}
        for name in self._openers:
            with suppress(InputError):
                arrays[name] = self.array(name)
        picks = ([name for name in arrays if sign(name, arrays[name])] for sign in signs)
        picked = next(filter(None, picks), [])
        if len(picked) == 1:
            others = _listed([name for name in self._openers if name != picked[0]], arrays)
            note = (
                f'{self.path}: took "{picked[0]}" for the {usual}, and not {others}. '
                f"Set {setting} to choose."
            )
            return Chosen(picked[0], arrays[picked[0]], note)
        raise InputError(
            f'{self.path}: holds no array called "{usual}", but '
            f'{_listed(picked or self.names, arrays)}. Call that one "{usual}", or name it with '
            f"{setting}."
        )

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _listed(names: list[str], arrays: dict[str, StoredArray]) -> str:
    shown = [
        f"{name:.40} {arrays[name].shape if name in arrays else '(not numeric)'}"
        for name in names[:_MOST_LISTED]
    ]
    return ", ".join(shown + ["..."] * (len(names) > _MOST_LISTED)) or "none at all"


def _openers(path: Path, cleanup: ExitStack) -> dict[str, Opener]:
    file = cleanup.enter_context(path.open("rb"))
    head = file.read(520)
    if head.startswith(np.lib.format.MAGIC_PREFIX):
        return {"": partial(_npy_array, file, path.stat().st_size)}
    if head.startswith(b"PK"):
        archive = cleanup.enter_context(zipfile.ZipFile(file))
        if any(name.endswith("/data.pkl") for name in archive.namelist()):
            raise InputError(f"{path}: is a PyTorch file. Save tensor.numpy() with numpy.save.")

        def opened(member: zipfile.ZipInfo, place: str) -> StoredArray | StoredText:
            return _npy_array(cleanup.enter_context(archive.open(member)), member.file_size, place)

        return {m.filename.removesuffix(".npy"): partial(opened, m) for m in archive.infolist()}
    if b"\x89HDF" in (head[:4], head[512:516]):
        return list_hdf5(path, cleanup, matlab=head.startswith(b"MATLAB"))
    if head[126:128] in (b"IM", b"MI"):
        return list_mat(file, path, "<" if head[126:128] == b"IM" else ">")
    unknown = f"{'is no array file' if head else 'is empty'}. {_ANY_FORMAT}"
    cause = next((text for mark, text in _OTHER_FORMATS.items() if head.startswith(mark)), unknown)
    raise InputError(f"{path}: {cause}.")


def _npy_array(file: IO[bytes], size: int, place: str) -> StoredArray | StoredText:
    file.seek(0)
    formats = np.lib.format
    version = formats.read_magic(file)
    header = formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0
    shape, fortran_order, dtype = header(file)
    is_text = dtype.kind in "SU" and math.prod(shape) == 1
    if not is_text:
        require_numbers(dtype, place)
    offset, count, is_complex = file.tell(), math.prod(shape), dtype.kind == "c"
    if size < offset + count * dtype.itemsize:
        raise InputError(f"{place}: is truncated: shape {shape} needs more bytes than it has.")

    def values(first: int, length: int) -> NDArray[Any]:
        file.seek(offset + first * dtype.itemsize)
        return np.frombuffer(file.read(length * dtype.itemsize), dtype)

    def rows(start: int, stop: int) -> NDArray[Any]:
        step = math.prod(shape[1:])
        return values(start * step, (stop - start) * step).reshape(-1, *shape[1:])

    def whole() -> NDArray[Any]:
        return values(0, count).reshape(shape, order="F")

    def text() -> str:
        content = whole().item()
        return content.decode(errors="replace") if isinstance(content, bytes) else str(content)

    if is_text:
        return StoredText(place, dtype.itemsize // (4 if dtype.kind == "U" else 1), text)
    if fortran_order or not shape:
        return loaded_whole(place, shape, is_complex, whole, dtype.kind == "b")
    return StoredArray(place, shape, is_complex, rows, dtype.kind == "b")
