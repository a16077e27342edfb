"""The connection to one worker: a local process, or a process behind a daemon.

libzmq's own thread sends and answers the heartbeats. A block that holds the GIL for minutes
therefore never looks dead, while a frozen process or a cut cable does.
"""

import contextlib
import math
import os
from collections.abc import Iterator, Sequence
from time import monotonic
from typing import Any

import zmq

from ucsflow.errors import InputError
from ucsflow.runtime.workers._remotes import Remote
from ucsflow.support import MAX_MESSAGE_BYTES, SocketMonitor, pack, send_parts, waiting_messages

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

_TIMEOUT_VARIABLE = "UCSFLOW_WORKER_TIMEOUT"
_DEFAULT_TIMEOUT = 15.0
_NOBLOCK = int(zmq.NOBLOCK)
_HANDSHAKE_FAILURES: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "refused this run's key. Add its .key file to the daemon's "
    "--allow",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "failed the handshake. Use keys at both ends or none",
    zmq.EVENT_DISCONNECTED: "hung up in the handshake. Check that it is a ucsflow daemon, that "
    "keys are used at both ends or at neither, and that --daemon-key is this daemon's",
}


def timeout_seconds() -> float:
    """How long a peer may be silent before it counts as lost."""
    text = os.environ.get(_TIMEOUT_VARIABLE)
    with contextlib.suppress(ValueError):
        if 0.1 <= (seconds := float(text or _DEFAULT_TIMEOUT)) <= 86400:
            return seconds
    raise InputError(f'{_TIMEOUT_VARIABLE}: "{text}" is not 0.1 to 86400 seconds.')


def new_socket(context: Context, kind: int, *, heartbeats: bool = True) -> Socket:
    """A socket whose queues never block or drop: the scheduler's credits keep them short."""
    milliseconds = int(1000 * timeout_seconds())
    socket = context.socket(kind)
    socket.linger = socket.sndhwm = socket.rcvhwm = 0
    socket.maxmsgsize = MAX_MESSAGE_BYTES + 1024
    if heartbeats:
        socket.heartbeat_ivl = min(milliseconds // 4, 1000)
        socket.heartbeat_timeout = milliseconds
    return socket


def message(kind: str, body: Any) -> list[Any]:
    """The parts of a message. Its kind comes first, so that a daemon need not decode the rest."""
    return [kind.encode(), *pack(body)]


def kind_of(parts: Sequence[Any]) -> str:
    """The kind of a message."""
    return str(parts[0][:16], "ascii", "replace")


class Link:
    """A socket to one worker. Whatever is sent waits until the worker is there."""

    def __init__(self, context: Context, events: int) -> None:
        self.has_answered = False
        self.stop_by = math.inf
        """When the worker counts as dead, if it has been told to stop."""
        self.socket = new_socket(context, zmq.DEALER)
        self.monitor = SocketMonitor(self.socket, events)
        self._awaited_since = math.inf

    def send(self, parts: Sequence[Any]) -> None:
        # With the worker gone there is no queue; `receive` then reports the loss.
        with contextlib.suppress(zmq.Again):
            send_parts(self.socket, parts, _NOBLOCK)

    def receive(self) -> Iterator[Sequence[Any]]:
        """The messages that have arrived, and then `died` if there will be no more."""
        events = self.monitor.events()
        for parts in waiting_messages(self.socket):
            self.has_answered = True
            if kind_of(parts) != "hello":
                yield parts
        self._awaited_since = min(self._awaited_since, monotonic())
        cause = self._loss(events[0][0] if events else 0)
        if cause or monotonic() > self.stop_by:
            yield message("died", {"cause": cause or "did not stop in time"})

    def close(self) -> None:
        self.monitor.close()

    def _loss(self, event: int) -> str:
        """Why the worker is gone, if it is. The text goes on from its name."""
        raise NotImplementedError

    def _hung_up(self) -> str:
        return f"hung up, or did not answer for {timeout_seconds():g} s"

    def _silence(self, patience: float, advice: str = "") -> str:
        is_late = not self.has_answered and monotonic() - self._awaited_since > patience
        return f"did not answer within {patience:g} s{advice}" if is_late else ""


class RemoteLink(Link):
    """Calls a daemon."""

    def __init__(self, context: Context, remote: Remote) -> None:
        super().__init__(context, sum(_HANDSHAKE_FAILURES))
        self.socket.ipv6 = "[" in str(remote.address)
        if remote.secret_key and remote.daemon_key:
            self.socket.curve_secretkey = remote.secret_key
            self.socket.curve_publickey = zmq.curve_public(remote.secret_key)
            self.socket.curve_serverkey = remote.daemon_key
        try:
            self.socket.connect(str(remote.address))
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"{remote.address}: {error.strerror}.") from None

    def _loss(self, event: int) -> str:
        if event:
            return self._hung_up() if self.has_answered else _HANDSHAKE_FAILURES[event]
        advice = '. Start "ucsflow worker" there, or check the address'
        return self._silence(timeout_seconds(), advice)
