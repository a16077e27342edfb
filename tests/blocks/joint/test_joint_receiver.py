"""The joint receiver from end to end, on small frames."""

from typing import NamedTuple

import numpy as np
import pytest

import ucsflow
from ucsflow import InputError
from ucsflow_blocks.channel.angular import to_angular
from ucsflow_blocks.channel.models import draw_channels, superpose
from ucsflow_blocks.channel.noise import add_noise
from ucsflow_blocks.detect.gamp import em_mrf_gamp
from ucsflow_blocks.detect.threshold import detect_active
from ucsflow_blocks.joint.blocks import MessageChannelMetrics
from ucsflow_blocks.joint.receiver import joint_decode
from ucsflow_blocks.stitch.clustering import cluster_fragments
from ucsflow_blocks.transmit.codebook import dft_codebook, encode, gaussian_codebook
from ucsflow_blocks.transmit.messages import assemble, segment
from ucsflow_blocks.types import Channels, Codebook, Messages

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LENGTH, BITS = 40, 8
CODEBOOK = gaussian_codebook(LENGTH, BITS)


class Scene(NamedTuple):
    samples: np.ndarray
    sent: np.ndarray
    channels: np.ndarray


def scene(users=20, snr_db=10, *, seed=0, slots=6, array=(2, 12), codebook=CODEBOOK, **options):
    rng = np.random.default_rng(seed)
    sent = rng.integers(codebook.matrix.shape[1], size=(users, slots))
    channels = draw_channels(rng, options.pop("model", "gbsm"), users, slots, array, **options)
    return Scene(receive(rng, sent, channels, snr_db, codebook), sent, channels)


def receive(rng, sent, channels, snr_db, codebook=CODEBOOK):
    samples = superpose(encode(sent, codebook.matrix), channels)
    return add_noise(rng, samples, max(len(sent), 1) / samples.shape[1] / 10 ** (snr_db / 10))


def as_set(paths):
    return set(map(tuple, paths.tolist()))


def listed(result, bits=BITS):
    return as_set(segment(result.messages.bits, bits))


def ucs(samples):
    estimates = em_mrf_gamp(to_angular(samples), CODEBOOK)
    return as_set(cluster_fragments(detect_active(estimates), estimates=estimates))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "rayleigh"},
        {"model": "sparse_grid"},
        {"phase_drift_deg": 20},
        {"phase_drift_deg": 180},
        {"power_control": 0.5, "snr_db": 20},
        {"users": 50},
        {"users": 1},
        {"users": 1, "snr_db": np.inf},
        {"snr_db": np.inf},
        {"users": 3, "array": (1, 1), "snr_db": 25},
        {"users": 8, "slots": 2},
        {"users": 8, "slots": 20},
    ],
    ids=str,
)
def test_it_decodes_everybody_by_itself(options):
    frame = scene(**options)
    assert listed(joint_decode(frame.samples, CODEBOOK, fallback=False)) == as_set(frame.sent)


def test_it_makes_far_fewer_errors_than_ucs_in_strong_noise():
    frames = [scene(snr_db=-1, seed=seed) for seed in range(8)]
    joint = sum(len(listed(joint_decode(f.samples, CODEBOOK)) ^ as_set(f.sent)) for f in frames)
    assert 3 * joint < sum(len(ucs(f.samples) ^ as_set(f.sent)) for f in frames)


def test_the_dft_codebook_gives_the_same_list_by_fft_and_by_matrix():
    codebook = dft_codebook(LENGTH, BITS)
    frame = scene(codebook=codebook, phase_drift_deg=20)
    for form in (codebook, Codebook(codebook.matrix)):
        assert listed(joint_decode(frame.samples, form)) == as_set(frame.sent)


def test_users_who_collide_or_have_parallel_channels_are_told_apart():
    _, sent, channels = scene(users=10)
    sent[1, :2], sent[2, 1] = sent[0, :2], sent[0, 1]
    channels[:, 4], channels[:, 5] = channels[:, 3] * np.exp(0.6j), channels[:, 3] * 0.6
    samples = receive(np.random.default_rng(1), sent, channels, 15)
    assert listed(joint_decode(samples, CODEBOOK, fallback=False)) == as_set(sent)


