"""Each front-end fault has the strength that its variable says."""

import numpy as np
import pytest

import ucsflow
from ucsflow import Frame, Graph, InputError
from ucsflow_blocks import AntennaSamples
from ucsflow_blocks.frontend._adc import best_step
from ucsflow_blocks.frontend.impairment_blocks import Adc, DcOffset

SIZES = {"users": 30, "message_bits": 120, "fragment_bits": 6, "slot_length": 50, "idle_gap": 200}
SIZES |= {"antennas_v": 4, "antennas_h": 8, "channel": "rayleigh"}
SIGNAL_POWER = 30 / 50


def through(block, frame=0, **settings):
    """All sample times before and after the fault, (times, antennas)."""
    graph = Graph().add_graph("tx", "parts/transmitter").add_graph("air", "parts/air")
    graph.connect("tx", "air").connect("tx.messages", "air.messages")
    items = ucsflow.replay(graph, SIZES | settings, frame=frame)
    assert items[f"{block}.out"].data.dtype == np.complex64
    return [items[port].timeline().reshape(-1, 32) for port in ("noise.out", f"{block}.out")]


def level_db(values, reference=SIGNAL_POWER):
    return 10 * np.log10(np.mean(abs(values) ** 2) / reference)


def test_the_gap_holds_noise_alone():
    _, timeline = through("noise")
    assert len(timeline) == 20 * 50 + 200
    assert level_db(timeline[1000:]) == pytest.approx(-10, abs=0.2)
    lengths = {len(through("noise", frame, idle_jitter=50)[1]) for frame in range(3)}
    assert len(lengths) > 1
    assert lengths <= set(range(1200, 1251))


def test_a_dc_offset_stays_through_gaps_and_frames():
    first, second = (np.subtract(*through("dc_offset", n, dc_offset_db=-7)) for n in (0, 1))
    np.testing.assert_allclose(first, np.broadcast_to(second[0], first.shape), atol=1e-5)
    assert level_db(first) == pytest.approx(-7, abs=1e-3)


def test_a_tone_is_one_plane_wave_that_runs_on_into_the_next_frame():
    settings = {"tone_db": 3, "tone.frequency": 0.1234}
    tone = np.vstack([np.subtract(*through("tone", n, **settings)) for n in (0, 1)])
    assert level_db(tone) == pytest.approx(3, abs=1e-3)
    np.testing.assert_allclose(tone[1:], np.exp(2j * np.pi * 0.1234) * tone[:-1], atol=1e-4)
    along_a_row = tone[0, 1:8] / tone[0, :7]
    np.testing.assert_allclose(along_a_row, along_a_row[0], atol=1e-4)


def test_impulses():
    added = np.subtract(*through("impulses", impulse_db=20, impulse_share=0.1))
    hit = added.any(axis=1)
    assert hit.mean() == pytest.approx(0.1, abs=0.03)
    assert level_db(added[hit]) == pytest.approx(20, abs=0.3)


def test_antenna_errors_belong_to_the_hardware():
    settings = {"gain_error_db": 2, "phase_error_deg": 20}
    first, second = (np.divide(*through("antenna_errors", n, **settings)) for n in (0, 1))
    np.testing.assert_allclose(first, np.broadcast_to(second[0], first.shape), rtol=1e-4)
    assert np.std(20 * np.log10(abs(first[0]))) == pytest.approx(2, rel=0.3)
    assert np.std(np.angle(first[0], deg=True)) == pytest.approx(20, rel=0.3)


def test_faulty_antennas():
    before, after = through("faulty_antennas", faulty_antennas=2)
    faulty = (before != after).any(axis=0)
    assert faulty.sum() == 2
    assert level_db(after[:, faulty]) == pytest.approx(20, abs=0.3)


def test_iq_imbalance_adds_the_conjugate():
    before, after = through("iq_imbalance", iq_image_db=-20)
    leakage = (after - before) / before.conj()
    np.testing.assert_allclose(leakage, np.broadcast_to(leakage[0], leakage.shape), atol=1e-4)
    np.testing.assert_allclose(abs(leakage[0]), 0.1, atol=1e-4)


@pytest.mark.parametrize(
    ("bits", "step", "distortion"),
    [(1, 1.596, 0.3634), (2, 0.9957, 0.1188), (4, 0.3352, 0.01154), (5, 0.1881, 0.003490)],
)
def test_the_adc_is_max_s_best_uniform_quantiser(bits, step, distortion):
    """J. Max, "Quantizing for minimum distortion", 1960."""
    assert best_step(bits) == pytest.approx(step, rel=1e-3)
    gaussian = 1e-3 * np.random.default_rng(0).standard_normal((4, 500, 4, 16)).view(complex)
    rounded = Adc(bits=bits).work(AntennaSamples(gaussian.astype(np.complex64))).data
    assert len(np.unique(rounded.real)) == 2**bits
    assert np.var(rounded - gaussian) / np.var(gaussian) == pytest.approx(distortion, rel=0.04)


def test_the_adc_rounds_the_gap_too():
    _, rounded = through("adc", adc_bits=2)
    assert len(np.unique(rounded.imag)) == 4


def test_subcarriers_are_no_time_samples():
    subcarriers = AntennaSamples(np.ones((1, 4, 1, 1), np.complex64), waveform="subcarriers")
    with pytest.raises(InputError, match="before the ofdm_demodulator"):
        DcOffset().work(subcarriers, Frame())
