import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from ucsflow import InputError
from ucsflow_blocks.analysis.formulas import expected_wrong_paths
from ucsflow_blocks.detect._estimates import SlotEstimate, gather_estimates
from ucsflow_blocks.detect.threshold import detect_active
from ucsflow_blocks.stitch.tree_blocks import TreeDecoder, TreeEncoder
from ucsflow_blocks.stitch.tree_code import TreeCode, tree_encode, tree_profile
from ucsflow_blocks.stitch.tree_decoder import tree_decode
from ucsflow_blocks.types import Codebook, Messages

CODEBOOK = Codebook(np.zeros((1, 4096), np.complex64), message_bits=96)


def random_bits(seed, users, width=96):
    return np.random.default_rng(seed).integers(2, size=(users, width), dtype=np.uint8)


def as_set(bits):
    return {row.tobytes() for row in bits}


def estimates_of(energy):
    no_rows = np.zeros(0, int), np.zeros((0, 1), np.complex64)
    return gather_estimates([SlotEstimate(row, 0.5, *no_rows, [0], True) for row in energy], (1, 1))


def energies_of(bits):
    indices = TreeEncoder().work(Messages(bits)).indices
    energy = 0.1 * np.random.default_rng(0).random((32, 4096))
    energy[np.arange(32), indices] = 1
    return indices, energy


def test_named_profiles_are_the_papers():
    assert tree_profile("long") == (12, *[3] * 28, 0, 0, 0)
    assert tree_profile("short") == (12, *[5] * 16, 4, 0, 0)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(["long", "short"]), st.integers(1, 130), st.integers(1, 24))
def test_derived_profiles_round_trip(name, message_bits, fragment_bits):
    code = TreeCode(tree_profile(name, message_bits, fragment_bits), fragment_bits)
    sent = random_bits(message_bits, 1, message_bits)
    indices = tree_encode(sent, code)
    assert 0 <= indices.min() <= indices.max() < 1 << fragment_bits
    np.testing.assert_array_equal(tree_decode(list(indices.T), code).bits, sent)


def test_parity_is_linear_and_depends_on_earlier_slots_only():
    code = TreeCode(tree_profile("short"))
    one, other = random_bits(0, 20), random_bits(1, 20)
    summed = tree_encode(one, code) ^ tree_encode(other, code)
    np.testing.assert_array_equal(tree_encode(one ^ other, code), summed)
    only_slot_1 = np.eye(96, dtype=np.uint8)[12:17]
    assert tree_encode(only_slot_1, code)[:, :2].tolist() == [[0, 1 << b] for b in range(11, 6, -1)]


@pytest.mark.parametrize("profile", [(4, 2, 2, 1, 0), (3, 4, 0, 2)])
def test_decoder_finds_exactly_what_enumeration_finds(profile):
    code, rng = TreeCode(profile, 4, seed=3), np.random.default_rng(2)
    lists = [rng.integers(16, size=14) for _ in profile]
    every = np.array(list(itertools.product((0, 1), repeat=9)), np.uint8)
    listed = [np.isin(*pair) for pair in zip(tree_encode(every, code).T, lists, strict=True)]
    expected = every[np.all(listed, axis=0)]
    assert len(expected) > 10
    assert sorted(tree_decode(lists, code).bits.tolist()) == sorted(expected.tolist())


@pytest.mark.parametrize(
    ("profile", "fragment_bits", "users"),
    [
        ((22, *[13] * 10), 22, 200),
        (tree_profile("long"), 12, 100),
        (tree_profile("short"), 12, 100),
    ],
)
def test_wrong_paths_agree_with_the_formula(profile, fragment_bits, users):
    measured, predicted = [], []
    for seed in range(60):
        code = TreeCode(profile, fragment_bits, seed)
        indices = tree_encode(random_bits(1000 + seed, users, sum(profile)), code)
        right = [len(np.unique(indices[:, : slot + 1], axis=0)) for slot in range(11)]
        measured.append((tree_decode(list(indices.T), code).paths[:11] - right) / right[0])
        size = np.mean([len(set(column)) for column in indices.T])
        predicted.append(expected_wrong_paths(size, code.parity_bits, fragment_bits)[:11])
    np.testing.assert_allclose(np.mean(measured, 0)[4:], np.mean(predicted, 0)[4:], rtol=0.07)


def test_the_bound_holds_and_keeps_the_best_paths():
    code, sent = TreeCode((8, 8, 8), 8), random_bits(0, 1, 24)
    scores = [np.arange(256) == index for index in tree_encode(sent, code)[0]]
    result = tree_decode([np.arange(256)] * 3, code, scores, max_paths=1000)
    assert result.bound_hit
    assert result.paths.tolist() == [256, 1000, 1000]
    assert as_set(sent) <= as_set(result.bits)


def test_block_reports_the_bound(caplog):
    detections = detect_active(estimates_of(energies_of(random_bits(0, 50))[1]))
    assert TreeDecoder().work(detections, CODEBOOK).counts.values["tree_bound_hit"][0] == 0
    assert not caplog.text
    bounded = TreeDecoder(max_paths=20).work(detections, CODEBOOK)
    assert bounded.counts.values["tree_bound_hit"][0] == 1
    assert "max_paths=20" in caplog.text


def test_a_fragment_just_under_the_threshold_is_recovered_from_the_estimates():
    sent = random_bits(0, 50)
    indices, energy = energies_of(sent)
    energy[7, indices[0, 7]] = 0.3
    estimates = estimates_of(energy)
    inputs = detect_active(estimates), CODEBOOK, estimates
    assert as_set(TreeDecoder().work(*inputs).out.bits) == as_set(sent)
    assert as_set(TreeDecoder(false_share=0).work(*inputs).out.bits) == as_set(sent[1:])


def test_no_detections_give_no_messages():
    estimates = estimates_of(energies_of(random_bits(0, 0))[1])
    decoded = TreeDecoder().work(detect_active(estimates), CODEBOOK, estimates).out
    assert decoded.bits.shape == (0, 96)


@pytest.mark.parametrize(
    ("profile", "complaint"),
    [((12, 3), "15 data bits"), ((13, 83), "0 to 12"), ((), "0 data bits"), ("tall", "tall")],
)
def test_bad_profiles_are_refused(profile, complaint):
    with pytest.raises(InputError, match=complaint):
        tree_profile(profile)


def test_decoder_refuses_another_profile_than_the_encoders():
    with pytest.raises(InputError, match="same profile"):
        TreeDecoder(profile="short").sizes({"message_bits": 96, "fragment_bits": 12, "slots": 32})
