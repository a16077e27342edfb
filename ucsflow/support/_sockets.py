"""ZeroMQ sockets: messages without a copy, and the events of a socket's connections."""

import os
import struct
from collections.abc import Iterator, Sequence
from typing import Any

import zmq

Socket = zmq.Socket[bytes]

_NOBLOCK, _SNDMORE = int(zmq.NOBLOCK), int(zmq.SNDMORE)


def send_parts(socket: Socket, parts: Sequence[Any], flags: int = 0) -> None:
    """`send_multipart` without a copy. pyzmq's own spends time on flag enums and type checks."""
    for part in parts[:-1]:
        socket.send(part, flags | _SNDMORE, copy=False)
    socket.send(parts[-1], flags, copy=False)


def receive_parts(socket: Socket, flags: int = 0) -> list[memoryview]:
    """`recv_multipart` without a copy, for the same reason."""
    parts = [socket.recv(flags, copy=False)]
    while parts[-1].more:
        parts.append(socket.recv(flags, copy=False))
    return [part.buffer for part in parts]


def waiting_messages(socket: Socket) -> Iterator[list[memoryview]]:
    """The messages that have arrived, but not so many that other sockets starve."""
    for _ in range(1000):
        try:
            yield receive_parts(socket, _NOBLOCK)
        except zmq.Again:
            return


class SocketMonitor:
    """Reports the `events` of a socket that is not yet bound or connected."""

    def __init__(self, watched: Socket, events: int = zmq.EVENT_ALL) -> None:
        self._watched = watched
        # pyzmq's own name comes from a descriptor, which the next socket may get too soon.
        self.socket = watched.get_monitor_socket(events, f"inproc://{os.urandom(8).hex()}")

    def events(self) -> list[tuple[int, int]]:
        """Each new event with its value, which for a connection is its file descriptor."""
        return [struct.unpack("=HI", parts[0]) for parts in waiting_messages(self.socket)]

    def close(self, linger_ms: int = 0) -> None:
        """Close both sockets. Unsent messages get `linger_ms` to leave; -1 is no limit."""
        self._watched.disable_monitor()
        self.socket.close(0)
        self._watched.close(linger_ms)
