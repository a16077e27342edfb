"""The messages of a ucsflow stream. docs/streaming.md describes them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ucsflow.runtime._wire import WireError, pack, unpack
from ucsflow_blocks.io._framing import Description, usable
from ucsflow_blocks.io.streams._live import BadMessage
from ucsflow_blocks.types import AntennaSamples, BitArray, ComplexArray

STREAM_VERSION = 1
MAX_HEADER_BYTES = 4096


class StreamMessage(NamedTuple):
    """A frame, the end of a stream, or both."""

    stream: str
    """Drawn anew each time that a transmitter starts."""
    number: int
    """The frame's place in the stream; with no samples, the number of frames sent."""
    time: float
    """When it was sent, in seconds since 1970."""
    description: Description
    samples: ComplexArray | None = None
    truth: BitArray | None = None
    end: bool = False


def encode(message: StreamMessage) -> list[Any]:
    """The parts to send."""
    return pack({"version": STREAM_VERSION, **message._asdict()})


def decode(parts: Sequence[Any]) -> StreamMessage:
    """The message in `parts`, consistent in itself and with finite samples, or `BadMessage`."""
    if parts and len(parts[0]) > MAX_HEADER_BYTES:
        raise BadMessage("not a ucsflow stream's. For GNU Radio's format, run gnuradio_rx.")
    try:
        fields = unpack(parts)
    except WireError as error:
        raise BadMessage(str(error)) from None
    match fields:
        case {"version": int(version)} if version != STREAM_VERSION:
            raise BadMessage("another stream format. Install the same ucsflow at both ends.")
        case {
            "version": int(),
            "stream": str(stream),
            "number": int(number),
            "time": float(time),
            "description": dict(description),
            "samples": np.ndarray() | None as samples,
            "truth": np.ndarray() | None as truth,
            "end": bool(end),
        } if 0 <= number < 1 << 53 and math.isfinite(time) and (end or samples is not None):
            if not all(isinstance(value, int | str) for value in description.values()):
                raise BadMessage("its description is damaged.")
            if samples is not None:
                samples = _checked_samples(samples, description)
            if truth is not None:
                _check_truth(truth, description)
            return StreamMessage(stream, number, time, description, samples, truth, end)
    raise BadMessage("not a frame of a ucsflow stream.")


def _checked_samples(samples: ComplexArray, description: Description) -> ComplexArray:
    shape = tuple(description.get(name) for name in AntennaSamples.dimensions)
    if samples.dtype.kind != "c" or samples.shape != shape or not samples.size:
        raise BadMessage("its samples are not as it describes them.")
    finite = usable(samples)
    if finite is None:
        raise BadMessage("its samples hold NaN or infinity.")
    return finite


def _check_truth(truth: BitArray, description: Description) -> None:
    is_bits = truth.dtype == np.uint8 and truth.ndim == 2 and truth.max(initial=0) <= 1
    if not is_bits or not 0 < truth.shape[1] == description.get("message_bits", truth.shape[1]):
        raise BadMessage("its truth is not a list of messages of the length described.")
