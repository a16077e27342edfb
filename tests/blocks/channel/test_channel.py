import numpy as np
import pytest
from scipy import stats

import ucsflow
from ucsflow import Frame
from ucsflow_blocks.channel.angular import to_angular, to_antenna
from ucsflow_blocks.channel.blocks import Awgn
from ucsflow_blocks.channel.models import draw_channels, superpose
from ucsflow_blocks.types import AntennaSamples


def complex_draws(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def draw(model, users=200, slots=2, seed=0, **options):
    return draw_channels(np.random.default_rng(seed), model, users, slots, **options)


def gains(channels):
    return np.mean(abs(channels) ** 2, axis=(0, 2, 3))


SET = complex_draws(300, 4, 25) * np.logspace(-7, -5, 300)[:, None, None]
MODELS = ["gbsm", "rayleigh", "sparse_grid", pytest.param(SET, id="file")]


def test_the_transform_is_the_paper_s():
    def steering_matrix(size):
        return np.exp(-2j * np.pi * np.outer(range(size), range(size)) / size) / size**0.5

    antennas = complex_draws(4, 25)
    expected = steering_matrix(4).conj().T @ antennas @ steering_matrix(25).conj()
    np.testing.assert_allclose(to_angular(antennas), expected, atol=1e-12)
    np.testing.assert_allclose(to_antenna(expected), antennas, atol=1e-12)


def test_superposition():
    signals, channels = complex_draws(3, 2, 5), complex_draws(2, 3, 4, 6)
    expected = np.einsum("ksn,skvh->snvh", signals, channels)
    np.testing.assert_allclose(superpose(signals, channels), expected)


@pytest.mark.parametrize("model", MODELS)
def test_power_control_takes_its_share_of_the_spread_in_db(model):
    natural, half, full = (gains(draw(model, power_control=share)) for share in (0, 0.5, 1))
    assert [natural.mean(), half.mean(), full.mean()] == pytest.approx([1, 1, 1], rel=0.05)
    assert np.log(natural).std() > 1
    assert np.log(half / full).std() == pytest.approx(np.log(natural / full).std() / 2, rel=1e-3)
    assert full.std() < (0.12 if model is MODELS[1] else 1e-5)


def test_rayleigh_keeps_its_fading_under_power_control():
    power = abs(draw("rayleigh", users=4000, array=(1, 1))[0].ravel()) ** 2
    assert stats.kstest(power, "expon").pvalue > 0.01


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("correlation", [0, 0.9])
def test_slot_correlation(model, correlation):
    first, second, third = draw(model, slots=3, slot_correlation=correlation)
    assert np.mean(first.conj() * second) == pytest.approx(correlation, abs=0.05)
    assert np.mean(first.conj() * third) == pytest.approx(correlation**2, abs=0.05)


def test_fresh_fading_keeps_the_scatterers():
    first, second = abs(to_angular(draw("sparse_grid", slot_correlation=0))) > 1e-4
    np.testing.assert_array_equal(first, second)
    assert set(first.sum(axis=(1, 2))) == {6}


def test_phase_drift_is_a_random_walk():
    channels = draw("gbsm", slots=9, phase_drift_deg=20)
    steps = np.angle(np.sum(channels[1:] * channels[:-1].conj(), axis=(2, 3)), deg=True)
    assert steps.std() == pytest.approx(20, rel=0.06)
    np.testing.assert_allclose(abs(channels[8]), abs(channels[0]), rtol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_schemes_with_different_slot_counts_see_the_same_channels(model):
    np.testing.assert_array_equal(draw(model, slots=8)[7], draw(model, slots=32)[31])


def test_gbsm_is_about_as_sparse_as_3gpp_umi():
    """A median of 20 beams holds 95% of a user's energy there."""
    beams = to_angular(np.concatenate([draw("gbsm", 50, 1, seed)[0] for seed in range(60)]))
    held = np.cumsum(-np.sort(-(abs(beams.reshape(-1, 100)) ** 2)), axis=1)
    assert 17 <= np.median((held < 95).sum(axis=1) + 1) <= 28


@pytest.mark.parametrize("channel", ["gbsm", "rayleigh"])
@pytest.mark.parametrize(
    ("level", "snr"), [({"snr_db": 3}, 10**0.3), ({"ebn0_db": -10}, 0.1 * 70 * 96 / 800)]
)
def test_the_noise_meets_the_snr_definition(folder, channel, level, snr):
    items = ucsflow.replay("record", {"users": 70, "channel": channel, **level})
    signal = items["channel.out"].data
    noise = items["noise.out"].data - signal
    assert np.sum(abs(signal) ** 2) / np.sum(abs(noise) ** 2) == pytest.approx(snr, rel=0.04)
    assert stats.kstest(noise.imag.ravel() / noise.real.std(), "norm").pvalue > 0.001


def test_noise_alone_measures_the_signal():
    samples = AntennaSamples(np.full((4, 100, 4, 25), 3, np.complex64))
    noisy = Awgn(snr_db=20).work(samples, Frame()).out
    assert np.var(noisy.data) == pytest.approx(0.09, rel=0.03)
