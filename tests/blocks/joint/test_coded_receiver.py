import logging

import numpy as np
import pytest

import ucsflow
from ucsflow import InputError
from ucsflow_blocks import (
    ParityCheck,
    coded_decode,
    dft_codebook,
    encode,
    joint_decode,
    segment,
    to_hex,
)
from ucsflow_blocks.io._framing import describe, mismatch
from ucsflow_blocks.io.streams import _stream_format

# Four slots of 10 bits, of which 8 are the check's.
SIZES = {"message_bits": 32, "fragment_bits": 10, "slot_length": 48}
ARRAY = {"antennas_v": 2, "antennas_h": 8}
CODEBOOK = dft_codebook(48, 10, shuffled=True).replace(message_bits=32, parity_check=True)


def rayleigh_frame(users, ebn0_db, seed, fragments=ParityCheck(32, 10).encode):  # noqa: B008
    rng = np.random.default_rng(seed)
    bits = rng.integers(2, size=(users, 32), dtype=np.uint8)
    channels, noise = (
        rng.normal(size=(*shape, 2, 8, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]
        for shape in ((users,), (4, 48))
    )
    channels *= np.sqrt(8 * 10 ** (ebn0_db / 10))
    signals = encode(fragments(bits), CODEBOOK.matrix)
    return np.einsum("ksn,kvh->snvh", signals, channels) + noise, bits


def are_right(messages, bits):
    return np.isin(to_hex(messages.bits), to_hex(bits))


def test_the_benchmark_point_is_met_with_100_bits_in_3200_uses():
    result = ucsflow.run("ucs_coded", {"ebn0_db": -13.6}, frames=1, seed=1414)
    assert result.metrics["p_e"] <= 0.05
    assert result.metrics["channel_uses"] == 3200
    assert result.metrics["measured_ebn0_db"] == pytest.approx(-13.6, abs=0.1)
    assert result.metrics["failed_checks"] == 0


def test_the_check_decodes_far_more_users_than_the_plain_receiver():
    samples, bits = rayleigh_frame(20, -9, 0)
    coded = are_right(coded_decode(samples, CODEBOOK).messages, bits)
    plain = are_right(joint_decode(samples, CODEBOOK, fallback=False).messages, bits)
    assert coded.sum() > 1.4 * plain.sum() > 0


def test_as_many_messages_are_false_as_their_confidences_say():
    confidence, false = [], 0
    for seed in range(20):
        samples, bits = rayleigh_frame(20, -9.5, seed)
        found = coded_decode(samples, CODEBOOK, min_confidence=0).messages
        confidence += found.confidence.tolist()
        false += np.sum(~are_right(found, bits))
    expected = len(confidence) - sum(confidence)
    assert expected > 3
    assert expected / 3 < false < 2 * expected


def test_an_overloaded_frame_still_gives_right_messages_and_few_false_ones():
    right = []
    for seed in range(4):
        samples, bits = rayleigh_frame(100, 0, seed)
        right += are_right(coded_decode(samples, CODEBOOK, max_rounds=8).messages, bits).tolist()
    assert 10 < sum(right) < 300
    assert np.mean(right) > 0.9


def test_noise_silence_and_a_dc_offset_give_no_message():
    noise, _ = rayleigh_frame(0, 0, 0)
    for samples in (noise, 0 * noise, noise + 3):
        assert coded_decode(samples, CODEBOOK).messages.bits.shape == (0, 32)


def test_the_result_depends_on_neither_threads_nor_scale():
    samples, bits = rayleigh_frame(20, -2, 0)
    one = coded_decode(samples, CODEBOOK).messages
    two = coded_decode(samples * 2.0**-60, CODEBOOK, threads=2).messages
    assert sorted(to_hex(one.bits)) == sorted(to_hex(bits))
    assert (one.bits == two.bits).all()
    np.testing.assert_allclose(one.channels * 2.0**-60, two.channels, rtol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"waveform": "ofdm", "user_delay": 3, "cyclic_prefix": 3},
        {"phase_drift_deg": 180},
        {"channel": "gbsm"},
        {"slot_correlation": 0.95},
    ],
    ids=str,
)
def test_it_takes_delays_drift_and_other_channels(settings):
    result = ucsflow.run("ucs_coded", SIZES | ARRAY | {"users": 8} | settings, frames=1)
    assert result.metrics["p_e"] == 0


@pytest.mark.parametrize(
    ("record", "decode", "name"),
    [("record", "decode", "c.npz"), ("record_iq", "decode_iq", "c.sigmf-meta")],
)
def test_recordings_know_their_code(folder, record, decode, name):
    if decode == "decode_iq":
        pytest.importorskip("sigmf")
    sent = SIZES | ARRAY | {"messages": "0badcafe,12345678", "output": name}
    told = {"input": name, "output": "out.jsonl", "receiver": "ucs_coded"}
    told |= SIZES | ARRAY if decode == "decode_iq" else {}
    ucsflow.run(record, sent | {"parity_check": True}, frames=1)
    ucsflow.run(decode, told)
    assert all(text in (folder / "out.jsonl").read_text() for text in ("0badcafe", "12345678"))
    ucsflow.run(record, sent, frames=1)
    with pytest.raises(InputError, match="parity_check"):
        ucsflow.run(decode, told)


def test_a_stream_says_whether_it_has_the_check():
    samples = np.ones((4, 48, 2, 8), np.complex64)
    coded, plain = (
        describe(samples.shape, CODEBOOK.replace(parity_check=value)) for value in (True, False)
    )
    sent = _stream_format.encode(_stream_format.StreamMessage("first", 0, 0.0, coded, samples))
    received = _stream_format.decode(sent).description
    assert not mismatch(received, coded)
    assert "parity_check=1 (here 0)" in mismatch(received, plain)
    assert "parity_check=0 (here 1)" in mismatch(plain, coded)


def test_users_without_the_check_are_counted_and_not_listed():
    samples, _ = rayleigh_frame(10, 10, 0, lambda bits: segment(bits, 10))
    result = coded_decode(samples, CODEBOOK)
    assert (len(result.messages.bits), result.failed) == (0, 10)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"segmenter.type": "slot_segmenter"}, "fail the parity check"),
        ({"message_bits": 30}, "no bits"),
    ],
)
def test_the_block_warns_once_of_a_check_that_cannot_work(caplog, settings, words):
    with caplog.at_level(logging.WARNING):
        ucsflow.run("ucs_coded", SIZES | ARRAY | {"users": 5} | settings, frames=2)
    assert caplog.text.count(words) == 1


def test_frames_that_do_not_fit_the_check_are_refused():
    samples, _ = rayleigh_frame(1, 0, 0)
    with pytest.raises(InputError, match="take 4 slots, but the frame has 3"):
        coded_decode(samples[:3], CODEBOOK)
    with pytest.raises(InputError, match="at least two"):
        coded_decode(samples[:1], CODEBOOK.replace(message_bits=8))
