"""A ZeroMQ socket together with the events of its connections."""

import struct
from collections.abc import Iterator

import zmq

TICK_MS = 100
"""No wait is longer, so that Ctrl-C gets through."""

_EVENT = struct.Struct("=HI")


class WatchedSocket:
    """A socket that is not yet bound or connected."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", kind: int, endpoint: str) -> None:
        self.socket = context.socket(kind)
        self.socket.linger = 0
        self.socket.sndtimeo = self.socket.rcvtimeo = TICK_MS
        self.socket.ipv6 = endpoint.startswith("tcp://[")
        # Finds a host that vanished. ZeroMQ's heartbeats would also drop a slow receiver.
        self.socket.tcp_keepalive = 1
        self.socket.tcp_keepalive_idle = 10
        self.socket.tcp_keepalive_intvl = 5
        self.socket.tcp_keepalive_cnt = 4
        self.monitor = self.socket.get_monitor_socket()

    def events(self) -> Iterator[tuple[int, int]]:
        """Each new event with its value, which for a connection is its file descriptor."""
        while self.monitor.poll(0):
            event, value = _EVENT.unpack(self.monitor.recv_multipart()[0])
            yield event, value

    def await_event(self) -> None:
        """Wait for an event, for a tick at most."""
        self.monitor.poll(TICK_MS)

    def close(self, linger_ms: int = 0) -> None:
        """Close both. Unsent messages get `linger_ms` to leave; -1 is no limit."""
        self.socket.disable_monitor()
        self.monitor.close(0)
        self.socket.close(linger_ms)
