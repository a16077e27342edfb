"""The scatterers of the geometry-based stochastic model."""

import numpy as np

from ucsflow_blocks.channel._geometry import MAST_HEIGHT_M, drop_in_cell, path_gain
from ucsflow_blocks.types import ComplexArray, RealArray

CLUSTERS = 16
RAYS_PER_CLUSTER = 25
MEAN_VISIBLE_CLUSTERS = 3.0
AZIMUTH_SPREAD_DEG = 7.0
ELEVATION_SPREAD_DEG = 19.0
SHADOWING_DB = 7.55


def draw_scene(
    rng: np.random.Generator, users: int, array: tuple[int, int]
) -> tuple[ComplexArray, RealArray]:
    """The array's response to each ray (rays, Mv·Mh), and each user's power on it (users, rays)."""
    centres = drop_in_cell(rng, CLUSTERS)
    return _draw_rays(rng, centres, array), _draw_ray_powers(rng, centres, users)


def _draw_rays(
    rng: np.random.Generator, centres: ComplexArray, array: tuple[int, int]
) -> ComplexArray:
    heights = rng.uniform(0, MAST_HEIGHT_M, CLUSTERS)
    # Laplacian offsets of unit variance, so that the spreads are root-mean-square values.
    offsets = rng.laplace(scale=0.5**0.5, size=(2, CLUSTERS, RAYS_PER_CLUSTER))
    azimuth = np.angle(centres)[:, None] + np.radians(AZIMUTH_SPREAD_DEG) * offsets[0]
    elevation = np.arctan2(heights - MAST_HEIGHT_M, np.abs(centres))[:, None]
    elevation = elevation + np.radians(ELEVATION_SPREAD_DEG) * offsets[1]
    vertical = np.sin(elevation).reshape(-1, 1) * np.arange(array[0])
    horizontal = (np.cos(elevation) * np.sin(azimuth)).reshape(-1, 1) * np.arange(array[1])
    phases = np.exp(-1j * np.pi * vertical)[:, :, None] * np.exp(-1j * np.pi * horizontal)[:, None]
    responses: ComplexArray = phases.reshape(len(phases), -1).astype(np.complex64)
    return responses


def _draw_ray_powers(rng: np.random.Generator, centres: ComplexArray, users: int) -> RealArray:
    """Every user sees at least one cluster, and loses power along the whole bounced path."""
    visible = rng.random((users, CLUSTERS)) < (MEAN_VISIBLE_CLUSTERS - 1) / (CLUSTERS - 1)
    visible[np.arange(users), rng.integers(CLUSTERS, size=users)] = True
    shadowing = 10 ** (SHADOWING_DB * rng.standard_normal((users, CLUSTERS)) / 10)
    lengths = np.abs(drop_in_cell(rng, users)[:, None] - centres) + np.abs(centres)
    return np.repeat(visible * shadowing * path_gain(lengths), RAYS_PER_CLUSTER, axis=1)
