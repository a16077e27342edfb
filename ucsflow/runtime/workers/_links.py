"""The connection to one worker: a child process, or a process behind a daemon.

libzmq's own thread sends and answers the heartbeats. A block that holds the GIL for minutes
therefore never looks dead, while a frozen process or a cut cable does.
"""

import contextlib
import os
import resource
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from time import monotonic
from typing import Any

import zmq

from ucsflow.errors import InputError
from ucsflow.runtime._spawn import spawn, stop
from ucsflow.runtime.workers import WORKER_MODULE
from ucsflow.runtime.workers._addresses import Remote
from ucsflow.support import MAX_MESSAGE_BYTES, pack

Context = zmq.Context[zmq.Socket[bytes]]
Socket = zmq.Socket[bytes]

_NOBLOCK, _SNDMORE = int(zmq.NOBLOCK), int(zmq.SNDMORE)
_TIMEOUT_VARIABLE = "UCSFLOW_WORKER_TIMEOUT"
_DEFAULT_TIMEOUT = 15.0
_LEAST_SECONDS_TO_START = 60.0
_LONGEST_SOCKET_FOLDER = 70
_FILES_FOR_A_WORKER = 12
_OTHER_FILES = 128
_HANDSHAKE_FAILURES: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "refused this run's key. Add its .key file to the daemon's "
    "--allow",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "failed the handshake. Use keys at both ends or none",
}
_NO_HANDSHAKE = (
    "hung up in the handshake. Check that it is a ucsflow daemon, that keys are used at both ends "
    "or at neither, and that --daemon-key is this daemon's"
)


class Lost(Exception):
    """The worker is gone. The text goes on from its name: "was killed by SIGKILL"."""


def timeout_seconds() -> float:
    """How long a peer may be silent before it counts as lost."""
    text = os.environ.get(_TIMEOUT_VARIABLE)
    with contextlib.suppress(ValueError):
        if 0.1 <= (seconds := float(text or _DEFAULT_TIMEOUT)) <= 86400:
            return seconds
    raise InputError(f'{_TIMEOUT_VARIABLE}: "{text}" is not 0.1 to 86400 seconds.')


def make_room(workers: int) -> None:
    """Raise the limit on open files if need be: libzmq aborts the process when it runs out."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = _OTHER_FILES + _FILES_FOR_A_WORKER * workers
    if soft == resource.RLIM_INFINITY or needed <= soft:
        return
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
    except (OSError, ValueError):
        raise InputError(
            f"{workers} workers need about {needed} open files, and the limit is {hard}. "
            'Use fewer, or raise "ulimit -n".'
        ) from None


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


def send_parts(socket: Socket, parts: Sequence[Any], flags: int = 0) -> None:
    """`send_multipart` without a copy. pyzmq's own spends time on flag enums and type checks."""
    for part in parts[:-1]:
        socket.send(part, flags | _SNDMORE, copy=False)
    socket.send(parts[-1], flags, copy=False)


def receive_parts(socket: Socket, flags: int = 0) -> list[zmq.Frame]:
    """`recv_multipart` without a copy, for the same reason."""
    parts = [socket.recv(flags, copy=False)]
    while parts[-1].more:
        parts.append(socket.recv(flags, copy=False))
    return parts


def waiting(socket: Socket) -> Iterator[list[zmq.Frame]]:
    """The messages that have arrived, but not so many that other sockets starve."""
    for _ in range(1000):
        try:
            parts = receive_parts(socket, _NOBLOCK)
        except zmq.Again:
            return
        yield parts


def kind_of(parts: Sequence[zmq.Frame]) -> str:
    """The kind of a message that was received."""
    return bytes(parts[0].buffer[:16]).decode("ascii", "replace")


