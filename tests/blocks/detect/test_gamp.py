"""EM-MRF-GAMP, its variants and the threshold, on small frames."""

import numpy as np
import pytest

from tests.reference.algorithm1 import algorithm1
from ucsflow import Frame, InputError
from ucsflow_blocks.channel.angular import to_angular
from ucsflow_blocks.channel.models import draw_channels, superpose
from ucsflow_blocks.channel.noise import add_noise
from ucsflow_blocks.detect import gamp_blocks
from ucsflow_blocks.detect._gamp_slot import SlotRun
from ucsflow_blocks.detect.gamp import GampSettings, em_mrf_gamp
from ucsflow_blocks.detect.threshold import detect_active
from ucsflow_blocks.transmit.codebook import dft_codebook, encode, gaussian_codebook
from ucsflow_blocks.types import AngularSamples

BOOK, SMALL_BOOK = gaussian_codebook(48, 10), gaussian_codebook(32, 7)
PAPER = GampSettings.paper()


def scene(users=12, snr_db=10, model="gbsm", array=(4, 8), slots=2, book=BOOK, seed=0):
    """Angular samples, and the true X (S, 2^J, Mv, Mh)."""
    rng, (length, codewords) = np.random.default_rng(seed), book.matrix.shape
    indices = rng.integers(codewords, size=(users, slots))
    channels = draw_channels(rng, model, users, slots, array)
    noise = users / length / 10 ** (snr_db / 10)
    samples = add_noise(rng, superpose(encode(indices, book.matrix), channels), noise)
    rows = np.zeros((slots, codewords, *array), complex)
    np.add.at(rows, (np.arange(slots)[:, None], indices.T), to_angular(channels))
    return to_angular(samples), rows


def judge(estimates, rows):
    """The number of wrong decisions, and the NMSE in dB."""
    found, error = detect_active(estimates), rows.copy()
    error[found.slots, found.codewords] -= found.channels
    wrong = (estimates.energy > estimates.threshold[:, None]) != rows.any(axis=(2, 3))
    return wrong.sum(), 20 * np.log10(np.linalg.norm(error) / np.linalg.norm(rows))


@pytest.mark.parametrize("iterations", [1, 3, 50])
def test_paper_settings_follow_the_float64_transcription(iterations):
    samples, _ = scene(model="sparse_grid", array=(4, 6), slots=1, book=SMALL_BOOK)
    expected, count = algorithm1(samples[0], SMALL_BOOK.matrix, t_max=iterations)
    found = em_mrf_gamp(
        samples, SMALL_BOOK, PAPER.model_copy(update={"max_iterations": iterations})
    )
    assert found.iterations[0] == count
    assert found.energy[0] == pytest.approx(np.sum(abs(expected) ** 2, axis=1), rel=1e-3, abs=1e-6)
    assert found.channels.reshape(-1, 24) == pytest.approx(expected[found.codewords], abs=1e-3)


def test_robust_form_beats_the_printed_one_on_off_grid_channels():
    samples, rows = scene(users=30, slots=1)
    wrong, nmse_db = judge(em_mrf_gamp(samples, BOOK), rows)
    assert wrong <= 1
    assert nmse_db < min(-9, judge(em_mrf_gamp(samples, BOOK, PAPER), rows)[1] - 3)


@pytest.mark.parametrize(
    ("block", "model"),
    [
        (gamp_blocks.GampLaplace(), "sparse_grid"),
        (gamp_blocks.MmvGamp(), "rayleigh"),
        (gamp_blocks.MrfGampGaussian(), "gbsm"),
        (gamp_blocks.EmMrfGamp(per_beam=False, torus=False), "sparse_grid"),
        (gamp_blocks.EmMrfGamp(variances="full"), "sparse_grid"),
    ],
)
def test_each_variant_works_where_its_model_holds(block, model):
    samples, rows = scene(model=model)
    wrong, nmse_db = judge(block.work(AngularSamples(samples), BOOK, Frame()), rows)
    assert wrong == 0
    assert nmse_db < -13


@pytest.mark.parametrize("model", ["gbsm", "sparse_grid"])
@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("snr_db", [10, 300])
def test_few_users_with_and_without_noise(model, users, snr_db):
    samples, rows = scene(users, snr_db, model, array=(4, 25))
    wrong, nmse_db = judge(em_mrf_gamp(samples, BOOK), rows)
    assert wrong == 0
    assert nmse_db < (-19 if snr_db == 10 else -40)


