"""The scan of a whole codebook, and its reuse."""

import numpy as np
import pytest

from ucsflow_blocks._planes import planes_of
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.detect._recent import Recent
from ucsflow_blocks.detect._scan import Columns, UnitCodebook, scan, scan_energy
from ucsflow_blocks.parts import CodebookOperator
from ucsflow_blocks.transmit.codebook import dft_codebook, gaussian_codebook


@pytest.mark.parametrize("make", [gaussian_codebook, dft_codebook])
@pytest.mark.parametrize("beams", [3, 20])
def test_a_scan_sums_the_matched_filter_s_powers(make, beams):
    codebook = make(12, 10)
    residual = np.random.default_rng(0).normal(size=(12, 2 * beams)).view(complex)
    units = codebook.matrix / np.linalg.norm(codebook.matrix, axis=0)
    powers = abs(units.conj().T @ residual) ** 2
    arguments = planes_of(residual.T)[:2], UnitCodebook(CodebookOperator(codebook))
    expected = np.stack([powers.sum(axis=1), (powers**2).sum(axis=1)])
    assert scan(*arguments) == pytest.approx(expected, rel=1e-4)
    assert scan_energy(*arguments) == pytest.approx(expected[0], rel=1e-4)


def test_small_moves_add_up_until_the_work_is_done_again():
    recent = Recent(lambda residual: float(residual[0]))
    seen = [recent(np.array([value]), 0.1) for value in (10.0, 12.0, 13.0, 14.0, 15.0)]
    assert seen == [10, 10, 10, 14, 14]


@pytest.mark.parametrize("count", [5, 200])
def test_products_with_few_or_many_columns_of_a_dft_equal_the_matrix_products(count):
    rng, codebook = np.random.default_rng(0), dft_codebook(100, 8)
    chosen, kept = np.sort(rng.choice(256, count, replace=False)), rng.random(count) < 0.6
    columns = Columns(UnitCodebook(CodebookOperator(codebook)), chosen)
    samples, rows = complex_normal(rng, 100, 3), complex_normal(rng, kept.sum(), 3)
    matrix = codebook.matrix[:, chosen]
    np.testing.assert_allclose(columns.adjoint(samples), matrix.conj().T @ samples, atol=1e-4)
    np.testing.assert_allclose(columns.forward(rows, kept), matrix[:, kept] @ rows, atol=1e-4)
