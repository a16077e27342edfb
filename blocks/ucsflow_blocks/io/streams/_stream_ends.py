"""The two ends of a ucsflow stream: numbering frames, and following their numbers."""

import logging
import secrets
import time

import numpy as np

from ucsflow import Counts, InputError, RunError
from ucsflow_blocks.io._framing import Description, mismatch
from ucsflow_blocks.io.streams._inlet import BadMessage, Inlet
from ucsflow_blocks.io.streams._sender import Sender
from ucsflow_blocks.io.streams._stream_format import StreamMessage, decode, encode
from ucsflow_blocks.types import BitArray, ComplexArray

_log = logging.getLogger(__name__)


class StreamWriter:
    """Sends one stream.

    With `repeat_last`, the end carries the last frame again. A receiver that has been dropping
    frames then still gets that one, and with it the full count of what it missed.
    """

    def __init__(self, sender: Sender, *, repeat_last: bool) -> None:
        self._sender, self._repeat_last = sender, repeat_last
        self._stream = secrets.token_hex(8)
        self._last: StreamMessage | None = None

    def write(
        self, samples: ComplexArray, description: Description, truth: BitArray | None
    ) -> None:
        """Send the next frame."""
        if truth is not None:
            description = {**description, "message_bits": truth.shape[1]}
        number = self._last.number + 1 if self._last else 0
        samples = samples.astype(np.complex64, copy=False)
        message = StreamMessage(self._stream, number, time.time(), description, samples, truth)
        self._sender.send(encode(message))
        self._last = message

    def close(self) -> None:
        """End the stream, if it has begun."""
        last = self._last
        if last and not self._repeat_last:
            last = last._replace(number=last.number + 1, samples=None, truth=None)
        self._sender.close(encode(last._replace(end=True)) if last else None)


class StreamReader:
    """Reads streams until one ends, or for ever if it is to `stay`."""

    def __init__(self, inlet: Inlet, *, stay: bool) -> None:
        self._inlet, self._stay = inlet, stay
        self._stream: str | None = None
        self._expected = 0
        self._ended = self._delivered = False
        self.latency = 0.0
        """The seconds from the last frame's sending to its reading."""

    def read(self, ours: Description) -> tuple[ComplexArray, BitArray | None, Counts]:
        """The next frame's samples and truth, and the mishaps before it; or `EndOfStream`."""
        inlet = self._inlet
        while not self._ended:
            parts = inlet.next_message()
            if parts is None:
                continue
            try:
                message = decode(parts)
                if message.description != ours and (cause := mismatch(message.description, ours)):
                    # A RunError keeps what has been decoded so far.
                    kind = RunError if self._delivered else InputError
                    raise kind(f"the stream at {inlet.endpoint} {cause}")
                is_new = self._follow(message)
            except BadMessage as error:
                inlet.bad_message(str(error))
                continue
            if is_new and message.samples is not None:
                self._delivered, self.latency = True, time.time() - message.time
                return message.samples, message.truth, inlet.frame_counts()
        inlet.end()

    def _follow(self, message: StreamMessage) -> bool:
        """Note the message's place in its stream, and say whether it is new."""
        totals = self._inlet.totals
        if message.stream != self._stream:
            if self._stream is not None:
                totals["restarts"] += 1
                _log.info("%s: the transmitter started again.", self._inlet.endpoint)
            self._stream, self._expected = message.stream, 0
        is_new = message.number >= self._expected
        if is_new:
            totals["missed_frames"] += message.number - self._expected
            self._expected = message.number + (message.samples is not None)
        elif not message.end:
            raise BadMessage("a frame that is repeated or out of order.")
        if message.end and self._stay:
            self._inlet.receiver.hang_up()
        self._ended = message.end and not self._stay
        return is_new