@pytest.mark.parametrize("array", [(1, 1), (1, 2), (2, 2), (1, 16), (9, 1)])
def test_any_array(array):
    samples, rows = scene(3, 25, array=array)
    assert judge(em_mrf_gamp(samples, BOOK), rows)[0] == 0


@pytest.mark.parametrize("settings", [GampSettings(), PAPER])
def test_silence_and_noise_hold_no_codeword(settings):
    samples = add_noise(np.random.default_rng(0), np.zeros((4, 32, 4, 8), np.complex64), 1)
    samples[0] = 0
    estimates = em_mrf_gamp(samples, SMALL_BOOK, settings)
    assert len(detect_active(estimates).codewords) == 0
    assert all(np.isfinite(v).all() for v in estimates.fields().values() if v is not None)


@pytest.mark.parametrize(("scale", "gain"), [(1e-25, 1), (1e-6, 1), (1e6, 7), (1e25, 1e-3)])
def test_the_scale_of_samples_and_codebook_does_not_matter(scale, gain):
    samples, _ = scene()
    plain = detect_active(em_mrf_gamp(samples, BOOK))
    book = BOOK.replace(matrix=BOOK.matrix * np.float32(gain))
    scaled = detect_active(em_mrf_gamp(samples * np.float32(scale), book))
    assert np.array_equal(scaled.codewords, plain.codewords)
    assert scaled.channels.astype(complex) * gain / scale == pytest.approx(plain.channels, abs=1e-3)


def test_pruning_loses_no_accuracy():
    samples, rows = scene(users=30, snr_db=7, slots=4)
    pruned = judge(em_mrf_gamp(samples, BOOK), rows)
    full = judge(em_mrf_gamp(samples, BOOK, GampSettings(prune=False)), rows)
    assert pruned[0] <= full[0] + 1
    assert pruned[1] <= full[1] + 0.1


@pytest.mark.parametrize("settings", [GampSettings(), GampSettings(prune=False), PAPER])
def test_fft_and_matrix_agree_on_a_dft_codebook(settings):
    book = dft_codebook(48, 9)
    samples, rows = scene(model="sparse_grid", book=book, slots=1)
    by_fft = em_mrf_gamp(samples, book, settings)
    by_matrix = em_mrf_gamp(samples, book.replace(dft_rows=None), settings)
    assert judge(by_fft, rows)[0] == 0
    assert by_fft.energy == pytest.approx(by_matrix.energy, rel=1e-3, abs=1e-3)


def test_threads_do_not_change_the_result():
    samples, _ = scene(slots=4)
    one, three = (em_mrf_gamp(samples, BOOK, threads=count).fields() for count in (1, 3))
    assert all(np.array_equal(one[name], three[name]) for name in one)


def test_iterations_and_convergence_are_reported():
    samples, _ = scene()
    stopped = em_mrf_gamp(samples, BOOK)
    assert stopped.converged.all()
    assert (stopped.changes[[0, 1], stopped.iterations - 1] < 1e-4).all()
    endless = em_mrf_gamp(samples, BOOK, GampSettings(tolerance=0, max_iterations=30))
    assert endless.iterations.tolist() == [30, 30]
    assert not endless.converged.any()


def test_a_diverging_run_starts_again_with_more_damping(monkeypatch):
    iterate = SlotRun.iterate
    monkeypatch.setattr(SlotRun, "iterate", lambda run, d: iterate(run, 6 if d > 0.5 else d))
    samples, rows = scene()
    assert judge(em_mrf_gamp(samples, BOOK), rows)[0] == 0

    monkeypatch.setattr(SlotRun, "iterate", lambda run, d: iterate(run, 6))
    hopeless = em_mrf_gamp(samples, BOOK)
    assert not hopeless.converged.any()
    assert not hopeless.energy.any()


def test_bad_samples_are_refused():
    samples, _ = scene()
    with pytest.raises(InputError, match="shape"):
        em_mrf_gamp(samples, SMALL_BOOK)
    samples[0, 0, 0, 0] = np.nan
    with pytest.raises(InputError, match="NaN"):
        em_mrf_gamp(samples, BOOK)


def test_a_fixed_threshold_selects_by_energy():
    estimates = em_mrf_gamp(scene()[0], BOOK)
    level = float(np.sort(estimates.energy.ravel())[-6])
    found = gamp_blocks.ThresholdDetector(threshold=level / 2, scale=2).work(estimates)
    assert len(found.codewords) == 5
    assert np.sum(abs(found.channels) ** 2, axis=(1, 2)) == pytest.approx(found.energy, rel=1e-4)
