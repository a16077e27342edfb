"""A recording as a run of sample times with gaps, whichever files hold it."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.io.recordings._sample_types import SampleType, decode_samples, type_name
from ucsflow_blocks.io.recordings._storage import Span
from ucsflow_blocks.types import ComplexArray

_MOST_NOTES = 10


class Segment(NamedTuple):
    """Sample times that lie one after another in a file."""

    start: int
    """The first one's place in the original stream."""
    length: int
    position: int
    """Its byte in the file."""
    counted: bool = True
    """Whether the length of a gap before it is known."""


class Run(NamedTuple):
    """Sample times without a gap, counted from the recording's first."""

    start: int
    length: int
    counted: bool = True
    """Whether the length of the gap before it is known."""

    @property
    def stop(self) -> int:
        return self.start + self.length


@dataclass
class Dataset:
    """The samples in one file, with a value for each of its channels at every sample time."""

    span: Span
    kind: SampleType
    channels: int
    segments: list[Segment]
    full_scale: float = 1.0
    """The value that an integer's full scale stands for."""
    sha512: str | None = None
    sample_rate: float | None = None
    description: Mapping[str, Any] = field(default_factory=dict)
    """The entries of the `ucsflow` extension."""
    notes: list[str] = field(default_factory=list)

    def read(self, start: int, length: int) -> ComplexArray:
        """(length, channels), from sample times that no gap interrupts."""
        step, pieces = 2 * self.kind.itemsize * self.channels, []
        number = bisect_right(self.segments, start, key=lambda segment: segment.start) - 1
        while length:
            segment = self.segments[number]
            count = min(length, segment.start + segment.length - start)
            pieces.append(
                self.span.read(segment.position + (start - segment.start) * step, count * step)
            )
            start, length, number = start + count, length - count, number + 1
        samples = decode_samples(b"".join(pieces), self.kind, self.full_scale)
        return samples.reshape(-1, self.channels)

    def runs(self) -> list[Run]:
        """Its segments, joined where they follow on."""
        runs: list[Run] = []
        for segment in self.segments:
            if runs and runs[-1].stop == segment.start:
                runs[-1] = runs[-1]._replace(length=runs[-1].length + segment.length)
            else:
                runs.append(Run(segment.start, segment.length, segment.counted))
        return runs


class Recording:
    """The sample times that all its datasets hold, with their channels side by side."""

    def __init__(self, place: str, datasets: Sequence[Dataset], notes: Sequence[str] = ()) -> None:
        self.place, self._datasets = place, datasets
        self.channels = sum(dataset.channels for dataset in datasets)
        self.sample_rate = datasets[0].sample_rate
        self.notes = [*notes, *_distinct_notes(datasets)]
        """What was inferred or left out, for the user."""
        self.description = self._shared_description()
        each = [dataset.runs() for dataset in datasets]
        common = reduce(_overlap, each)
        self.origin = common[0].start if common else 0
        """The first sample time's place in the original stream."""
        self.runs = [run._replace(start=run.start - self.origin) for run in common]
        if any(runs != each[0] for runs in each):
            self.notes.append(
                f"{place}: its recordings differ in length or in their gaps. Only the "
                f"{sum(run.length for run in common)} sample times that all hold are used."
            )

    def _shared_description(self) -> Mapping[str, Any]:
        """What all datasets say. Each of several describes only its own part of the array."""
        if len(self._datasets) == 1:
            return self._datasets[0].description
        first, *others = (
            {k: v for k, v in dataset.description.items() if not k.startswith("antennas_")}
            for dataset in self._datasets
        )
        if all(other == first for other in others):
            return first
        self.notes.append(
            f"{self.place}: its recordings differ in their ucsflow keys, so none is read."
        )
        return {}

    @property
    def type_name(self) -> str:
        return type_name(self._datasets[0].kind)

    def read(self, start: int, length: int) -> ComplexArray:
        """(length, channels) from within one run, in the precision and at the scale of the file."""
        parts = [dataset.read(self.origin + start, length) for dataset in self._datasets]
        if len(parts) == 1:
            return parts[0]
        with np.errstate(all="ignore"):
            return np.hstack(parts)

    def chunks(self, size: int) -> Iterator[tuple[int, ComplexArray]]:
        """Each chunk's first sample time, which jumps at a gap, and at most `size` of them."""
        for run in self.runs:
            for start in range(run.start, run.stop, size):
                with np.errstate(all="ignore"):
                    samples = self.read(start, min(size, run.stop - start)).astype(np.complex64)
                    finite = np.isfinite(samples).all()
                if not finite:
                    raise self.not_finite(f"the stretch from sample time {start}")
                yield start, samples

    def verify(self) -> None:
        """Check each file against its checksum, if it has one."""
        for dataset in self._datasets:
            if dataset.sha512 and dataset.span.sha512() != dataset.sha512.lower():
                raise InputError(
                    f"{dataset.span.place}: does not match core:sha512. It is truncated or altered."
                )

    def not_finite(self, part: str) -> InputError:
        """The error for NaN or infinity in `part`."""
        return InputError(
            f"{self.place}: {part} holds NaN or infinity, when read as {self.type_name}. If the "
            "samples are of another type, correct their datatype."
        )


def _distinct_notes(datasets: Sequence[Dataset]) -> list[str]:
    """Each note once, for the first file that has it; of very many, the first."""
    firsts: dict[str, str] = {}
    for note in (note for dataset in datasets for note in dataset.notes):
        firsts.setdefault(note.partition(".sigmf-meta: ")[2] or note, note)
    return list(firsts.values())[:_MOST_NOTES]


def _overlap(first: list[Run], second: list[Run]) -> list[Run]:
    """The sample times in both."""
    runs, i, j, counted = [], 0, 0, True
    while i < len(first) and j < len(second):
        a, b = first[i], second[j]
        start, stop = max(a.start, b.start), min(a.stop, b.stop)
        counted &= all(run.counted for run in (a, b) if run.start == start or stop <= start)
        if start < stop:
            runs.append(Run(start, stop - start, counted))
            counted = True
        i, j = i + (a.stop <= b.stop), j + (b.stop <= a.stop)
    return runs
