"""OFDM, front-end faults and idle gaps reach a receiver through every kind of file and stream."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ucsflow
from ucsflow import InputError

SIZES = {"message_bits": 18, "fragment_bits": 6, "slot_length": 24}
SIZES |= {"antennas_v": 2, "antennas_h": 4}
OFDM = {"waveform": "ofdm", "cyclic_prefix": 5}
AIR = {"users": 2, "traffic": "poisson", "cfo": 0.01, "adc_bits": 6, "gain_error_db": 1}


def simulated(settings):
    """What the receiver of `ucs` is given in frame 1."""
    items = ucsflow.replay("ucs", SIZES | AIR | settings | {"genie": False}, frame=1)
    return items["ofdm_rx.out" if "waveform" in settings else "adc.out"]


def assert_same(samples, expected):
    np.testing.assert_array_equal(samples.data, expected.data)
    assert (samples.waveform, samples.cyclic_prefix) == (expected.waveform, expected.cyclic_prefix)


@pytest.mark.parametrize("name", ["air.npz", "air.mat"])
@pytest.mark.parametrize("prefix", [5, 0])
def test_a_capture_holds_subcarriers_and_knows_their_prefix(folder, name, prefix):
    link = OFDM | {"cyclic_prefix": prefix}
    ucsflow.run("record", SIZES | AIR | link | {"output": name}, frames=2)
    items = ucsflow.replay("decode", {"input": name, "output": "out.jsonl"}, frame=1)
    assert_same(items["capture.out"], simulated(link))


@pytest.mark.parametrize("name", ["air.sigmf-meta", "air.cf32"])
@pytest.mark.parametrize("link", [OFDM, OFDM | {"idle_gap": 11}, {"idle_gap": 11}])
def test_a_recording_holds_the_time_samples(folder, name, link):
    pytest.importorskip("sigmf")
    ucsflow.run("record_iq", SIZES | AIR | link | {"output": name}, frames=2)
    times = 3 * (24 + link.get("cyclic_prefix", 0)) + link.get("idle_gap", 0)
    assert (folder / name.replace("meta", "data")).stat().st_size == 2 * times * 8 * 8
    settings = SIZES | link | {"input": name, "output": "out.jsonl"}
    items = ucsflow.replay("decode_iq", settings, frame=1)
    assert_same(items["ofdm_rx.out" if "waveform" in link else "recording.out"], simulated(link))


@pytest.mark.parametrize(
    ("written", "read", "cause"),
    [
        (OFDM, {"waveform": "single_carrier"}, r"has waveform=ofdm \(here single_carrier\)"),
        ({}, OFDM, r"has waveform=single_carrier \(here ofdm\)"),
        (OFDM, {"cyclic_prefix": 7}, r"has cyclic_prefix=5 \(here 7\)\."),
        (OFDM, OFDM | {"slot_length": 20}, r"has slot_length=24 \(here 20\)"),
        ({"idle_gap": 9}, {"idle_gap": 0}, r"has idle_gap=9 \(here 0\)"),
        ({"idle_jitter": 500}, {}, "gaps of varying length. Set sync=true"),
    ],
)
def test_sigmf_metadata_refuses_another_waveform(folder, written, read, cause):
    pytest.importorskip("sigmf")
    ucsflow.run("record_iq", SIZES | {"users": 1} | written, frames=2)
    with pytest.raises(InputError, match=cause):
        ucsflow.run("decode_iq", SIZES | read)


def streamed(kind, sent, received):
    with tempfile.TemporaryDirectory() as short_path, ThreadPoolExecutor(1) as pool:
        common = SIZES | {"endpoint": f"ipc://{short_path}/air"}
        sender = pool.submit(ucsflow.run, f"{kind}_tx", common | sent, frames=2)
        settings = common | received | {"output": "out.jsonl"}
        ucsflow.run(f"{kind}_rx", settings, frames=2, taps={"ofdm_rx.out": "tap.npz"})
        sender.result()
    with np.load("tap.npz") as tap:
        return tap["1/data"]


@pytest.mark.parametrize(("kind", "receiver_s"), [("stream", AIR), ("gnuradio", {})])
@pytest.mark.parametrize("band", [{}, {"fft_size": 64, "dc_null": True}])
def test_a_stream_carries_ofdm_with_gaps(folder, kind, receiver_s, band):
    link = OFDM | band | {"idle_gap": 11}
    np.testing.assert_array_equal(
        streamed(kind, AIR | link, receiver_s | link), simulated(link).data
    )
    assert len([json.loads(line) for line in (folder / "out.jsonl").read_text().splitlines()]) == 2


def test_a_sweep_varies_the_emulated_link():
    faults = {"over": {"tone_db": [-40, 30]}, "frames": 2, "workers": 0}
    settings = SIZES | OFDM | {"users": 2, "user_delay": 0.1, "idle_gap": 3, "genie": False}
    quiet, jammed = ucsflow.sweep("ucs", settings=settings, **faults).points
    assert quiet.metrics["p_e"] == 0 < jammed.metrics["p_e"]
    assert quiet.metrics["channel_uses"] == 3 * 29
