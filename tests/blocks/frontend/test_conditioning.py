import json
from pathlib import Path

import numpy as np
import pytest

import ucsflow
from tests.blocks.frontend.air import codebook_of, gaussian, noisy, transmission
from ucsflow_blocks.frontend import condition, ofdm_demodulate, ofdm_modulate
from ucsflow_blocks.tbm.modulation import TensorModulation
from ucsflow_blocks.types import Signals

TIMES = np.arange(6 * 64).reshape(6, 64, 1, 1)


def error_db(samples, clean):
    return 10 * np.log10(np.mean(abs(samples - clean) ** 2))


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def clean(rng):
    return noisy(rng, transmission(rng, codebook_of())[0], 15)


def test_clean_frames_of_every_kind_pass_untouched():
    for seed in range(150):
        rng = np.random.default_rng(seed)

        def pick(*options, rng=rng):
            return options[rng.integers(len(options))]

        codebook, ofdm = codebook_of(pick("gaussian", "dft"), pick(32, 64)), pick(False, True)
        frame, _ = transmission(
            rng,
            codebook,
            users=pick(0, 1, 1, 2, 10, 60),
            slots=pick(1, 2, 8),
            array=pick((1, 1), (1, 2), (2, 2), (4, 8)),
            model=pick("gbsm", "rayleigh", "sparse_grid"),
            delay=pick(0, 4) * ofdm,
            power_control=pick(0, 1),
            slot_correlation=pick(1, 1, 0),
        )
        frame = noisy(rng, frame, pick(-10, 10, 60))
        result = condition(frame, codebook, subcarriers=ofdm, cyclic_prefix=7 * ofdm)
        assert result.samples is frame, seed
        assert not result.dead_antennas, seed


@pytest.mark.parametrize("ofdm", [False, True])
@pytest.mark.parametrize("kind", ["gaussian", "dft"])
def test_codewords_that_look_like_faults_are_left_alone(rng, kind, ofdm):
    codebook = codebook_of(kind)
    for fragments in ([0] * 6, [1] * 6, [0, 0, 0, 0, 0, 1], [0, 1, 2, 3, 255, 254], [77] * 6):
        frame, _ = transmission(rng, codebook, users=1, indices=np.array([fragments]))
        frame = noisy(rng, frame, 30)
        assert condition(frame, codebook, subcarriers=ofdm).samples is frame, fragments


def peaky(rng, users):
    """TBM signals, which have peaks in time and lines in frequency."""
    bits = rng.integers(2, size=(users, 96), dtype=np.uint8)
    return TensorModulation().signals(bits, 100)


@pytest.mark.parametrize("ofdm", [False, True])
def test_examples_tell_a_schemes_own_peaks_from_faults(rng, ofdm):
    known = {"subcarriers": ofdm, "examples": Signals(peaky(rng, 32))}
    mistaken = 0
    for users in (1, 2, 5, 20) * 5:
        frame = np.tensordot(peaky(rng, users), gaussian(rng, users, 2, 8), (0, 0))
        frame = noisy(rng, frame * (100 / users) ** 0.5, 30)
        assert condition(frame, **known).samples is frame
        mistaken += condition(frame, subcarriers=ofdm).samples is not frame
    assert mistaken

    impulses = 10 * gaussian(rng, *frame.shape) * (rng.random((32, 100, 1, 1)) < 0.01)
    for fault in (impulses, np.ones_like(frame)):
        faulty = frame + (ofdm_demodulate(fault, 0, axis=1) if ofdm else fault)
        assert error_db(condition(faulty, **known).samples, frame) < -17


def test_without_a_codebook_one_of_two_antennas_is_not_called_noisy(rng):
    signals = gaussian(rng, 32, 4, 100)
    frame = noisy(rng, signals[0, :, :, None, None] * np.array([[1, 0.01]]), 20)
    assert condition(frame).noisy_antennas == (0,)
    assert condition(frame, examples=Signals(signals)).samples is frame


def test_decode_leaves_a_scheme_with_peaks_alone(folder):
    link = {"scheme": "tbm", "users": 1, "antennas_h": 2, "snr_db": 20}
    ucsflow.run("record", link | {"output": "c.npz"}, frames=1)
    assert ucsflow.run("decode", {"input": "c.npz"}).metrics["conditioned"] == 0