def test_the_confidence_foretells_the_errors():
    confidence, right = [], []
    for seed in range(20):
        frame = scene(users=10, snr_db=-7, seed=seed, model="rayleigh")
        messages = joint_decode(frame.samples, CODEBOOK, min_confidence=0, fallback=False).messages
        confidence += messages.confidence.tolist()
        right += [tuple(path) in as_set(frame.sent) for path in segment(messages.bits, BITS)]
    confidence, right = np.array(confidence), np.array(right)
    assert 0.5 < right.mean() < 0.95
    assert confidence.mean() == pytest.approx(right.mean(), abs=0.07)
    assert right[confidence > 0.95].mean() > 0.95 > 0.65 > right[confidence < 0.5].mean()


@pytest.mark.parametrize("drift", [0, 180])
def test_channels_are_the_first_slots_and_near_the_least_squares_bound(drift):
    frame = scene(phase_drift_deg=drift, model="rayleigh")
    messages = joint_decode(frame.samples, CODEBOOK).messages
    users = [frame.sent.tolist().index(path) for path in segment(messages.bits, BITS).tolist()]
    error = np.mean(np.abs(messages.channels - frame.channels[0, users]) ** 2)
    bound = 20 / LENGTH / 10 / (6 - 20 / LENGTH)
    assert 0.7 * bound < error < 1.5 * bound


@pytest.mark.parametrize(("gain", "codebook_gain"), [(1e-25, 1), (1e25, 1), (1, 1e6)])
def test_scale_does_not_matter(gain, codebook_gain):
    samples = scene().samples
    plain = joint_decode(samples, CODEBOOK).messages
    scaled = joint_decode(samples * gain, Codebook(CODEBOOK.matrix * codebook_gain)).messages
    ours, theirs = (np.lexsort(messages.bits.T) for messages in (scaled, plain))
    assert np.array_equal(scaled.bits[ours], plain.bits[theirs])
    restored = scaled.channels[ours] * (codebook_gain / gain)
    np.testing.assert_allclose(restored, plain.channels[theirs], atol=0.02)


def test_threads_do_not_change_a_bit():
    samples = scene(snr_db=0).samples
    one, two = (joint_decode(samples, CODEBOOK, threads=count).messages for count in (1, 2))
    assert len(one.bits)
    for name, values in one.fields().items():
        assert np.array_equal(values, two.fields()[name])


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_a_fading_channel_gets_the_list_of_ucs(correlation):
    frame = scene(users=8, snr_db=15, slot_correlation=correlation)
    result = joint_decode(frame.samples, CODEBOOK)
    assert result.fell_back
    assert listed(result) == ucs(frame.samples) != set()
    assert result.messages.channels.any(axis=(1, 2)).all()
    assert result.messages.confidence.min() > 0.5


@pytest.mark.parametrize("name", ["ucs", "ucs_correlation", "ucs_paper"])
def test_a_named_fallback_gives_the_list_of_that_graph(name):
    sizes = {"users": 5, "fragment_bits": 7, "message_bits": 27, "slot_length": 30}
    sizes |= {"antennas_v": 2, "antennas_h": 8, "slot_correlation": 0.6, "snr_db": 15}
    ours = ucsflow.replay("ucs_joint", {**sizes, "joint.fallback": name})["joint.out"]
    assert as_set(ours.bits) == as_set(ucsflow.replay(name, sizes)["decoder.out"].bits) != set()


def test_a_function_can_be_the_fallback():
    fading = scene(users=8, snr_db=15, slot_correlation=0)
    mine = Messages(assemble(fading.sent, BITS))
    result = joint_decode(fading.samples, CODEBOOK, fallback=lambda samples, codebook: mine)
    assert result.fell_back
    assert result.messages is mine
    with pytest.raises(InputError, match="Messages of 48 bits"):
        joint_decode(fading.samples, CODEBOOK, fallback=lambda samples, codebook: None)
    with pytest.raises(InputError, match="ucs_paper"):
        joint_decode(fading.samples, CODEBOOK, fallback="ucs_papr")


