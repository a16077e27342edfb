from functools import partial

import numpy as np
import pytest

from ucsflow import InputError
from ucsflow_blocks._planes import planes_of
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.channel.angular import to_angular
from ucsflow_blocks.detect._covariance_fit import CovarianceFit
from ucsflow_blocks.detect.cb_cs import cb_cs
from ucsflow_blocks.detect.mmv_amp import mmv_amp
from ucsflow_blocks.transmit.codebook import dft_codebook, gaussian_codebook

CODEBOOK = gaussian_codebook(40, 9)
DETECTORS = {
    "mmv_amp": mmv_amp,
    "cb_cs": cb_cs,
    "cb_cs_lmmse": partial(cb_cs, detected_only=True),
    "cb_cs_correlated": partial(cb_cs, decorrelate=True),
}
every_detector = pytest.mark.parametrize("detect", DETECTORS.values(), ids=DETECTORS)


def simulate(users, noise, antennas=64, slots=4, codebook=CODEBOOK, beams=1):
    """Samples (S, N, 4, M/4) and the true X (S, 2^J, M), with fresh Rayleigh fading."""
    rng = np.random.default_rng(7)
    length, count = codebook.matrix.shape
    rows = np.zeros((slots, count, antennas), np.complex64)
    for slot in rows:
        slot[rng.choice(count, users, replace=False)] = beams * complex_normal(rng, users, antennas)
    received = codebook.matrix @ rows + noise**0.5 * complex_normal(rng, slots, length, antennas)
    return received.reshape(slots, length, 4, -1), rows


def active(estimates):
    return estimates.energy > estimates.threshold[:, None]


def errors(estimates, rows):
    return np.sum(active(estimates) != rows.any(axis=2))


@every_detector
@pytest.mark.parametrize("codebook", [CODEBOOK, dft_codebook(40, 9)], ids=["gaussian", "dft"])
def test_detects_a_moderate_load(detect, codebook):
    samples, rows = simulate(20, 0.1, codebook=codebook)
    estimates = detect(samples, codebook)
    assert errors(estimates, rows) <= 2
    assert estimates.converged.all()
    assert np.mean(estimates.energy[rows.any(axis=2)]) == pytest.approx(64, rel=0.25)


def test_cb_cs_detects_twice_as_many_users_as_samples():
    samples, rows = simulate(80, 0.1, antennas=400)
    assert errors(cb_cs(samples, CODEBOOK), rows) <= 2


def test_decorrelation_helps_when_a_few_beams_hold_most_power():
    samples, rows = simulate(40, 0.01, slots=8, beams=np.where(np.arange(64) < 4, 20, 1))
    assert errors(cb_cs(samples, CODEBOOK, decorrelate=True), rows) <= 5
    assert errors(cb_cs(samples, CODEBOOK), rows) > 50


@pytest.mark.parametrize("antennas", [16, 32, 40, 64])
def test_decorrelation_does_no_harm_on_a_single_slot(antennas):
    samples, rows = simulate(10, 0.03, antennas, slots=1)
    assert errors(cb_cs(samples, CODEBOOK, decorrelate=True), rows) <= 1


@every_detector
def test_channels_are_as_good_as_lmmse_on_the_true_support(detect):
    samples, rows = simulate(20, 0.1, slots=1)
    estimates = detect(samples, CODEBOOK)
    found = np.zeros_like(rows[0])
    found[estimates.codewords] = estimates.channels.reshape(-1, 64)
    columns = CODEBOOK.matrix[:, rows[0].any(axis=1)]
    least_error = 64 * np.linalg.inv(np.eye(20) + columns.conj().T @ columns / 0.1).trace().real
    assert np.sum(abs(found - rows[0]) ** 2) == pytest.approx(least_error, rel=0.12)


def test_block_steps_equal_the_published_recursion():
    received = simulate(20, 0.1, slots=1)[0].reshape(40, 64)
    sample = received.astype(complex) @ received.conj().T / 64
    inverse, gains = np.eye(40, dtype=complex), np.zeros(512)
    fit = CovarianceFit(
        np.ascontiguousarray(CODEBOOK.matrix.T), planes_of(CODEBOOK.matrix), 3 * received
    )
    for _ in range(3):
        fit.descend(np.arange(512), admission=1.0)
        for index, column in enumerate(CODEBOOK.matrix.T):
            q = inverse @ column
            u = np.vdot(column, q).real
            step = max((9 * np.vdot(q, sample @ q).real - u) / u**2, -gains[index])
            gains[index] += step
            inverse -= step / (1 + step * u) * np.outer(q, q.conj())
    assert gains.max() > 5
    np.testing.assert_allclose(fit.gains, gains, atol=2e-3)


def test_cb_cs_false_alarms_are_near_their_target():
    samples, rows = simulate(20, 0.3, slots=16)
    passed = active(cb_cs(samples, CODEBOOK, false_alarm=1e-2))[~rows.any(axis=2)]
    assert 0.005 < passed.mean() < 0.02


def test_mmv_amp_threshold_is_where_activity_passes_a_half():
    estimates = mmv_amp(simulate(20, 1.5)[0], CODEBOOK)
    assert np.sum(abs(estimates.activity - 0.5) < 0.4) > 5
    clear = abs(estimates.activity - 0.5) > 0.05
    np.testing.assert_array_equal(active(estimates)[clear], estimates.activity[clear] > 0.5)


@every_detector
def test_scale_domain_and_threads_do_not_matter(detect):
    samples, _ = simulate(20, 0.1, slots=2)
    expected = detect(samples, CODEBOOK)
    np.testing.assert_array_equal(detect(samples, CODEBOOK, threads=2).energy, expected.energy)
    for changed in (1e-20 * samples, 1e20 * samples, to_angular(samples)):
        np.testing.assert_array_equal(active(detect(changed, CODEBOOK)), active(expected))


@every_detector
@pytest.mark.parametrize(("users", "noise"), [(0, 0), (0, 1), (1, 0), (5, 0), (5, 1e-5)])
def test_extremes_of_load_and_noise(detect, users, noise):
    samples, rows = simulate(users, noise, slots=2)
    estimates = detect(samples, CODEBOOK)
    assert np.isfinite(estimates.energy).all()
    assert active(estimates)[rows.any(axis=2)].all()
    assert errors(estimates, rows) <= 1


@every_detector
def test_bad_samples_are_refused(detect):
    with pytest.raises(InputError, match="shape"):
        detect(np.zeros((1, 39, 2, 2), np.complex64), CODEBOOK)
    with pytest.raises(InputError, match="NaN"):
        detect(np.full((1, 40, 2, 2), np.nan, np.complex64), CODEBOOK)


@pytest.mark.parametrize("users", [1, 12])
def test_cb_cs_gives_the_true_energies_without_noise(users):
    channels = np.random.default_rng(users).normal(size=(users, 32)).view(complex)
    found = cb_cs((CODEBOOK.matrix[:, :users] @ channels).reshape(1, 40, 4, 4), CODEBOOK)
    assert found.energy[0, :users] == pytest.approx(np.sum(abs(channels) ** 2, axis=1), rel=0.01)
