import re

import numpy as np
import pytest
from scipy.signal import resample

import ucsflow
from tests.blocks.frontend.air import codebook_of, gaussian, noisy, on_the_air, transmission
from ucsflow_blocks import AntennaSamples, encode
from ucsflow_blocks.frontend import diagnose, likely_cause
from ucsflow_blocks.measure._list_check import Assumptions, Doubt, judge_list

CODEBOOK = codebook_of()
SMALL = {"message_bits": 48, "fragment_bits": 8, "slot_length": 64, "antennas_h": 8, "users": 8}


def judge(samples, indices, stitches=True, **options):
    return judge_list(
        samples,
        encode(indices, CODEBOOK.matrix),
        48,
        Assumptions(stitches_by_channel=stitches),
        **options,
    )


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.mark.parametrize(
    "link",
    [
        {},
        {"users": 0},
        {"users": 1, "array": (1, 1)},
        {"users": 1, "slot_correlation": 0},
        {"users": 3, "array": (2, 2)},
        {"users": 90, "array": (4, 8), "model": "rayleigh"},
        {"phase_drift_deg": 180},
        {"slot_correlation": 0.9},
        {"power_control": 0.5},
        {"delay": 5},
    ],
    ids=str,
)
def test_a_right_list_raises_no_doubt(rng, link):
    for snr_db in (3, 10, 60):
        samples, sent = transmission(rng, CODEBOOK, **link)
        gains = 10 ** (rng.normal(size=samples.shape[2:]) * 2 / 20)
        assert not judge(noisy(rng, samples, snr_db) * gains, sent, max_delay=link.get("delay", 0))


def test_wrong_lists_are_told_apart(rng):
    samples, sent = transmission(rng, CODEBOOK, users=20, array=(4, 8), model="rayleigh")
    samples = noisy(rng, samples, 10)
    swapped = sent.copy()
    swapped[:, 4] = np.roll(sent[:, 4], 1)
    padded = np.vstack([sent, rng.integers(256, size=(10, 6))])
    assert judge(samples, sent[:0]) is Doubt.EMPTY
    assert judge(samples, sent[:10]) is Doubt.PARTIAL
    assert judge(samples, rng.integers(256, size=(20, 6))) is Doubt.PARTIAL
    assert judge(samples, swapped) is Doubt.MIXED
    assert judge(samples, padded) is judge(samples, padded, stitches=False) is Doubt.MIXED
    assert judge(gaussian(rng, *samples.shape), sent) is Doubt.MIXED
    assert judge(samples, sent[:19]) is None


def test_a_list_that_fills_the_slots_is_excused_by_fading_only_if_that_shows(rng):
    codebook, link = codebook_of(bits=12), {"array": (4, 16), "model": "rayleigh", "slots": 16}
    for users, correlation, doubt in ((120, 1, Doubt.PARTIAL), (55, 0.5, None)):
        samples, sent = transmission(rng, codebook, users, slot_correlation=correlation, **link)
        listed = encode(sent[:55], codebook.matrix)
        assert judge_list(noisy(rng, samples, 10), listed, 48, Assumptions()) is doubt


def test_a_right_list_of_a_pilot_scheme_on_fading_channels_raises_no_doubt(caplog):
    code = {"message_bits": 28, "header_bits": 9, "pilot_length": 64, "code_bits": 128}
    link = {"users": 2, "slot_length": 50, "antennas_h": 4, "slot_correlation": 0.85}
    assert ucsflow.run("fasura", code | link | {"crc_bits": 16}, frames=2).metrics["p_e"] == 0
    assert not caplog.messages


def test_users_with_one_channel_cannot_be_stitched(rng):
    sent = rng.integers(256, size=(4, 6))
    samples = encode(sent, CODEBOOK.matrix).sum(axis=0)[:, :, None, None] * np.ones((2, 8))
    assert judge(noisy(rng, samples, 20), sent) is Doubt.ALIKE
    assert judge(noisy(rng, samples, 20), sent, stitches=False) is None
    assert "too alike" in likely_cause(AntennaSamples(noisy(rng, samples, 20)), CODEBOOK)


def test_overload_is_named(rng):
    codebook = codebook_of(bits=11)
    samples = noisy(rng, transmission(rng, codebook, users=150, array=(4, 16))[0], 10)
    assert likely_cause(AntennaSamples(samples), codebook).startswith("overload")


