"""The joint receiver's steps, each against a closed form, quadrature or plain NumPy."""

import numpy as np
import pytest
from scipy.stats import vonmises

from tools.joint_limits import lone_user_error
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.joint import _kernels
from ucsflow_blocks.joint._angular_prior import AngularPrior
from ucsflow_blocks.joint._channels import fit_memory
from ucsflow_blocks.joint._evidence import distinct_paths, path_log_ratio, row_log_ratio
from ucsflow_blocks.joint._phase import STEADY, fit_concentration, log_match, mean_rotation
from ucsflow_blocks.joint._whitening import fit_whitener


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_kernels_agree_with_numpy(rng):
    columns, seen = complex_normal(rng, 50, 7), complex_normal(rng, 3, 7)
    scores = rng.standard_normal((3, 50), dtype=np.float32)
    places = np.zeros((3, 4), np.int64)
    _kernels.keep_largest(scores, np.full((3, 4), -np.inf, np.float32), places)
    assert np.array_equal(places, np.argsort(-scores)[:, :4])
    products, mixed = np.empty((3, 4), np.complex64), np.zeros_like(seen)
    _kernels.correlate(columns, places, seen, products)
    expected = np.einsum("kln,kn->kl", columns[places].conj(), seen)
    np.testing.assert_allclose(products, expected, atol=1e-5)
    _kernels.mix(columns, places, products, mixed)
    np.testing.assert_allclose(mixed, np.einsum("kl,kln->kn", products, columns[places]), atol=1e-4)


@pytest.mark.parametrize("concentration", [0.0, 1.5, 60.0])
def test_the_phase_is_integrated_out_as_by_quadrature(rng, concentration):
    match = 8 * complex_normal(rng, 5)
    angles = np.linspace(-np.pi, np.pi, 2000, endpoint=False)[:, None]
    prior = np.exp(concentration * np.cos(angles))
    joint = prior / prior.sum() * np.exp((match * np.exp(-1j * angles)).real)
    np.testing.assert_allclose(log_match(match, concentration), np.log(joint.sum(0)), atol=1e-4)
    mean = (joint * np.exp(1j * angles)).sum(0) / joint.sum(0)
    np.testing.assert_allclose(mean_rotation(match, concentration), mean, atol=1e-5)


@pytest.mark.parametrize("concentration", [STEADY, 60.0, 5.0])
def test_the_drift_is_learned(rng, concentration):
    angles = vonmises.rvs(min(concentration, 1e9), size=(800, 1), random_state=rng)
    products = np.exp(1j * angles) + complex_normal(rng, 800, 1) / 10
    assert fit_concentration(200 * products, np.zeros((800, 1))) == concentration


def test_white_noise_is_only_scaled_and_interference_is_whitened(rng):
    noise = 0.5 * complex_normal(rng, 800, 40)
    white = fit_whitener(noise.conj().T @ noise, 800)
    assert white.structure == 0
    np.testing.assert_allclose(white.forward, 2 * np.eye(40), atol=0.08)

    channels = complex_normal(rng, 3, 40)
    residual = noise + complex_normal(rng, 800, 3) @ channels
    whitener = fit_whitener(residual.conj().T @ residual, 800)
    covariance = channels.conj().T @ channels + 0.25 * np.eye(40)
    values = np.linalg.eigvalsh(whitener.forward.conj().T @ covariance @ whitener.forward)
    assert 0.7 < values.min() < values.max() < 1.4
    assert whitener.structure == pytest.approx(4 * np.sum(np.abs(channels) ** 2), rel=0.1)
    np.testing.assert_allclose(whitener.forward @ whitener.backward, np.eye(40), atol=1e-4)


