"""The values that a sweep runs over, as users write them: lists, ranges and tied settings."""

import math
import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ucsflow.errors import InputError, quoted
from ucsflow.experiment.results import is_number
from ucsflow.experiment.sweeps._rounding import tidy, with_true_zero
from ucsflow.graph import is_file_array, number_in, parse_value, with_arrays_named
from ucsflow.support import parse_json, plain

MAX_POINTS = 10_000


class Axis(NamedTuple):
    """Settings that move together, and a row of values for each step."""

    names: tuple[str, ...]
    rows: list[tuple[Any, ...]]

    @property
    def is_numeric(self) -> bool:
        return all(is_number(row[0]) for row in self.rows)

    @property
    def is_range(self) -> bool:
        """Whether it has several numbers, which only rise or only fall."""
        values = [row[0] for row in self.rows]
        is_several = self.is_numeric and len(values) > 1
        return is_several and sorted(values) in (values, values[::-1])


def as_setting(value: Any) -> Any:
    """`value` as JSON data, in one spelling: 5, 5.0 and "5" are the same setting."""
    if is_file_array(value):
        return with_arrays_named(value)
    if isinstance(value, np.generic | np.ndarray):
        numbers = plain(value)
        return as_setting(list(numbers) if isinstance(numbers, np.ndarray) else numbers)
    if isinstance(value, list | tuple):
        return [as_setting(entry) for entry in value]
    if isinstance(value, Mapping):
        return {str(key): as_setting(entry) for key, entry in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str):
        # "none" may be one of a parameter's choices, so it stays a word.
        parsed = parse_value(value)
        return value if parsed is None or isinstance(parsed, str) else as_setting(parsed)
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"{value} is not a usable number.")
        value = value if value.is_integer() else tidy(value)
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if value is None or isinstance(value, int):
        return value
    raise InputError(f"a setting is a number, text or a list, not a {type(value).__name__}.")


def parse_axes(over: Mapping[str, Any], place: str) -> list[Axis]:
    """One axis for each entry; `place` goes before an entry's name in messages."""
    axes = []
    for key, values in over.items():
        try:
            axes.append(_axis(key, values))
        except InputError as error:
            raise InputError(f"{place}{key}: {error}") from None
    names = [name for axis in axes for name in axis.names]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{place}{twice[0]}: is swept twice. Give all its values in one list.")
    return axes


def _axis(key: str, values: Any) -> Axis:
    names = tuple(name.strip() for name in key.split(","))
    if isinstance(values, np.ndarray) and not is_file_array(values):
        # A matrix has a row for each step; but for one setting, a row is a list of its values.
        values = list(values) if values.ndim == 2 and len(names) > 1 else plain(values)
    if isinstance(values, str):
        values = _split(values)
    elif isinstance(values, Mapping) or is_file_array(values) or not isinstance(values, Iterable):
        values = [values]
    steps: dict[str, Any] = {}
    for entry in values:
        for value in _expanded(entry) if isinstance(entry, str) else [entry]:
            steps.setdefault(repr(step := as_setting(value)), step)
            if len(steps) > MAX_POINTS:
                raise InputError(f"has more than the limit of {MAX_POINTS} values.")
    if not steps:
        raise InputError("has no values. Write a list, as in 0,5,10, or a range, as in 0:10:5.")
    if len(names) == 1:
        return Axis(names, [(step,) for step in with_true_zero(list(steps.values()))])
    for step in steps.values():
        if not isinstance(step, list) or len(step) != len(names):
            raise InputError(
                f"settings that move together need a list of {len(names)} values for each step, "
                f"as in a,b=[1,10],[2,20], not {quoted(step)}."
            )
    return Axis(names, [tuple(step) for step in steps.values()])


def _split(text: str) -> list[Any]:
    """The entries between commas, except for commas inside brackets."""
    entries, depth = [""], 0
    for character in text:
        depth += (character in "[(") - (character in "])")
        if character == "," and depth == 0:
            entries.append("")
        else:
            entries[-1] += character
    return [
        parse_json(entry, quoted(entry)) if entry.startswith("[") else entry
        for entry in map(str.strip, entries)
        if entry
    ]


def _expanded(text: str) -> list[Any]:
    """The values of START:STOP or START:STOP:STEP, with STOP included; else `text` alone."""
    numbers = [number_in(part) for part in text.split(":")]
    if len(numbers) not in (2, 3) or None in numbers:
        return [text]
    start, stop, *rest = (Decimal(str(number)) for number in numbers)
    step = rest[0] if rest else Decimal(1 if stop >= start else -1)
    steps = (stop - start) / step if step else Decimal(-1)
    if rest and stop and (steps < 0 or steps != int(steps)):
        swapped = (step - start) / stop
        if swapped > 1 and swapped == int(swapped):
            raise InputError(f"a range is START:STOP:STEP. Did you mean {start}:{step}:{stop}?")
    if steps < 0:
        raise InputError(f"{text} never reaches its end. A range is START:STOP:STEP.")
    if steps >= MAX_POINTS:
        raise InputError(f"{text} has more than the limit of {MAX_POINTS} values.")
    return [float(start + index * step) for index in range(int(steps) + 1)]
