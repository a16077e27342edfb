"""The cell: a semicircle in front of the array, and the path loss across it."""

import numpy as np

from ucsflow_blocks.types import ComplexArray, RealArray

CELL_RADIUS_M = 50.0
NEAREST_M = 5.0
MAST_HEIGHT_M = 10.0
USER_HEIGHT_M = 1.5
PATH_LOSS_EXPONENT = 3.5


def drop_in_cell(rng: np.random.Generator, count: int) -> ComplexArray:
    """Uniform ground positions in metres: real part along broadside, imaginary along the array."""
    radius = np.sqrt(rng.uniform(NEAREST_M**2, CELL_RADIUS_M**2, count))
    positions: ComplexArray = radius * np.exp(1j * rng.uniform(-np.pi / 2, np.pi / 2, count))
    return positions


def path_gain(ground_distance: RealArray) -> RealArray:
    """The power gain over a distance in metres along the ground, up to a common factor."""
    distance: RealArray = np.hypot(ground_distance, MAST_HEIGHT_M - USER_HEIGHT_M)
    return (distance / CELL_RADIUS_M) ** -PATH_LOSS_EXPONENT