def test_a_lone_strong_user_is_not_taken_for_a_fading_one():
    for seed in range(10):
        result = joint_decode(scene(users=1, snr_db=20, seed=seed).samples, CODEBOOK)
        assert not result.fell_back
        assert result.messages.confidence[0] > 0.999


def test_a_single_slot_goes_to_ucs():
    frame = scene(users=4, slots=1)
    result = joint_decode(frame.samples, CODEBOOK)
    assert result.fell_back
    assert listed(result) == as_set(frame.sent)


def test_noise_and_silence_give_empty_lists():
    frames = [scene(users=0, seed=seed).samples for seed in range(100)]
    for samples in (*frames, np.zeros_like(frames[0])):
        messages = joint_decode(samples, CODEBOOK).messages
        assert messages.bits.shape == (0, 6 * BITS)
        assert messages.channels.shape == (0, 2, 12)


@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (2, 1, 1, 1), (2, 2, 3, 3), (3, 8, 1, 1)])
def test_tiny_and_constant_frames_are_safe(shape):
    codebook = gaussian_codebook(shape[1], 1)
    for samples in (np.ones(shape, np.complex64), np.random.default_rng(0).normal(size=shape)):
        messages = joint_decode(samples, codebook).messages
        assert messages.bits.shape[1] == shape[0]
        assert np.isfinite(messages.channels).all()
        assert ((messages.confidence >= 0) & (messages.confidence <= 1)).all()


def test_a_start_from_the_truth_holds_and_one_from_nonsense_is_dropped():
    frame = scene(users=60, snr_db=15)
    nonsense = np.random.default_rng(1).integers(1 << BITS, size=(3, 6))
    options = {"max_rounds": 1, "effort": 0.01, "fallback": False}
    assert len(listed(joint_decode(frame.samples, CODEBOOK, **options))) < 5
    result = joint_decode(frame.samples, CODEBOOK, start=np.r_[frame.sent, nonsense], **options)
    assert listed(result) == as_set(frame.sent)


def test_bad_input_is_refused():
    samples = scene().samples
    with pytest.raises(InputError, match="shape"):
        joint_decode(samples[:, 1:], CODEBOOK)
    with pytest.raises(InputError, match="NaN"):
        joint_decode(samples * np.nan, CODEBOOK)
    with pytest.raises(InputError, match="start"):
        joint_decode(samples, CODEBOOK, start=np.full((1, 6), 1 << BITS))


def test_the_graph_at_full_size_meets_its_target():
    metrics = ucsflow.run("ucs_joint", {"snr_db": -1}, frames=2, seed=5).metrics
    assert metrics["p_e"] <= 0.01
    assert metrics["nmse_db"] < -9
    assert metrics["fallback"] == 0


def test_a_capture_decodes_by_the_receivers_name(folder):
    sizes = {"users": 10, "fragment_bits": 8, "message_bits": 45, "slot_length": 40, "snr_db": 0}
    assert ucsflow.run("ucs_joint", sizes, frames=2).metrics["p_e"] == 0
    frame = scene()
    np.savez("air.npz", received=frame.samples[None], codebook=CODEBOOK.matrix)
    ucsflow.run("decode", {"input": "air.npz", "output": "out.jsonl", "receiver": "ucs_joint"})
    text = (folder / "out.jsonl").read_text()
    assert all(bytes(path).hex() in text for path in frame.sent.tolist())


def test_the_nmse_counts_misses_and_false_messages_in_full():
    bits = np.eye(4, dtype=np.uint8)
    truth = Channels(np.array([1, 2, 3], np.complex64).reshape(1, 3, 1, 1))
    decoded = Messages(bits[[3, 1, 0]], channels=np.array([0.5, 2, 0]).reshape(3, 1, 1) + 0j)
    counts = MessageChannelMetrics().work(Messages(bits[:3]), decoded, truth).values
    assert counts["nmse_db"][:2] == (0.25 + 1 + 9, 14)
    assert counts["nmse_detected_db"][:2] == (1, 5)
    with pytest.raises(InputError, match="no channels"):
        MessageChannelMetrics().work(Messages(bits), Messages(bits), truth)
