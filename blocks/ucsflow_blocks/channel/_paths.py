"""Multipath channels: each user's paths, with a gain at every antenna and a delay."""

from typing import NamedTuple

import numpy as np

from ucsflow_blocks._band import Band
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.channel import _gbsm
from ucsflow_blocks.channel._fading import evolve
from ucsflow_blocks.types import ComplexArray, RealArray

LIGHT_SPEED = 299_792_458.0
# Evenly around a user, these give it Clarke's correlation within 0.01 over 1.5 wavelengths.
_RAYLEIGH_PATHS = 16


class Paths(NamedTuple):
    """The paths of a frame's users, at their natural gains. Unused paths have no gain."""

    gains: ComplexArray
    """(S, users, paths, Mv, Mh), with S = 1 if they are static."""
    arrivals: RealArray
    """(users,): how late the first path comes, in seconds."""
    excess: RealArray
    """(users, paths): how much later each path comes."""
    bearings: RealArray
    """(users, paths): the direction in which each leaves its user, in radians."""


def gbsm_paths(
    rng: np.random.Generator,
    fading: np.random.Generator,
    users: int,
    slots: int,
    array: tuple[int, int],
    slot_correlation: float,
) -> Paths:
    """One path for each cluster that a user sees, from the draws that the flat model makes.

    A user takes its timing from the mast's direct signal, and answers by way of the cluster.
    """
    scene = _gbsm.draw_scene(rng, users, array)
    rays = _gbsm.draw_ray_gains(rng, fading, scene, slots, slot_correlation)
    by_cluster = rays.reshape(len(rays), users, _gbsm.CLUSTERS, -1).swapaxes(1, 2)
    responses = scene.responses.reshape(_gbsm.CLUSTERS, _gbsm.RAYS_PER_CLUSTER, -1)
    gains = (by_cluster @ responses).swapaxes(1, 2)

    hidden = scene.powers == 0
    seen = np.argsort(hidden, axis=1, kind="stable")[:, : (~hidden).sum(axis=1).max()]
    rows = np.arange(users)[:, None]
    gains = gains[:, rows, seen].reshape(len(rays), users, -1, *array)
    bearings = scene.bearings[rows, seen]
    return _from_delays(gains, scene.round_trips[rows, seen] / LIGHT_SPEED, bearings)


def stored_paths(
    rng: np.random.Generator,
    fading: np.random.Generator,
    users: int,
    slots: int,
    stored: tuple[ComplexArray, RealArray, RealArray | None],
    slot_correlation: float,
) -> Paths:
    """Users drawn without replacement from the `stored` gains, delays and distances of a file.

    With distances, a user's first path comes 2·distance/c late; else at its stored delay. A file
    does not say where a path leaves its user, so that is drawn.
    """
    gains, delays, distances = stored
    chosen = rng.choice(len(gains), users, replace=False)
    shape = (users, gains.shape[1], 1, 1)
    fades = evolve(
        np.ones(shape, np.complex64),
        lambda: complex_normal(fading, *shape),
        slots,
        slot_correlation,
    )
    bearings = rng.uniform(0, 2 * np.pi, shape[:2])
    paths = _from_delays(gains[chosen] * fades, delays[chosen], bearings)
    if distances is None:
        return paths
    return paths._replace(arrivals=2 * distances[chosen] / LIGHT_SPEED)


def rayleigh_paths(
    rng: np.random.Generator,
    fading: np.random.Generator,
    users: int,
    slots: int,
    array: tuple[int, int],
    slot_correlation: float,
) -> Paths:
    """A ring of scatterers around each user, with no delay. Their gains add up to CN(0, 1)."""
    shape = users, _RAYLEIGH_PATHS, *array
    first = complex_normal(rng, *shape)
    gains = evolve(first, lambda: complex_normal(fading, *shape), slots, slot_correlation)
    bearings = np.tile(np.linspace(0, 2 * np.pi, _RAYLEIGH_PATHS, endpoint=False), (users, 1))
    return _from_delays(gains * _RAYLEIGH_PATHS**-0.5, np.zeros(shape[:2]), bearings)


def band_power(gains: ComplexArray, delays: RealArray, band: Band) -> RealArray:
    """Each user's mean power over slots, subcarriers and antennas; `delays` in 1 / bandwidth."""
    frequencies = band.frequencies[:, None] / band.subcarriers
    turns = np.exp(-2j * np.pi * frequencies * delays[:, None, :])
    overlap = turns.conj().swapaxes(1, 2) @ turns / band.subcarriers
    flat = gains.reshape(*gains.shape[:3], -1).astype(np.complex128)
    energy = np.vecdot(flat, overlap @ flat).real.sum(axis=2).mean(axis=0)
    power: RealArray = np.maximum(energy, 0) / flat.shape[3]
    return power


def _from_delays(gains: ComplexArray, delays: RealArray, bearings: RealArray) -> Paths:
    used = np.any(gains[0], axis=(2, 3))
    first = np.min(delays, axis=1, where=used, initial=delays.max())
    return Paths(gains, first, np.where(used, delays - first[:, None], 0), bearings)
