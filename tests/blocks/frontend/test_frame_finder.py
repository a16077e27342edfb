import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import ucsflow
from tests.blocks.frontend.air import codebook_of, gaussian, noisy, on_the_air, transmission
from ucsflow_blocks.frontend import FrameFinder
from ucsflow_blocks.frontend._evidence import slot_evidence
from ucsflow_blocks.frontend._templates import templates_of

WAVEFORMS = pytest.mark.parametrize("prefix", [None, 7], ids=["single carrier", "ofdm"])


def stream_of(rng, gaps, prefix, snr_db, cfo=0.0, codebook=None, **link):
    """Frames, each after its gap, and where they start."""
    pieces, starts = [], []
    for gap in gaps:
        frame = on_the_air(transmission(rng, codebook or codebook_of(), **link)[0], prefix)
        starts.append(sum(map(len, pieces)) + gap)
        pieces += [np.zeros((gap, frame.shape[1])), frame]
    times = np.concatenate(pieces)
    turned = times * np.exp(2j * np.pi * cfo * np.arange(len(times)) / 64)[:, None]
    return noisy(rng, turned, snr_db), starts


def find(samples, prefix, codebook=None, chunk=97):
    finder = FrameFinder(codebook or codebook_of(), 6, prefix)
    chunks = (samples[at : at + chunk] for at in range(0, len(samples), chunk))
    return list(finder.frames(chunks, samples.shape[1])), finder


@WAVEFORMS
@pytest.mark.parametrize(
    ("gaps", "cfo", "link"),
    [
        ([0, 0, 0, 0, 0], 0, {}),
        ([0, 500, 3, 142, 31], -1.3, {"array": (4, 8), "users": 20, "model": "rayleigh"}),
        ([0, 0, 900, 0, 64], 0.4, {"array": (2, 2), "users": 1}),
        ([0, 77, 0, 0, 200], 0.2, {"array": (4, 8), "power_control": 0}),
    ],
    ids=["back to back", "gaps", "one user", "near and far"],
)
def test_every_whole_frame_is_found_around_lost_samples(prefix, gaps, cfo, link):
    samples, starts = stream_of(np.random.default_rng(1), gaps, prefix, 0, cfo, **link)
    lost = starts[2] + 170
    found, finder = find(np.delete(samples, np.s_[lost : lost + 37], 0)[150:], prefix)
    expected = [starts[1] - 150, starts[3] - 187, starts[4] - 187]
    assert [frame.start for frame in found] == pytest.approx(expected, abs=0.1)
    assert [frame.cfo for frame in found] == pytest.approx([cfo] * 3, abs=0.05)
    assert finder.broken_frames == 2


@WAVEFORMS
def test_samples_that_need_no_correction_are_cut_out_as_they_are(prefix):
    samples, starts = stream_of(np.random.default_rng(2), [40, 0], prefix, 20)
    found, _ = find(samples, prefix, chunk=1)
    assert [frame.start for frame in found] == starts
    assert np.concatenate([frame.samples for frame in found]).tobytes() == samples[40:].tobytes()


def test_a_fraction_of_a_sample_is_interpolated_away():
    samples, _ = stream_of(np.random.default_rng(3), [300], None, 30)
    samples = np.pad(samples, ((0, 300), (0, 0)))
    ramp = np.exp(-2j * np.pi * 0.4 * np.fft.fftfreq(len(samples)))[:, None]
    (found,), _ = find(np.fft.ifft(np.fft.fft(samples, axis=0) * ramp, axis=0), None)
    assert found.start == pytest.approx(300.4, abs=0.03)
    assert np.mean(abs(found.samples.reshape(-1, 16) - samples[300:-300]) ** 2) < 0.01


@pytest.mark.parametrize("snr_db", [0, 20])
def test_delayed_users_are_never_cut_late_and_stay_within_the_receivers_taps(snr_db):
    rng, starts = np.random.default_rng(4), [211, 637, 1153]
    samples = np.zeros((1700, 32), np.complex64)
    for start in starts:
        for delay in range(6):
            frame = on_the_air(transmission(rng, codebook_of(), 5, array=(4, 8))[0], 7)
            samples[start + delay :][: len(frame)] += frame / 6**0.5
    found, _ = find(noisy(rng, samples, snr_db), 7)
    early = np.subtract(starts, [frame.start for frame in found])
    assert early.min() >= 0
    assert early.max() + 5 <= 1.25 * 7


def test_a_last_symbol_whose_late_users_are_cut_off_is_still_whole():
    link = {"users": 30, "array": (4, 8), "model": "rayleigh"}
    samples, _ = stream_of(np.random.default_rng(4), [200], 7, 10, **link)
    samples[-4:] = 0
    assert [frame.start for frame in find(samples, 7)[0]] == [200]


def test_faint_users_who_are_most_of_a_sample_late_are_not_cut_a_whole_sample_late():
    rng, ramp = np.random.default_rng(4), np.exp(-2j * np.pi * 0.6 * np.arange(-32, 32) / 64)
    frame = transmission(rng, codebook_of(), 30, array=(4, 8), model="rayleigh")[0]
    times = np.pad(on_the_air(frame * ramp[:, None, None], 7), ((200, 0), (0, 0)))
    (found,), _ = find(noisy(rng, np.pad(times, ((0, 50), (0, 0))), 0), 7)
    assert found.start == pytest.approx(200.6, abs=0.2)


