"""Sets of channels from other simulators or from measurements."""

import logging
from pathlib import Path

from ucsflow import InputError
from ucsflow_blocks.formats._array_files import ArrayFile, as_complex64
from ucsflow_blocks.types import ComplexArray

_log = logging.getLogger(__name__)


def read_channel_set(path: str | Path) -> ComplexArray:
    """Antenna-domain channels, complex64 (users, Mv, Mh), or (users, M) for a linear array.

    The file is `.npy`, `.npz` or `.mat`, with one array of that shape or one called `channels`.
    Channels of zero power are left out, with a warning.
    """
    with ArrayFile(Path(path)) as file:
        stored = file.array(_channels_name(file))
        if len(stored.shape) not in (2, 3):
            raise InputError(f"{stored.place}: has shape {stored.shape}, not (users, Mv, Mh).")
        channels = as_complex64(stored.read())
    live = channels.reshape(len(channels), -1).any(axis=1)
    if not live.any():
        raise InputError(f"{stored.place}: every channel has zero power.")
    if not live.all():
        _log.warning(
            "%s: %d of %d channels have zero power and are left out; the first is number %d.",
            *(stored.place, (~live).sum(), len(channels), live.argmin()),
        )
    usable: ComplexArray = channels[live]
    return usable


def _channels_name(file: ArrayFile) -> str:
    if "channels" in file.names:
        return "channels"
    names = file.names
    if len(names) > 1:
        names = [name for name in names if _is_three_dimensional(file, name)]
    if len(names) != 1:
        raise InputError(
            f"{file.path}: it is unclear which array holds the channels "
            f'({", ".join(file.names) or "it has none"}). Call that one "channels".'
        )
    return names[0]


def _is_three_dimensional(file: ArrayFile, name: str) -> bool:
    try:
        return len(file.array(name).shape) == 3
    except InputError:
        return False
