"""Captures: received frames with their codebook and scheme, in an `.npz` or `.mat` file."""

import json
import logging
import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from ucsflow import InputError, RunError
from ucsflow.support import PendingFile, parse_json, takes_plain_numbers
from ucsflow_blocks._band import Band
from ucsflow_blocks.formats import (
    ArrayFile,
    Axes,
    StoredArray,
    as_codebook,
    as_complex64,
    codebook_axes,
    read_flag,
    read_size,
    read_string,
    received_axes,
)
from ucsflow_blocks.io._description import scheme_keys, unknown_keys
from ucsflow_blocks.types import Codebook, ComplexArray, SchemeDescription

__all__ = ["CaptureReader", "CaptureWriter"]

FORMAT_VERSION = 2
_MAX_SIZE = 1_000_000
_LARGEST_USUAL_FFT, _MOST_OVERSAMPLING = 32_768, 8
"""DVB-T2's transform, and wide guard bands. Beyond both, a small file would ask for much work."""
_ENTRIES = ("message_bits", "parity_check", "cyclic_prefix", "fft_size", "dc_null")
_SETTINGS = ("scheme", "scramble", "conjugate")
"""Variables of `decode` that change its lists, and that a capture has no array for."""
_MAX_MAT_BYTES = 2**31 - 4096
_log = logging.getLogger(__name__)


