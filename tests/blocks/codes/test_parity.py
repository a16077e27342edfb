import itertools

import numpy as np
import pytest

import ucsflow
from ucsflow import InputError
from ucsflow_blocks import ParityCheck, assemble, dft_codebook


def long_division(bits, generator):
    rest = int("".join(map(str, bits)), 2) << (generator.bit_length() - 1)
    while rest.bit_length() >= generator.bit_length():
        rest ^= generator << (rest.bit_length() - generator.bit_length())
    return rest


@pytest.mark.parametrize(
    ("message_bits", "fragment_bits", "generator"),
    [(100, 14, 0x1003), (100, 12, 0x103), (11, 4, 0b11), (3, 9, 0x43), (12, 4, 1)],
)
def test_the_spare_bits_are_the_inverted_remainder(message_bits, fragment_bits, generator):
    check = ParityCheck(message_bits, fragment_bits)
    bits = np.random.default_rng(0).integers(2, size=(20, message_bits))
    paths, ones = check.encode(bits), 2**check.check_bits - 1
    assert (assemble(paths, fragment_bits, message_bits) == bits).all()
    assert (paths[:, -1] & ones).tolist() == [long_division(row, generator) ^ ones for row in bits]
    assert check.passes(paths).all()


def test_the_check_covers_every_slot_evenly_and_fails_the_path_of_zeros():
    check = ParityCheck(100, 14)
    path = check.encode(np.ones((1, 100), int))
    for slot in range(8):
        paths = np.repeat(path, 2**14, axis=0)
        paths[:, slot] = np.arange(2**14)
        assert check.passes(paths).sum() == 4
    assert not check.passes(np.zeros((1, 8), int))[0]


def test_soft_decoding_equals_the_sum_over_all_messages():
    check, rng = ParityCheck(8, 3), np.random.default_rng(1)
    prior = rng.dirichlet(np.full(2, 8), size=(3, 6))
    shortlist = rng.permuted(np.tile(np.arange(8), (3, 6, 1)), axis=2)[:, :, :2]
    messages = check.encode(list(itertools.product((0, 1), repeat=8)))
    found = check.decode_softly(shortlist, prior)
    for user in range(6):
        full = np.zeros((3, 8))
        np.put_along_axis(full, shortlist[:, user], prior[:, user], 1)
        weights = full[np.arange(3), messages].prod(axis=1)
        if not weights.any():
            assert found.confidence[user] == 0
            np.testing.assert_allclose(found.probabilities[:, user], prior[:, user])
            continue
        weights /= weights.sum()
        exact = [[weights[messages[:, s] == j].sum() for j in shortlist[s, user]] for s in range(3)]
        np.testing.assert_allclose(found.probabilities[:, user], exact, atol=1e-4)
        best = shortlist[np.arange(3), user, np.argmax(exact, axis=1)]
        assert found.confidence[user] == pytest.approx(
            weights[(messages == best).all(axis=1)].sum(), abs=1e-4
        )
    assert found.confidence.any()


def test_the_confidence_is_calibrated_though_shortlists_are_cut_and_paths_skipped():
    check, rng, users = ParityCheck(26, 8), np.random.default_rng(2), 1500
    sent = check.encode(rng.integers(2, size=(users, 26))).T
    logits = 3 * rng.normal(size=(4, users, 256)) + 9 * (np.arange(256) == sent[:, :, None])
    prior = np.exp(logits) / np.exp(logits).sum(axis=2, keepdims=True)
    shortlist = np.argsort(-prior, axis=2)[:, :, :12]
    found = check.decode_softly(shortlist, np.take_along_axis(prior, shortlist, 2))
    best = np.take_along_axis(shortlist, found.probabilities.argmax(axis=2)[:, :, None], 2)
    right = (best[:, :, 0] == sent).all(axis=0)
    assert right.mean() > 2 * (shortlist[:, :, 0] == sent).all(axis=0).mean()
    for low, high in [(0.2, 0.5), (0.5, 0.8), (0.8, 1)]:
        some = (found.confidence > low) & (found.confidence <= high)
        assert some.sum() > 100
        assert right[some].mean() == pytest.approx(found.confidence[some].mean(), abs=0.07)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="at least 1 bit"):
        ParityCheck(0, 14)
    with pytest.raises(InputError, match=r"\(words, 100\)"):
        ParityCheck(100, 14).encode(np.zeros((1, 96), int))
    with pytest.raises(InputError, match="8 slots, not 7"):
        ParityCheck(100, 14).passes(np.zeros((1, 7), int))


def test_one_variable_switches_the_transmitter_and_its_codebook(folder):
    sizes = {"users": 5, "message_bits": 20, "fragment_bits": 7, "slot_length": 16}
    ports = ucsflow.replay("record", sizes | {"parity_check": True, "codebook": "shuffled_dft"})
    assert (
        ports["segmenter.out"].indices == ParityCheck(20, 7).encode(ports["source.out"].bits)
    ).all()
    codebook, ascending = ports["codebook.out"], dft_codebook(16, 7)
    assert codebook.parity_check
    assert (np.diff(codebook.dft_rows) < 0).any()
    assert (codebook.matrix[np.argsort(codebook.dft_rows)] == ascending.matrix).all()
