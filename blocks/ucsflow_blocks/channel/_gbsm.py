"""The scatterers of the geometry-based stochastic model."""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.channel._fading import evolve
from ucsflow_blocks.channel._geometry import MAST_HEIGHT_M, USER_HEIGHT_M, drop_in_cell, path_gain
from ucsflow_blocks.types import ComplexArray, RealArray

CLUSTERS = 16
RAYS_PER_CLUSTER = 25
MEAN_VISIBLE_CLUSTERS = 3.0
AZIMUTH_SPREAD_DEG = 7.0
ELEVATION_SPREAD_DEG = 19.0
SHADOWING_DB = 7.55


class Scene(NamedTuple):
    """Where a frame's users and scatterers are."""

    responses: ComplexArray
    """(rays, Mv·Mh): the array's response to each ray, cluster by cluster."""
    powers: RealArray
    """(users, clusters): the power on each ray of a cluster; zero if it is not seen."""
    round_trips: RealArray
    """(users, clusters): metres from the mast to the user, and back by way of the cluster."""
    bearings: RealArray
    """(users, clusters): the cluster's direction from the user, in radians."""


def draw_scene(rng: np.random.Generator, users: int, array: tuple[int, int]) -> Scene:
    """Every user sees at least one cluster, and loses power along the whole bounced path."""
    centres = drop_in_cell(rng, CLUSTERS)
    heights = rng.uniform(0, MAST_HEIGHT_M, CLUSTERS)
    responses = _draw_rays(rng, centres, heights, array)
    visible = rng.random((users, CLUSTERS)) < (MEAN_VISIBLE_CLUSTERS - 1) / (CLUSTERS - 1)
    visible[np.arange(users), rng.integers(CLUSTERS, size=users)] = True
    shadowing = 10 ** (SHADOWING_DB * rng.standard_normal((users, CLUSTERS)) / 10)
    positions = drop_in_cell(rng, users)[:, None]
    to_cluster = np.abs(positions - centres)
    round_trips = (
        np.hypot(np.abs(positions), MAST_HEIGHT_M - USER_HEIGHT_M)
        + np.hypot(to_cluster, heights - USER_HEIGHT_M)
        + np.hypot(np.abs(centres), MAST_HEIGHT_M - heights)
    )
    powers = visible * shadowing * path_gain(to_cluster + np.abs(centres))
    return Scene(responses, powers, round_trips, np.angle(centres - positions))


def draw_ray_gains(
    rng: np.random.Generator,
    fading: np.random.Generator,
    scene: Scene,
    slots: int,
    slot_correlation: float,
) -> ComplexArray:
    """Each user's gain on each ray, (S, users, rays), with S = 1 if they are static."""
    amplitudes = np.repeat(np.sqrt(scene.powers).astype(np.float32), RAYS_PER_CLUSTER, axis=1)
    size = amplitudes.shape
    first = complex_normal(rng, *size)
    return (
        evolve(first, lambda: complex_normal(fading, *size), slots, slot_correlation) * amplitudes
    )


def _draw_rays(
    rng: np.random.Generator, centres: ComplexArray, heights: RealArray, array: tuple[int, int]
) -> ComplexArray:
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
