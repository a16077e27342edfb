"""Bare interleaved samples in a file, written a frame at a time."""

import hashlib
import logging
import math
from typing import Any

import numpy as np

from ucsflow.support import PendingFile
from ucsflow_blocks.types import ComplexArray

_log = logging.getLogger(__name__)
_INT16_FULL_SCALE = 1 << 15
_HEADROOM = 8
"""Full scale over the first frame's RMS magnitude, at least: 18 dB."""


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
