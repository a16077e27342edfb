"""The end of a stream that connects and receives."""

import enum
import logging
import math
from collections import deque
from time import monotonic

import zmq

from ucsflow import InputError
from ucsflow.support import SocketMonitor, receive_parts
from ucsflow_blocks.io.streams._endpoint import check_host
from ucsflow_blocks.io.streams._sockets import TICK_MS, stream_socket

_log = logging.getLogger(__name__)
_NOTICE_SECONDS = 1
_REFUSAL_SECONDS = 2
_NEVER_MS = 1 << 29


class Pause(enum.Enum):
    """Why `Receiver.receive` has no message."""

    DISCONNECTED = enum.auto()
    """The sender went away, and everything that it sent has been received."""
    OVERSIZED = enum.auto()
    """ZeroMQ cut the connection at a part over the limit."""
    SILENT = enum.auto()
    """The stream had begun, and then nothing came for the time allowed."""


class Receiver:
    """A PULL socket, or a SUB socket if there is a `subscription`.

    Each connection gets a socket of its own, in place of ZeroMQ's silent reconnection. That shows
    where in the stream a sender stopped, and gets past an oversized message, after which ZeroMQ
    would never connect again.
    """

    def __init__(
        self, endpoint: str, *, subscription: bytes | None, queue: int, max_part_bytes: int
    ) -> None:
        check_host(endpoint)
        self.endpoint, self._subscription = endpoint, subscription
        self._queue, self.max_part_bytes = queue, max_part_bytes
        self._waiting: deque[list[memoryview]] = deque()
        self._begun = self._greeted = False
        self.backlog = "0"
        """How many messages waited at the last look; a + means that the queue was full."""
        self._backlog_measured = -math.inf
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            self._connect()
        except BaseException:
            self._context.destroy(0)
            raise

    def receive(self, idle_seconds: float | None) -> list[memoryview] | Pause:
        """Wait for the next message, and return its parts."""
        started, told = monotonic(), False
        if started - self._backlog_measured > TICK_MS / 1000:
            self._measure_backlog()
        while not (self._waiting or self._fetch()):
            # The last messages may have come in just before the event.
            if self._connection_is_over() and not self._fetch(zmq.NOBLOCK):
                if pause := self._replace_connection():
                    return pause
                if self._fetch():
                    break
            waited = monotonic() - started
            if self._begun and idle_seconds and waited > idle_seconds and not self._waiting:
                return Pause.SILENT
            if not (told or self._greeted) and waited > _NOTICE_SECONDS:
                _log.info("Waiting for a transmitter at %s.", self.endpoint)
                told = True
        self._begun = self._greeted = True
        return self._waiting.popleft()

    def has_message_within(self, seconds: float) -> bool:
        """Whether a message is there, or comes in that time."""
        deadline = monotonic() + seconds
        while not (self._waiting or self._fetch() or monotonic() > deadline):
            pass
        return bool(self._waiting)

    def hang_up(self) -> None:
        """Drop this connection with whatever it still holds, and start another."""
        self._waiting.clear()
        self._monitor.close()
        self._connect()

    def close(self) -> None:
        """Disconnect."""
        self._waiting.clear()
        self._context.destroy(0)

    def _connect(self) -> None:
        kind = zmq.PULL if self._subscription is None else zmq.SUB
        socket = self._socket = stream_socket(self._context, kind, self.endpoint)
        self._monitor = SocketMonitor(socket)
        self._greeted = self._would_retry = False
        self._disconnected_at: float | None = None
        socket.rcvhwm = self._queue
        socket.maxmsgsize = self.max_part_bytes
        socket.reconnect_ivl = _NEVER_MS
        if self._subscription is not None:
            socket.subscribe(self._subscription)
        try:
            socket.connect(self.endpoint)
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno or 0)
            raise InputError(f"{self.endpoint} cannot be connected to: {cause}.") from None

    def _fetch(self, flags: int = 0) -> bool:
        """Take in one message, if one comes within a tick."""
        try:
            self._waiting.append(receive_parts(self._socket, flags))
        except zmq.Again:
            return False
        return True

    def _measure_backlog(self) -> None:
        """ZeroMQ does not tell how long its queue is, so move the queue here."""
        while len(self._waiting) < self._queue and self._fetch(zmq.NOBLOCK):
            pass
        self.backlog = f"{len(self._waiting)}{'+' * (len(self._waiting) >= self._queue)}"
        self._backlog_measured = monotonic()

    def _connection_is_over(self) -> bool:
        for event, _ in self._monitor.events():
            self._greeted |= event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self._would_retry |= event == zmq.EVENT_CONNECT_RETRIED
            if event == zmq.EVENT_DISCONNECTED:
                self._disconnected_at = monotonic()
        # ZeroMQ plans a retry at once, unless it was its own decision to disconnect.
        since = self._disconnected_at
        return self._would_retry or (since is not None and monotonic() - since > _REFUSAL_SECONDS)

    def _replace_connection(self) -> Pause | None:
        greeted, refused = self._greeted, not self._would_retry
        failed_greeting = self._disconnected_at is not None and not greeted
        self.hang_up()
        if failed_greeting:
            _log.warning(
                "%s did not answer as a %s socket. Check the endpoint, and that both ends have "
                "the same pattern.",
                self.endpoint,
                "PUSH" if self._subscription is None else "PUB",
            )
        if not greeted:
            return None
        return Pause.OVERSIZED if refused else Pause.DISCONNECTED
