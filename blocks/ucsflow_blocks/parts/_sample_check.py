"""The check that a detector makes on its input."""

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.types import Codebook, ComplexArray


def check_samples(samples: ComplexArray, codebook: Codebook) -> None:
    """Refuse samples that are not finite, or not (S, N, Mv, Mh) with the codebook's N.

    Args:
        samples: Y, complex (S, N, Mv, Mh).
        codebook: A, (N, 2^J).

    >>> check_samples(np.zeros((3, 4, 2, 2), np.complex64), Codebook(np.eye(4)))
    """
    slot_length = len(codebook.matrix)
    if samples.ndim != 4 or samples.shape[1] != slot_length or samples.size == 0:
        raise InputError(
            f"The samples have the shape {samples.shape}, but this codebook needs"
            f" (slots, {slot_length}, antennas_v, antennas_h)."
        )
    if not (np.isfinite(samples).all() and np.isfinite(codebook.matrix).all()):
        raise InputError("The samples or the codebook hold NaN or infinity. Replace those values.")
