"""The arrays in MATLAB's and Octave's files: MAT v5 to v7, and HDF5."""

import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from ucsflow import InputError
from ucsflow.errors import require_extra
from ucsflow_blocks.formats._stored_array import Opener, StoredArray, loaded_whole, require_numbers

_NUMBERS = ("double", "single", "int", "uint")
_OCTAVE_NUMBERS = ("matrix", "scalar", "complex", "float", "int", "uint")
_HEADER_BYTES, _COMPRESSED, _COMPLEX_FLAG = 128, 15, 0x800
_WAYS_OUT = {
    "struct": " Save its fields, with save(file, '-struct', name).",
    "cell": " Join its cells with cat.",
    "sparse": " Save full() of it.",
}


def list_mat(file: IO[bytes], path: Path, order: Literal["little", "big"]) -> dict[str, Opener]:
    """The variables of a MAT file before v7.3."""
    from scipy.io import loadmat, whosmat

    def opened(name: str, shape: Any, kind: str, is_complex: bool, place: str) -> StoredArray:
        _require_class(kind, _NUMBERS, place)
        return loaded_whole(
            place,
            tuple(map(int, shape)),
            is_complex,
            lambda: loadmat(path, variable_names=[name], appendmat=False)[name],
        )

    complexes = list(_complex_flags(file, path, order))
    return {
        name: partial(opened, name, shape, kind, is_complex)
        for (name, shape, kind), is_complex in zip(
            whosmat(path, appendmat=False), complexes, strict=True
        )
    }


def _complex_flags(file: IO[bytes], path: Path, order: Literal["little", "big"]) -> Iterator[bool]:
    """SciPy lists no such flag, and would list a cut file's first arrays as if they were all."""
    position, size = _HEADER_BYTES, path.stat().st_size
    while position < size:
        file.seek(position)
        start = file.read(1024)
        position += 8 + int.from_bytes(start[4:8], order)
        if position > size:
            raise InputError(f"{path}: is truncated: its last array needs more bytes than it has.")
        if int.from_bytes(start[:4], order) == _COMPRESSED:
            start = zlib.decompressobj().decompress(start[8:], 20)
        yield bool(int.from_bytes(start[16:20], order) & _COMPLEX_FLAG)


def list_hdf5(path: Path, cleanup: ExitStack, *, matlab: bool) -> dict[str, Opener]:
    """The top-level arrays of an HDF5 file: MATLAB's v7.3, Octave's `-hdf5`, or a plain one."""
    require_extra("h5py", "matlab", f"{path}: reading a MATLAB v7.3 or HDF5 file")
    import h5py

    file = cleanup.enter_context(h5py.File(path, "r"))
    return {
        name: partial(_hdf5_variable, file[name], matlab)
        for name in _members(file)
        if not name.startswith("#")
    }


def _members(group: Any) -> list[str]:
    import h5py

    # Other links could lead to other files.
    return [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]


def _hdf5_variable(node: Any, matlab: bool, place: str) -> StoredArray:
    column_major = matlab
    empty = node.attrs.get("MATLAB_empty", 0) or node.attrs.get("OCTAVE_EMPTY_MATRIX", 0)
    if not hasattr(node, "dtype") and sorted(_members(node)) == ["type", "value"]:
        # Octave makes a group of each variable.
        label = _plain_dataset(node["type"], place)
        kind = _text(label[()]) if label.nbytes < 100 else "value"
        _require_class(kind.removeprefix("scalar struct") or "struct", _OCTAVE_NUMBERS, place)
        node, column_major = node["value"], True
    else:
        kind = "sparse" if "MATLAB_sparse" in node.attrs else node.attrs.get("MATLAB_class", "int")
        _require_class(_text(kind), _NUMBERS, place)
    dataset = _plain_dataset(node, place)
    split = dataset.dtype.names == ("real", "imag")
    require_numbers(dataset.dtype["real"] if split else dataset.dtype, place)

    def read(start: int, stop: int) -> NDArray[Any]:
        values: NDArray[Any]
        if not dataset.shape:
            values = np.atleast_1d(dataset[()])
        else:
            values = dataset[..., start:stop].T if column_major else dataset[start:stop]
        return values["real"] + 1j * values["imag"] if split else values

    shape = (0,) if empty else tuple(dataset.shape)
    is_complex = split or dataset.dtype.kind == "c"
    return StoredArray(place, shape[::-1] if column_major else shape, is_complex, read)


def _plain_dataset(node: Any, place: str) -> Any:
    if not hasattr(node, "dtype"):
        raise InputError(f"{place}: is an HDF5 group. Save the array at the file's top level.")
    if node.external or node.is_virtual:
        raise InputError(f"{place}: keeps its data in other files. Save it as a plain array.")
    return node


def _require_class(kind: str, numeric: tuple[str, ...], place: str) -> None:
    if not kind.startswith(numeric):
        way_out = _WAYS_OUT.get(kind.partition(" ")[0], "")
        raise InputError(f"{place}: is a MATLAB {kind:.40}, not a numeric array.{way_out}")


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
