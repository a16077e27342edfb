"""Bare interleaved samples in a file, read and written a frame at a time."""

import hashlib
import logging
import math
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow.support import PendingFile
from ucsflow_blocks.io._framing import usable
from ucsflow_blocks.types import ComplexArray

_log = logging.getLogger(__name__)
_INT16_FULL_SCALE = 1 << 15
_HEADROOM = 8
"""Full scale over the first frame's RMS magnitude, at least: 18 dB."""


class Dataset(NamedTuple):
    """Where a recording's samples are, and what is known of them."""

    path: Path
    offset: int
    size: int
    """In bytes, like `offset`."""
    component: np.dtype[Any] = np.dtype("<f4")
    """The type of a real or imaginary part."""
    channels: int | None = None
    full_scale: float = 1.0
    """The value that an integer's full scale stands for."""
    description: Mapping[str, Any] = MappingProxyType({})
    checksum: tuple[str, int, int] | None = None
    """A SHA-512, with the offset and size of the bytes that it covers."""


class SampleReader:
    """The frames of `shape` (S, N, Mv, Mh) in a dataset, after `skip` sample times."""

    def __init__(self, dataset: Dataset, shape: tuple[int, ...], skip: int) -> None:
        self._dataset, self._shape = dataset, shape
        antennas = shape[2] * shape[3]
        if dataset.channels not in (None, antennas):
            hint = " (sigmf.fromarray flattens an array into one)" * (dataset.channels == 1)
            raise InputError(
                f"{dataset.path}: has core:num_channels={dataset.channels}{hint}, but there are "
                f"{shape[2]} × {shape[3]} antennas. Set antennas_v and antennas_h, or correct it."
            )
        time_bytes = 2 * dataset.component.itemsize * antennas
        self._frame_bytes = shape[0] * shape[1] * time_bytes
        self._start = dataset.offset + skip * time_bytes
        available = max(dataset.size - skip * time_bytes, 0)
        self.frames, self._rest = divmod(available, self._frame_bytes)
        if not self.frames:
            raise InputError(
                f"{dataset.path}: holds {available} bytes of samples, and one frame of shape "
                f"{shape} takes {self._frame_bytes}. Check the sizes."
            )

    def verify(self) -> None:
        """Read the whole recording, since damage is better found before an hour of decoding."""
        path = self._dataset.path
        if self._dataset.checksum:
            expected, offset, size = self._dataset.checksum
            digest = hashlib.sha512()
            for at in range(0, size, 1 << 20):
                digest.update(self._read(offset + at, min(1 << 20, size - at)))
            if digest.hexdigest() != expected.lower():
                raise InputError(f"{path}: does not match core:sha512. It is truncated or altered.")
        for number in range(self.frames):
            self.frame(number)
        if self._rest:
            _log.warning(
                "%s: the last %d bytes are not a whole frame of shape %s, and are left out.",
                path,
                self._rest,
                self._shape,
            )

    def frame(self, number: int) -> ComplexArray:
        """One frame, complex64."""
        kind = self._dataset.component
        content = self._read(self._start + number * self._frame_bytes, self._frame_bytes)
        parts = np.frombuffer(content, kind)
        if kind.kind == "f":
            values = parts.view(f"{kind.str[0]}c{2 * kind.itemsize}")
        else:
            half = 2.0 ** (8 * kind.itemsize - 1)
            centred = parts.astype(np.float64) - half * (kind.kind == "u")
            values = (centred * (self._dataset.full_scale / half)).view(np.complex128)
        samples = usable(values.reshape(self._shape))
        if samples is None:
            raise InputError(
                f"{self._dataset.path}: frame {number} holds NaN or infinity, when read as "
                f"complex {kind.name}."
            )
        return samples

    def _read(self, offset: int, size: int) -> bytes:
        try:
            with self._dataset.path.open("rb") as file:
                file.seek(offset)
                content = file.read(size)
        except OSError as error:
            raise InputError(f"{self._dataset.path}: cannot be read: {error.strerror}.") from None
        if len(content) < size:
            raise InputError(f"{self._dataset.path}: is truncated.")
        return content


class SampleWriter:
    """Appends frames to a pending file, as little-endian float32 or, if `integers`, int16."""

    def __init__(self, path: str, *, integers: bool, full_scale: float | None) -> None:
        self.pending = PendingFile(path)
        self.full_scale = full_scale
        self.frames = 0
        self._integers = integers
        self._size = self._clipped = 0

    def add(self, samples: ComplexArray) -> None:
        """Append one frame."""
        values = np.ascontiguousarray(samples, "<c8")
        content = (self._quantised(values) if self._integers else values).tobytes()
        try:
            self.pending.file.write(content)
            self.pending.file.flush()
        except OSError as error:
            raise self.pending.failure(error) from None
        self.frames, self._size = self.frames + 1, self._size + len(content)

    def seal(self) -> None:
        """Cut off a frame that was only partly written."""
        if self._clipped:
            _log.warning(
                "%s: %d values were clipped. Set a larger full_scale than %g.",
                self.pending.path,
                self._clipped,
                self.full_scale,
            )
        try:
            self.pending.file.truncate(self._size)
        except OSError as error:
            raise self.pending.failure(error) from None

    def sha512(self) -> str:
        """The checksum of the sealed file."""
        with self.pending.draft.open("rb") as file:
            return hashlib.file_digest(file, "sha512").hexdigest()

    def _quantised(self, values: ComplexArray) -> np.ndarray[Any, np.dtype[np.int16]]:
        parts = values.view("<f4").astype(np.float64)
        if self.full_scale is None:
            magnitude = math.sqrt(2 * np.mean(parts**2))
            self.full_scale = 2.0 ** math.frexp(_HEADROOM * magnitude)[1]
        steps = np.rint(parts * (_INT16_FULL_SCALE / self.full_scale))
        limited = np.clip(steps, -_INT16_FULL_SCALE, _INT16_FULL_SCALE - 1)
        self._clipped += int(np.count_nonzero(limited != steps))
        return np.asarray(limited, "<i2")
