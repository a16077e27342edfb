"""Slot detection and path search, each against a closed form, enumeration or plain NumPy."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import vonmises

from ucsflow import InputError
from ucsflow_blocks import gaussian_codebook
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.parts import (
    STEADY,
    AngularPrior,
    CodebookOperator,
    _shortlist_kernels as _kernels,
    cancel,
    detect_codewords,
    distinct_paths,
    fit_concentration,
    log_match,
    mean_rotation,
    path_log_ratio,
    row_log_ratio,
    search_paths,
)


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


def test_copies_and_echoes_go_but_collisions_stay():
    users = np.arange(32).reshape(4, 8)
    collision = np.r_[users[0, :2], 100:106]
    copy = np.r_[users[1, :5], 200:203]
    echo = users[np.arange(8) % 4, np.arange(8)]
    paths = np.vstack([users, copy, collision, echo])
    assert distinct_paths(paths, 4096).tolist() == [0, 1, 2, 3, 5]
    assert distinct_paths(paths[4:], 4096, taken=users).tolist() == [1]


def test_a_lone_users_posterior_is_near_that_of_enumeration(rng):
    codebook, errors = CodebookOperator(gaussian_codebook(400, 3)), []
    for _ in range(40):
        channel = np.exp(2j * np.pi * rng.random((1, 4)))
        samples = codebook.columns([5]) @ channel + complex_normal(rng, 400, 4)
        misses = samples - codebook.signals[:, :, None] * channel
        exact = softmax(-np.sum(np.abs(misses) ** 2, axis=(1, 2)))
        found = detect_codewords(samples, channel, codebook)
        errors.append(found.probability[0] - exact[found.codewords[0]])
    assert np.median(np.abs(errors)) < 0.02


@pytest.mark.parametrize("concentration", [STEADY, 0.0])
def test_iterating_separates_more_users_than_antennas(rng, concentration):
    codebook, sent = CodebookOperator(gaussian_codebook(32, 8)), rng.integers(256, size=16)
    channels, signals = 4 * complex_normal(rng, 16, 6), np.zeros((16, 32))
    turns = np.exp(2j * np.pi * rng.random((16, 1)) * (concentration == 0))
    samples = codebook.columns(sent) @ (turns * channels) + complex_normal(rng, 32, 6)
    for _ in range(10):
        residual = cancel(samples, signals, channels)
        found = detect_codewords(
            residual, channels, codebook, signals=signals, concentration=concentration
        )
        signals = (signals + found.extrinsic) / 2
    assert np.array_equal(found.codewords, sent)
    np.testing.assert_allclose(found.rotation, turns[:, 0], atol=0.3)


def test_the_search_finds_the_best_of_all_paths_and_skips_a_taken_one(rng):
    codebook, prior = CodebookOperator(gaussian_codebook(64, 3)), AngularPrior((2, 4))
    samples = codebook.signals[[1, 6, 3], :, None] * 2 * complex_normal(rng, 8)
    samples += complex_normal(rng, 3, 64, 8)
    everyone = np.array(list(itertools.product(range(8), repeat=3)))
    rows = np.stack([codebook.matched_filter(slot) for slot in samples])
    ratios = path_log_ratio(rows[np.arange(3)[:, None], everyone.T], prior)
    found = search_paths(samples, codebook, prior, seeds=10)
    assert found.codewords[:, 0].tolist() == everyone[ratios.argmax()].tolist() == [1, 6, 3]
    assert found.evidence[0] == pytest.approx(ratios.max() - np.log(512), rel=1e-4)
    again = search_paths(samples, codebook, prior, seeds=10, taken=found.codewords.T)
    assert again.codewords.shape == (3, 0)


def test_shapes_that_do_not_fit_are_refused():
    codebook = CodebookOperator(gaussian_codebook(16, 3))
    with pytest.raises(InputError, match="N = 16"):
        detect_codewords(np.zeros((4, 16)), np.ones((2, 4)), codebook)
    with pytest.raises(InputError, match=r"at least 2, 16, 8"):
        search_paths(np.zeros((3, 16, 2, 4)), codebook, AngularPrior((2, 4)), seeds=5)
