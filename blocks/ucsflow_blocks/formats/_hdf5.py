"""The arrays in HDF5 files, which MATLAB's v7.3 and Octave's `-hdf5` are."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ucsflow import InputError
from ucsflow.errors import require_extra
from ucsflow_blocks.formats._mat5 import as_text, not_numeric
from ucsflow_blocks.formats._stored_array import Opener, StoredArray, StoredText, require_numbers

_NUMBERS = ("double", "single", "int", "uint", "matrix", "scalar", "complex", "float")
"""How the names of MATLAB's and Octave's numeric classes begin."""
_OCTAVE_CLASSES = {
    "scalar struct": "struct",
    "null_matrix": "matrix",
    **dict.fromkeys(("bool", "bool matrix"), "logical"),
    **dict.fromkeys(("string", "sq_string", "null_string", "null_sq_string"), "char"),
}


def list_hdf5(path: Path, cleanup: ExitStack, *, matlab: bool) -> dict[str, Opener]:
    """The file's top-level arrays. If it is from `matlab`, their axes are stored reversed."""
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


def _hdf5_variable(node: Any, matlab: bool, place: str) -> StoredArray | StoredText:
    column_major = matlab
    empty = node.attrs.get("MATLAB_empty", 0) or node.attrs.get("OCTAVE_EMPTY_MATRIX", 0)
    if not hasattr(node, "dtype") and sorted(_members(node)) == ["type", "value"]:
        # Octave makes a group of each variable.
        label = _plain_dataset(node["type"], place)
        kind = _text(label[()]) if label.nbytes < 100 else "value"
        kind = _OCTAVE_CLASSES.get(kind, kind)
        node, column_major = node["value"], True
        empty = empty or node.attrs.get("OCTAVE_EMPTY_MATRIX", 0)
    else:
        kind = "sparse" if "MATLAB_sparse" in node.attrs else node.attrs.get("MATLAB_class", "int")
        kind = _text(kind)
    if not kind.startswith((*_NUMBERS, "logical", "char")):
        raise not_numeric(kind, place)
    dataset = _plain_dataset(node, place)
    if kind == "char":
        length = 0 if empty else dataset.size
        return StoredText(place, length, lambda: as_text(np.ravel(dataset[()])))
    if dataset.dtype.kind in "SO" and dataset.size == 1:
        return StoredText(place, dataset.nbytes, lambda: _text(np.ravel(dataset[()])[0]))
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
    is_logical = kind == "logical" or dataset.dtype.kind == "b"
    return StoredArray(place, shape[::-1] if column_major else shape, is_complex, read, is_logical)


def _plain_dataset(node: Any, place: str) -> Any:
    if not hasattr(node, "dtype"):
        raise InputError(f"{place}: is an HDF5 group. Save the array at the file's top level.")
    if node.external or node.is_virtual:
        raise InputError(f"{place}: keeps its data in other files. Save it as a plain array.")
    return node


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
