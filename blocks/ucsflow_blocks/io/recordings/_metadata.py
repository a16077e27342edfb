"""What SigMF's metadata says of a dataset: its type, its channels, and its segments in time."""

import calendar
import json
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ucsflow import InputError
from ucsflow.support import decode_text
from ucsflow_blocks.io.recordings._recording import Dataset, Segment
from ucsflow_blocks.io.recordings._sample_types import sample_type
from ucsflow_blocks.io.recordings._sigmf import PREFIX
from ucsflow_blocks.io.recordings._storage import Span

MAX_METADATA_BYTES = 64 << 20

_Index = Annotated[int, Field(ge=0, lt=2**64)]
_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)(?:\.(\d{1,30}))?Z?", re.ASCII)


class _Core(BaseModel):
    """Only the fields that matter here are checked, so that any version of SigMF is read."""

    model_config = ConfigDict(alias_generator="core:{}".format, defer_build=True)


class _Extension(BaseModel):
    name: str
    version: str = ""


class _Global(_Core):
    model_config = ConfigDict(extra="allow")

    datatype: str
    num_channels: int = Field(1, ge=1, le=2**32)
    sample_rate: float | None = Field(None, ge=0, le=1e15)
    sha512: str | None = None
    dataset: str | None = None
    metadata_only: bool = False
    offset: _Index = 0
    trailing_bytes: _Index = 0
    extensions: list[_Extension] | dict[str, Any] = Field(default_factory=list)
    channel_index: int | None = Field(None, alias="spatial:channel_index")
    full_scale: float = Field(1.0, alias="ucsflow:full_scale", gt=0, lt=1e100)


class _Capture(_Core):
    sample_start: _Index = 0
    global_index: _Index | None = None
    header_bytes: _Index = 0
    datetime: str | None = None


class Metadata(_Core):
    """A `.sigmf-meta` file."""

    fields: _Global = Field(alias="global")
    captures: list[_Capture] = Field(default_factory=list, alias="captures")


class _Stream(BaseModel):
    name: str
    hash: str = ""


class _Streams(_Core):
    streams: list[_Stream | Annotated[list[str], Field(min_length=1)]] = Field(min_length=1)


class Collection(_Core):
    """A `.sigmf-collection` file."""

    fields: _Streams = Field(alias="collection")

    def streams(self) -> list[tuple[str, str]]:
        """Each recording's name, and the hash of its metadata. Both forms are in use."""
        return [
            (stream.name, stream.hash)
            if isinstance(stream, _Stream)
            else (stream[0], "".join(stream[1:2]))
            for stream in self.fields.streams
        ]


_Document = TypeVar("_Document", Metadata, Collection)


def parsed(kind: type[_Document], span: Span) -> _Document:
    """The checked content of a metadata or collection file."""
    if span.size > MAX_METADATA_BYTES:
        raise InputError(f"{span.place}: is over the limit of {MAX_METADATA_BYTES >> 20} MiB.")
    text = decode_text(span.read(0, span.size), span.place)
    try:
        return kind.model_validate(json.loads(text))
    except ValidationError as error:
        fault = error.errors()[0]
        message = "should be an object" if fault["type"] == "model_type" else fault["msg"]
        # pydantic also lists the types that it tried.
        path: list[str] = [
            step for step in map(str, fault["loc"]) if not re.match(r"_|\w+\[", step)
        ]
        cause = ": ".join([*path, message.removeprefix("Input ")])
    except (ValueError, RecursionError) as error:
        cause = str(error)
    raise InputError(f"{span.place}: is not valid SigMF metadata: {cause:.200}.")


def dataset_of(metadata: Metadata, place: str, data: Span) -> Dataset:
    """The samples in `data`, as the metadata at `place` describes them."""
    fields = metadata.fields
    kind = sample_type(fields.datatype)
    if kind is None:
        raise InputError(
            f"{place}: holds {fields.datatype:.20} samples, not complex ones such as cf32_le or "
            "ci16_le."
        )
    for extension in fields.extensions if isinstance(fields.extensions, list) else ():
        if extension.name == "ucsflow" and not extension.version.startswith("1."):
            raise InputError(f"{place}: was recorded in a newer format. Upgrade ucsflow.")
    extra = fields.model_extra or {}
    own = {k.removeprefix(PREFIX): v for k, v in extra.items() if k.startswith(PREFIX)}
    dataset = Dataset(data, kind, fields.num_channels, [], fields.full_scale, fields.sha512)
    dataset.sample_rate, dataset.description = fields.sample_rate or None, own
    _add_segments(dataset, metadata, place)
    return dataset


def _add_segments(dataset: Dataset, metadata: Metadata, place: str) -> None:
    fields, captures = metadata.fields, metadata.captures or [_Capture()]
    starts = [capture.sample_start for capture in captures]
    if starts != sorted(starts):
        raise InputError(f"{place}: its captures are not in the order of core:sample_start.")
    # The specification counts from core:offset, and many recorders from the file's start.
    base = fields.offset if starts[0] >= fields.offset else 0
    rows = [0, *(start - base for start in starts[1:])]
    step = 2 * dataset.kind.itemsize * dataset.channels
    end = dataset.span.size - fields.trailing_bytes
    # A row's place in the stream is further on by `shift`.
    first = captures[0]
    shift = base + (0 if first.global_index is None else first.global_index - first.sample_start)
    headers, counted = 0, True
    losses = _losses(captures, dataset.sample_rate)
    for number, (capture, row, lost) in enumerate(zip(captures, rows, losses, strict=True)):
        shift += 1 if lost is None else lost
        counted &= lost is not None
        headers += capture.header_bytes
        position = headers + row * step
        held = (end - position) // step
        if held < 0 < number:
            dataset.notes.append(f"{place}: its data is cut short, before capture {number}.")
            break
        length = min(held, rows[number + 1] - row) if number + 1 < len(rows) else held
        if length > 0:
            dataset.segments.append(Segment(row + shift, length, position, counted))
            counted = True


def _losses(captures: list[_Capture], sample_rate: float | None) -> Iterator[int | None]:
    """The sample times lost before each capture; None for a gap of unknown length."""
    lead, timed = 0, None
    by_count = any(capture.global_index is not None for capture in captures)
    for number, capture in enumerate(captures):
        lost: int | None = 0
        if capture.global_index is not None:
            lost = capture.global_index - capture.sample_start - lead
            lead += lost
        elif not by_count and sample_rate and (time := _time(capture.datetime)):
            if timed:
                passed = (time[0] - timed[0]) * Fraction(sample_rate)
                excess = passed - (capture.sample_start - timed[2])
                doubt = min(time[1], timed[1]) * Fraction(sample_rate)
                lost = round(excess) if 2 * doubt < 1 else 0 if abs(excess) <= doubt else None
            timed = (*time, capture.sample_start)
        yield 0 if number == 0 else lost if lost is not None and lost >= 0 else None


def _time(text: str | None) -> tuple[Fraction, Fraction] | None:
    """A time in seconds, and the step of its last digit."""
    match = _TIME.fullmatch(text or "")
    if not match or not (int(match[1]) and 1 <= int(match[2]) <= 12):
        return None
    digits = match[7] or ""
    step = Fraction(1, 10 ** len(digits))
    return calendar.timegm(tuple(map(int, match.groups()[:6]))) + int(digits or 0) * step, step
