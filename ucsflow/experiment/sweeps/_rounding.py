"""Values that differ only by the rounding of floats, as 0.3 and 0.1 + 0.2 do, are one value."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ucsflow.experiment.results import is_number
from ucsflow.support import plain

_SURE_DIGITS = 11
"""Those that thousands of steps of `numpy.arange` leave right."""
_ROUNDING = 10.0**-_SURE_DIGITS
_SHORT_DIGITS = 7
"""Few enough that a value such as 1/3 or √2 is hardly ever that near to a short decimal."""


def tidy(value: float) -> float:
    """The short decimal that `value` stands for, or else `value` to its last bit.

    >>> tidy(0.1 + 0.2), tidy(1 / 3)
    (0.3, 0.3333333333333333)
    """
    short = float(f"{value:.{_SHORT_DIGITS}g}")
    return short if math.isclose(value, short, rel_tol=_ROUNDING) else value


def with_true_zero(values: Sequence[Any]) -> list[Any]:
    """`values`, with 0 for what rounding has left of it among even steps.

    >>> with_true_zero([-0.1, -2.2e-16, 0.1]), with_true_zero([2.2e-16, 0.01, 0.1])
    ([-0.1, 0, 0.1], [2.2e-16, 0.01, 0.1])
    """
    sizes = sorted(abs(value) for value in values if is_number(value))
    if len(sizes) < 3:
        return list(values)
    least, step, further = sizes[:3]
    is_even = any(rounded(further) == rounded(steps * step) for steps in (1, 2))
    is_zero = is_even and least < step * 10.0**-_SHORT_DIGITS
    return [0 if is_zero and is_number(v) and abs(v) == least else v for v in values]


def rounded(value: Any) -> Any:
    """What is equal for two values of a setting that differ only by rounding."""
    return float(f"{value:.{_SURE_DIGITS}g}") if isinstance(value, float) else value


def is_long(value: Any) -> bool:
    """Whether `value` is a number that has other spellings."""
    return isinstance(value, float) and float(f"{value:.{_SHORT_DIGITS}g}") != value


def spelled_as(stored: Iterable[Any]) -> Callable[[Any], Any]:
    """What gives a value the spelling that it has among the `stored` ones, to find its counts."""
    numbers = list(dict.fromkeys(filter(is_number, stored)))
    spellings = dict(zip(map(rounded, with_true_zero(numbers)), numbers, strict=True))
    with np.errstate(over="ignore"):  # Versions 0.1 and 0.2 kept every digit of a float32.
        singles = [own for own in filter(is_long, numbers) if float(np.float32(own)) == own]
    spellings |= {plain(np.float32(own)): own for own in singles} | {own: own for own in numbers}

    def spelled(value: Any) -> Any:
        if not is_number(value):
            return value
        return spellings.get(value, spellings.get(rounded(value), value))

    return spelled
