"""Arrays in `.npy`, `.npz` and `.mat` files, told apart by content and read piece by piece."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.typing import NDArray

from ucsflow import InputError
from ucsflow.errors import require_extra, suggestion
from ucsflow.support import check_memory

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


@dataclass
class StoredArray:
    """A numeric array in a file."""

    place: str
    shape: tuple[int, ...]
    read_part: Callable[[int, int], NDArray[Any]]
    """Reads a range of the first axis."""

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """All of the array, or `[start:stop]`: finite, in native byte order and C order."""
        stop = (self.shape[0] if self.shape else 1) if stop is None else stop
        check_memory(32 * (stop - start) * math.prod(self.shape[1:]), f"{self.place}: {self.shape}")
        with _reading(self.place):
            values = self.read_part(start, stop)
        if values.dtype.kind != "c" and len(self.shape) > 2 and self.shape[-1] == 2:
            raise InputError(
                f"{self.place}: is real with a last axis of 2. If that axis holds the real and "
                "imaginary parts, save the array as complex."
            )
        if not (finite := np.isfinite(values)).all():
            first, *rest = (
                int(i) for i in np.unravel_index(np.argmin(finite), finite.shape or (1,))
            )
            raise InputError(
                f"{self.place}: holds NaN or infinity at index {(start + first, *rest)}."
            )
        return np.ascontiguousarray(values, values.dtype.newbyteorder("="))


class ArrayFile:
    """An open file of named arrays. A `.npy` file's only array has the empty name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._openers: dict[str, Callable[[str], StoredArray]] = {}
        with ExitStack() as cleanup, _reading(str(path)):
            file = cleanup.enter_context(path.open("rb"))
            head = file.read(520)
            if head.startswith(np.lib.format.MAGIC_PREFIX):
                self._openers[""] = partial(_npy_array, file, path.stat().st_size)
            elif head.startswith(b"PK"):
                self._list_npz(cleanup.enter_context(zipfile.ZipFile(file)), cleanup)
            elif b"\x89HDF" in (head[:4], head[512:516]):
                self._list_hdf5(cleanup, transposed=head.startswith(b"MATLAB"))
            elif head[126:128] in (b"IM", b"MI"):
                _require_whole_mat(file, head[126:128] == b"IM", path)
                self._list_mat()
            else:
                what = (
                    "is a pickle, which could run code"
                    if head[:1] == b"\x80"
                    else "is no array file"
                )
                what = what if head else "is empty"
                raise InputError(f"{path}: {what}. Save arrays as .npy, .npz or .mat (-v7, -v7.3).")
            self._cleanup = cleanup.pop_all()

    @property
    def names(self) -> list[str]:
        return list(self._openers)

    def array(self, name: str) -> StoredArray:
        """The array of that name, with only its header read."""
        if name not in self._openers:
            hint = suggestion(name, filter(None, self._openers))
            raise InputError(f'{self.path}: holds no array called "{name}".{hint}')
        place = f"{self.path}: {name}".removesuffix(": ")
        with _reading(place):
            array = self._openers[name](place)
        if math.prod(array.shape) <= 0:
            raise InputError(f"{place}: is empty, with shape {array.shape}.")
        return array

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _list_npz(self, archive: zipfile.ZipFile, cleanup: ExitStack) -> None:
        def opened(member: zipfile.ZipInfo, place: str) -> StoredArray:
            return _npy_array(cleanup.enter_context(archive.open(member)), member.file_size, place)

        for member in archive.infolist():
            self._openers[member.filename.removesuffix(".npy")] = partial(opened, member)

    def _list_mat(self) -> None:
        from scipy.io import loadmat, whosmat

        def opened(name: str, shape: tuple[int, ...], kind: str, place: str) -> StoredArray:
            if not kind.startswith(_MATLAB_NUMBERS):
                raise InputError(f"{place}: is a MATLAB {kind}, not a numeric array.")
            return _whole(place, shape, lambda: loadmat(self.path, variable_names=[name])[name])

        for name, shape, kind in whosmat(self.path):
            self._openers[name] = partial(opened, name, tuple(map(int, shape)), kind)

    def _list_hdf5(self, cleanup: ExitStack, *, transposed: bool) -> None:
        require_extra("h5py", "matlab", f"{self.path}: reading a MATLAB v7.3 file")
        import h5py

        file = cleanup.enter_context(h5py.File(self.path, "r"))
        for name in file:
            # Links could lead to other files.
            if not name.startswith("#") and isinstance(file.get(name, getlink=True), h5py.HardLink):
                self._openers[name] = partial(_hdf5_array, file[name], transposed)


