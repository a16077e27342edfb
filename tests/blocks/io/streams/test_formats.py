"""The two decoders and the re-framer, without sockets."""

import struct
from collections import Counter
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, strategies as st

from tests.blocks.io.streams.peers import SHAPE, frame_message, samples
from ucsflow.support._wire import pack, unpack
from ucsflow_blocks.io._framing import describe
from ucsflow_blocks.io.streams import _gnuradio_format, _stream_format
from ucsflow_blocks.io.streams._gnuradio_format import Chunk
from ucsflow_blocks.io.streams._inlet import BadMessage
from ucsflow_blocks.io.streams._reframer import Reframer

# What pmt.serialize_str gives in GNU Radio 3.10.5: true, nil, "ab", 5, 2**40, a uint64, 1.5,
# 1+2j, a pair, a dict, a vector, a tuple, and uniform vectors of u8, s16, f32 and c32.
PMT = """00 06 0200026162 0300000005 0d0000010000000000 0b0000000000000007 043ff8000000000000
    053ff00000000000004000000000000000 070001
    090702000162044000000000000000090702000161030000000106 08000000020000
    0c000000020b0000000000000001043fe0000000000000 0a000000000201000102 0a0300000002010000010002
    0a080000000201003f80000040000000 0a0a0000000201003f800000000000004000000000000000"""
TAGS = [bytes(8) + b"\x02\x00\x01k" + bytes.fromhex(value) + b"\x01" for value in PMT.split()]
ITEMS = samples(0).tobytes()


def tagged(tags, items=ITEMS, count=None):
    header = struct.pack("=HBQQ", 0x5FF0, 1, 5, len(tags) if count is None else count)
    return header + b"".join(tags) + items


def read(message, pass_tags=True):
    parts = [memoryview(message)]
    return _gnuradio_format.decode(parts, pass_tags=pass_tags, item_bytes=8, keyed=False)


@st.composite
def damaged(draw, content):
    result = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        result[at : at + draw(st.integers(0, 4))] = draw(st.binary(max_size=4))
    return bytes(result)


@given(st.lists(st.sampled_from(TAGS), max_size=20))
def test_tags_of_every_type_are_passed_over(tags):
    assert read(tagged(tags)) == (ITEMS, 40)


def test_every_cut_in_the_tags_is_noticed():
    whole = tagged(TAGS, b"")
    for length in range(len(whole)):
        with pytest.raises(BadMessage):
            read(whole[:length])


@pytest.mark.parametrize(
    ("message", "pass_tags", "cause"),
    [
        (ITEMS, True, "no tag header"),
        (tagged([]), False, "Set pass_tags=true"),
        (ITEMS[:-1], False, "not whole items"),
        (tagged([], b"", count=2**64 - 1), True, "cut short"),
        (tagged([bytes(8) + b"\x07" * 200_000]), True, "more than 100000 values"),
        (tagged([bytes(8) + b"\x63"]), True, "unknown type 99"),
    ],
    ids=range(6),
)
def test_a_bad_gnuradio_message_names_its_cause(message, pass_tags, cause):
    with pytest.raises(BadMessage, match=cause):
        read(message, pass_tags)


@given(damaged(tagged(TAGS, bytes(16))) | st.binary(), st.booleans())
def test_any_gnuradio_message_gives_whole_items_or_is_bad(message, pass_tags):
    with suppress(BadMessage):
        content = read(message, pass_tags).content
        assert len(content) % 8 == 0
        assert message.endswith(content)


def reframed(reframer, chunks):
    frames = []
    for chunk in chunks:
        reframer.feed(chunk)
        while (frame := reframer.take()) is not None:
            frames.append(frame)
    return [frame.tobytes() for frame in frames]


@given(st.lists(st.integers(0, 240), max_size=30), st.integers(0, 40), st.data())
def test_frames_are_whole_or_counted_whatever_is_cut_and_lost(cuts, skip, data):
    stream, totals = bytes(range(240)), Counter()
    spans = list(pairwise([0, *sorted(cuts), 240]))
    lost = data.draw(st.sets(st.sampled_from(spans)))
    chunks = [Chunk(memoryview(stream[a:b]), a) for a, b in spans if (a, b) not in lost]
    chunks.append(Chunk(memoryview(b""), 240))
    gone = {byte for a, b in lost for byte in stream[a:b]}
    frames = [stream[at : at + 16] for at in range(skip, 240, 16)]
    intact = [frame for frame in frames if len(frame) == 16 and gone.isdisjoint(frame)]
    assert reframed(Reframer(16, skip, totals), chunks) == intact
    assert totals["missed_frames"] == sum(not gone.isdisjoint(frame) for frame in frames)


@pytest.mark.parametrize("position", [0, None])
def test_a_restart_drops_the_unfinished_frame(position):
    totals = Counter()
    reframer = Reframer(4, 0, totals)
    assert reframed(reframer, [Chunk(memoryview(b"abcdef"), position)]) == [b"abcd"]
    reframer.disconnect()
    assert reframed(reframer, [Chunk(memoryview(b"ABCD"), position)]) == [b"ABCD"]
    assert totals == {"missed_frames": 1, "restarts": 1}


DESCRIPTION = describe(SHAPE, None) | {"message_bits": 11}
FRAME = frame_message(3, description=DESCRIPTION, truth=np.eye(11, dtype=np.uint8))
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=3)
    | st.binary(max_size=3)
    | st.sampled_from([np.zeros(()), np.zeros((0, 0), np.uint8), samples(0).real, samples(0).T]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["slots", "x"]), inner),
    max_leaves=4,
)


def assert_sound_or_bad(parts):
    with suppress(BadMessage):
        message = _stream_format.decode(parts)
        assert message.number >= 0
        assert message.end or message.samples.dtype == np.complex64
        assert message.samples is None or message.samples.shape == SHAPE


@given(damaged(FRAME[0]) | st.binary())
def test_any_header_gives_a_sound_frame_or_is_bad(header):
    assert_sound_or_bad([header, *FRAME[1:]])


@given(st.sampled_from(sorted(unpack(FRAME))), VALUES)
def test_any_field_gives_a_sound_frame_or_is_bad(name, value):
    assert_sound_or_bad(pack(unpack(FRAME) | {name: value}))


def test_a_frame_survives_the_wire_and_a_later_version_is_named():
    message = _stream_format.decode(FRAME)
    assert (message.number, message.samples.tobytes()) == (3, samples(3).tobytes())
    assert np.array_equal(message.truth, np.eye(11))
    with pytest.raises(BadMessage, match="another stream format"):
        _stream_format.decode(pack({"version": 2}))
