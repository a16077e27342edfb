"""What SigMF's metadata says of a dataset: its type, its channels, and its segments in time."""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ucsflow import InputError
from ucsflow.support import decode_text
from ucsflow_blocks.io._description import unknown_keys
from ucsflow_blocks.io._framing import DESCRIPTION_KEYS
from ucsflow_blocks.io.recordings._gaps import Mark, losses
from ucsflow_blocks.io.recordings._recording import Dataset, Segment
from ucsflow_blocks.io.recordings._sample_types import sample_type
from ucsflow_blocks.io.recordings._sigmf import PREFIX
from ucsflow_blocks.io.recordings._storage import Span

MAX_METADATA_BYTES = 64 << 20

_Index = Annotated[int, Field(ge=0, lt=2**64)]
_KNOWN_EXTENSIONS = ("ucsflow", "spatial")
_NOT_APPLIED = ("spatial:phase_offset", "spatial:element_geometry", "spatial:calibration")


class Leniency(NamedTuple):
    """What the user allows of a recording's metadata."""

    time_jitter: float | None = None
    ignore_extensions: bool = False


def _as_list(value: Any) -> Any:
    """MATLAB and Octave write a list of one object as that object."""
    return [value] if isinstance(value, dict) else value


def _as_extensions(value: Any) -> Any:
    """Before SigMF 1.0, an object gave each name with "optional" or the version that is needed."""
    if isinstance(value, dict) and "name" not in value:
        return [{"name": name, "optional": need == "optional"} for name, need in value.items()]
    return _as_list(value)


class _Core(BaseModel):
    """Only the fields that matter here are checked, so that any version of SigMF is read."""

    model_config = ConfigDict(alias_generator="core:{}".format, defer_build=True)


class _Extension(BaseModel):
    name: str
    version: str | None = None
    optional: bool = True


class _Extended(_Core):
    extensions: Annotated[list[_Extension], BeforeValidator(_as_extensions)] = []

    def check_extensions(self, place: str, leniency: Leniency) -> list[str]:
        """Refuse those that are needed and unknown; or else give a note on them."""
        for extension in self.extensions:
            if extension.name == "ucsflow" and not (extension.version or "1.").startswith("1."):
                raise InputError(f"{place}: was recorded in a newer format. Upgrade ucsflow.")
        names = [e.name for e in self.extensions if not (e.optional or e.name in _KNOWN_EXTENSIONS)]
        cause = f"{place}: needs the extension {', '.join(names):.200}, which ucsflow does not know"
        if names and not leniency.ignore_extensions:
            raise InputError(
                f"{cause}. If its samples are plain all the same, set ignore_extensions=true."
            )
        return [f"{cause}. Its samples are read as plain ones."] * bool(names)


class _Global(_Extended):
    model_config = ConfigDict(extra="allow")

    datatype: str
    num_channels: int = Field(1, ge=1, le=2**32)
    sample_rate: float | None = Field(None, ge=0, le=1e15)
    sha512: str | None = None
    dataset: str | None = None
    metadata_only: bool = False
    offset: _Index = 0
    trailing_bytes: _Index = 0
    channel_index: int | None = Field(None, alias="spatial:channel_index")
    full_scale: float = Field(1.0, alias="ucsflow:full_scale", gt=0, lt=1e100)


class _Capture(_Core):
    model_config = ConfigDict(extra="allow")

    sample_start: _Index = 0
    global_index: _Index | None = None
    header_bytes: _Index = 0
    datetime: str | None = None


class Metadata(_Core):
    """A `.sigmf-meta` file."""

    fields: _Global = Field(alias="global")
    captures: Annotated[list[_Capture], BeforeValidator(_as_list)] = Field([], alias="captures")


class _Stream(BaseModel):
    name: str
    hash: str = ""


class _Streams(_Extended):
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
        return kind.model_validate(json.loads(text, object_pairs_hook=_unambiguous))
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


def _unambiguous(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value and found[key] != value:
            raise ValueError(f"{key} appears twice, with different values")
    return found


def dataset_of(metadata: Metadata, place: str, data: Span, leniency: Leniency) -> Dataset:
    """The samples in `data`, as the metadata at `place` describes them."""
    fields = metadata.fields
    kind = sample_type(fields.datatype)
    if kind is None:
        raise InputError(
            f"{place}: holds {fields.datatype:.20} samples, not complex ones such as cf32_le or "
            "ci16_le."
        )
    notes = fields.check_extensions(place, leniency)
    extra = fields.model_extra or {}
    own = {k.removeprefix(PREFIX): _whole(v) for k, v in extra.items() if k.startswith(PREFIX)}
    dataset = Dataset(data, kind, fields.num_channels, [], fields.full_scale, fields.sha512)
    dataset.sample_rate, dataset.description = fields.sample_rate or None, own
    notes += unknown_keys(place, (key for key in own if key not in DESCRIPTION_KEYS))
    dataset.notes = [*notes, *_unused(metadata, place)]
    _add_segments(dataset, metadata, place, leniency.time_jitter)
    return dataset


def _add_segments(dataset: Dataset, metadata: Metadata, place: str, jitter: float | None) -> None:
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
    marks = [Mark(c.sample_start, c.global_index, c.datetime) for c in captures]
    gaps, notes = losses(marks, dataset.sample_rate, jitter)
    dataset.notes += [f"{place}: {note}." for note in notes]
    for number, (capture, row, lost) in enumerate(zip(captures, rows, gaps, strict=True)):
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


def _whole(value: Any) -> Any:
    """A size as an integer, also if its writer has only floats."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _unused(metadata: Metadata, place: str) -> Iterator[str]:
    """Notes on the keys that would change the samples' meaning, and are not applied."""
    extras = [capture.model_extra or {} for capture in metadata.captures]
    first: dict[str, Any] = {}
    changing = {k for extra in extras for k, v in extra.items() if first.setdefault(k, v) != v}
    if changing:
        names = ", ".join(sorted(changing))
        yield f"{place}: its captures differ in {names:.200}, yet are read as one stream."
    everywhere = [metadata.fields.model_extra or {}, *extras]
    if names := ", ".join(key for key in _NOT_APPLIED if any(e.get(key) for e in everywhere)):
        yield f"{place}: has {names}, which is not applied."
