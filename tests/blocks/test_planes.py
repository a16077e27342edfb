"""Complex products from real ones, against NumPy's complex arithmetic."""

import numpy as np
import pytest

from ucsflow_blocks._planes import (
    BLOCK,
    complex_of,
    conjugate_planes,
    gram,
    multiply,
    planes_of,
    quadratic_forms,
)


def draw(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-5), (np.float64, 1e-13)])
def test_three_real_products_give_the_complex_one(dtype, error):
    left, right = draw(7, 5), draw(9, 5, seed=1)
    conjugate = conjugate_planes(planes_of(left, 2, dtype))
    product = multiply(conjugate, planes_of(right, dtype=dtype).mT)
    assert complex_of(product) == pytest.approx(2 * left.conj() @ right.T, abs=error)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_two_real_products_give_a_hermitian_form(dtype):
    columns, root = draw(6, BLOCK + 3), draw(6, 6, seed=1)
    matrix = root @ root.conj().T - 5 * np.eye(6)
    expected = np.einsum("nj,nk,kj->j", columns, matrix, columns.conj()).real
    found = quadratic_forms(planes_of(columns)[:2], matrix.astype(dtype))
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shape", [(9, 4), (3, 1), (5, 0)])
def test_a_symmetric_real_product_gives_the_gram_matrix(shape):
    rows = draw(*shape)
    assert gram(np.asfortranarray(rows)) == pytest.approx(rows.conj().T @ rows)
