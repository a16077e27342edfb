"""The end of a stream that connects and receives."""

import enum
import logging
from collections import deque
from time import monotonic, sleep

import zmq

from ucsflow import InputError
from ucsflow_blocks.io.streams._endpoint import check_host
from ucsflow_blocks.io.streams._sockets import TICK_MS, WatchedSocket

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
        self._endpoint, self._subscription = endpoint, subscription
        self._queue, self._max_part_bytes = queue, max_part_bytes
        self._waiting: deque[list[zmq.Frame]] = deque()
        self._begun = self._greeted = False
        self.backlog = "0"
        """The messages that waited behind the last one; a + means that the queue was full."""
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            self._connect()
        except BaseException:
            self._context.destroy(0)
            raise

    def receive(self, idle_seconds: float | None) -> list[memoryview] | Pause:
        """Wait for the next message, and return its parts."""
        started, told = monotonic(), False
        while not self._collect():
            over = self._connection_is_over()
            if self._collect():
                break
            if over:
                pause = self._replace_connection()
                if pause:
                    return pause
            else:
                self._link.wait(zmq.POLLIN)
            waited = monotonic() - started
            if self._begun and idle_seconds and waited > idle_seconds and not self._collect():
                return Pause.SILENT
            if not (told or self._greeted) and waited > _NOTICE_SECONDS:
                _log.info("Waiting for a transmitter at %s.", self._endpoint)
                told = True
        self._begun = self._greeted = True
        self.backlog = f"{len(self._waiting) - 1}{'+' * (len(self._waiting) >= self._queue)}"
        return [part.buffer for part in self._waiting.popleft()]

    def hang_up(self) -> None:
        """Drop this connection with whatever it still holds, and start another."""
        self._waiting.clear()
        self._link.close()
        sleep(TICK_MS / 1000)
        self._connect()

    def close(self) -> None:
        """Disconnect."""
        self._waiting.clear()
        self._context.destroy(0)

    def _connect(self) -> None:
        kind = zmq.PULL if self._subscription is None else zmq.SUB
        self._link = WatchedSocket(self._context, kind, self._endpoint)
        self._greeted = self._would_retry = False
        self._disconnected_at: float | None = None
        socket = self._link.socket
        socket.rcvhwm = self._queue
        socket.maxmsgsize = self._max_part_bytes
        socket.reconnect_ivl = _NEVER_MS
        if self._subscription is not None:
            socket.subscribe(self._subscription)
        try:
            socket.connect(self._endpoint)
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno or 0)
            raise InputError(f"{self._endpoint} cannot be connected to: {cause}.") from None

    def _collect(self) -> bool:
        """Take in the messages that have arrived, and say whether any wait."""
        socket = self._link.socket
        try:
            while len(self._waiting) < self._queue:
                parts = [socket.recv(zmq.NOBLOCK, copy=False)]
                while parts[-1].more:
                    parts.append(socket.recv(copy=False))
                self._waiting.append(parts)
        except zmq.Again:
            pass
        return bool(self._waiting)

    def _connection_is_over(self) -> bool:
        for event, _ in self._link.events():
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
                self._endpoint,
                "PUSH" if self._subscription is None else "PUB",
            )
        if not greeted:
            return None
        return Pause.OVERSIZED if refused else Pause.DISCONNECTED
