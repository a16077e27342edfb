"""NumPy's and MATLAB's numbers, as Python's."""

import functools
import inspect
import types
import typing
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationInfo, field_validator

_Callable = TypeVar("_Callable", bound=Callable[..., Any])
_NUMBERS = frozenset({int, float, bool, np.uint8, np.integer})


def plain(value: Any) -> Any:
    """`value` with Python's own numbers for NumPy's, also within lists, tuples and dicts.

    An array of one entry becomes that entry, and a row or a column becomes a list, since that is
    how MATLAB's numbers arrive. Other arrays stay.

    >>> plain([np.uint8(200), np.float32(0.1), np.array([[True]]), np.array([[4, 25]])])
    [200, 0.1, True, [4, 25]]
    """
    if isinstance(value, np.floating):
        return float(str(value))  # The number that was meant, not its float32's every digit.
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.ndim <= 2 and value.size in (1, *value.shape):
        entries = [plain(entry) for entry in np.asarray(value).flat]
        return entries[0] if value.size == 1 else entries
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    return {key: plain(entry) for key, entry in value.items()} if type(value) is dict else value


def takes_plain_numbers(function: _Callable) -> _Callable:
    """Decorate a function or a class, so that its numbers arrive as their annotations say.

    That holds for `int`, `float` and `bool`, for sequences of those, and for arrays of bits or
    integers. Whole floats become integers where those are asked for. Sizes of a narrow type would
    else overflow in silence.
    """
    if isinstance(function, type):
        function.__init__ = takes_plain_numbers(function.__init__)  # type: ignore[misc]
        return function
    numeric = [
        (place, name, kinds)
        for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
        if (kinds := _kinds(parameter.annotation)) & _NUMBERS
    ]

    @functools.wraps(function)
    def converting(*given: Any, **named: Any) -> Any:
        arguments = list(given)
        for place, name, kinds in numeric:
            if name in named:
                named[name] = _as(kinds, named[name])
            elif place < len(arguments):
                arguments[place] = _as(kinds, arguments[place])
        return function(*arguments, **named)

    return typing.cast(_Callable, converting)


class PlainModel(BaseModel):
    """A pydantic model whose fields take numbers as `takes_plain_numbers` does."""

    @field_validator("*", mode="before")
    @classmethod
    def _with_plain_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        kinds = _kinds(cls.model_fields[str(info.field_name)].annotation)
        return value if kinds & {Any, object, np.ndarray} else _as(kinds, value)


def _kinds(annotation: Any) -> set[Any]:
    """The types that an annotation is made of. `tuple` stands for any sequence."""
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType, np.dtype):
        return set().union(*map(_kinds, inner))
    if origin in (tuple, list, Sequence):
        return {tuple}.union(*map(_kinds, inner))
    if origin in (np.ndarray, NDArray):
        return {np.ndarray} | _kinds(inner[-1])
    return {origin or annotation}


def _as(kinds: set[Any], value: Any) -> Any:
    if isinstance(value, list | tuple):
        if tuple not in kinds:
            return value
        entries = (_as(kinds, entry) for entry in value)
        return list(entries) if isinstance(value, list) else tuple(entries)
    if isinstance(value, np.ndarray):
        if np.ndarray in kinds and (value.shape not in ((), (1, 1)) or not kinds & {int, float}):
            return _as_whole(kinds, value)
        value = plain(value)
        if tuple in kinds and not isinstance(value, str | np.ndarray):
            return _as(kinds, tuple(value) if isinstance(value, list) else (value,))
    elif isinstance(value, np.generic):
        value = plain(value)
    if isinstance(value, int | float) and type(value) not in kinds and float not in kinds:
        if bool in kinds and value in (0, 1):
            return bool(value)
        if int in kinds and value % 1 == 0:
            return int(value)
    return value


def _as_whole(kinds: set[Any], array: NDArray[Any]) -> NDArray[Any]:
    """`array` as bits or as signed integers, if those are asked for and that changes no value."""
    if np.uint8 in kinds and array.dtype.kind in "biuf":
        whole: Any = np.uint8
    elif np.integer in kinds and array.dtype.kind in "buf":
        whole = np.int64
    else:
        return array
    with np.errstate(invalid="ignore"):
        converted = array.astype(whole, copy=False)
    return converted if converted is array or np.array_equal(converted, array) else array
