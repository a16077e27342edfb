"""Energies, the codebook, whitening and LMMSE, against plain NumPy and measured errors."""

import numpy as np
import pytest
from scipy.special import logsumexp

from ucsflow import InputError
from ucsflow_blocks import Codebook, dft_codebook, gaussian_codebook
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.parts import (
    CodebookOperator,
    cancel,
    energy,
    fit_whitener,
    lmmse_channels,
    lmmse_from_gram,
    lmmse_symbols,
    log_sum_exp,
    matched_filter,
    total_energy,
    whitener_from_gram,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("axis", [-1, 0, 2, (1, 2)])
def test_energies_are_squared_norms(rng, axis):
    values = complex_normal(rng, 3, 4, 10)[:, :, ::2]
    np.testing.assert_allclose(energy(values, axis), np.linalg.norm(values, axis=axis) ** 2, 1e-5)
    assert energy(values, axis).dtype == np.float32
    assert total_energy(values) == pytest.approx(np.linalg.norm(values) ** 2, 1e-5)
    np.testing.assert_allclose(log_sum_exp(900 * values.real), logsumexp(900 * values.real, -1))


@pytest.mark.parametrize("make", [gaussian_codebook, dft_codebook])
@pytest.mark.parametrize("normalise", [False, True])
def test_the_operator_is_its_matrix(rng, make, normalise):
    codebook, samples = make(12, 5), complex_normal(rng, 12, 3)
    operator = CodebookOperator(codebook, normalise=normalise)
    matrix = codebook.matrix / operator.scale
    products = matrix.conj().T @ samples
    np.testing.assert_allclose(operator.adjoint(samples), products, atol=1e-5)
    np.testing.assert_allclose(operator.forward(products), matrix @ products, atol=1e-5)
    np.testing.assert_allclose(operator.correlate(samples.T), products.T, atol=1e-5)
    np.testing.assert_allclose(operator.correlate_real(samples.T), products.T.real, atol=1e-5)
    rows = products / np.linalg.norm(matrix, axis=0)[:, None]
    np.testing.assert_allclose(operator.matched_filter(samples), rows, atol=1e-5)
    frame = matched_filter(samples.reshape(1, 12, 1, 3), Codebook(7 * codebook.matrix))
    np.testing.assert_allclose(frame[0, :, 0], rows, atol=1e-5)


def test_white_noise_is_only_scaled_and_interference_is_whitened(rng):
    noise = 0.5 * complex_normal(rng, 800, 40)
    white = fit_whitener(noise)
    assert white.structure == 0
    np.testing.assert_allclose(white.forward, 2 * np.eye(40), atol=0.08)

    channels = complex_normal(rng, 3, 40)
    residual = noise + complex_normal(rng, 800, 3) @ channels
    whitener = fit_whitener(residual)
    covariance = channels.conj().T @ channels + 0.25 * np.eye(40)
    values = np.linalg.eigvalsh(whitener.forward.conj().T @ covariance @ whitener.forward)
    assert 0.7 < values.min() < values.max() < 1.4
    assert whitener.structure == pytest.approx(4 * np.sum(np.abs(channels) ** 2), rel=0.1)
    np.testing.assert_allclose(whitener.forward @ whitener.backward, np.eye(40), atol=1e-4)


def test_shrinking_whitens_the_shrunk_covariance(rng):
    samples = complex_normal(rng, 30, 10) @ complex_normal(rng, 10, 10)
    gram = samples.conj().T @ samples
    forward = whitener_from_gram(gram, 30, shrink=True).forward
    shrunk = (0.75 * gram + 0.25 * np.eye(10) * gram.trace() / 10) / 30
    np.testing.assert_allclose(forward.conj().T @ shrunk @ forward, np.eye(10), atol=1e-4)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_noise_is_measured_at_any_scale(rng, scale):
    samples = complex_normal(rng, 8, 100, 5) @ complex_normal(rng, 5, 30) + complex_normal(
        rng, 8, 100, 30
    )
    assert fit_whitener(scale * samples).noise_variance / scale**2 == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("users", [5, 12, 20])
def test_lmmse_is_the_gaussian_posterior_and_foretells_its_error(rng, users):
    signals, powers = complex_normal(rng, users, 12), rng.uniform(0.2, 3, users)
    channels = complex_normal(rng, users, 4000) * np.sqrt(powers, dtype=np.float32)[:, None]
    samples = signals.T @ channels + 2 * complex_normal(rng, 12, 4000)
    cross = powers[:, None] * signals.conj()
    expected = cross @ np.linalg.solve(signals.T @ cross + 4 * np.eye(12), samples)
    mean, variance = lmmse_channels(samples, signals, 4, powers)
    assert (mean.dtype, variance.dtype) == (np.complex64, np.float32)
    np.testing.assert_allclose(mean, expected, atol=1e-4)
    np.testing.assert_allclose(variance, np.mean(abs(mean - channels) ** 2, axis=1), rtol=0.07)

    mean, variance = lmmse_symbols(samples.T, signals, 4, powers, unbiased=True)
    np.testing.assert_allclose(np.vecdot(channels, mean) / energy(channels), 1, atol=0.1)
    np.testing.assert_allclose(variance, np.mean(abs(mean - channels) ** 2, axis=1), rtol=0.07)


def test_lmmse_takes_slots_as_a_batch_and_a_gram_matrix(rng):
    samples, signals = complex_normal(rng, 3, 10, 4), complex_normal(rng, 5, 10)
    mean, variance = lmmse_channels(samples, signals, 0.5)
    assert variance.shape == (3, 5)
    for slot, expected in zip(samples, mean, strict=True):
        found = lmmse_from_gram(signals.conj() @ signals.T, signals.conj() @ slot, 0.5)
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("users", [0, 4, 30])
def test_without_noise_cancellation_leaves_nothing_even_of_twins_and_silent_users(rng, users):
    signals, channels = complex_normal(rng, users, 10), complex_normal(rng, users, 3)
    signals[1:2], signals[2:3] = signals[:1], 0
    samples = signals.T @ channels
    mean, variance = lmmse_channels(samples, signals, 0)
    np.testing.assert_allclose(cancel(samples, signals, mean), 0, atol=0.02)
    np.testing.assert_allclose(variance[2:3], 1)


def test_bad_input_is_refused(rng):
    samples, signals = complex_normal(rng, 10, 4), complex_normal(rng, 5, 10)
    with pytest.raises(InputError, match=r"signals \(users, L\)"):
        lmmse_channels(samples, signals.T, 1)
    with pytest.raises(InputError, match="not negative"):
        lmmse_channels(samples, signals, -1)
    for noise, powers in ((np.ones(2), 1), (1, np.ones(4))):
        with pytest.raises(InputError, match="each of 5 users"):
            lmmse_channels(samples, signals, noise, powers)
    with pytest.raises(InputError, match=r"as Codebook\(matrix\)"):
        matched_filter(samples[None], signals.T)
    with pytest.raises(InputError, match="5 users, but channels of 2"):
        cancel(samples, signals, samples[:2])
    with pytest.raises(InputError, match="finite"):
        fit_whitener(samples * np.nan)
    with pytest.raises(InputError, match="slots, 8"):
        matched_filter(samples[None], gaussian_codebook(8, 4))


def test_the_energy_of_integers_does_not_wrap_around():
    samples = np.array([3000, -4000], np.int16)
    assert energy(samples) == total_energy(samples) == 25e6


@pytest.mark.parametrize("make", [gaussian_codebook, dft_codebook])
@pytest.mark.parametrize(("beams", "delays"), [(3, [0.5]), (30, [0]), (30, [-1, 0.3, 2])])
def test_row_energies_are_those_of_the_matched_filter(rng, make, beams, delays):
    operator, samples = CodebookOperator(make(20, 10)), complex_normal(rng, 2, 20, beams)
    turned = samples * np.exp(2j * np.pi * np.outer(delays, range(20)) / 20)[:, None, :, None]
    units = operator.matrix / np.linalg.norm(operator.matrix, axis=0)
    expected = np.sum(abs(units.conj().T @ turned) ** 2, axis=-1)
    found = operator.row_energies(samples, np.array(delays))
    np.testing.assert_allclose(found, expected, atol=1e-3)
