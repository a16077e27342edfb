"""The blocks of a ucsflow stream."""

import logging
import secrets
import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ucsflow import Block, Count, Counts, EndOfStream, InputError, Item, Param, RunError
from ucsflow_blocks.io._framing import describe, mismatch
from ucsflow_blocks.io.streams._live import BadMessage, LiveSink, LiveSource
from ucsflow_blocks.measure.blocks import MessageMetrics
from ucsflow_blocks.types import AntennaSamples, BitArray, Codebook, Messages

if TYPE_CHECKING:
    from ucsflow_blocks.io.streams._stream_format import StreamMessage

_log = logging.getLogger(__name__)


class Truth(Item):
    """What a stream's side channel carried. For measuring blocks only."""

    bits: BitArray | None
    """uint8, (users, B): the messages that were sent; None if the transmitter kept them."""


class Streamed(NamedTuple):
    out: AntennaSamples
    truth: Truth
    counts: Counts


class StreamSink(LiveSink):
    """Send frames to a `stream_source` over ZeroMQ, each with its sizes and codebook identity.

    Messages wired to `truth` travel beside the samples, so that the receiver can score itself.
    """

    send_truth: bool = Param(True, doc="Send the `truth` input, if it is connected.")

    _stream: str
    _last: "StreamMessage | None"

    def open(self) -> None:
        super().open()
        self._stream, self._last = secrets.token_hex(8), None

    def work(
        self,
        samples: AntennaSamples,
        codebook: Codebook | None = None,
        truth: Messages | None = None,
    ) -> None:
        from ucsflow_blocks.io.streams._stream_format import StreamMessage, encode

        last = self._last
        message = StreamMessage(
            self._stream,
            last.number + 1 if last else 0,
            time.time(),
            describe(samples.data.shape, codebook),
            samples.data.astype(np.complex64, copy=False),
            truth.bits.astype(np.uint8) if truth and self.send_truth else None,
        )
        self._sender.send(encode(message))
        self._last = message

    def close(self, keep: bool) -> None:
        from ucsflow_blocks.io.streams._stream_format import encode

        # A broadcast's end repeats the last frame, so that even a slow receiver gets it.
        last = self._last
        if last and self.pattern == "push_pull":
            last = last._replace(number=last.number + 1, samples=None, truth=None)
        self._sender.close(encode(last._replace(end=True)) if last else None)


class StreamSource(LiveSource):
    """Receive a `stream_sink`'s frames. Other sizes, or another codebook, are an error.

    Gives `missed_frames`, `bad_messages` (which are skipped) and `restarts` of the transmitter.
    The run ends with the stream; a transmitter that is killed is waited for.
    """

    stay: bool = Param(False, doc="At the end of a stream, wait for the next one.")

    _stream: str | None
    _expected: int
    _ended: bool
    _delivered: bool
    _latency: float

    def open(self) -> None:
        self._connect()
        self._stream, self._expected, self._latency = None, 0, 0.0
        self._ended = self._delivered = False

    def work(self, codebook: Codebook | None = None) -> Streamed:
        from ucsflow_blocks.io.streams._stream_format import decode

        while self.stay or not self._ended:
            parts = self._next_message()
            if parts is None:
                continue
            try:
                message = decode(parts)
                self._check(message, codebook)
                is_new = self._follow(message)
            except BadMessage as error:
                self._health.bad_message(str(error))
                continue
            if is_new and message.samples is not None:
                self._delivered, self._latency = True, time.time() - message.time
                counts = self._health.frame_counts()
                return Streamed(AntennaSamples(message.samples), Truth(message.truth), counts)
        raise EndOfStream

    def status(self) -> str:
        return f"{super().status()}  latency {1e3 * self._latency:.0f} ms"

    def _check(self, message: "StreamMessage", codebook: Codebook | None) -> None:
        if cause := mismatch(message.description, describe(self.shape, codebook)):
            # A RunError keeps what has been decoded so far.
            raise (RunError if self._delivered else InputError)(
                f"the stream at {self.endpoint} {cause}"
            )

    def _follow(self, message: "StreamMessage") -> bool:
        """Note the message's place in its stream, and say whether it is new."""
        if message.stream != self._stream:
            if self._stream is not None:
                self._health.totals["restarts"] += 1
                _log.info("%s: the transmitter started again.", self.endpoint)
            self._stream, self._expected = message.stream, 0
        is_new = message.number >= self._expected
        if is_new:
            self._health.totals["missed_frames"] += message.number - self._expected
            self._expected = message.number + (message.samples is not None)
        elif not message.end:
            raise BadMessage("a frame that is repeated or out of order.")
        if message.end:
            self._ended = True
            if self.stay:
                self._receiver.hang_up()
        return is_new


class StreamMetrics(Block):
    """Score like `message_metrics` if a stream carries the truth; else give `estimated_users`."""

    def work(self, decoded: Messages, truth: Truth) -> Counts:
        if truth.bits is None:
            return Counts({"estimated_users": Count(len(decoded.bits))})
        return MessageMetrics().work(Messages(truth.bits), decoded)


class Throttle(Block):
    """Let frames pass no faster than a radio would deliver them: one in S·N / `sample_rate`.

    Time that is lost to a slower block is not made up for by a burst.
    """

    stateful = True

    sample_rate: float | None = Param(
        None, ge=1e-3, unit="Hz", doc="Samples a second at each antenna; null for no limit."
    )

    _due: float | None = None

    def open(self) -> None:
        self._due = None

    def work(self, samples: AntennaSamples) -> AntennaSamples:
        if self.sample_rate is not None:
            now = time.monotonic()
            due = now if self._due is None else max(self._due, now)
            while (left := due - time.monotonic()) > 0:
                time.sleep(min(left, 1))
            slots, slot_length = samples.data.shape[:2]
            self._due = due + slots * slot_length / self.sample_rate
        return samples
