"""What a port type's arrays must hold, and the check of that."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ucsflow import InputError, Item

_Array = NDArray[Any]
# Outside this range a sample's square does not fit single precision, with room for sums.
_FAINTEST, _STRONGEST = 1e-16, 1e16
# Probabilities that were computed in single precision may be this far over 1.
_ROUNDING = 1e-5


def bits(values: _Array) -> _Array:
    """Zeros and ones."""
    _require((values == 0) | (values == 1), values, "zeros and ones")
    return values.real.astype(np.uint8, copy=False)


def flags(values: _Array) -> _Array:
    """Truth values."""
    return values if values.dtype == bool else bits(values).astype(bool)


def indices(values: _Array) -> _Array:
    """Whole numbers from 0."""
    values = reals(values) if values.dtype.kind in "fc" else values
    is_whole = (values >= 0) & (values < 2.0**63) & (values % 1 == 0)
    _require(is_whole, values, "whole numbers from 0")
    return values.astype(np.int64, copy=False)


def log_ratios(values: _Array) -> _Array:
    """Real numbers, of which infinite ones are certain."""
    _require(~np.isnan(values) & (values.imag == 0), values, "real numbers")
    return values if values.dtype in (np.float32, np.float64) else values.real.astype(np.float64)


def reals(values: _Array) -> _Array:
    """Finite real numbers."""
    _require(np.isfinite(values), values, "finite numbers")
    return log_ratios(values)


def powers(values: _Array) -> _Array:
    """Energies, variances and thresholds."""
    _require((values := log_ratios(values)) >= 0, values, "numbers from 0")
    return values


def probabilities(values: _Array) -> _Array:
    """From 0 to 1."""
    _require((values := powers(values)) <= 1 + _ROUNDING, values, "probabilities, from 0 to 1")
    return np.minimum(values, 1) if values.max(initial=0) > 1 else values


def samples(values: _Array) -> _Array:
    """Complex numbers that single precision can work with."""
    peak = float(np.abs(values if values.dtype.kind in "fc" else values * 1.0).max(initial=0))
    if peak and not _FAINTEST <= peak <= _STRONGEST:
        _require(np.isfinite(values), values, "finite numbers")
        raise InputError(
            f"reaches {peak:.3g}, which single precision cannot work with. Scale it to a peak"
            f" between {_FAINTEST:g} and {_STRONGEST:g}"
        )
    return values.astype(np.complex64, copy=False)


def _require(holds: _Array, values: _Array, what: str) -> None:
    if not holds.all():
        raise InputError(f"should hold {what}, not {values[~holds][0]}")


class Content(NamedTuple):
    """One field's array."""

    convert: Callable[[_Array], _Array]
    axes: str
    """Their names. A name has one length throughout an item, except for `_`."""


class Checked(Item):
    """A port type that lists its arrays."""

    _contents: ClassVar[Mapping[str, Content]] = {}

    def _checked(self, sizes: dict[str, int]) -> Self:
        given, lengths, changes = self.fields(), dict[str, int](), {}
        for name, content in self._contents.items():
            if given[name] is None and getattr(type(self), name, ...) is None:
                continue
            try:
                array = content.convert(_shaped(given[name], content.axes.split(), lengths, sizes))
            except InputError as error:
                raise InputError(f"{name} {error}.") from None
            if array is not given[name]:
                changes[name] = array
        item = self.replace(**changes) if changes else self
        item._check_together(lengths, sizes)
        sizes |= {name: length for name, length in lengths.items() if name in sizes}
        return item

    def _check_together(self, lengths: dict[str, int], expected: Mapping[str, int]) -> None:
        """Refuse what no single array shows, and add sizes that are no axis to `lengths`."""


def _shaped(
    value: Any, axes: list[str], lengths: dict[str, int], sizes: Mapping[str, int]
) -> _Array:
    """`value` as an array with these `axes`, whose `lengths` it adds to."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise InputError(f"should be an array of numbers, not {_described(value)}")
    if not array.size and array.ndim <= 2 and (array.ndim != len(axes) or not any(array.shape)):
        # An empty list has no shape of its own.
        shape = [lengths.get(axis, sizes.get(axis, 0)) for axis in axes]
        if 0 in shape and tuple(shape) != array.shape:
            array = array.reshape(shape)
    elif axes == ["slots"] and not array.ndim:
        array = np.full(lengths["slots"], array)
    elif len(axes) == 1 and array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    wanted = [lengths.get(axis) for axis in axes]
    if array.ndim != len(axes) or any(
        n not in (None, m) for n, m in zip(wanted, array.shape, strict=True)
    ):
        named = (axis if n is None else f"{axis}={n}" for axis, n in zip(axes, wanted, strict=True))
        raise InputError(f"should have the shape ({', '.join(named)}), not {array.shape}")
    lengths |= {axis: n for axis, n in zip(axes, array.shape, strict=True) if axis != "_"}
    return array


def _described(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"one of {value.dtype}"
    return (
        "a list of text or of uneven rows"
        if isinstance(value, list | tuple)
        else type(value).__name__
    )