def shifted(rng, by):
    frames = [on_the_air(transmission(rng, CODEBOOK)[0], None) for _ in range(3)]
    return np.concatenate(frames)[384 - by : 768 - by].reshape(6, 64, 2, 8)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda rng: shifted(rng, 1), "timing: the slots start +1"),
        (lambda rng: shifted(rng, -20), "timing: the slots start -20 samples"),
        (lambda rng: shifted(rng, 128), "timing: other users, or none, are there from slot 2"),
        (
            lambda rng: shifted(rng, 0) * np.exp(1j * np.arange(64) / 64 * np.pi)[:, None, None],
            "a carrier offset of +0.",
        ),
        (lambda rng: transmission(rng, CODEBOOK, delay=5)[0], "delays: the users arrive"),
        (lambda rng: shifted(rng, 0).conj(), "I and Q"),
        (
            lambda rng: resample(shifted(rng, 0).reshape(384, 2, 8), 386)[:384].reshape(
                6, 64, 2, 8
            ),
            "clock drift",
        ),
        (lambda rng: transmission(rng, codebook_of(seed=1))[0], "another codebook"),
        (lambda rng: transmission(rng, CODEBOOK, slot_correlation=0)[0], "channels that change"),
        (lambda rng: shifted(rng, 0) + 1, "a DC offset"),
    ],
)
def test_the_cause_is_named(rng, make, cause):
    assert likely_cause(AntennaSamples(noisy(rng, make(rng), 10)), CODEBOOK).startswith(cause)


def test_delays_are_no_cause_for_a_receiver_that_takes_them(rng):
    data = noisy(rng, transmission(rng, CODEBOOK, delay=10)[0], 10)
    samples = AntennaSamples(data, waveform="subcarriers", cyclic_prefix=10)
    assert not diagnose(samples, CODEBOOK, max_delay=10).is_cause
    assert diagnose(samples, CODEBOOK, max_delay=4).text.startswith("delays of")
    assert "ucs_joint" in diagnose(samples, CODEBOOK).text


def test_a_neighbouring_cell_is_told_from_missed_users(rng):
    samples, sent = transmission(rng, CODEBOOK)
    listed = encode(sent, CODEBOOK.matrix)
    for seed, is_named in ((1, True), (0, False)):
        both = noisy(rng, samples + transmission(rng, codebook_of(seed=seed))[0], 15)
        text, is_cause = diagnose(AntennaSamples(both), CODEBOOK, listed=listed)
        assert is_cause == text.startswith("another transmitter") == is_named


def test_weak_users_beside_strong_ones_over_multipath_raise_no_doubt(rng):
    sent, samples = rng.integers(256, size=(8, 6)), 0
    for path in (1, 0.7, 0.5, 0.5):
        for user, gain in zip(sent, np.geomspace(0.01, 1, 8), strict=True):
            one = transmission(rng, CODEBOOK, 1, array=(4, 8), delay=4, indices=user[None])[0]
            samples += path * gain * one
    assert not judge(noisy(rng, samples, 60), sent, max_delay=4)


@pytest.mark.parametrize("receiver", ["ucs", "ucs_joint"])
def test_a_recording_that_is_one_sample_late_says_why_it_fails(folder, caplog, receiver):
    ucsflow.run("record_iq", SMALL | {"output": "air.cf32"}, frames=3)
    settings = {k: v for k, v in SMALL.items() if k != "users"}
    settings |= {"input": "air.cf32", "receiver": receiver}
    ucsflow.run("decode_iq", settings, frames=1)
    assert "Likely cause" not in caplog.text
    ucsflow.run("decode_iq", settings | {"skip_samples": 1})
    (first,) = [text for text in caplog.messages if "Likely cause" in text]
    assert "frame 0: a strong signal decoded to nothing" in first
    assert "timing: the slots start -1" in first
    assert "2 frames (0, 1): a strong signal decoded to nothing." in caplog.messages


@pytest.mark.parametrize(
    ("graph", "settings"),
    [("ccs_mmv_amp", {}), ("tbm", {"shape": [32, 24]})],
)
def test_other_schemes_are_checked_through_their_own_transmitter(caplog, graph, settings):
    settings = SMALL | settings | {"users": 4}
    assert ucsflow.run(graph, settings, frames=1).metrics["p_e"] == 0
    assert "Likely cause" not in caplog.text
    ucsflow.run(graph, settings | {"waveform": "ofdm", "user_delay": 6}, frames=1)
    assert re.search("Likely cause: delays|Seen: nothing more", caplog.text)
    for advice in ("ucs_joint", "sync=true", "too alike", "conditioner"):
        assert advice not in caplog.text


def test_a_sweep_leaves_the_check_out_in_silence(caplog):
    ucsflow.sweep("ucs", {"snr_db": [10]}, settings=SMALL | {"channel": "awgn"}, frames=1)
    assert not caplog.messages
