"""The detector's kernels against quadrature and enumeration."""

import itertools

import numpy as np
import pytest
from scipy.integrate import quad

from ucsflow_blocks.detect._gamp_slab import MOST_LIKELY, slab_moments
from ucsflow_blocks.detect._gamp_support import (
    grid_neighbours,
    row_evidence,
    sweep_field,
    weigh_slab,
)
from ucsflow_blocks.parts import CodebookOperator
from ucsflow_blocks.transmit.codebook import dft_codebook, gaussian_codebook

f32 = np.float32


def kernel_moments(laplace, look, noise, rate):
    # Many copies, so that the vector code is tested as well as the scalar remainder.
    looks, precision = np.full((2, 1, 131), look, f32), np.ones((1, 1, 131), f32)
    return slab_moments(laplace, looks, f32([1 / noise]), precision, f32([rate]))[
        :, [0, 1], 0, [0, -1]
    ].astype(float)


def integrated_moments(laplace, look, noise, rate):
    """The log-likelihood ratio, mean, variance and size, by quadrature around the peak."""
    if laplace:
        peak = np.sign(look) * max(abs(look) - rate * noise, 0)
        width = min(noise**0.5, 3 / max(rate - abs(look) / noise, 1e-300))
        log_prior, size = (lambda x: np.log(rate / 2) - rate * abs(x)), abs
    else:
        peak, width = look / (1 + rate * noise), (1 / noise + rate) ** -0.5
        log_prior, size = (lambda x: np.log(rate / 2 / np.pi) / 2 - rate * x * x / 2), np.square

    def log_density(x):
        return log_prior(x) + x * (2 * look - x) / (2 * noise)

    def integral(function):
        def integrand(t):
            x = peak + width * t
            return function(x) * np.exp(log_density(x) - log_density(peak))

        kink = np.clip(-peak / width, -11, 11)
        return width * quad(integrand, -12, 12, points=[0, kink], epsabs=0, full_output=1)[0]

    mass = integral(lambda x: 1)
    mean = integral(lambda x: x) / mass
    variance = integral(lambda x: (x - mean) ** 2) / mass
    return np.log(mass) + log_density(peak), mean, variance, integral(size) / mass


@pytest.mark.parametrize("laplace", [True, False])
@pytest.mark.parametrize("noise", [1e-8, 1.0, 1e4])
def test_slab_moments_match_quadrature(laplace, noise):
    deviation = noise**0.5
    for z, b in itertools.product([0, 0.1, -1, 3, -6, 12, 40, -1e4], [1e-4, 0.05, 1, 5, 30, 1e3]):
        rate = b / deviation if laplace else b * b / noise
        ratio, mean, variance, size = kernel_moments(laplace, z * deviation, noise, rate)
        expected = integrated_moments(laplace, z * deviation, noise, rate)
        assert np.log(ratio) == pytest.approx(min(expected[0], np.log(MOST_LIKELY)), abs=1e-4)
        assert mean == pytest.approx(expected[1], rel=1e-4, abs=1e-4 * expected[2] ** 0.5)
        assert variance == pytest.approx(expected[2], rel=2e-4)
        assert size == pytest.approx(expected[3], rel=1e-4)


def enumerated_support(ratios, alphas, beta, pairs):
    """Each beam's exact posterior probability of support under the Ising prior."""
    states = np.array(list(itertools.product([-1, 1], repeat=len(ratios))))
    coupling = sum(states[:, a] * states[:, b] for a, b in pairs)
    weights = np.exp(beta * coupling - states @ alphas + (states > 0) @ np.log(ratios))
    return weights @ (states > 0) / weights.sum()


def propagated_support(array, torus, beta, rows=3):
    rng, beams = np.random.default_rng(0), array[0] * array[1]
    parts = rng.lognormal(size=(2, beams, rows)).astype(f32)
    alphas, ratios = rng.uniform(0, 0.8, beams), parts.prod(axis=0)
    field, neighbours = np.exp(-2 * alphas).astype(f32), grid_neighbours(array, torus)
    odds = sweep_field(parts, field, beta, neighbours, 12, np.ones((4, beams, rows), f32))
    return ratios, alphas, odds * ratios / (1 + odds * ratios)


@pytest.mark.parametrize("array", [(1, 7), (7, 1)])
def test_mrf_is_exact_on_a_chain(array):
    ratios, alphas, support = propagated_support(array, False, 0.7, rows=300)
    for row in (0, 255, 299):
        exact = enumerated_support(ratios[:, row], alphas, 0.7, itertools.pairwise(range(7)))
        assert support[:, row] == pytest.approx(exact, abs=1e-5)


def test_mrf_on_a_torus_is_close_to_enumeration_and_far_from_the_open_grid():
    pairs = [(m, (m + 4) % 12) for m in range(12)]
    pairs += [(m, m // 4 * 4 + (m + 1) % 4) for m in range(12)]
    errors = {}
    for torus in (True, False):
        ratios, alphas, support = propagated_support((3, 4), torus, 0.15)
        errors[torus] = abs(support[:, 0] - enumerated_support(ratios[:, 0], alphas, 0.15, pairs))
    assert errors[True].max() < 0.005 < 0.03 < errors[False].max()


def test_row_gate_gives_the_posterior_of_the_mixture():
    rng = np.random.default_rng(1)
    moments, sums = rng.lognormal(size=(4, 2, 3, 1)).astype(f32), np.zeros((3, 3))
    parts, mean, variance, _ = moments
    odds, share = rng.lognormal(size=(3, 1)).astype(f32), 0.2
    on = (odds / (1 + odds))[:, 0]
    states = np.array(list(itertools.product([0, 1], repeat=3)))
    weights = share * np.where(states, on * parts.prod(axis=(0, 2)), 1 - on).prod(axis=1)
    support = (weights @ states / (weights.sum() + 1 - share))[:, None]
    expected_mean = support * mean
    expected_variance = support * (variance + mean**2) - expected_mean**2

    activity = 1 / (1 + (1 - share) / share * np.exp(-row_evidence(parts, odds)))
    weigh_slab(moments, odds, activity.astype(f32), sums)
    assert mean == pytest.approx(expected_mean, rel=1e-5)
    assert variance == pytest.approx(expected_variance, rel=1e-5)
    assert sums[0] == pytest.approx(support[:, 0], rel=1e-5)


@pytest.mark.parametrize("make", [gaussian_codebook, dft_codebook])
def test_operator_applies_the_matrix(make):
    codebook, rng = make(12, 6), np.random.default_rng(2)
    operator = CodebookOperator(codebook)
    rows, samples = (rng.normal(size=(n, 6)).astype(f32).view(np.complex64) for n in (64, 12))
    matched = codebook.matrix.conj().T @ samples
    assert operator.forward(rows) == pytest.approx(codebook.matrix @ rows, abs=1e-4)
    assert operator.adjoint(samples) == pytest.approx(matched, abs=1e-4)
    assert operator.correlate(samples.T) == pytest.approx(matched.T, abs=1e-4)
