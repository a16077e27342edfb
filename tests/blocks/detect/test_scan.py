"""The scan of a whole codebook, and its reuse."""

import numpy as np
import pytest

from ucsflow_blocks._planes import planes_of
from ucsflow_blocks.detect._recent import Recent
from ucsflow_blocks.detect._scan import UnitCodebook, scan, scan_energy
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
