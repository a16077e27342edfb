"""The inverse of a positive definite matrix, in its own precision, which NumPy would not keep."""

import numpy as np

from ucsflow_blocks.types import ComplexArray


def positive_inverse(matrix: ComplexArray) -> ComplexArray:
    """By Cholesky factors. Raises `LinAlgError` if `matrix` is not positive definite."""
    from scipy.linalg import lapack

    single = matrix.dtype == np.complex64
    factor, failed = (lapack.cpotrf if single else lapack.zpotrf)(matrix)
    if failed:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    triangle = (lapack.cpotri if single else lapack.zpotri)(factor, overwrite_c=True)[0]
    inverse: ComplexArray = triangle + triangle.conj().T
    inverse[np.diag_indices(len(inverse))] /= 2
    return inverse
