"""Sets of channels from other simulators or from measurements."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.formats._array_files import ArrayFile, Chosen
from ucsflow_blocks.formats._axes import Axes, AxesQuestion, Layout, NoFit, resolve_axes
from ucsflow_blocks.formats._channel_layouts import channel_layouts
from ucsflow_blocks.formats._stored_array import StoredArray, as_complex64
from ucsflow_blocks.types import ComplexArray, RealArray

_log = logging.getLogger(__name__)
_WANTED = ("users", "paths", "antennas_v", "antennas_h")
_GAIN_NAMES = ("a", "coeff")
_DELAY_NAMES = ("tau", "delay", "delays")
_MAX_DELAY = 1.0
"""In seconds. Even a satellite's path is shorter, so more means another unit."""


class ChannelFile(NamedTuple):
    """The channels in a file, in the antenna domain."""

    gains: ComplexArray
    """complex64, (users, paths, Mv, Mh). A file without delays has one path."""
    delays: RealArray | None
    """(users, paths), in seconds; zero for a path that a user lacks."""
    distances: RealArray | None
    """(users,), in metres, if a file with delays gives them."""
    stored_shape: tuple[int, ...]
    notes: list[str]
    """What was inferred or left out, for the user."""

    @property
    def narrowband(self) -> ComplexArray:
        """The sum over paths, (users, Mv, Mh)."""
        total: ComplexArray = self.gains.sum(axis=1)
        return total


def read_channel_set(
    path: str | Path,
    *,
    antennas_v: int | None = None,
    antennas_h: int | None = None,
    axes: str | None = None,
    array: str | None = None,
) -> ComplexArray:
    """Antenna-domain channels, complex64 (users, Mv, Mh), or (users, M) for a stored matrix.

    The file is `.npy`, `.npz` or `.mat`, in a layout that docs/files.md lists; paths are summed.
    The sizes help to tell its axes apart, `axes` states their order, and `array` names the array.
    What is inferred is logged as a warning, and so are channels of zero power, which are left out.
    """
    given = {"antennas_v": antennas_v, "antennas_h": antennas_h}
    sizes = {name: size for name, size in given.items() if size}
    file = read_channel_file(path, sizes, axes=axes, array=array)
    for note in file.notes:
        _log.warning("%s", note)
    channels = file.narrowband
    return channels[:, 0] if len(file.stored_shape) == 2 and channels.shape[1] == 1 else channels


def read_channel_file(
    path: str | Path,
    sizes: Mapping[str, int],
    defaults: Mapping[str, int] | None = None,
    *,
    axes: str | None = None,
    array: str | None = None,
) -> ChannelFile:
    """The channels of a file, with their paths if it has delays.

    `antennas_v` and `antennas_h` must be as in `sizes`. Where they are only in `defaults`, a
    reading that agrees is preferred.
    """
    with ArrayFile(Path(path)) as file:
        chosen = _choose(file, array)
        stored, delay_name = chosen.stored, _delay_name(file, chosen.name)
        question = AxesQuestion(_WANTED, sizes, "channel_axes", axes)
        order = _channel_axes(chosen, question, defaults or {}, has_delays=bool(delay_name))
        gains = np.ascontiguousarray(as_complex64(order.arranged(stored.read())))
        notes = [note for note in (chosen.note, order.note) if note]
        delays = distances = None
        if delay_name and order.has("paths"):
            # Beside delays, a simulator's own name for the gains is no guess.
            notes = [order.note] if order.note and chosen.name in _GAIN_NAMES else notes
            notes[-1:] = [f'{note} Its delays are in "{delay_name}".' for note in notes[-1:]]
            delays = _delays(file.array(delay_name), order, gains)
            distances = _distances(file, len(gains))
        else:
            gains = gains.sum(axis=1, keepdims=True)
            if delay_name:
                notes.append(
                    f'{stored.place}: is read without paths, so "{delay_name}" is not used. If it '
                    "has them, name their axis in channel_axes."
                )
    live = gains.reshape(len(gains), -1).any(axis=1)
    if not live.any():
        raise InputError(f"{stored.place}: every channel has zero power.")
    if not live.all():
        notes.append(
            f"{stored.place}: {(~live).sum()} of {len(gains)} channels have zero power and are "
            f"left out; the first is number {live.argmin()}."
        )
    delays, distances = (None if part is None else part[live] for part in (delays, distances))
    return ChannelFile(gains[live], delays, distances, stored.shape, notes)


