import numpy as np
import pytest
from hypothesis import given, strategies as st

import ucsflow
from ucsflow import InputError
from ucsflow_blocks.transmit.codebook import dft_codebook, gaussian_codebook
from ucsflow_blocks.transmit.messages import assemble, from_hex, segment, to_hex


def sent(settings, frame=0):
    items = ucsflow.replay(
        "record", {"fragment_bits": 4, "message_bits": 12, **settings}, frame=frame
    )
    return to_hex(items["source.out"].bits)


@given(st.integers(1, 130), st.integers(1, 20), st.randoms(use_true_random=False))
def test_messages_survive_segmenting_and_hex(width, fragment_bits, random):
    number = random.getrandbits(width)
    text = f"{number:0{(width + 3) // 4}x}"
    bits = from_hex([text], width)
    indices = segment(bits, fragment_bits)
    assert indices.shape == (1, -(-width // fragment_bits))
    assert to_hex(assemble(indices, fragment_bits, width)) == [text]
    if width >= fragment_bits:
        assert indices[0, 0] == number >> (width - fragment_bits)


def test_a_short_last_fragment_does_not_crowd_its_slot():
    bits = np.random.default_rng(0).integers(2, size=(100, 97), dtype=np.uint8)
    assert len(set(segment(bits, 12)[:, -1])) > 95


def test_fragment_s_is_the_column_sent_in_slot_s(folder):
    items = ucsflow.replay("record", {"messages": "9f0301", "message_bits": 24})
    expected = items["codebook.out"].matrix[:, [0x9F0, 0x301]].T
    np.testing.assert_array_equal(items["encoder.out"].data[0], expected)


def test_codebooks():
    matrix = gaussian_codebook(100, 10).matrix
    assert np.mean(abs(matrix) ** 2) == pytest.approx(1 / 100, rel=0.02)
    assert abs(np.mean(matrix**2)) < 2e-4
    dft = dft_codebook(20, 6)
    np.testing.assert_allclose(
        dft.matrix, np.fft.fft(np.eye(64))[dft.dft_rows] / 20**0.5, atol=1e-6
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_message_list_as_people_type_it(folder, encoding):
    (folder / "m.txt").write_bytes("0xABC\r\n\r\n  00f # mine\r\n0X1e2\r\n".encode(encoding))
    assert sent({"messages_file": "m.txt"}, frame=7) == ["abc", "00f", "1e2"]


@pytest.mark.parametrize("message", ["123", "012", "1e2", "1E2"])
def test_hex_that_looks_like_a_number(folder, message):
    assert sent({"messages": message}) == [message.lower()]


def test_json_lines_give_a_list_for_each_frame(folder):
    (folder / "m.jsonl").write_text('{"messages": ["abc"]}\n\n{"frame": 1, "messages": []}\n')
    assert [sent({"messages_file": "m.jsonl"}, frame) for frame in (0, 1)] == [["abc"], []]
    with pytest.raises(InputError, match="no frame 2"):
        sent({"messages_file": "m.jsonl"}, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [("abc\n\nabg", "line 3: .*not a hex"), ("abcd", "line 1: .*12 bits"), ("\n", "holds no")],
)
def test_bad_message_lists(folder, text, message):
    (folder / "m.txt").write_text(text)
    with pytest.raises(InputError, match=f"m.txt: {message}"):
        sent({"messages_file": "m.txt"})
