"""The wire format: a versioned msgpack header, and each array as a part of its own.

docs/workers.md describes it. A message is data: decoding imports nothing and builds only `Item`
types that this process has already defined.

>>> unpack(pack({"frame": 3, "samples": np.arange(2.0)}))
{'frame': 3, 'samples': array([0., 1.])}
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from ucsflow.errors import RunError
from ucsflow.item import Count, Item

MAGIC = b"UCSF"
VERSION = 1
MAX_HEADER_BYTES = 16 << 20
MAX_MESSAGE_BYTES = 1 << 30
MAX_PARTS = 1 << 16
MAX_DEPTH = 32
MAX_DIMENSIONS = 16

_PREFIX = MAGIC + bytes([VERSION])
_CODES = ("b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16")
_DTYPES = {kind.str: kind for kind in (np.dtype(end + code) for end in "<>" for code in _CODES)}
_PLAIN = frozenset({type(None), bool, int, float, str, bytes})


class WireError(RunError):
    """A value that cannot be sent, or a message that cannot be read."""


def pack(value: Any) -> list[Any]:
    """The parts of a message, for `send_multipart(parts, copy=False)`.

    `value` is made of None, numbers, strings, bytes, lists, tuples, string-keyed dicts, numeric
    arrays, `Count`s and `Item`s. The parts share the arrays' memory.
    """
    arrays: list[NDArray[Any]] = []
    try:
        header = _PREFIX + msgpack.packb(_encoded(value, arrays, 0), unicode_errors="surrogatepass")
    except ValueError as error:
        raise WireError(f"cannot be sent: {error}.") from None
    _check_sizes([len(header), *(array.nbytes for array in arrays)])
    return [header, *(array.data for array in arrays)]


def unpack(parts: Sequence[Any]) -> Any:
    """The value in a message's parts, which are buffers. Its arrays are read-only views of them.

    Whether the value, or an item's fields, are of the types expected is for the caller to check.
    """
    views = [memoryview(part) for part in parts]
    if not views or views[0].nbytes < len(_PREFIX) or views[0][: len(MAGIC)] != MAGIC:
        raise WireError("not a ucsflow message.")
    if (version := views[0][len(MAGIC)]) != VERSION:
        raise WireError(
            f"a message in wire format {version}, but this ucsflow reads format {VERSION}. "
            "Install the same version at both ends."
        )
    _check_sizes([view.nbytes for view in views])
    unread = views[:0:-1]
    try:
        tree = msgpack.unpackb(views[0][len(_PREFIX) :], unicode_errors="surrogatepass")
        value = _decoded(tree, unread, 0)
    except WireError:
        raise
    # An item's own constructor may raise anything.
    except Exception as error:
        raise WireError(f"a damaged message: {str(error)[:200] or 'not msgpack'}.") from None
    if unread:
        raise WireError("a damaged message: it has more parts than arrays.")
    return value


def memory_order(array: NDArray[Any]) -> list[int]:
    """The axes from slowest to fastest. The wire keeps this, since rounding can depend on it."""
    if array.flags.c_contiguous:
        return list(range(array.ndim))
    return sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis]))


def _check_sizes(sizes: list[int]) -> None:
    if len(sizes) > MAX_PARTS:
        raise WireError(f"a message of {len(sizes)} parts is over the limit of {MAX_PARTS}.")
    for what, size, limit in (
        ("header", sizes[0], MAX_HEADER_BYTES),
        ("message", sum(sizes), MAX_MESSAGE_BYTES),
    ):
        if size > limit:
            raise WireError(f"a {what} of {size} bytes is over the limit of {limit >> 20} MiB.")


def _encoded(value: Any, arrays: list[NDArray[Any]], depth: int) -> Any:
    kind = type(value)
    if kind is int and not -(1 << 63) <= value < 1 << 64:
        return ["int", value.to_bytes(value.bit_length() // 8 + 1, "big", signed=True)]
    if kind in _PLAIN:
        return value
    if depth >= MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    depth += 1
    if isinstance(value, np.ndarray) and not hasattr(value, "mask"):
        if value.dtype.str not in _DTYPES or value.ndim > MAX_DIMENSIONS:
            raise ValueError(f"an array of {value.dtype} with {value.ndim} axes has no wire form")
        order = memory_order(value)
        arrays.append(np.asarray(value).transpose(order).ravel().view(np.uint8))
        return ["array", value.dtype.str, value.shape, order]
    if isinstance(value, Item):
        return ["item", kind.__module__, kind.__name__, _encoded(value.fields(), arrays, depth)]
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            raise ValueError("a dict's keys must be strings")
        return {key: _encoded(entry, arrays, depth) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        tag = "count" if kind is Count else "list" if isinstance(value, list) else "tuple"
        return [tag, *(_encoded(entry, arrays, depth) for entry in value)]
    if isinstance(value, np.generic) and value.dtype.str in _DTYPES:
        return ["scalar", value.dtype.str, value.tobytes()]
    if isinstance(value, complex):
        return ["complex", value.real, value.imag]
    if isinstance(value, str):
        return str.__str__(value)
    raise ValueError(f"a {kind.__name__} has no wire form; use arrays, numbers and strings")


def _decoded(tree: Any, unread: list[memoryview], depth: int) -> Any:
    if type(tree) in _PLAIN:
        return tree
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    depth += 1
    match tree:
        case dict() if all(type(key) is str for key in tree):
            return {key: _decoded(entry, unread, depth) for key, entry in tree.items()}
        case ["array", str(code), list(shape), list(order)] if code in _DTYPES and unread:
            return _array(unread.pop(), _DTYPES[code], shape, order)
        case ["item", str(module), str(name), dict(fields)]:
            return _item_type(module, name)(**_decoded(fields, unread, depth))
        case ["list", *entries]:
            return [_decoded(entry, unread, depth) for entry in entries]
        case ["tuple", *entries]:
            return tuple(_decoded(entry, unread, depth) for entry in entries)
        case ["count", top, bottom, ("rate" | "mean" | "db" | "total") as kind]:
            numbers = [_decoded(number, unread, depth) for number in (top, bottom)]
            if all(isinstance(number, int | float | np.generic) for number in numbers):
                return Count(numbers[0], numbers[1], kind)
        case ["scalar", str(code), bytes(content)] if code in _DTYPES:
            return _array(memoryview(content), _DTYPES[code], [], [])[()]
        case ["complex", float(real), float(imaginary)]:
            return complex(real, imaginary)
        case ["int", bytes(content)]:
            return int.from_bytes(content, "big", signed=True)
    raise ValueError("a part is missing, or the header holds an unknown kind of value")


def _array(
    part: memoryview, dtype: np.dtype[Any], shape: list[Any], order: list[Any]
) -> NDArray[Any]:
    if len(shape) > MAX_DIMENSIONS or not all(type(size) is int and size >= 0 for size in shape):
        raise ValueError("an array's shape is not valid")
    if sorted(order) != list(range(len(shape))):
        raise ValueError("an array's order of axes is not valid")
    if (expected := math.prod(shape) * dtype.itemsize) != part.nbytes:
        raise ValueError(f"an array of {expected} bytes came with {part.nbytes}")
    array = np.frombuffer(part, dtype)
    if not array.flags.aligned:
        array = array.copy()
    array.setflags(write=False)
    array = array.reshape([shape[axis] for axis in order])
    return array.transpose([order.index(axis) for axis in range(len(shape))])


def _item_type(module: str, name: str) -> type[Item]:
    """The class of that name. The module, which differs for a plugin file, only breaks a tie."""
    found = {kind.__module__: kind for kind in _subclasses(Item) if kind.__name__ == name}
    if module in found:
        return found[module]
    if len(found) != 1:
        raise WireError(
            f"an item of the type {name[:100]!r}, which is {'ambiguous' if found else 'unknown'} "
            "here. Define it in a plugin file that both ends load."
        )
    return found.popitem()[1]


def _subclasses(base: type[Item]) -> Iterator[type[Item]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _subclasses(kind)