def _npy_array(file: IO[bytes], size: int, place: str) -> StoredArray:
    file.seek(0)
    formats = np.lib.format
    version = formats.read_magic(file)
    header = formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0
    shape, fortran_order, dtype = header(file)
    _require_numbers(dtype, place)
    offset, count = file.tell(), math.prod(shape)
    if size < offset + count * dtype.itemsize:
        raise InputError(f"{place}: is truncated: shape {shape} needs more bytes than it has.")

    def values(first: int, length: int) -> NDArray[Any]:
        file.seek(offset + first * dtype.itemsize)
        return np.frombuffer(file.read(length * dtype.itemsize), dtype)

    if fortran_order or not shape:
        return _whole(place, shape, lambda: values(0, count).reshape(shape, order="F"))
    step = math.prod(shape[1:])
    return StoredArray(
        place, shape, lambda a, b: values(a * step, (b - a) * step).reshape(-1, *shape[1:])
    )


def _require_whole_mat(file: IO[bytes], little_endian: bool, path: Path) -> None:
    """SciPy would list a cut file's first arrays as if they were all."""
    position, size = 128, path.stat().st_size
    while position < size:
        file.seek(position + 4)
        position += 8 + int.from_bytes(file.read(4), "little" if little_endian else "big")
    if position > size:
        raise InputError(f"{path}: is truncated: its last array needs more bytes than it has.")


def _hdf5_array(dataset: Any, transposed: bool, place: str) -> StoredArray:
    matlab_class = dataset.attrs.get("MATLAB_class", "double")
    kind = matlab_class.decode() if isinstance(matlab_class, bytes) else str(matlab_class)
    if not hasattr(dataset, "dtype") or not kind.startswith(_MATLAB_NUMBERS):
        raise InputError(f"{place}: is not a numeric array.")
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{place}: keeps its data in other files. Save it as a plain array.")
    split = dataset.dtype.names == ("real", "imag")
    _require_numbers(dataset.dtype["real"] if split else dataset.dtype, place)

    def read(start: int, stop: int) -> NDArray[Any]:
        if not dataset.shape:
            return np.atleast_1d(dataset[()])
        values: NDArray[Any] = dataset[..., start:stop].T if transposed else dataset[start:stop]
        return values["real"] + 1j * values["imag"] if split else values

    shape = (0,) if dataset.attrs.get("MATLAB_empty", 0) else tuple(dataset.shape)
    return StoredArray(place, shape[::-1] if transposed else shape, read)


def _whole(place: str, shape: tuple[int, ...], load: Callable[[], NDArray[Any]]) -> StoredArray:
    """An array whose format cannot be read in parts: it is loaded once, when first needed."""
    check_memory(32 * math.prod(shape), f"{place}: {shape}")
    loaded = cache(load)
    return StoredArray(place, shape, lambda start, stop: np.atleast_1d(loaded())[start:stop])


def _require_numbers(dtype: np.dtype[Any], place: str) -> None:
    if dtype.hasobject:
        raise InputError(f"{place}: holds pickled objects, which are never loaded. Save numbers.")
    if dtype.kind not in "cfiu":
        raise InputError(f"{place}: holds {dtype}, not numbers.")


@contextmanager
def _reading(place: str) -> Iterator[None]:
    """The readers behind these formats raise all sorts of errors on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{place}: cannot be read: {error.strerror}.") from None
    except Exception as error:
        raise InputError(f"{place}: is truncated or damaged ({error}).") from None


def as_complex64(values: NDArray[Any]) -> NDArray[np.complex64]:
    """`values` in single precision, rescaled by a power of two if their squares would not fit."""
    peak = float(np.abs(values).max())
    if peak > 0 and not 1e-12 < peak < 1e12:
        half = 2.0 ** -(math.frexp(peak)[1] // 2)
        values = values.astype(np.complex128) * half * half
    return values.astype(np.complex64)
