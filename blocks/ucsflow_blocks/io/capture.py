"""Captures: received frames with their codebook, in an `.npz` or `.mat` file."""

import math
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import Any, Self

import numpy as np

from ucsflow import InputError, RunError
from ucsflow.support import PendingFile
from ucsflow_blocks.formats import ArrayFile, StoredArray, as_complex64
from ucsflow_blocks.types import Codebook, ComplexArray

__all__ = ["CaptureReader", "CaptureWriter"]

FORMAT_VERSION = 1
_MAX_MAT_BYTES = 2**31 - 4096
_LAYOUT = "(frames, slots, N, Mv, Mh)"


class CaptureReader:
    """An open capture, read a frame at a time. `shape` is (frames, S, N, Mv, Mh)."""

    def __init__(self, path: str | Path) -> None:
        self._file = ArrayFile(Path(path))
        try:
            if self._file.names == [""]:
                raise InputError(
                    f"{path}: holds one bare array. A capture is an .npz or .mat file with "
                    '"received" and "codebook".'
                )
            if self._whole_number("version") not in (None, FORMAT_VERSION):
                raise InputError(f"{path}: is in a newer capture format. Upgrade ucsflow.")
            self._received, self._codebook = map(self._file.array, ("received", "codebook"))
            self.shape, self._has_frame_axis = _full_shape(self._received, self._codebook)
            self.fragment_bits = self._codebook.shape[1].bit_length() - 1
            self.message_bits = self._whole_number("message_bits")
            if (self.message_bits or 0) > self.shape[1] * self.fragment_bits:
                raise InputError(f"{path}: message_bits is more than the slots can carry.")
        except BaseException:
            self.close()
            raise

    def frame(self, number: int) -> ComplexArray:
        """One frame's antenna samples, complex64 (S, N, Mv, Mh)."""
        if not 0 <= number < self.shape[0]:
            raise InputError(f"{self._file.path}: has no frame {number}.")
        span = (number, number + 1) if self._has_frame_axis else ()
        return as_complex64(self._received.read(*span)).reshape(self.shape[1:])

    def codebook(self) -> Codebook:
        """The codebook, scaled so that its columns have a mean energy of 1."""
        matrix = as_complex64(self._codebook.read())
        energy = float(np.sum(np.abs(matrix) ** 2, dtype=np.float64)) / matrix.shape[1]
        if energy == 0:
            raise InputError(f"{self._codebook.place}: is all zero.")
        # A random codebook that is already at scale stays the same to the last bit.
        if abs(math.log(energy)) > 5 / math.sqrt(matrix.size):
            matrix = matrix / np.float32(math.sqrt(energy))
        return Codebook(matrix, _dft_rows(matrix), self.message_bits)

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _whole_number(self, name: str) -> int | None:
        if name not in self._file.names:
            return None
        stored = self._file.array(name)
        value = stored.read().item() if math.prod(stored.shape) == 1 else 0
        if isinstance(value, complex) or value < 1 or value % 1:
            raise InputError(f"{stored.place}: should be one positive whole number.")
        return int(value)


class CaptureWriter:
    """Writes a capture without holding its frames in memory. The file appears on `close`."""

    def __init__(self, path: str | Path) -> None:
        self._as_mat = capture_suffix(path) == ".mat"
        self._pending = PendingFile(path)
        self._spool = tempfile.TemporaryFile(dir=self._pending.path.parent)  # noqa: SIM115
        self._frame_shape: tuple[int, ...] = ()
        self._frames = 0
        self._arrays: dict[str, Any] = {}

    def add(self, samples: ComplexArray, codebook: Codebook) -> None:
        """Append one frame (S, N, Mv, Mh)."""
        if self._frames and samples.shape != self._frame_shape:
            raise RunError(
                f"the frame's shape changed from {self._frame_shape} to {samples.shape}."
            )
        if self._as_mat and 8 * samples.size * (self._frames + 1) > _MAX_MAT_BYTES:
            raise RunError(f"{self._pending.path}: a .mat capture holds 2 GB at most. Use .npz.")
        try:
            self._spool.write(samples.astype("<c8").tobytes())
        except OSError as error:
            raise self._pending.failure(error) from None
        self._frame_shape, self._frames = samples.shape, self._frames + 1
        self._arrays = {"codebook": codebook.matrix, "version": FORMAT_VERSION}
        if codebook.message_bits:
            self._arrays["message_bits"] = codebook.message_bits

    def close(self, keep: bool = True) -> None:
        """Write the file, or discard the frames."""
        written = False
        try:
            with self._spool:
                if keep and self._frames:
                    shape = (self._frames, *self._frame_shape)
                    self._spool.truncate(8 * math.prod(shape))
                    self._spool.seek(0)
                    (self._write_mat if self._as_mat else self._write_npz)(shape)
                    written = True
        except OSError as error:
            raise self._pending.failure(error) from None
        finally:
            self._pending.finish(written)

    def _write_npz(self, shape: tuple[int, ...]) -> None:
        with zipfile.ZipFile(self._pending.file, "w") as archive:
            with archive.open("received.npy", "w", force_zip64=True) as member:
                header = {"descr": "<c8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                shutil.copyfileobj(self._spool, member)
            for name, value in self._arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(value))

    def _write_mat(self, shape: tuple[int, ...]) -> None:
        from scipy.io import savemat

        received = np.fromfile(self._spool, "<c8").reshape(shape)
        savemat(self._pending.draft, {"received": received, **self._arrays}, appendmat=False)


def capture_suffix(path: str | Path) -> str:
    """`.npz` or `.mat`, whichever `path` ends in."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".mat"):
        raise InputError(f"{path}: a capture's name ends in .npz or .mat.")
    return suffix


def _full_shape(received: StoredArray, codebook: StoredArray) -> tuple[tuple[int, ...], bool]:
    """The five sizes, found from where N stands, and whether the first axis counts frames."""
    if len(codebook.shape) != 2 or codebook.shape[1].bit_count() != 1 or codebook.shape[1] < 2:
        raise InputError(f"{codebook.place}: has shape {codebook.shape}, not (N, 2^J).")
    shape, length = received.shape, codebook.shape[0]
    readings: list[tuple[tuple[int, ...], bool]] = []
    if len(shape) == 5:
        readings = [(shape, True)]
    elif len(shape) == 4:
        readings = [((1, *shape), False), ((*shape[:3], 1, shape[3]), True)]
    elif len(shape) == 3:
        readings = [((1, *shape[:2], 1, shape[2]), False)]
    fitting = [reading for reading in readings if reading[0][2] == length]
    if len(fitting) > 1:
        raise InputError(
            f"{received.place}: shape {shape} is ambiguous: with N = {length} it could be one "
            f"frame, or frames of a linear array. Save it as {_LAYOUT}."
        )
    if not fitting:
        raise InputError(
            f"{received.place}: shape {shape} is not {_LAYOUT} with the N = {length} of the "
            f"codebook, whose shape {codebook.shape} is read as (N, 2^J)."
        )
    return fitting[0]


def _dft_rows(matrix: ComplexArray) -> Any:
    """The rows of the DFT matrix that `matrix` consists of, or None if it is anything else."""
    length, size = matrix.shape
    rows = np.rint(-np.angle(matrix[:, 1]) * size / (2 * np.pi)).astype(np.int64) % size
    for row, values in zip(rows, matrix, strict=True):
        expected = np.exp(-2j * np.pi * (row * np.arange(size) % size) / size)
        if not np.allclose(values * math.sqrt(length), expected, atol=1e-5):
            return None
    return rows if len(set(rows)) == length else None
