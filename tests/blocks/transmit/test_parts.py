"""Frames of two parts."""

import numpy as np
import pytest

from ucsflow import Graph, InputError
from ucsflow.graph import resolve
from ucsflow_blocks import AntennaSamples, Estimates, Messages, Signals, detect_active
from ucsflow_blocks.transmit.part_blocks import JoinSignals, SplitMessages, SplitSamples


def chips(users, slots, length):
    turns = np.random.default_rng(length).random((users, slots, length))
    return Signals((np.exp(2j * np.pi * turns) / length**0.5).astype(np.complex64))


@pytest.mark.parametrize("gain_db", [0, 3])
@pytest.mark.parametrize(
    ("first", "second", "joined"), [((1, 6), (3, 6), (4, 6)), ((2, 7), (3, 4), (1, 26))]
)
def test_splitting_undoes_joining_and_the_energy_stays_1_a_slot(first, second, joined, gain_db):
    parts = chips(5, *first), chips(5, *second)
    signals = JoinSignals(first_gain_db=gain_db).work(*parts).data
    assert signals.shape == (5, *joined)
    np.testing.assert_allclose(np.sum(abs(signals) ** 2, axis=(1, 2)), joined[0], rtol=1e-5)

    split = SplitSamples(first_slots=first[0], first_length=first[1], second_length=second[1])
    received = split.work(AntennaSamples(signals[0, :, :, None, None]))
    powers = [abs(part.data[0, 0, 0, 0]) ** 2 for part in received]
    assert powers[0] / powers[1] == pytest.approx(10 ** (gain_db / 10), rel=1e-5)
    for part, sent in zip(received, parts, strict=True):
        np.testing.assert_allclose(np.angle(part.data[..., 0, 0] / sent.data[0]), 0, atol=1e-6)


def test_joining_hides_no_excess_energy():
    loud = Signals(2 * chips(2, 1, 4).data)
    assert np.sum(abs(JoinSignals().work(loud, loud).data) ** 2) == pytest.approx(4 * 2 * 2)


def test_no_users():
    assert JoinSignals().work(chips(0, 1, 4), chips(0, 2, 3)).data.shape == (0, 1, 10)


def test_a_message_is_cut_after_its_first_bits():
    first, second = SplitMessages(first_bits=1).work(Messages(np.array([[1, 0, 0], [0, 1, 1]])))
    assert (first.bits.tolist(), second.bits.tolist()) == ([[1], [0]], [[0, 0], [1, 1]])


def two_codebooks():
    graph = Graph().add("source", "message_source").add("cut", "split_messages")
    graph.add("join", "join_signals").add("channel", "channel").connect("source", "cut")
    for part, length in (("first", 250), ("second", 100)):
        graph.add(f"{part}_book", "codebook", slot_length=length).add(part, "codebook_encoder")
        graph.add(f"{part}_index", "slot_segmenter").connect(f"{part}_book", f"{part}.codebook")
        graph.connect(f"cut.{part}", f"{part}_index", part, f"join.{part}")
    graph.add("split", "split_samples", first_length=250, second_length=100)
    graph.add("receiver", "joint_receiver").connect("second_book", "receiver.codebook")
    return graph.connect("join", "channel", "split").connect("split.second", "receiver")


def test_each_part_has_its_own_sizes():
    nodes = resolve(two_codebooks()).nodes
    assert (nodes["channel"].sizes["slots"], nodes["channel"].sizes["slot_length"]) == (1, 950)
    assert (nodes["receiver"].sizes["slots"], nodes["receiver"].sizes["slot_length"]) == (7, 100)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"cut.first_bits": 96}, "leaves nothing of 96 message bits"),
        ({"split.first_length": 950}, "leaves nothing of 950 samples"),
        ({"split.first_length": 200}, "750 samples after the first part are not whole slots"),
        ({"split.second_length": 350}, "slot_length is .*350"),
    ],
)
def test_sizes_that_do_not_fit(settings, cause):
    with pytest.raises(InputError, match=cause):
        two_codebooks().check(settings)


def test_estimates_from_a_matrix():
    matrix = np.zeros((2, 4, 1, 2), complex)
    matrix[0, 3], matrix[1, 0], matrix[1, 2] = [[1, 0]], [[0, 2j]], [[1, 1]]
    detections = detect_active(Estimates.from_matrix(matrix, threshold=np.array([0.5, 3])))
    assert (detections.slots.tolist(), detections.codewords.tolist()) == ([0, 1], [3, 0])
    np.testing.assert_array_equal(detections.channels, [[[1, 0]], [[0, 2j]]])
    with pytest.raises(InputError, match=r"not \(S, 2\^J, Mv, Mh\)"):
        Estimates.from_matrix(matrix[0])
    for threshold in (-1, np.nan):
        with pytest.raises(InputError, match="0 or more"):
            Estimates.from_matrix(matrix, threshold)
