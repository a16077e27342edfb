import binascii

import numpy as np
import pytest

from ucsflow import InputError
from ucsflow_blocks.codes import crc_check, crc_encode, qpsk_demap, qpsk_map
from ucsflow_blocks.codes.blocks import CrcChecker, CrcEncoder
from ucsflow_blocks.types import Messages


def _crc_of(data, crc_bits):
    word = crc_encode(np.unpackbits(np.frombuffer(data, np.uint8))[None], crc_bits)
    return int("".join(map(str, word[0, -crc_bits:])), 2)


@pytest.mark.parametrize(("crc_bits", "check"), [(8, 0xEA), (12, 0xF5B), (24, 0xCDE703)])
def test_the_usual_check_values(crc_bits, check):
    assert _crc_of(b"123456789", crc_bits) == check


def test_sixteen_bits_equal_the_standard_library():
    data = np.random.default_rng(0).bytes(40)
    assert _crc_of(data, 16) == binascii.crc_hqx(data, 0)


@pytest.mark.parametrize("crc_bits", [6, 8, 11, 12, 16, 24])
def test_every_burst_as_long_as_the_crc_is_caught(crc_bits):
    rng = np.random.default_rng(crc_bits)
    words = crc_encode(rng.integers(2, size=(85, 84)), crc_bits)
    assert crc_check(words, crc_bits).all()
    for start, word in enumerate(words):
        word[start : start + crc_bits] ^= np.r_[1, rng.integers(2, size=crc_bits - 1)] > 0
    assert not crc_check(words, crc_bits).any()


def test_the_checker_block_drops_what_was_damaged():
    sent = Messages(np.random.default_rng(0).integers(2, size=(4, 20), dtype=np.uint8))
    checked = CrcEncoder(crc_bits=8).work(sent)
    checked.bits[2, 5] ^= 1
    assert np.array_equal(CrcChecker(crc_bits=8).work(checked).bits, sent.bits[[0, 1, 3]])
    assert CrcEncoder(crc_bits=8).sizes({"message_bits": 20}) == {"message_bits": 28}
    with pytest.raises(InputError, match="leaves nothing of 8 message bits"):
        CrcChecker(crc_bits=8).sizes({"message_bits": 8})


def test_soft_bits_equal_a_sum_over_the_constellation():
    rng = np.random.default_rng(0)
    received = rng.normal(size=(3, 5)) + 1j * rng.normal(size=(3, 5))
    variance = rng.uniform(0.5, 2, (3, 5))
    labels = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    points = qpsk_map(labels)[:, 0]
    likelihood = np.exp(-(abs(received[..., None] - points) ** 2) / variance[..., None])
    expected = np.log(likelihood @ (1 - labels) / (likelihood @ labels))
    np.testing.assert_allclose(abs(points), 1, rtol=1e-6)
    np.testing.assert_allclose(qpsk_demap(received, variance), expected.reshape(3, 10), rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: crc_encode([[0, 1]], 7), "one of 0, 6, 8"),
        (lambda: crc_encode([0, 1], 8), r"shape \(words, bits\)"),
        (lambda: crc_check([[0, -1]], 8), "zeros and ones"),
        (lambda: qpsk_map([[0, 1, 1]]), "even number"),
        (lambda: qpsk_demap([[1j]], 0), "positive"),
        (lambda: qpsk_demap(np.ones((2, 2)), [1, 2]), r"shape \(2, 1\)"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
