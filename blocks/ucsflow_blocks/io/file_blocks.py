"""Blocks that read and write captures and message lists."""

import math
import sys
from functools import cached_property
from typing import ClassVar, Literal

from ucsflow import Block, Frame, InputError, Param, Sizes
from ucsflow.support import PendingFile
from ucsflow_blocks.formats import message_line
from ucsflow_blocks.io.capture import CaptureReader, CaptureWriter, capture_suffix
from ucsflow_blocks.types import AntennaSamples, Codebook, Messages


class _CaptureBlock(Block):
    path: str = Param(file="input", variable="input", doc="The capture: an `.npz` or `.mat` file.")
    axes: str | None = Param(
        None,
        variable="capture_axes",
        doc="The order of the samples' axes, such as `antennas,slot_length,slots`.",
    )
    array: str | None = Param(
        None, variable="capture_array", doc="The samples' name in the file, if not `received`."
    )
    codebook_array: str | None = Param(None, doc="The codebook's name, if not `codebook`.")

    _tells_guesses: ClassVar[bool] = False

    def _opened(self, *, quiet: bool = True) -> CaptureReader:
        names = {"array": self.array, "codebook_array": self.codebook_array}
        return CaptureReader(self.path, axes=self.axes, quiet=quiet, **names)

    @cached_property
    def _sizes(self) -> dict[str, int]:
        with self._opened(quiet=not self._tells_guesses) as capture:
            names = ("frames", *AntennaSamples.dimensions)
            sizes = dict(zip(names, capture.shape, strict=True))
            sizes["fragment_bits"] = capture.fragment_bits
            return sizes | ({"message_bits": capture.message_bits} if capture.message_bits else {})

    def sizes(self, known: Sizes) -> Sizes:
        return self._sizes


class CaptureSource(_CaptureBlock):
    """Read a capture's frames. Every size comes from the file."""

    _tells_guesses: ClassVar[bool] = True
    _reader: CaptureReader

    def memory(self, sizes: Sizes) -> int:
        return 48 * math.prod(sizes[name] for name in AntennaSamples.dimensions)

    def length(self) -> float:
        return self._sizes["frames"]

    def open(self) -> None:
        self._reader = self._opened()
        try:
            # Damage is better found now than after an hour of decoding.
            for number in range(self._reader.shape[0]):
                self._reader.frame(number)
        except BaseException:
            self._reader.close()
            raise

    def work(self, frame: Frame) -> AntennaSamples:
        samples, prefix = self._reader.frame(frame.number), self._reader.cyclic_prefix
        if prefix is None:
            return AntennaSamples(samples)
        return AntennaSamples(samples, waveform="subcarriers", cyclic_prefix=prefix)

    def close(self, keep: bool) -> None:
        self._reader.close()


class CaptureCodebook(_CaptureBlock):
    """Read a capture's codebook, once for a run. Its columns may have any common scale."""

    constant = True

    def memory(self, sizes: Sizes) -> int:
        return 32 * sizes["slot_length"] << sizes["fragment_bits"]

    def work(self) -> Codebook:
        with self._opened() as capture:
            return capture.codebook()


class CaptureSink(Block):
    """Write the received frames and the codebook to a capture."""

    stateful = True

    path: str = Param(
        file="output", variable="output", doc="The file to write, ending in `.npz` or `.mat`."
    )

    _writer: CaptureWriter

    def sizes(self, known: Sizes) -> Sizes:
        capture_suffix(self.path)
        return {}

    def open(self) -> None:
        self._writer = CaptureWriter(self.path)

    def work(self, samples: AntennaSamples, codebook: Codebook) -> None:
        if samples.waveform == "ofdm":
            raise InputError("a capture holds subcarriers. Put it after the ofdm_demodulator.")
        prefix = samples.cyclic_prefix if samples.waveform == "subcarriers" else None
        self._writer.add(samples.data, codebook, prefix)

    def close(self, keep: bool) -> None:
        self._writer.close(keep)


class MessageSink(Block):
    """Write each frame's messages as a line of JSON: `{"frame": 0, "messages": ["9f03...", ...]}`.

    A file appears when the run ends. Standard output gets each line at once.
    """

    stateful = True

    path: Literal["-"] | str = Param(
        "-", file="output", variable="output", doc="A file, or - for standard output."
    )
    details: bool = Param(
        False,
        doc="Add `confidence` and `channels`, as [real, imaginary], if the receiver has them.",
    )

    quiet_terminal: bool = Param(
        False, doc="Print nothing to a terminal, unless `path` has been set to - on purpose."
    )

    _pending: PendingFile | None = None
    _is_quiet: bool = False

    def open(self) -> None:
        is_asked = "path" in self.model_fields_set
        self._is_quiet = self.quiet_terminal and not is_asked and sys.stdout.isatty()
        self._pending = None if self.path == "-" else PendingFile(self.path)

    def work(self, messages: Messages, frame: Frame) -> None:
        if self._is_quiet:
            return
        line = message_line(frame.number, messages, details=self.details)
        if self._pending is None:
            print(line, flush=True)
            return
        try:
            self._pending.file.write(f"{line}\n".encode())
            self._pending.file.flush()
        except OSError as error:
            pending, self._pending = self._pending, None
            pending.finish(keep=False)
            raise pending.failure(error) from None

    def close(self, keep: bool) -> None:
        if self._pending:
            self._pending.finish(keep)
