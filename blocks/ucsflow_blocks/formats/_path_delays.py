"""The delays and distances that a file has beside its channels."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ucsflow import InputError
from ucsflow_blocks.formats._array_files import ArrayFile
from ucsflow_blocks.formats._axes import Axes, AxesQuestion, Layout, resolve_axes
from ucsflow_blocks.formats._stored_array import StoredArray
from ucsflow_blocks.types import RealArray

DELAY_NAMES = ("tau", "delay", "delays", "toa", "ToA")
DISTANCE_NAMES = ("distance", "distances")
_LATEST = 1.0
"""In seconds. Even a satellite's path is shorter, so more means another unit."""
_EARLIEST = -1e-6
"""Delays that count from a reference path or antenna can be under zero, but not by more."""
_ROUNDING = 1e-10
"""QuaDRiGa puts a line of sight some picoseconds either side of zero, which needs no mention."""
_ABSENT = -1.0
"""Sionna RT's delay for a path that is not there. DeepMIMO's is NaN."""


def name_beside(file: ArrayFile, names: tuple[str, ...], gains_name: str) -> str | None:
    """The first of `names` in the file. In a saved workspace, a scalar is something else."""
    for name in names:
        with suppress(InputError):
            if name != gains_name and math.prod(file.array(name).shape) > 1:
                return name
    return None


def has_one_for_each_path(delays: StoredArray, gains: Axes) -> bool:
    """Whether the delays' shape speaks for this reading of their gains."""
    order = _axes_beside(delays, gains, ("users", "paths"))
    return bool(gains.has("paths") and order and order.size("antennas_h") == 1)


def read_delays(
    stored: StoredArray, gains: Axes, present: NDArray[np.bool_], notes: list[str]
) -> RealArray:
    """(users, paths), in seconds from 0 on. A path that is not `present` has 0."""
    order = _axes_beside(stored, gains, ("users", "paths"))
    if order is None:
        raise InputError(
            f"{stored.place}: shape {stored.shape} is not (users, paths) = {present.shape}. "
            "Check channel_axes, or save one delay for each path. Beside a frequency response, "
            "save none."
        )
    by_antenna = _real_values(stored, order)
    # A path may miss some antennas. The first that it reaches counts.
    is_known = np.isfinite(by_antenna) & (by_antenna != _ABSENT)
    delays = np.take_along_axis(by_antenna, is_known.argmax(axis=2, keepdims=True), 2)[..., 0]
    if (lacking := np.argwhere(present & ~is_known.any(axis=2))).size:
        user, path = lacking[0]
        raise InputError(
            f"{stored.place}: marks path {path} of user {user} as absent, with "
            f"{delays[user, path]:g}, but that path has a gain. If the channels are a frequency "
            "response, save them without delays."
        )
    delays = np.where(present, delays, 0)
    if not _EARLIEST <= delays.min() <= delays.max() < _LATEST:
        raise InputError(
            f"{stored.place}: should hold delays in seconds, from 0 to under 1, not from "
            f"{delays.min():.3g} to {delays.max():.3g}."
        )
    early = np.minimum(delays.min(axis=1, keepdims=True), 0)
    if early.min() < -_ROUNDING:
        notes.append(
            f"{stored.place}: has delays down to {early.min():.2g} s. Where a user's first is "
            "under 0, its delays count from that one."
        )
    return np.where(present, delays - early, 0)


def read_distances(stored: StoredArray, gains: Axes, present: NDArray[np.bool_]) -> RealArray:
    """(users,), in metres. That of a user who is not `present` may be anything."""
    users, values = len(present), None
    if math.prod(stored.shape) == users and not stored.is_complex:
        values = stored.read(finite=False).astype(np.float64).ravel()
    elif order := _axes_beside(stored, gains, ("users",)):
        values = _real_values(stored, order)[:, 0]
    if values is None or not (np.isfinite(values) & (values >= 0))[present].all():
        raise InputError(f"{stored.place}: should hold a distance in metres for {users} users.")
    return values


def _axes_beside(stored: StoredArray, gains: Axes, needed: tuple[str, ...]) -> Axes | None:
    """The order of an array with some of the axes of `gains`. It gives `needed` and antennas."""
    names = []
    for axis in gains.stored:
        name, length = axis[0][0], math.prod(size for _, size in axis)
        name = name if name in needed else "antennas_h" if name.startswith("antennas") else "_"
        names += [f"{name}:{length}"] * (length > 1)
    count = len(stored.shape) - stored.shape.count(1)
    in_order = [Layout(",".join(order)) for order in dict.fromkeys(combinations(names, count))]
    ranks = [in_order, [Layout(",".join(needed)), Layout(",".join(reversed(needed)))]]
    question = AxesQuestion((*needed, "antennas_h"), {n: gains.size(n) for n in needed}, "")
    with suppress(InputError):
        # Real delays with two paths are no pairs of real and imaginary parts.
        return resolve_axes(replace(stored, is_complex=True), question, ranks)
    return None


def _real_values(stored: StoredArray, order: Axes) -> NDArray[Any]:
    if stored.is_complex:
        raise InputError(f"{stored.place}: should hold real numbers, not complex ones.")
    return order.arranged(stored.read(finite=False)).astype(np.float64)