class Link:
    """A socket to one worker, and a monitor that tells when the connection breaks."""

    def __init__(self, context: Context, seconds_to_answer: float) -> None:
        self._socket = new_socket(context, zmq.DEALER)
        events = zmq.EVENT_DISCONNECTED | sum(_HANDSHAKE_FAILURES)
        address = f"inproc://monitor-{os.urandom(8).hex()}"
        self._socket.monitor(address, events)
        self._monitor = new_socket(context, zmq.PAIR, heartbeats=False)
        self._monitor.connect(address)
        self.sockets = (self._socket, self._monitor)
        self.has_answered = False
        self._seconds_to_answer, self._opened = seconds_to_answer, monotonic()

    def send(self, parts: Sequence[Any]) -> None:
        # With the worker gone there is no queue; `receive` then reports the loss.
        with contextlib.suppress(zmq.Again):
            send_parts(self._socket, parts, _NOBLOCK)

    def receive(self) -> Iterator[list[zmq.Frame]]:
        """The messages that have arrived. After the last one ever, raise `Lost`."""
        event = next(waiting(self._monitor), None)
        for parts in waiting(self._socket):
            self.has_answered = True
            yield parts
        if event:
            raise Lost(self._cause(memoryview(event[0].bytes[:2]).cast("H")[0]))
        if not self.has_answered and monotonic() - self._opened > self._seconds_to_answer:
            raise Lost(self._never_answered())

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close()
            self._socket.close()

    def _cause(self, event: int) -> str:
        return f"hung up, or did not answer for {timeout_seconds():g} s"

    def _never_answered(self) -> str:
        return f"did not answer within {self._seconds_to_answer:g} s"


class ChildLink(Link):
    """Starts a worker process, which connects through a socket file that only this user sees."""

    def __init__(self, context: Context, threads: int, confinement: Any = None) -> None:
        super().__init__(context, max(_LEAST_SECONDS_TO_START, timeout_seconds()))
        self._backlog: list[Sequence[Any]] = []
        # A socket's path has at most about 100 characters.
        fits = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_SOCKET_FOLDER
        self._folder = tempfile.mkdtemp(prefix="ucsflow-", dir=None if fits else "/tmp")
        try:
            endpoint = f"ipc://{self._folder}/link"
            self._socket.bind(endpoint)
            orders = {"endpoint": endpoint, "confinement": confinement}
            self.child = spawn(WORKER_MODULE, orders, threads)
        except BaseException:
            self._tidy()
            raise

    def send(self, parts: Sequence[Any]) -> None:
        if self.has_answered:
            super().send(parts)
        else:
            self._backlog.append(parts)

    def receive(self) -> Iterator[list[zmq.Frame]]:
        for parts in super().receive():
            if kind_of(parts) != "hello":
                yield parts
                continue
            shutil.rmtree(self._folder, ignore_errors=True)
            while self._backlog:
                self.send(self._backlog.pop(0))
        if self.child.poll() is not None:
            raise Lost(self._cause(zmq.EVENT_DISCONNECTED))

    def close(self) -> None:
        try:
            stop([self.child])
        finally:
            self._tidy()

    def _tidy(self) -> None:
        super().close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _cause(self, event: int) -> str:
        try:
            status = self.child.wait(1)
        except subprocess.TimeoutExpired:
            return super()._cause(event)
        if status >= 0:
            return f"exited with status {status}"
        names = {number.value: number.name for number in signal.Signals}
        return f"was killed by {names.get(-status, f'signal {-status}')}"


class DaemonLink(Link):
    """Asks a daemon for one process. The daemon may start a little after the run."""

    def __init__(self, context: Context, remote: Remote) -> None:
        super().__init__(context, timeout_seconds())
        self.remote = remote
        self._socket.ipv6 = remote.address.is_ipv6
        if remote.key and remote.daemon_key:
            self._socket.curve_publickey, self._socket.curve_secretkey = remote.key
            self._socket.curve_serverkey = remote.daemon_key
        try:
            self._socket.connect(str(remote.address))
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"--remote {remote.address}: {error.strerror}.") from None

    def _cause(self, event: int) -> str:
        if self.has_answered:
            return super()._cause(event)
        return _HANDSHAKE_FAILURES.get(event, _NO_HANDSHAKE)

    def _never_answered(self) -> str:
        return f'{super()._never_answered()}. Start "ucsflow worker" there, or check the address'
