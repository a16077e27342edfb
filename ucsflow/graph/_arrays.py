"""NumPy arrays given where a file is expected, such as a set of channels.

Each goes to a temporary `.npy` file, which blocks, workers and sweep keys treat like any other.
Settings hold a name that follows from its contents, so stored results find it again.
"""

import hashlib
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ucsflow.errors import InputError
from ucsflow.support import plain

_files: dict[str, Path] = {}


def is_file_array(value: Any) -> bool:
    """Whether `value` is an array that no list parameter could take."""
    return isinstance(value, np.ndarray) and (value.ndim > 2 or value.dtype.kind == "c")


def with_arrays_named(value: Any) -> Any:
    """`value`, with each such array in it replaced by the name of its file, and else plain."""
    if isinstance(value, dict):
        return {key: with_arrays_named(entry) for key, entry in value.items()}
    if not is_file_array(value):
        value = plain(value)
        return value.tolist() if isinstance(value, np.ndarray) else value
    if value.dtype.kind not in "iufc":
        raise InputError(f"an array of {value.dtype} cannot stand in for a file of numbers.")
    digest = hashlib.sha256(value.dtype.str.encode() + value.tobytes()).hexdigest()[:16]
    name = f"array-{'x'.join(map(str, value.shape))}-{digest}.npy"
    if name not in _files:
        np.save(path := Path(_folder().name, name), np.ascontiguousarray(value))
        _files[name] = path
    return name


def array_file(name: str) -> Path | None:
    """The file behind a name that `with_arrays_named` gave."""
    return _files.get(name)


@cache
def _folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="ucsflow-arrays-")
