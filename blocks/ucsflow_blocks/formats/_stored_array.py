"""An array or a text in a file, whatever the format. An array is read piece by piece."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ucsflow import InputError
from ucsflow.support import check_memory


@dataclass
class StoredArray:
    """A numeric array in a file."""

    place: str
    shape: tuple[int, ...]
    is_complex: bool
    read_part: Callable[[int, int], NDArray[Any]]
    """Reads a range of the first axis."""
    is_logical: bool = False

    def read(self, start: int = 0, stop: int | None = None, *, finite: bool = True) -> NDArray[Any]:
        """All of the array, or `[start:stop]`, in native byte order and C order.

        If it must be `finite`, NaN and infinity are refused.
        """
        stop = (self.shape[0] if self.shape else 1) if stop is None else stop
        check_memory(32 * (stop - start) * math.prod(self.shape[1:]), f"{self.place}: {self.shape}")
        with reading(self.place), np.errstate(all="ignore"):
            values = self.read_part(start, stop)
            if values.shape != (stop - start, *self.shape[1:]):
                raise ValueError("its shape is not the one in its header")
        if finite and not (sound := np.isfinite(values)).all():
            first, *rest = (int(i) for i in np.unravel_index(np.argmin(sound), sound.shape))
            raise InputError(
                f"{self.place}: holds NaN or infinity at index {(start + first, *rest)}."
            )
        return np.ascontiguousarray(values, values.dtype.newbyteorder("="))


class StoredText(NamedTuple):
    """A text in a file, such as MATLAB's char."""

    place: str
    length: int
    read: Callable[[], str]


Opener = Callable[[str], StoredArray | StoredText]
"""Reads a variable's header, given its place for messages."""


def loaded_whole(
    place: str,
    shape: tuple[int, ...],
    is_complex: bool,
    load: Callable[[], NDArray[Any]],
    is_logical: bool,
) -> StoredArray:
    """An array whose format cannot be read in parts: it is loaded once, when first needed."""
    check_memory(32 * math.prod(shape), f"{place}: {shape}")
    loaded = cache(load)
    return StoredArray(
        place, shape, is_complex, lambda a, b: np.atleast_1d(loaded())[a:b], is_logical
    )


def require_numbers(dtype: np.dtype[Any], place: str) -> None:
    """Refuse text, records and objects."""
    if dtype.hasobject:
        raise InputError(f"{place}: holds pickled objects, which are never loaded. Save numbers.")
    if dtype.kind not in "cfiub":
        raise InputError(f"{place}: holds {dtype}, not numbers.")


@contextmanager
def reading(place: str) -> Iterator[None]:
    """The readers behind these formats raise all sorts of errors on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{place}: cannot be read: {error.strerror}.") from None
    except Exception as error:
        raise InputError(f"{place}: is truncated or damaged ({error!s:.200}).") from None


def as_complex64(values: NDArray[Any]) -> NDArray[np.complex64]:
    """`values` in single precision, rescaled by a power of two if their squares would not fit."""
    parts = (values.real, values.imag) if values.dtype.kind == "c" else (values,)
    peak = max(max(float(part.max()), -float(part.min())) for part in parts)
    if peak > 0 and not 1e-12 < peak < 1e12:
        half = 2.0 ** -(math.frexp(peak)[1] // 2)
        values = values.astype(np.complex128) * half * half
    return values.astype(np.complex64)
