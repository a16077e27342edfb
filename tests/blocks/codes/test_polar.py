import functools
import itertools

import numpy as np
import pytest

from ucsflow import Frame, InputError
from ucsflow_blocks.codes import PolarCode, crc_check, crc_encode
from ucsflow_blocks.codes.blocks import PolarDecoder, PolarEncoder, QpskDemapper, QpskMapper
from ucsflow_blocks.types import Messages


def _noisy(code, words, ebn0_db, seed=0):
    rng = np.random.default_rng(seed)
    sent = rng.integers(2, size=(words, code.message_bits))
    deviation = (code.length / code.message_bits / 2 / 10 ** (ebn0_db / 10)) ** 0.5
    return sent, 1 - 2.0 * code.encode(sent) + deviation * rng.normal(size=(words, code.length))


def _plain_list(soft, carries, penalties, list_size):
    """Recursive list decoding, bit by bit: each survivor's parent, u, codeword and penalty."""
    if len(carries) == 1:
        values = np.arange(1 + carries[0])
        forks = penalties[:, None] + np.maximum(soft * (2 * values - 1), 0)
        parents, bits = np.divmod(np.argsort(forks, axis=None)[:list_size], len(values))
        return parents, bits[:, None], bits[:, None], forks[parents, bits]
    (a, b), (early, late) = np.hsplit(soft, 2), np.split(carries, 2)
    both = np.sign(a * b) * np.minimum(abs(a), abs(b))
    first, u, left, penalties = _plain_list(both, early, penalties, list_size)
    given = b[first] + (1 - 2 * left) * a[first]
    second, v, right, penalties = _plain_list(given, late, penalties, list_size)
    codewords = np.hstack([left[second] ^ right, right])
    return first[second], np.hstack([u[second], v]), codewords, penalties


def test_encoding_is_the_kronecker_power():
    code = PolarCode(64, 20, 6)
    generator = functools.reduce(np.kron, [np.array([[1, 0], [1, 1]])] * 6)
    sent = np.random.default_rng(0).integers(2, size=(9, 20))
    expected = crc_encode(sent, 6) @ generator[code.information_places] % 2
    assert np.array_equal(code.encode(sent), expected)


@pytest.mark.parametrize("sizes", [(2, 1, 0), (8, 8, 0), (16, 7, 0), (64, 9, 0), (32, 4, 6)])
def test_a_full_list_is_maximum_likelihood(sizes):
    code = PolarCode(*sizes)
    messages = np.array(list(itertools.product([0, 1], repeat=code.message_bits)))
    sent, soft = _noisy(code, 200, ebn0_db=-2)
    likeliest = messages[(soft @ (1 - 2.0 * code.encode(messages)).T).argmax(axis=1)]
    decoded = code.decode(soft, list_size=2 ** (code.message_bits + code.crc_bits))
    assert np.array_equal(decoded.bits, likeliest)
    assert decoded.passed.all()
    assert (likeliest != sent).any()


@pytest.mark.parametrize(("list_size", "ebn0_db"), [(1, 1), (5, 0), (64, -0.5)])
def test_a_pruned_list_equals_a_plain_decoder_at_length_512(list_size, ebn0_db):
    code = PolarCode(512, 84, 12)
    carries = np.isin(np.arange(512), code.information_places)
    _, soft = _noisy(code, 6, ebn0_db)
    decoded = code.decode(soft, list_size, threads=2)
    for word, bits, passed, codeword in zip(soft, *decoded, strict=True):
        _, u, codewords, penalties = _plain_list(word[None], carries, np.zeros(1), list_size)
        passes = crc_check(u[:, carries], 12)
        best = np.lexsort([penalties, ~passes])[0]
        assert np.array_equal(bits, u[best, carries][:84])
        assert np.array_equal(codeword, codewords[best])
        assert passed == passes.any()
    assert 0 < decoded.passed.sum() < 6


def test_scale_certainty_and_erasures():
    code = PolarCode(64, 10, 8)
    sent, soft = _noisy(code, 40, ebn0_db=0)
    for scale in 2.0**-200, 2.0**200:
        assert np.array_equal(code.decode(soft * scale).bits, code.decode(soft, threads=2).bits)
    certain = np.where(code.encode(sent), -np.inf, np.inf)
    certain[:, :8] = 0
    assert np.array_equal(code.decode(certain).bits, sent)
    assert not code.decode(np.zeros((1, 64))).passed.any()
    assert code.decode(soft[:0]).bits.shape == (0, 10)


def test_the_blocks_carry_a_header_past_the_code():
    sent = Messages(np.random.default_rng(0).integers(2, size=(3, 30), dtype=np.uint8))
    symbols = QpskMapper().work(PolarEncoder(code_bits=64, header_bits=5).work(sent))
    symbols.data[1] = np.roll(symbols.data[1], 3) * np.exp(1j * np.arange(32))
    decoded = PolarDecoder(message_bits=30).work(QpskDemapper().work(symbols), Frame())
    assert np.array_equal(decoded.bits, sent.bits[[0, 2]])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: PolarCode(500, 10), "power of 2"),
        (lambda: PolarCode(32, 20, 16), "carries 1 to 16 message bits"),
        (lambda: PolarCode(8, 4).encode([[1, 0]]), r"shape \(words, 4\)"),
        (lambda: PolarCode(8, 4).decode(np.ones((1, 8), np.uint8)), "signed real"),
        (lambda: PolarCode(8, 4).decode(np.full((1, 8), np.nan)), "NaN"),
        (lambda: PolarCode(8, 4).decode(np.ones((1, 8)), 0), "list_size"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize(
    ("soft_bits", "warning"),
    [
        (lambda words: 1e-3 * (1 - 2.0 * words), ""),
        (lambda words: words.astype(float), "have one sign"),
        (lambda words: np.log(np.where(words, 0.1, 0.9)), "have one sign"),
        (lambda words: 2.0 * words - 1, "every sign inverted"),
    ],
)
def test_other_conventions_of_soft_bits_are_named(soft_bits, warning, caplog):
    code, sent = PolarCode(64, 20, 16), np.random.default_rng(0).integers(2, size=(9, 20))
    decoded = code.decode(soft_bits(code.encode(sent)), list_size=8)
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)
    assert warning or np.array_equal(decoded.bits, sent)
