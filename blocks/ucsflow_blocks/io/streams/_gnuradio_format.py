"""The messages of GNU Radio's ZeroMQ stream blocks: bare items, or tags and then items."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from ucsflow_blocks.io.streams._inlet import BadMessage

MAX_TAG_VALUES = 100_000

_MAGIC, _VERSION = 0x5FF0, 1
_HEADER = struct.Struct("=HBQQ")
_OFFSET = struct.Struct("=Q")

# The type codes of GNU Radio's polymorphic types (PMT), and what follows each.
_FALSE, _SYMBOL, _UNIFORM_VECTOR, _UINT64 = 0x01, 0x02, 0x0A, 0x0B
_SCALAR_BYTES = {0x00: 0, _FALSE: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, _UINT64: 8, 0x0D: 8}
_PAIRS = (0x07, 0x09)
_SEQUENCES = (0x08, 0x0C)
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class Chunk(NamedTuple):
    """A message's items."""

    content: memoryview
    position: int | None
    """The bytes of the stream before them, if the message says."""


def tag_header(offset: int, frame: int) -> bytes:
    """The header for items from `offset` on, with a tag `frame` on the first."""
    key = struct.pack(">BH5s", _SYMBOL, 5, b"frame")
    value_and_source = struct.pack(">BQB", _UINT64, frame, _FALSE)
    return _HEADER.pack(_MAGIC, _VERSION, offset, 1) + _OFFSET.pack(offset) + key + value_and_source


def decode(parts: Sequence[memoryview], *, pass_tags: bool, item_bytes: int, keyed: bool) -> Chunk:
    """The items in a message, or `BadMessage`. If it may be `keyed`, a key can come first."""
    if not 1 <= len(parts) <= 1 + keyed or (len(parts) > 1 and bytes(parts[0][:4]) == b"UCSF"):
        raise BadMessage("not GNU Radio's format. For a ucsflow stream, run stream_rx.")
    content, position = parts[-1], None
    if pass_tags:
        offset, content = _after_tags(content)
        position = offset * item_bytes
    elif _has_tags(content, item_bytes):
        raise BadMessage("it starts with tags. Set pass_tags=true.")
    if len(content) % item_bytes:
        raise BadMessage(f"{len(content)} bytes are not whole items of item_bytes={item_bytes}.")
    return Chunk(content, position)


def _has_tags(message: memoryview, item_bytes: int) -> bool:
    try:
        return len(_after_tags(message)[1]) % item_bytes == 0
    except BadMessage:
        return False


def _after_tags(message: memoryview) -> tuple[int, memoryview]:
    """The offset of a tagged message's first item, and its items."""
    if len(message) < _HEADER.size or _HEADER.unpack_from(message)[:2] != (_MAGIC, _VERSION):
        raise BadMessage("it has no tag header. Give pass_tags the same value at both ends.")
    _, _, offset, tags = _HEADER.unpack_from(message)
    at, budget = _HEADER.size, MAX_TAG_VALUES
    try:
        for _ in range(tags):
            # A tag is an offset, then a key, a value and a source, none with a length field.
            at, values = at + _OFFSET.size, 3
            while values:
                at, nested = _skip_value(message, at)
                values, budget = values + nested - 1, budget - 1
                if budget < 0:
                    raise BadMessage(f"its tags hold more than {MAX_TAG_VALUES} values.")
    except (IndexError, struct.error):
        at = len(message) + 1
    if at > len(message):
        raise BadMessage("its tags are cut short or damaged.")
    return offset, message[at:]


def _skip_value(message: memoryview, at: int) -> tuple[int, int]:
    """Where the PMT value at `at` ends, and how many values nested in it follow."""
    code, at = message[at], at + 1
    if code in _SCALAR_BYTES:
        return at + _SCALAR_BYTES[code], 0
    if code == _SYMBOL:
        return at + 2 + struct.unpack_from(">H", message, at)[0], 0
    if code in _PAIRS:
        return at, 2
    if code in _SEQUENCES:
        return at + 4, struct.unpack_from(">I", message, at)[0]
    if code == _UNIFORM_VECTOR:
        element, length, padding = struct.unpack_from(">BIB", message, at)
        return at + 6 + padding + length * _ELEMENT_BYTES[element], 0
    raise BadMessage(f"a tag holds a value of the unknown type {code}.")
