"""Random draws that several models share."""

import numpy as np

from ucsflow_blocks.types import ComplexArray


def complex_normal(rng: np.random.Generator, *shape: int) -> ComplexArray:
    """complex64 draws of CN(0, 1)."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    parts *= np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]