def test_the_learned_prior_costs_nothing_on_flat_channels_and_gains_on_narrow_ones(rng):
    narrow = np.zeros((4, 25), np.float32)
    narrow[1:3, 5:11] = 100 / 12
    # Any one gain for all beams leaves an error of 0.5, whatever the profile.
    for profile, allowed in ((np.ones(100, np.float32), 0.515), (narrow.ravel(), 0.25)):
        channels = complex_normal(rng, 300, 100) * np.sqrt(profile)
        seen = channels + complex_normal(rng, 300, 100)
        gain = AngularPrior((4, 25)).learned_gain(np.abs(seen) ** 2, 1.0)
        wiener_error = np.mean(profile / (1 + profile))
        assert 0.98 * wiener_error < np.mean(np.abs(gain * seen - channels) ** 2) < allowed


def test_a_rows_ratio_is_that_of_two_gaussian_densities(rng):
    rows, mean = complex_normal(rng, 2, 4, 6)
    variance = rng.random((4, 6), dtype=np.float32)
    user = -(np.abs(rows - mean) ** 2) / (1 + variance) - np.log(1 + variance)
    expected = (user + np.abs(rows) ** 2).sum(axis=1)
    np.testing.assert_allclose(row_log_ratio(rows, mean, variance, STEADY), expected, atol=1e-4)


@pytest.mark.parametrize("concentration", [STEADY, 0.0])
def test_noise_obeys_the_bound_on_a_paths_ratio(rng, concentration):
    noise = complex_normal(rng, 4, 20_000, 8)
    prior = AngularPrior((2, 4))
    logs = path_log_ratio(noise, prior, concentration, 1.0)
    assert np.exp(logs).mean() < 2
    for level in (0, 2, 4):
        assert np.mean(logs > level) < np.exp(-level)
    users = noise[:, :100] + 2 * complex_normal(rng, 100, 8)
    assert np.median(path_log_ratio(users, prior, concentration, 1.0)) > 60


@pytest.mark.parametrize("correlation", [1, 0.9, 0.5])
def test_fading_is_measured(rng, correlation):
    rows = 3 * complex_normal(rng, 8, 50, 30)
    for slot in range(1, 8):
        rows[slot] = correlation * rows[slot - 1] + (1 - correlation**2) ** 0.5 * rows[slot]
    memory, coherence = fit_memory(rows + complex_normal(rng, 8, 50, 30))
    assert coherence == pytest.approx(correlation, abs=0.03)
    assert (memory == 1) == (correlation == 1)


def test_copies_and_echoes_go_but_collisions_stay():
    users = np.arange(32).reshape(4, 8)
    collision = np.r_[users[0, :2], 100:106]
    copy = np.r_[users[1, :5], 200:203]
    echo = users[np.arange(8) % 4, np.arange(8)]
    paths = np.vstack([users, copy, collision, echo])
    assert distinct_paths(paths, 4096).tolist() == [0, 1, 2, 3, 5]
    assert distinct_paths(paths[4:], 4096, taken=users).tolist() == [1]


def test_the_lone_users_limit_is_that_of_a_direct_simulation(rng):
    snr = 12 * 10 ** (-14.5 / 10)
    rows = snr**0.5 * complex_normal(rng, 300, 1, 50) + complex_normal(rng, 300, 8, 50)
    total = rows.sum(axis=1, keepdims=True)
    others = np.linalg.norm(total - rows, axis=2)[:, :, None]
    along = others + rng.normal(scale=0.5**0.5, size=(300, 8, 4095))
    wrong = along**2 + rng.standard_gamma(49.5, along.shape)
    odds = np.exp((wrong - np.linalg.norm(total, axis=2)[:, :, None] ** 2) * snr / (1 + 8 * snr))
    right = 1 / (1 + odds.sum(axis=2))
    listed = (np.maximum(odds.max(axis=2), 1) * right).prod(axis=1) > 0.5
    hits = right.prod(axis=1) > 0.5
    direct = 1 - hits.mean() + np.sum(listed & ~hits) / listed.sum()
    assert lone_user_error(-14.5, 2000, rng) == pytest.approx(direct, abs=0.1)
