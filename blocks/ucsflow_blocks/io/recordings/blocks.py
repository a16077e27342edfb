"""The blocks that read and write recordings."""

from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator

from ucsflow import Block, Frame, InputError, Param, RunError, Sizes
from ucsflow.support import whole_file
from ucsflow_blocks.io._framing import (
    VARYING,
    ContinuousSource,
    DescribingSink,
    Description,
    mismatch,
)
from ucsflow_blocks.io.recordings import _sigmf
from ucsflow_blocks.io.recordings._samples import Dataset, SampleReader, SampleWriter
from ucsflow_blocks.types import AntennaSamples, Codebook

_COMPANION_DOC = "The other file of a SigMF pair; by default, found from `path`."
_PARTNERS = {_sigmf.META: _sigmf.DATA, _sigmf.DATA: _sigmf.META}
_NOT_RAW = {
    **dict.fromkeys((".npz", ".npy", ".mat"), "For captures, run record or decode"),
    **dict.fromkeys((".gz", ".xz", ".zip"), "A recording is not compressed"),
    **dict.fromkeys((".wav", ".ci16", ".cs16", ".sigmf-collection"), "Use a .sigmf-meta file"),
}


class _Recording(Block):
    """A block whose `path` may be one half of a SigMF pair."""

    path: str
    companion: str | None

    @model_validator(mode="before")
    @classmethod
    def _name_companion(cls, values: Any) -> Any:
        """As a parameter, the second file is checked against the run's other files too."""
        path = values.get("path") if isinstance(values, dict) else None
        if isinstance(path, str) and (partner := _PARTNERS.get(Path(path).suffix.lower())):
            companion = values.get("companion") or str(Path(path).with_suffix(partner))
            return values | {"companion": companion}
        return values

    def _pair(self) -> tuple[str, str] | None:
        """The metadata file and the data file, or None if `path` is a file on its own."""
        suffix = Path(self.path).suffix.lower()
        if suffix in _NOT_RAW:
            raise InputError(f"{self.path}: is neither SigMF nor raw cf32. {_NOT_RAW[suffix]}.")
        if self.companion is None:
            return None
        return (self.path, self.companion) if suffix == _sigmf.META else (self.companion, self.path)


class RecordingSource(_Recording, ContinuousSource):
    """Read frames from a SigMF recording or a raw cf32 file, with one frame in memory.

    Each sample time has one value for each antenna, row by row. SigMF is a `.sigmf-meta` and
    `.sigmf-data` pair or a `.sigmf` archive, of any complex type; any other file is raw cf32.
    """

    path: str = Param(file="input", doc="The recording.")
    companion: str | None = Param(None, file="input", doc=_COMPANION_DOC)
    skip_samples: int = Param(0, ge=0, doc="Sample times before the first frame starts.")

    @cached_property
    def _dataset(self) -> Dataset:
        path = Path(self.path)
        if pair := self._pair():
            return _sigmf.read_pair(*map(Path, pair))
        if path.suffix.lower() == _sigmf.ARCHIVE:
            return _sigmf.read_archive(path)
        return Dataset(path, 0, path.stat().st_size)

    @cached_property
    def _reader(self) -> SampleReader:
        self._check(None)
        return SampleReader(self._dataset, self.period_shape, self.skip_samples)

    def memory(self, sizes: Sizes) -> int:
        return 8 * self.frame_bytes

    def length(self) -> float:
        return self._reader.frames

    def open(self) -> None:
        self._reader.verify()

    def work(self, frame: Frame, codebook: Codebook | None = None) -> AntennaSamples:
        self._check(codebook)
        return self.as_samples(self._reader.frame(frame.number))

    def _check(self, codebook: Codebook | None) -> None:
        if cause := mismatch(self._dataset.description, self.description(codebook)):
            raise InputError(f"{self.path}: {cause}")


class RecordingSink(_Recording, DescribingSink):
    """Write frames to a SigMF recording or a raw cf32 file, which appears when the run ends.

    SigMF metadata holds the sizes, the waveform, the idle gap and the codebook's identity, for
    `recording_source` to check.
    """

    stateful = True

    path: str = Param(file="output", doc="A `.sigmf-meta` file; any other name gives raw cf32.")
    companion: str | None = Param(None, file="output", doc=_COMPANION_DOC)
    datatype: Literal["cf32", "ci16"] = Param("cf32", doc="Float32 or, for SigMF, int16 pairs.")
    full_scale: float | None = Param(
        None,
        ge=1e-30,
        le=1e30,
        doc="The value at which `ci16` clips; by default 18 to 24 dB over the first frame's RMS.",
    )
    sample_rate: float | None = Param(
        None, ge=1, le=1e12, unit="Hz", doc="The sample rate to note in SigMF metadata."
    )

    _writer: SampleWriter
    _description: Description
    _idle_gap: int | str

    def sizes(self, known: Sizes) -> Sizes:
        if self._pair():
            _sigmf.require_sigmf()
        elif Path(self.path).suffix.lower() == _sigmf.ARCHIVE or self.datatype != "cf32":
            raise InputError(f"{self.path}: for SigMF, and so for ci16, name a .sigmf-meta file.")
        return super().sizes(known)

    def open(self) -> None:
        meta, data = self._pair() or ("", self.path)
        if meta and Path(meta).is_dir():
            raise InputError(f"{meta}: is a folder. Give the name of a file.")
        self._writer = SampleWriter(
            data, integers=self.datatype == "ci16", full_scale=self.full_scale
        )

    def work(self, samples: AntennaSamples, codebook: Codebook | None = None) -> None:
        description = self.description(samples, codebook)
        if self._writer.frames and description != self._description:
            raise RunError(f"the frame's shape changed to {samples.data.shape}.")
        gap = 0 if samples.idle is None else len(samples.idle)
        self._idle_gap = VARYING if self._writer.frames and gap != self._idle_gap else gap
        self._description = description
        self._writer.add(samples.timeline())

    def close(self, keep: bool) -> None:
        writer = self._writer
        try:
            if keep and writer.frames:
                self._finish(writer)
        finally:
            writer.pending.finish(keep=False)

    def _finish(self, writer: SampleWriter) -> None:
        writer.seal()
        pair = self._pair()
        if pair is None:
            writer.pending.finish(keep=True)
            return
        full_scale = writer.full_scale if self.datatype == "ci16" else None
        description = {**self._description, "idle_gap": self._idle_gap or None}
        text = _sigmf.metadata_text(
            description, self.datatype, writer.sha512(), self.sample_rate, full_scale
        )
        with whole_file(pair[0]) as file:
            file.write(text.encode())
            file.flush()
            writer.pending.finish(keep=True)
