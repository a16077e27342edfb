"""Confidences hold where the loop stalls or channels change, and no finite frame ends a run."""

import numpy as np
import pytest

import ucsflow
from tests.blocks.joint.test_joint_receiver import BITS, CODEBOOK, as_set, listed, receive, scene
from ucsflow_blocks import ParityCheck, coded_decode, joint_decode, segment

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def turning(seed, users, cycles=0.1):
    """Four paths to a user, each with a Doppler shift of up to so many cycles in a slot."""
    rng = np.random.default_rng(seed)
    paths = scene(4 * users, seed=seed, array=(2, 4)).channels[0].reshape(users, 4, 2, 4) / 2
    shifts = cycles * np.cos(rng.uniform(0, 2 * np.pi, (users, 4)))
    turns = np.exp(2j * np.pi * shifts * np.arange(6)[:, None, None])
    sent = rng.integers(1 << BITS, size=(users, 6))
    return receive(rng, sent, np.einsum("skp,kpvh->skvh", turns, paths), 10), sent


@pytest.mark.parametrize(
    ("frame_of", "fallback"),
    [
        (lambda seed: scene(70, 15, seed=seed, slots=4, array=(2, 4))[:2], False),
        (lambda seed: scene(80, 15, seed=seed, slots=4, array=(4, 4), model="rayleigh")[:2], False),
        (lambda seed: turning(seed, 20), False),
        (lambda seed: turning(seed, 26), True),
    ],
    ids=["8 antennas", "16 antennas", "turning", "turning, with the fallback"],
)
def test_at_most_a_tenth_of_the_sure_messages_are_false(frame_of, fallback):
    right, confidence = [], []
    for samples, sent in map(frame_of, range(4)):
        found = joint_decode(samples, CODEBOOK, min_confidence=0, fallback=fallback).messages
        right += [tuple(path) in as_set(sent) for path in segment(found.bits, BITS)]
        confidence += found.confidence.tolist()
    right, confidence = np.array(right), np.array(confidence)
    assert np.sum(~right) >= 5, "the case is too easy"
    assert np.sum(~right[confidence > 0.9]) <= 0.1 * np.sum(confidence > 0.9)
    assert confidence[~right].mean() < 0.8


def test_users_who_move_over_multipath_are_followed(caplog):
    code = {"message_bits": 64, "fragment_bits": 8, "slot_length": 48, "antennas_h": 8, "users": 10}
    speed = {"speed_kmh": 30, "carrier_ghz": 3.5, "slot_period_ms": 1}
    link = {"channel": "rayleigh", "waveform": "ofdm", "user_delay": 2, "cyclic_prefix": 3}
    assert ucsflow.run("ucs_joint", code | speed | link, frames=3).metrics["p_e"] <= 0.1
    assert not caplog.messages


def test_many_users_on_the_same_codewords_do_not_diverge():
    _, sent, channels = scene(users=25)
    sent[:, :2] = sent[0, :2]
    result = joint_decode(receive(np.random.default_rng(0), sent, channels, 15), CODEBOOK)
    assert listed(result) & as_set(sent)
    assert np.isfinite(result.messages.channels).all()


def _odd_frames():
    noise, shape = scene(users=0).samples.astype(np.complex128), (6, 40, 2, 12)
    spike = np.zeros(shape, complex)
    spike[2, 3, 1, 1] = 1
    return {
        "spike": spike,
        "spike in noise": noise + 1e12 * spike,
        "one slot": noise * (np.arange(6) == 3)[:, None, None, None],
        "one antenna": scene().samples * spike.any(axis=(0, 1)),
        "one codeword": np.broadcast_to(CODEBOOK.matrix[:, 5, None, None], shape),
        "huge": noise * 1e37,
        "tiny": noise * 1e-300,
    }


@pytest.mark.parametrize("name", _odd_frames())
@pytest.mark.parametrize("max_delay", [0, 3])
def test_finite_samples_give_a_list(name, max_delay):
    samples, check = _odd_frames()[name], ParityCheck(44, BITS)
    coded = CODEBOOK.replace(message_bits=44, parity_check=bool(check.check_bits))
    for decode, codebook in ((joint_decode, CODEBOOK), (coded_decode, coded)):
        found = decode(samples, codebook, max_delay=max_delay, max_rounds=4).messages
        assert ((found.confidence >= 0) & (found.confidence <= 1)).all()
