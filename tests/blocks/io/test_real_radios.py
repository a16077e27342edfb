"""Guard bands, a codebook of one's own and swapped I and Q, in simulation and from files."""

import json
from pathlib import Path

import numpy as np
import pytest

import ucsflow
from tests.blocks.frontend.air import gaussian
from ucsflow import InputError

SIZES = {"message_bits": 32, "fragment_bits": 8, "slot_length": 40}
SIZES |= {"antennas_v": 2, "antennas_h": 8}
BAND = {"waveform": "ofdm", "fft_size": 96, "dc_null": True, "cyclic_prefix": 8}
LINK = {"users": 6, "snr_db": 15, "sent": "sent.jsonl"}

pytestmark = pytest.mark.usefixtures("folder")


def lists(name):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


def decodes(graph, **settings):
    ucsflow.run(graph, {"output": "got.jsonl", "receiver": "ucs_joint", **settings})
    sent, got = ([line["messages"] for line in lists(f"{n}.jsonl")] for n in ("sent", "got"))
    return sent == got


@pytest.mark.parametrize("dc_null", [False, True])
def test_the_subcarriers_lie_where_the_manual_says(dc_null):
    items = ucsflow.replay("ucs", SIZES | BAND | {"dc_null": dc_null, "users": 1})
    places = np.arange(40) - 20
    places += dc_null * (places >= 0)
    waves = np.exp(2j * np.pi * np.outer(places, np.arange(-8, 96)) / 96) / 96**0.5
    np.testing.assert_allclose(
        items["ofdm_tx.out"].data, items["encoder.out"].data @ waves, atol=1e-5
    )


def test_the_snr_is_that_on_a_used_subcarrier_and_the_prefix_counts_in_ebn0():
    settings = SIZES | BAND | {"users": 40, "channel": "rayleigh", "genie": False}
    clean, noisy = (
        ucsflow.replay("ucs", settings | {"snr_db": snr_db})["ofdm_rx.out"].data
        for snr_db in (200, 3)
    )
    snr_db = 20 * np.log10(np.linalg.norm(clean) / np.linalg.norm(noisy - clean))
    assert snr_db == pytest.approx(3, abs=0.4)
    metrics = ucsflow.run("ucs", settings | {"snr_db": 3}, frames=1).metrics
    expected = 3 + 10 * np.log10(4 * 40 * (1 + 8 / 96) / (40 * 32))
    assert metrics["ebn0_db"] == pytest.approx(expected)
    assert metrics["measured_ebn0_db"] == pytest.approx(expected, abs=0.2)


def test_a_band_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="need an fft_size of at least 41, not 40"):
        ucsflow.run("ucs", SIZES | BAND | {"fft_size": None}, frames=1)


@pytest.mark.parametrize(
    ("writer", "reader", "name"),
    [("record", "decode", "air.mat"), ("record_iq", "decode_iq", "air.sigmf-meta")],
)
def test_a_receiver_follows_the_band_and_the_scrambler(writer, reader, name):
    real = BAND | {"scramble": True, "user_delay": 2, "dc_offset_db": 0}
    ucsflow.run(writer, SIZES | LINK | real | {"output": name}, frames=2)
    assert decodes(reader, input=name)
    assert all(len(line["confidence"]) == 6 for line in lists("got.jsonl"))
    for conflict in ({"fft_size": 128}, {"scramble": False}):
        with pytest.raises(InputError, match=next(iter(conflict))):
            decodes(reader, input=name, **conflict)


def test_a_late_raw_recording_with_a_tone_and_a_codebook_of_its_own():
    rng = np.random.default_rng(0)
    np.save("own.npy", 7 * gaussian(rng, 256, 40))
    shared = SIZES | BAND | {"codebook": "own.npy"}
    ucsflow.run("record_iq", shared | LINK | {"tone_db": 0, "output": "air.cf32"}, frames=2)
    lead = 0.03 * gaussian(rng, 171 * 16)
    np.concatenate([lead, np.fromfile("air.cf32", np.complex64), lead]).conj().tofile("air.cf32")
    assert decodes("decode_iq", **shared, input="air.cf32", sync=True, conjugate=True)


def test_swapped_i_and_q_are_named(caplog):
    ucsflow.run("record_iq", SIZES | BAND | LINK | {"output": "air.cf32"}, frames=1)
    np.fromfile("air.cf32", np.complex64).conj().tofile("air.cf32")
    assert not decodes("decode_iq", **SIZES | BAND, input="air.cf32")
    assert "Likely cause: I and Q are swapped" in caplog.text


def test_a_capture_without_a_codebook_takes_one_from_a_file():
    ucsflow.run("record", SIZES | LINK | {"output": "whole.npz"}, frames=2)
    np.savez("bare.npz", received=np.load("whole.npz")["received"].conj())
    assert decodes("decode", input="bare.npz", codebook="whole.npz", conjugate=True)


@pytest.mark.parametrize("graph", ["simulate", "record", "stream_rx", "gnuradio_tx"])
def test_a_codebook_of_the_wrong_shape_gets_both_shapes(graph):
    np.save("own.npy", np.ones((40, 255), complex))
    with pytest.raises(InputError, match=r"has the shape \(40, 255\).*need \(40, 256\)"):
        ucsflow.graph.resolve(graph, SIZES | {"codebook": "own.npy"})
