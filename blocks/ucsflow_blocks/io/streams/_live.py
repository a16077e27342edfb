"""What the live blocks of both formats share: their parameters, and the tally of mishaps."""

import logging
import math
from collections import Counter, deque
from time import monotonic
from typing import TYPE_CHECKING, Literal

from ucsflow import Block, Count, Counts, EndOfStream, Param, Sizes
from ucsflow_blocks.io._framing import FramedSource
from ucsflow_blocks.io.streams._endpoint import DEFAULT_ENDPOINT, Endpoint, PeerEndpoint

if TYPE_CHECKING:
    from ucsflow_blocks.io.streams._receiver import Receiver
    from ucsflow_blocks.io.streams._sender import Sender

Pattern = Literal["push_pull", "pub_sub"]

_log = logging.getLogger(__name__)
_PATTERN_DOC = "`push_pull` loses nothing; `pub_sub` broadcasts, and drops for a slow receiver."
_MAX_QUEUE = 10_000
_PART_LIMIT_BYTES = 64 << 20
_MOST_WARNINGS = 10
_RATE_WINDOW = 20


class BadMessage(Exception):
    """A message that is skipped. Its text says what it was."""


class Health:
    """Counts what went wrong with a stream, and measures its pace."""

    def __init__(self, endpoint: str) -> None:
        self._endpoint = endpoint
        self.totals = Counter(missed_frames=0, bad_messages=0, restarts=0)
        self._reported: Counter[str] = Counter()
        self._times: deque[float] = deque(maxlen=_RATE_WINDOW)

    def bad_message(self, what: str) -> None:
        """Count a message that was skipped, and tell the user of the first few."""
        self.totals["bad_messages"] += 1
        if self.totals["bad_messages"] <= _MOST_WARNINGS:
            _log.warning("%s: skipped a message: %s", self._endpoint, what)

    def frame_counts(self) -> Counts:
        """Note that a frame is delivered, and return what has happened since the last one."""
        self._times.append(monotonic())
        news = {name: total - self._reported[name] for name, total in self.totals.items()}
        self._reported = self.totals.copy()
        return Counts({name: Count(count, kind="total") for name, count in news.items()})

    def rate(self) -> float:
        """Frames a second, lately."""
        span = self._times[-1] - self._times[0] if self._times else 0
        return (len(self._times) - 1) / span if span else 0

    def summarise(self) -> None:
        """Warn of any loss. This covers what came after the last frame, as no metric can."""
        missed, bad = self.totals["missed_frames"], self.totals["bad_messages"]
        if missed or bad:
            _log.warning("%s: frames missed: %d, bad messages: %d.", self._endpoint, missed, bad)


class LiveSink(Block):
    """A block that binds a socket and sends frames."""

    stateful = True

    endpoint: Endpoint = Param(DEFAULT_ENDPOINT, doc="Where to bind: tcp://HOST:PORT, ipc://PATH.")
    pattern: Pattern = Param("push_pull", doc=_PATTERN_DOC)
    queue: int = Param(8, ge=1, le=_MAX_QUEUE, doc="Frames that may wait here for a receiver.")
    receivers: int = Param(1, ge=0, doc="With `pub_sub`, the receivers to wait for at the start.")

    _sender: "Sender"

    def memory(self, sizes: Sizes) -> int:
        names = ("slots", "slot_length", "antennas_v", "antennas_h")
        return 8 * self.queue * math.prod(sizes.get(name, 1) for name in names)

    def open(self) -> None:
        from ucsflow_blocks.io.streams._sender import Sender

        self._sender = Sender(
            self.endpoint,
            broadcast=self.pattern == "pub_sub",
            queue=self.queue,
            receivers=self.receivers,
        )

    def status(self) -> str:
        return self._sender.status()


class LiveSource(FramedSource):
    """A block that connects to a socket and receives frames."""

    stateful = True

    endpoint: PeerEndpoint = Param(
        DEFAULT_ENDPOINT, doc="Where the transmitter is: tcp://HOST:PORT, ipc://PATH."
    )
    pattern: Pattern = Param("push_pull", doc=_PATTERN_DOC)
    queue: int = Param(8, ge=1, le=_MAX_QUEUE, doc="Messages that may wait here for the receiver.")
    idle_seconds: float | None = Param(
        None, gt=0, unit="s", doc="End after this much silence, once the stream has begun."
    )

    _receiver: "Receiver"
    _health: Health

    def memory(self, sizes: Sizes) -> int:
        return (2 * self.queue + 2) * self.frame_bytes

    def length(self) -> float:
        return math.inf

    def close(self, keep: bool) -> None:
        self._receiver.close()
        self._health.summarise()

    def status(self) -> str:
        totals = self._health.totals
        return (
            f"{self._health.rate():.3g} frames/s  backlog {self._receiver.backlog}  "
            f"missed {totals['missed_frames']}  bad {totals['bad_messages']}"
        )

    def _connect(self, key: bytes = b"") -> None:
        from ucsflow_blocks.io.streams._receiver import Receiver

        self._health = Health(self.endpoint)
        self._receiver = Receiver(
            self.endpoint,
            subscription=key if self.pattern == "pub_sub" else None,
            queue=self.queue,
            max_part_bytes=self._part_limit(),
        )

    def _next_message(self) -> list[memoryview] | None:
        """The next message's parts, or None where a connection ended."""
        message = self._receiver.receive(self.idle_seconds)
        if isinstance(message, list):
            return message
        if message is message.SILENT:
            _log.info("%s: ending after %g s of silence.", self.endpoint, self.idle_seconds)
            raise EndOfStream
        if message is message.OVERSIZED:
            self._health.bad_message(f"it is over the limit of {self._part_limit() >> 20} MiB.")
        return None

    def _part_limit(self) -> int:
        return max(_PART_LIMIT_BYTES, 2 * self.frame_bytes)