@WAVEFORMS
def test_the_echoes_of_a_dft_codebook_do_not_mislead(prefix):
    codebook, link = codebook_of("dft", bits=10), {"array": (4, 8), "users": 12}
    samples, starts = stream_of(
        np.random.default_rng(5), [99, 0], prefix, 10, 0.8, codebook, **link
    )
    found, _ = find(samples, prefix, codebook)
    assert [frame.start for frame in found] == starts
    assert [frame.cfo for frame in found] == pytest.approx([0.8] * 2, abs=0.03)


@WAVEFORMS
def test_front_end_faults_hide_no_frame(prefix):
    rng = np.random.default_rng(6)
    samples, starts = stream_of(rng, [700, 333], prefix, 5)
    samples += 3 + np.exp(0.9j * np.arange(len(samples)))[:, None] * gaussian(rng, 16)
    samples += 10 * gaussian(rng, *samples.shape) * (rng.random((len(samples), 1)) < 0.01)
    samples[:, 3] = 10 * gaussian(rng, len(samples))
    assert [frame.start for frame in find(samples, prefix)[0]] == pytest.approx(starts, abs=0.1)


@WAVEFORMS
def test_what_holds_no_codewords_gives_no_frame(prefix):
    rng = np.random.default_rng(7)
    mixed = gaussian(rng, 1200, 16) @ gaussian(rng, 16, 16)
    foreign, _ = stream_of(rng, [0, 0], None, 10, codebook=codebook_of(seed=1))
    for samples in (gaussian(rng, 1200, 1), mixed, foreign, np.zeros((999, 4)), mixed[:5]):
        found, finder = find(samples, prefix)
        assert (found, finder.broken_frames) == ([], 0)


def test_the_evidence_of_noise_has_a_light_tail():
    rng, filters = np.random.default_rng(8), templates_of(codebook_of(), None).filters
    for width in (1, 4, 30):
        slots = gaussian(rng, 1, 300, 64, width) * rng.exponential(size=width).astype(np.float32)
        evidence = slot_evidence(slots, filters)
        assert evidence.mean() < 2
        assert evidence.max() < 10


def test_a_long_idle_stretch_needs_no_more_memory_than_a_few_frames():
    rng = np.random.default_rng(9)
    frame, _ = stream_of(rng, [0], None, 10)
    idle = 0.3 * gaussian(rng, 500, 16)
    finder = FrameFinder(codebook_of(), 6)
    held = []

    def chunks():
        for _ in range(40):
            yield idle
            held.append(tracemalloc.get_traced_memory()[0])
        yield frame

    list(finder.frames([frame], 16))
    tracemalloc.start()
    try:
        assert [found.start for found in finder.frames(chunks(), 16)] == [20_000]
    finally:
        tracemalloc.stop()
    assert max(held) < 12 * frame.nbytes


SIZES = {"message_bits": 48, "fragment_bits": 8, "slot_length": 64, "antennas_h": 8}


def lists(name):
    return [set(json.loads(line)["messages"]) for line in Path(name).read_text().splitlines()]


@pytest.mark.parametrize("waveform", ["single_carrier", "ofdm"])
def test_decode_iq_gives_the_messages_of_every_whole_frame(folder, waveform, caplog):
    link = {"users": 8, "snr_db": 0, "channel": "rayleigh", "idle_gap": 200}
    both = SIZES | {"waveform": waveform}
    ucsflow.run("record_iq", both | link | {"output": "air.cf32", "sent": "sent.jsonl"}, frames=4)
    samples = np.fromfile("air.cf32", np.complex64).reshape(-1, 32)
    lost = len(samples) // 2 + 150
    np.delete(samples, np.s_[lost : lost + 37], 0)[123:].tofile("cut.cf32")
    settings = both | {"input": "cut.cf32", "sync": True, "output": "got.jsonl"}
    result = ucsflow.run("decode_iq", settings)
    assert lists("got.jsonl") == lists("sent.jsonl")[1::2]
    assert result.metrics["missed_frames"] == 2
    assert "only some of their slots are there: 2" in caplog.text
    replayed = ucsflow.replay("decode_iq", settings, frame=1)["decoder.out"]
    assert len(replayed.bits) == 8
    assert lists("got.jsonl") == lists("sent.jsonl")[3:]


def test_decode_iq_says_that_noise_holds_no_frame(folder, caplog):
    gaussian(np.random.default_rng(0), 4000, 32).tofile("noise.cf32")
    assert ucsflow.run("decode_iq", SIZES | {"input": "noise.cf32", "sync": True}).frames == 0
    assert "noise.cf32: found no frame" in caplog.text


def test_the_window_stays_put_as_the_noise_vanishes(folder):
    sizes = {"fragment_bits": 8, "message_bits": 32, "slot_length": 40, "waveform": "ofdm"}
    link = {"users": 10, "snr_db": 60, "output": "air.cf32"}
    ucsflow.run("record_iq", sizes | link, frames=6, seed=2)
    samples = np.fromfile("air.cf32", np.complex64).reshape(-1, 100)
    found = FrameFinder(codebook_of(length=40), 4, 7).frames([samples], 100)
    # The paths are 0.1 to 0.4 samples late.
    assert [frame.start for frame in found] == pytest.approx(188 * np.arange(6) + 0.2, abs=0.25)