@takes_plain_numbers
class CaptureReader:
    """An open capture, read a frame at a time. `shape` is (frames, S, N, Mv, Mh).

    `axes` states the order of the samples' axes, and `array` and `codebook_array` give other names
    than "received" and "codebook". What is inferred is in `notes`, and is logged unless `quiet`.
    `cyclic_prefix` is None unless the samples are OFDM subcarriers that were sent with that prefix.
    With guard bands, `band` is N, `fft_size` and `dc_null`.
    `scheme` is what the file says of its scheme. Without a codebook, `fragment_bits` is 0.
    """

    def __init__(
        self,
        path: str | Path,
        *,
        axes: str | None = None,
        array: str | None = None,
        codebook_array: str | None = None,
        quiet: bool = False,
        needs_codebook: bool = True,
    ) -> None:
        self._file = file = ArrayFile(Path(path))
        try:
            if file.names == [""]:
                raise InputError(
                    f"{path}: holds one bare array. A capture is an .npz or .mat file with "
                    '"received" and "codebook".'
                )
            version = read_size(file, "version", 1, _MAX_SIZE)
            if (version or 0) > FORMAT_VERSION:
                raise InputError(f"{path}: is in a newer capture format. Upgrade ucsflow.")
            self._received = file.choose("received", "capture_array", array).stored
            self.scheme = self._scheme()
            self._codebook: tuple[StoredArray, Axes] | None = None
            length, self.fragment_bits = None, 0
            if codebook_array or "codebook" in file.names or (needs_codebook and not self.scheme):
                stored = file.choose("codebook", "codebook_array", codebook_array).stored
                self._codebook = stored, codebook_axes(stored, self._received)
                length, codewords = self._codebook[1].shape
                self.fragment_bits = codewords.bit_length() - 1
            self.message_bits = read_size(file, "message_bits", 1, _MAX_SIZE)
            self.cyclic_prefix = read_size(file, "cyclic_prefix", 0, _MAX_SIZE)
            self.parity_check = bool(read_flag(file, "parity_check"))
            slots = length and self.message_bits and -(-self.message_bits // self.fragment_bits)
            self._axes = received_axes(self._received, length, slots, axes, is_ours=bool(version))
            self.shape = self._axes.shape
            self.band = self._band()
            if (slots or 0) > self.shape[1]:
                raise InputError(f"{path}: message_bits is more than the slots can carry.")
        except BaseException:
            self.close()
            raise
        readings = [self._codebook[1], self._axes] if self._codebook else [self._axes]
        self.notes = [axes.note for axes in readings if axes.note] + list(self._unread())
        for note in [] if quiet else self.notes:
            _log.warning("%s", note)

    @takes_plain_numbers
    def frame(self, number: int) -> ComplexArray:
        """One frame's antenna samples, complex64 (S, N, Mv, Mh)."""
        if not 0 <= number < self.shape[0]:
            raise InputError(f"{self._file.path}: has no frame {number}.")
        if self._axes.leads("frames"):
            frame = self._axes.arranged(self._received.read(number, number + 1))[0]
        else:
            frame = self._all_frames[number]
        return as_complex64(np.ascontiguousarray(frame))

    @cached_property
    def _all_frames(self) -> ComplexArray:
        return self._axes.arranged(self._received.read())

    def codebook(self) -> Codebook:
        """The codebook, scaled so that its columns have a mean energy of 1."""
        if self._codebook is None:
            raise InputError(f"{self._file.path}: holds no codebook, since its scheme has none.")
        stored, axes = self._codebook
        codebook = as_codebook(axes.arranged(stored.read()), stored.place)
        return codebook.replace(message_bits=self.message_bits, parity_check=self.parity_check)

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _scheme(self) -> Any:
        text = read_string(self._file, "ucsflow_scheme")
        return parse_json(text, f"{self._file.path}: ucsflow_scheme") if text else {}

    def _band(self) -> Band | None:
        fft_size = read_size(self._file, "fft_size", 1, _MAX_SIZE)
        dc_null = read_flag(self._file, "dc_null")
        if self.cyclic_prefix is None and (fft_size or dc_null):
            raise InputError(f"{self._file.path}: fft_size and dc_null need a cyclic_prefix too.")
        try:
            band = Band.checked(self.shape[2], fft_size, bool(dc_null))
        except InputError as error:
            raise InputError(f"{self._file.path}: {error}") from None
        if (self.cyclic_prefix or 0) > band.fft_size:
            raise InputError(
                f"{self._file.path}: cyclic_prefix={self.cyclic_prefix} is longer than the symbol, "
                f"which has {band.fft_size} samples."
            )
        if band.fft_size > (most := max(_LARGEST_USUAL_FFT, _MOST_OVERSAMPLING * band.subcarriers)):
            raise InputError(
                f"{self._file.path}: fft_size={band.fft_size} is over the limit of {most} for "
                f"{band.subcarriers} subcarriers."
            )
        return band.if_guarded

    def _unread(self) -> Iterator[str]:
        """What the file seems to say, but not in a way that counts."""
        path, names = self._file.path, self._file.names
        if isinstance(self.scheme, dict):
            yield from unknown_keys(str(path), self.scheme)
        missing = {_letters(entry): entry for entry in _ENTRIES if entry not in names}
        for name in names:
            if meant := missing.get(_letters(name)):
                yield f'{path}: "{name}" is not read. If it is meant to be, call it "{meant}".'
            elif name in _SETTINGS:
                yield f'{path}: "{name}" is not read. If it applies, give it with --set.'


def _letters(name: str) -> str:
    return name.lower().replace("_", "")


class CaptureWriter:
    """Writes a capture without holding its frames in memory. The file appears on `close`."""

    def __init__(self, path: str | Path) -> None:
        self._as_mat = capture_suffix(path) == ".mat"
        self._pending = PendingFile(path)
        self._spool = tempfile.TemporaryFile(dir=self._pending.path.parent)  # noqa: SIM115
        self._frame_shape: tuple[int, ...] = ()
        self._frames = 0
        self._arrays: dict[str, Any] = {}

    @takes_plain_numbers
    def add(
        self,
        samples: ComplexArray,
        codebook: Codebook | None,
        cyclic_prefix: int | None = None,
        scheme: SchemeDescription | None = None,
        band: tuple[int, int, bool] | None = None,
    ) -> None:
        """Append one frame (S, N, Mv, Mh); with `cyclic_prefix`, one of OFDM subcarriers.

        `band` is that of `AntennaSamples`.
        """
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
        # A reader of version 1 takes every capture for plain UCS, so it is kept from the others.
        bits = codebook and codebook.message_bits
        is_uncoupled = codebook and bits and len(samples) == -(-bits // codebook.fragment_bits)
        is_new = band or (scheme and (scheme.scramble or not is_uncoupled))
        self._arrays = {"version": FORMAT_VERSION if is_new else 1}
        if codebook:
            self._arrays["codebook"] = codebook.matrix
            if codebook.message_bits:
                self._arrays["message_bits"] = codebook.message_bits
            if codebook.parity_check:
                self._arrays["parity_check"] = 1
        if scheme:
            text = json.dumps(scheme_keys(scheme)).encode()
            self._arrays["ucsflow_scheme"] = np.frombuffer(text, np.uint8)
        if cyclic_prefix is not None:
            self._arrays["cyclic_prefix"] = cyclic_prefix
        if band:
            self._arrays |= {"fft_size": band[1], "dc_null": int(band[2])}

    @takes_plain_numbers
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