def _choose(file: ArrayFile, stated: str | None) -> Chosen:
    def is_set(stored: StoredArray) -> bool:
        return stored.is_complex and len(stored.shape) - stored.shape.count(1) >= 2

    return file.choose(
        "channels",
        "channel_array",
        stated,
        signs=[
            lambda name, stored: is_set(stored) and name in _GAIN_NAMES and stored.shape[3:] > (),
            lambda _, stored: is_set(stored) and len(stored.shape) >= 3,
            lambda _, stored: is_set(stored),
            lambda _, stored: len(stored.shape) == 3,
        ],
    )


def _delay_name(file: ArrayFile, gains_name: str) -> str | None:
    """In a saved workspace, a scalar of such a name is something else."""
    for name in _DELAY_NAMES:
        with suppress(InputError):
            if name != gains_name and math.prod(file.array(name).shape) > 1:
                return name
    return None


def _channel_axes(
    chosen: Chosen, question: AxesQuestion, defaults: Mapping[str, int], *, has_delays: bool
) -> Axes:
    def resolved(known: Mapping[str, int]) -> Axes:
        ranks = channel_layouts(
            chosen.name,
            chosen.stored.shape,
            has_delays=has_delays,
            sizes_are_defaults=bool(known) and not question.known,
        )
        return resolve_axes(chosen.stored, question._replace(known=known), ranks)

    # The default planar array says nothing about the length of a linear one.
    if 1 not in question.known.values():
        with suppress(NoFit):
            return resolved({**defaults, **question.known})
    return resolved(question.known)


def _delays(stored: StoredArray, gains_order: Axes, gains: ComplexArray) -> RealArray:
    """Delays have the axes of their gains, less any but users and paths."""
    names = [
        axis[0][0] if axis[0][0] in ("users", "paths") else "_"
        for axis in gains_order.stored
        if math.prod(size for _, size in axis) > 1
    ]
    count = len(stored.shape) - stored.shape.count(1)
    in_order = [Layout(",".join(order)) for order in dict.fromkeys(combinations(names, count))]
    known = {"users": gains.shape[0], "paths": gains.shape[1]}
    ranks = [in_order, [Layout("users,paths"), Layout("paths,users")]]
    try:
        # Real delays with two paths are no pairs of real and imaginary parts.
        as_given = StoredArray(stored.place, stored.shape, True, stored.read_part)
        order = resolve_axes(as_given, AxesQuestion(("users", "paths"), known, ""), ranks)
    except InputError:
        raise InputError(
            f"{stored.place}: shape {stored.shape} is not (users, paths) = {gains.shape[:2]}. "
            "Check channel_axes, or save the delays in that shape."
        ) from None
    # Sionna RT marks a path that a user lacks with a delay of -1.
    delays = np.where(gains.any(axis=(2, 3)), order.arranged(stored.read()), 0)
    if stored.is_complex or not 0 <= delays.min() <= delays.max() < _MAX_DELAY:
        raise InputError(f"{stored.place}: should hold delays in seconds, from 0 to under 1.")
    return delays.astype(np.float64)


def _distances(file: ArrayFile, users: int) -> RealArray | None:
    if "distance" not in file.names:
        return None
    stored = file.array("distance")
    if stored.is_complex or math.prod(stored.shape) != users or (values := stored.read()).min() < 0:
        raise InputError(f"{stored.place}: should hold a distance in metres for {users} users.")
    return values.astype(np.float64).ravel()
