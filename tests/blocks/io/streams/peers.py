"""What the stream tests share."""

import json
import threading
from concurrent.futures import Future
from contextlib import contextmanager

import numpy as np

from ucsflow import EndOfStream
from ucsflow_blocks.io._framing import describe
from ucsflow_blocks.io.streams._stream_format import StreamMessage, encode
from ucsflow_blocks.types import AntennaSamples

SHAPE = (2, 5, 2, 3)
SIZES = {"message_bits": 24, "fragment_bits": 8, "slot_length": 32, "antennas_h": 4}
SMALL = {**SIZES, "users": 8}


def samples(number, shape=SHAPE):
    draws = np.random.default_rng(number).standard_normal((*shape, 2), dtype=np.float32)
    return draws.view(np.complex64)[..., 0]


def frame_message(number, stream="first", **changes):
    message = StreamMessage(stream, number, 0.0, describe(SHAPE, None), samples(number))
    return encode(message._replace(**changes))


def end_message(count, stream="first"):
    return frame_message(count, stream, samples=None, end=True)


def source_of(kind, endpoint, shape=SHAPE, **params):
    return kind(endpoint=endpoint, **describe(shape, None), **params)


@contextmanager
def opened(block):
    block.open()
    try:
        yield block
    finally:
        block.close(True)


def in_background(job, *arguments):
    """A future, on a thread that cannot keep a failed test from ending."""
    future = Future()

    def work():
        try:
            future.set_result(job(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def transmit(sink, count, shape=SHAPE):
    with opened(sink):
        for number in range(count):
            sink.work(AntennaSamples(samples(number, shape)))


def to_the_end(source):
    outputs = []
    try:
        while True:
            outputs.append(source.work())
    except EndOfStream:
        return outputs


def totals(outputs):
    names = ("missed_frames", "bad_messages", "restarts")
    return tuple(sum(out.counts.values[name].numerator for out in outputs) for name in names)


def assert_frames(outputs, numbers, shape=SHAPE):
    expected = [samples(number, shape).tobytes() for number in numbers]
    assert [output.out.data.tobytes() for output in outputs] == expected


def await_line(pipe, text):
    assert any(text in line for line in pipe), f"the program ended without saying {text!r}"


def finished(process, status=0):
    """A `--json` run's object, and its standard error."""
    output, errors = process.communicate()
    assert process.returncode == status, errors
    assert "Traceback" not in errors
    return json.loads(output) if output.startswith("{") else None, errors
