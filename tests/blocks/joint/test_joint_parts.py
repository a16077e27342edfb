"""The joint receiver's own steps, and the limit that its page quotes."""

import numpy as np
import pytest

from tools.joint_limits import lone_user_error
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.joint._dynamics import Dynamics, coherence, fit_dynamics


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("correlation", [1, 0.9, 0.5])
def test_fading_is_measured(rng, correlation):
    rows = 3 * complex_normal(rng, 8, 50, 30)
    for slot in range(1, 8):
        rows[slot] = correlation * rows[slot - 1] + (1 - correlation**2) ** 0.5 * rows[slot]
    rows += complex_normal(rng, 8, 50, 30)
    assert coherence(rows) == pytest.approx(correlation, abs=0.03)
    assert (fit_dynamics(rows).memory == 1) == (correlation == 1)


def clarkes_rows(rng, cycles):
    """(8, 40, 30): sums of plane waves from all around."""
    shifts = cycles * np.cos(rng.uniform(0, 2 * np.pi, (40, 50)))
    turns = np.exp(2j * np.pi * shifts * np.arange(8)[:, None, None])
    return np.einsum("skp,kpm->skm", turns, complex_normal(rng, 40, 50, 30)) / 50**0.5


@pytest.mark.parametrize("cycles", [0, 0.06, 0.12])
def test_the_doppler_spread_is_measured_and_its_predictor_beats_a_mean(rng, cycles):
    rows = clarkes_rows(rng, cycles)
    noisy = rows + 0.1 * complex_normal(rng, *rows.shape)
    fitted = fit_dynamics(noisy, np.ones((8, 40)))
    assert fitted.doppler == pytest.approx(1.1 * cycles, rel=0.15)

    def error(dynamics):
        return np.linalg.norm(
            np.einsum("kst,tkm->skm", dynamics.shares(np.ones((8, 40))), noisy) - rows
        )

    assert not cycles or error(fitted) < 0.6 * error(Dynamics(memory=fitted.memory))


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