@pytest.mark.parametrize("level_db", [-10, 0, 30])
@pytest.mark.parametrize("frequency", [0, -0.3217])
def test_a_tone_is_measured_and_removed(rng, clean, frequency, level_db):
    tone = 10 ** (level_db / 20) * np.exp(2j * np.pi * (frequency * TIMES + rng.random((2, 8))))
    result = condition(clean + tone, codebook_of())
    (found,) = result.tones
    assert found.frequency == pytest.approx(frequency, abs=1e-4)
    assert 10 * np.log10(found.power) == pytest.approx(level_db, abs=1.5)
    # Least squares takes one of 384 dimensions with it: −26 dB.
    assert error_db(result.samples, clean) < -21


def test_a_drifting_tone_is_removed_slot_by_slot(rng, clean):
    drift = np.cumsum(0.002 * rng.normal(size=TIMES.size)).reshape(TIMES.shape)
    tone = 20 * gaussian(rng, 2, 8) * np.exp(1j * (0.7 * TIMES + drift))
    assert error_db(condition(clean + tone).samples, clean) < -10


@pytest.mark.parametrize("shape", [(6, 64, 1, 1), (6, 64, 2, 8)], ids=["all antennas", "each"])
def test_impulses_are_blanked(rng, clean, shape):
    hit = np.broadcast_to(rng.random(shape) < 0.015, clean.shape)
    result = condition(clean + 10 * gaussian(rng, *clean.shape) * hit, codebook_of())
    assert 0.75 < result.impulse_share / hit.mean() < 2
    assert error_db(result.samples, clean) < -14


def test_faulty_antennas_are_named(rng, clean):
    faulty = clean.copy()
    faulty[:, :, 1, 3], faulty[:, :, 0, 5] = 10 * gaussian(rng, 6, 64), 0
    result = condition(faulty, codebook_of())
    assert (result.noisy_antennas, result.dead_antennas) == ((11,), (5,))
    assert np.mean(abs(result.samples[:, :, 1, 3]) ** 2) < 0.5
    assert np.array_equal(result.samples[:, :, 1, 4], clean[:, :, 1, 4])


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_faults_in_time_are_found_together_behind_the_demodulator(rng, clean, scale):
    times = ofdm_modulate(clean, 7, axis=1)
    clock = np.arange(6 * 71).reshape(6, 71, 1, 1)
    times = times + gaussian(rng, 2, 8) + gaussian(rng, 2, 8) * np.exp(0.5j * clock)
    times[2, 30] += 20 * gaussian(rng, 2, 8)
    received = (scale * ofdm_demodulate(times, 7, axis=1)).astype(np.complex64)
    result = condition(received, codebook_of(), subcarriers=True, cyclic_prefix=7)
    frequencies = sorted(2 * np.pi * tone.frequency for tone in result.tones)
    assert frequencies == pytest.approx([0, 0.5], abs=1e-3)
    assert 1 <= 384 * result.impulse_share <= 2.5
    assert error_db(result.samples / scale, clean) < -17


def test_decode_mends_a_capture_and_says_so_twice_at_most(folder, caplog):
    sizes = {"users": 10, "fragment_bits": 8, "message_bits": 32, "slot_length": 40}
    link = {"dc_offset_db": 0, "faulty_antennas": 1, "antennas_h": 8}
    ucsflow.run("record", sizes | link | {"output": "c.npz", "sent": "sent.jsonl"}, frames=3)
    result = ucsflow.run("decode", {"input": "c.npz", "output": "got.jsonl"})
    sent, got = (
        [set(json.loads(line)["messages"]) for line in Path(name).read_text().splitlines()]
        for name in ("sent.jsonl", "got.jsonl")
    )
    assert got == sent
    assert result.metrics["conditioned"] == 1
    offsets = [text for text in caplog.messages if "DC offset" in text]
    assert offsets[0].startswith("frame 0: removed a DC offset, at")
    assert offsets[1:] == ["3 frames (0, 1, 2): removed a DC offset."]
    assert (
        "conditioned" not in ucsflow.run("decode", {"input": "c.npz", "condition": False}).metrics
    )
