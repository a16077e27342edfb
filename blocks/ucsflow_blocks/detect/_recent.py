"""Saves a detector the work on a residual that has hardly changed."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from ucsflow_blocks.types import RealArray

_Value = TypeVar("_Value")


class Recent(Generic[_Value]):
    """`function` of a residual, which is worked out again only when that has moved."""

    def __init__(self, function: Callable[[RealArray], _Value]) -> None:
        self._function = function
        self._last: tuple[RealArray, float, _Value] | None = None

    def __call__(self, residual: RealArray, lasts: float) -> _Value:
        """The value for this `residual`, or for an earlier one within the share `lasts` of it.

        The share is one of energy. `residual` holds parts, and must not be changed afterwards.
        """
        if self._last is not None:
            before, energy, value = self._last
            moved = residual - before
            if np.vdot(moved, moved) < lasts * energy:
                return value
        value = self._function(residual)
        self._last = residual, float(np.vdot(residual, residual)), value
        return value
