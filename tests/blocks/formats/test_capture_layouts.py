"""Captures whose axes are in another order: read rightly and told, or refused."""

from itertools import permutations

import numpy as np
import pytest

import ucsflow
from tests.blocks.formats.array_forms import complex_draws, save_as
from ucsflow import InputError
from ucsflow_blocks.io.capture import CaptureReader

pytestmark = pytest.mark.usefixtures("folder")
SIZES = {"fragment_bits": 6, "message_bits": 24, "slot_length": 40, "users": 5, "snr_db": 10}


def simulated(frames, **settings):
    ucsflow.run("record", SIZES | settings, frames=frames, seed=2)
    with np.load("capture.npz") as capture:
        return dict(capture)


def read(arrays, form="npz", **options):
    with CaptureReader(save_as(form, **arrays), **options) as capture:
        frames = np.stack([capture.frame(number) for number in range(capture.shape[0])])
        return frames, capture.codebook().matrix


@pytest.mark.parametrize("kept", [(), ("message_bits",), ("message_bits", "version")], ids=str)
@pytest.mark.parametrize(
    ("frames", "rows", "columns"), [(1, 1, 16), (3, 1, 16), (1, 5, 8), (3, 5, 8), (3, 4, 4)]
)
def test_reversed_axes(frames, rows, columns, kept, caplog):
    stored = simulated(frames, antennas_v=rows, antennas_h=columns)
    arrays = {"received": stored["received"].squeeze().T, "codebook": stored["codebook"].T}
    received, codebook = read(arrays | {name: stored[name] for name in kept}, "mat")
    np.testing.assert_array_equal(received, stored["received"])
    np.testing.assert_array_equal(codebook, stored["codebook"])
    assert "(reversed)" in caplog.text
    assert "is read as codewords,slot_length" in caplog.text


@pytest.mark.parametrize("order", list(permutations(range(4))), ids=str)
def test_every_order_of_a_linear_array(order, caplog):
    stored = simulated(3, antennas_v=1, antennas_h=16, channel="rayleigh")
    turned = stored["received"].squeeze().transpose(order)
    names = ",".join(np.array(["frames", "slots", "slot_length", "antennas"])[list(order)])
    arrays = {**stored, "received": turned}
    np.testing.assert_array_equal(read(arrays, axes=names)[0], stored["received"])
    try:
        received = read(arrays)[0]
    except InputError as error:
        received, refusal = None, str(error)
    if received is None:
        assert "capture_axes" in refusal
    elif len(received) == 1:
        # Nothing tells frames from a second axis of antennas.
        assert "antennas_v=3" in caplog.text or "antennas_h=3" in caplog.text
    else:
        np.testing.assert_array_equal(received, stored["received"])


def test_our_own_capture_with_slots_for_parity_is_read_without_a_word(caplog):
    received = complex_draws(2, 7, 10, 3, 5)
    arrays = {"received": received, "codebook": complex_draws(10, 16), "message_bits": 12}
    np.testing.assert_array_equal(read(arrays | {"version": 1})[0], received)
    assert not caplog.text


@pytest.mark.parametrize("snr_db", [-20, 0, 30])
@pytest.mark.parametrize("channel", ["gbsm", "rayleigh", "awgn"])
def test_the_samples_never_speak_against_the_right_order(channel, snr_db):
    stored = simulated(1, antennas_v=2, antennas_h=8, channel=channel, snr_db=snr_db, users=30)
    received = stored["received"]
    received[:, :, :, 0, 0] += 10 * np.exp(0.3j * np.arange(40))
    arrays = {"received": received, "codebook": stored["codebook"]}
    np.testing.assert_array_equal(read(arrays)[0], received)


def test_decode_takes_other_names_and_a_run_of_samples():
    stored = simulated(2, antennas_v=2, antennas_h=8, sent="sent.jsonl")
    path = save_as("mat", Y=stored["received"].reshape(2, 160, 16), A=stored["codebook"])
    names = {"capture_array": "Y", "codebook_array": "A"}
    axes = "frames, slots*slot_length, antennas_v:2*antennas_h"
    ucsflow.run("decode", names | {"input": path, "capture_axes": axes, "output": "got.jsonl"})
    with open("got.jsonl") as got, open("sent.jsonl") as sent:
        assert got.read() == sent.read()
