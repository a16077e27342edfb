"""A codebook in an array file: a capture's, or a file of its own."""

import math
from pathlib import Path

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.formats._array_files import ArrayFile
from ucsflow_blocks.formats._stored_array import as_complex64
from ucsflow_blocks.types import Codebook, ComplexArray, IntArray


def read_codebook(path: str, slot_length: int, fragment_bits: int | None) -> Codebook:
    """The file's array "codebook", or its only one: (N, 2^J) or transposed, at any scale.

    Without `fragment_bits`, the file gives J.
    """
    with ArrayFile(Path(path)) as file:
        stored = file.array(file.names[0] if len(file.names) == 1 else "codebook")
        bits = fragment_bits or max((math.prod(stored.shape) // slot_length).bit_length() - 1, 1)
        shape = slot_length, 1 << bits
        if stored.shape not in (shape, shape[::-1]):
            raise InputError(
                f"{stored.place}: has the shape {stored.shape}, but slot_length={slot_length} and "
                f"fragment_bits={bits} need {shape}, or its transpose."
            )
        values = stored.read()
    return as_codebook(values if stored.shape == shape else values.T, stored.place)


def as_codebook(values: ComplexArray, place: str) -> Codebook:
    """A stored matrix (N, 2^J), scaled so that its columns have a mean energy of 1."""
    matrix = as_complex64(np.ascontiguousarray(values))
    energy = float(np.square(np.abs(matrix)).sum(dtype=np.float64)) / matrix.shape[1]
    if energy == 0:
        raise InputError(f"{place}: is all zero.")
    # A random codebook that is already at scale stays the same to the last bit.
    if abs(math.log(energy)) > 5 / math.sqrt(matrix.size):
        matrix = matrix / np.float32(math.sqrt(energy))
    return Codebook(matrix, _dft_rows(matrix))


def _dft_rows(matrix: ComplexArray) -> IntArray | None:
    """The rows of the DFT matrix that `matrix` consists of, or None if it is anything else."""
    length, size = matrix.shape
    rows = np.rint(-np.angle(matrix[:, 1]) * size / (2 * np.pi)).astype(np.int64) % size
    for row, values in zip(rows, matrix, strict=True):
        expected = np.exp(-2j * np.pi * (row * np.arange(size) % size) / size)
        if not np.allclose(values * math.sqrt(length), expected, atol=1e-5):
            return None
    return rows if len(set(rows)) == length else None
