"""Both ends of the link to a local worker: TCP on loopback, which every system has.

Any user of the machine can call that port, so a caller must give the link's random password.
"""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from socket import create_connection, create_server
from typing import Any

import zmq

from ucsflow.errors import RunError
from ucsflow.runtime.workers._gate import Gate
from ucsflow.runtime.workers._links import (
    Context,
    Link,
    Socket,
    message,
    new_socket,
    timeout_seconds,
)
from ucsflow.runtime.workers._process import WorkerProcess

_LEAST_SECONDS_TO_START = 60.0
_POLLOUT = int(zmq.POLLOUT)


class LocalLink(Link):
    """Listens for the process from `spawn`, which alone is told the address and the password."""

    def __init__(self, context: Context, gate: Gate, spawn: Callable[..., WorkerProcess]) -> None:
        super().__init__(context, zmq.EVENT_DISCONNECTED)
        self._unsent: list[Sequence[Any]] = []
        domain, password = secrets.token_hex(8).encode(), secrets.token_hex()
        with ExitStack() as stack:
            stack.callback(super().close)
            gate.allowed[domain] = {password.encode()}
            stack.callback(gate.allowed.pop, domain)
            self.process = spawn(address=self._listen(domain), password=password)
            stack.callback(self.process.close)
            self._closing = stack.pop_all()

    def send(self, parts: Sequence[Any]) -> None:
        self._unsent.append(parts)
        self._flush()

    def receive(self) -> Iterator[Sequence[Any]]:
        yield from super().receive()
        self._flush()

    def close(self) -> None:
        self._closing.close()

    def _listen(self, domain: bytes) -> str:
        self.socket.plain_server, self.socket.zap_domain = True, domain
        self.socket.handshake_ivl = 0  # No limit: the gate answers only when this process polls.
        try:
            self.socket.bind("tcp://127.0.0.1:0" if _has_loopback() else f"ipc://@{domain.hex()}")
        except zmq.ZMQError as error:
            raise RunError(f"a worker's link cannot be opened: {error.strerror}.") from None
        return self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def _flush(self) -> None:
        """A listening socket has no queue before its peer is there."""
        while self.has_answered and self._unsent:
            super().send(self._unsent.pop(0))

    def _loss(self, event: int) -> str:
        # The event may be a stranger's. Only the worker's connection makes the socket writable.
        if self.has_answered and not int(self.socket.get(zmq.EVENTS)) & _POLLOUT:
            return self.process.fate(seconds=1) or self._hung_up()
        return self.process.fate() or self._silence(max(timeout_seconds(), _LEAST_SECONDS_TO_START))


@cache
def _has_loopback() -> bool:
    """A bare network namespace of Linux has none. An abstract socket serves there."""
    with suppress(OSError), create_server(("127.0.0.1", 0)) as listener:
        create_connection(listener.getsockname(), timeout_seconds()).close()
        return True
    return False


def call_parent(address: str, password: str) -> Socket:
    """The worker's end. It calls only once, since a link that broke has lost messages."""
    socket = new_socket(zmq.Context(), zmq.DEALER, heartbeats=False)
    socket.plain_username, socket.plain_password = b"worker", password.encode()
    socket.handshake_ivl, socket.reconnect_ivl = 0, -1
    socket.connect(address)
    socket.send_multipart(message("hello", {}))
    return socket
