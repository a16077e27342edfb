import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra import numpy as arrays

from ucsflow import Count, Counts, Item
from ucsflow.support import _wire
from ucsflow.support._wire import WireError, pack, unpack


class WireProbe(Item):
    data: np.ndarray
    more: object = None


def header(tree):
    return b"UCSF\x01" + msgpack.packb(tree)


def described(value):
    """Types and contents, in a form that == compares."""
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype, value.shape, value.tobytes()
    if isinstance(value, Item):
        return type(value), described(value.fields())
    if isinstance(value, dict):
        return {key: described(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return type(value), [described(entry) for entry in value]
    return repr(value)


numeric = arrays.boolean_dtypes() | arrays.integer_dtypes() | arrays.complex_number_dtypes()
any_array = arrays.arrays(numeric, arrays.array_shapes(min_dims=0, min_side=0, max_side=3))
plain = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary()
values = st.recursive(
    plain
    | st.complex_numbers()
    | st.integers(-(2**200), 2**200)
    | any_array
    | any_array.map(np.transpose)
    | st.floats(width=32).map(np.float32)
    | st.builds(Count, st.floats(), st.integers()),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner, inner)
        | st.dictionaries(st.text(max_size=3), inner, max_size=3)
        | st.builds(WireProbe, any_array, inner)
    ),
    max_leaves=6,
)
words = ["array", "item", "count", "scalar", "int", "tuple", "<f8", "|O", "WireProbe", "data"]
trees = st.recursive(
    st.sampled_from(words) | st.integers(-2, 2**63) | st.binary(max_size=8) | st.floats(),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.sampled_from(words), inner),
    max_leaves=10,
)


@given(values)
def test_any_value_comes_back(value):
    assert described(unpack([bytes(part) for part in pack(value)])) == described(value)


@given(values, st.data())
def test_a_damaged_message_gives_a_value_or_a_wire_error(value, data):
    parts = [bytearray(part) for part in pack(value)]
    for _ in range(data.draw(st.integers(1, 3))):
        parts[0][data.draw(st.integers(5, len(parts[0]) - 1))] = data.draw(st.integers(0, 255))
    with contextlib.suppress(WireError):
        pack(unpack(parts))


@settings(max_examples=60)
@given(trees, st.lists(st.binary(max_size=16), max_size=2))
def test_any_header_gives_a_value_or_a_wire_error(tree, parts):
    with contextlib.suppress(WireError):
        pack(unpack([header(tree), *parts]))


def test_the_bytes_are_as_documented():
    parts = pack({"x": np.array([[1, 2]], "<i2")})
    assert [bytes(part) for part in parts] == [
        header({"x": ["array", "<i2", [1, 2], [0, 1]]}),
        b"\x01\x00\x02\x00",
    ]


def test_arrays_are_shared_read_only_and_keep_their_layout():
    array = np.arange(24.0).reshape(2, 3, 4).transpose(1, 2, 0)
    back = unpack(pack(WireProbe(array))).data
    assert np.shares_memory(back, array)
    assert back.strides == array.strides
    assert not back.flags.writeable


def test_a_misaligned_part_gives_an_aligned_array():
    head, part = pack(np.arange(4.0))
    back = unpack([head, memoryview(b"x" + bytes(part))[1:]])
    assert back.flags.aligned
    assert back.tolist() == [0, 1, 2, 3]


def test_every_truncation_is_refused():
    head, part = pack(WireProbe(np.ones(3), Counts({"a": Count(1)})))
    cuts = [[head[:size], part] for size in range(len(head))]
    for parts in [*cuts, [head], [head, part[:-1]], [head, part, part], []]:
        with pytest.raises(WireError):
            unpack(parts)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([b"GET / HTTP/1.1"], "not a ucsflow message"),
        ([b"UCSF\x02\xc0"], "wire format 2"),
        ([header(["array", "|O", [1], [0]]), bytes(8)], "unknown kind"),
        ([header(["array", "<f8", [2**40], [0]]), bytes(8)], "came with 8"),
        ([header(["array", "<f8", [-1], [0]]), bytes(8)], "shape"),
        ([header(["item", "subprocess", "Popen", {}])], "unknown here"),
        ([header(["item", "", "WireProbe", {"other": 1}])], "other"),
        ([b"UCSF\x01" + b"\x81\xa1a" * 100 + b"\xc0"], "nested"),
        ([header(None) + bytes(_wire.MAX_HEADER_BYTES)], "limit of 16 MiB"),
        ([header(None), *[bytes(1 << 20)] * 1024], "limit of 1024 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_names_its_fault(parts, cause):
    with pytest.raises(WireError, match=cause):
        unpack(parts)


@pytest.mark.parametrize("value", [np.array([None]), {1: 2}, {1}, print, np.ma.masked_all(2)])
def test_what_is_not_data_is_not_sent(value):
    with pytest.raises(WireError, match="cannot be sent"):
        pack(value)
