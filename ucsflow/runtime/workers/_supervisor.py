"""The one way to start, watch and talk to workers: for runs, sweeps and daemons alike."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import lru_cache, partial
from time import monotonic
from typing import Any, Generic, TypeVar

import zmq

from ucsflow.errors import InputError
from ucsflow.runtime._cores import threads_each
from ucsflow.runtime.workers._gate import Gate
from ucsflow.runtime.workers._links import (
    Context,
    Link,
    RemoteLink,
    kind_of,
    message,
    timeout_seconds,
)
from ucsflow.runtime.workers._local_link import LocalLink
from ucsflow.runtime.workers._process import spawn
from ucsflow.runtime.workers._remotes import Remote
from ucsflow.support import WireError, unpack

_Worker = TypeVar("_Worker")
_POLL_SECONDS = 0.25
_FILES_FOR_A_WORKER = 12
_OTHER_FILES = 128


class Supervisor(ExitStack, Generic[_Worker]):
    """Holds a link to each worker, under any key, until its last message, `drop` or `close`.

    The last message is `stopped`, `failed`, or `died` with the cause.
    """

    def __init__(self, local_workers: int) -> None:
        super().__init__()
        timeout_seconds()  # A bad value is refused before any process starts.
        _make_room(local_workers)
        self._threads = threads_each(local_workers)
        self.context: Context = zmq.Context()
        self.context.set(zmq.MAX_SOCKETS, self.context.get(zmq.SOCKET_LIMIT))
        self.poller = zmq.Poller()
        """Whatever else is registered here also ends a wait for messages."""
        self.gate = Gate(self.context)
        self.poller.register(self.gate.socket, zmq.POLLIN)
        self.packed_blocks = ""
        """What `pack_blocks` gave, for the local processes that start from now on."""
        self.links: dict[_Worker, Link] = {}
        self._all_checked = monotonic()
        self._log_once = lru_cache(_log)
        self.callback(self.context.destroy, 0)
        self.callback(self._drop_all)

    def start(self, worker: _Worker, confinement: Any = None) -> int:
        """Start a local process, and return its id."""
        setup = {"confinement": confinement, "packed_blocks": self.packed_blocks}
        link = LocalLink(self.context, self.gate, partial(spawn, self._threads, **setup))
        self._add(worker, link)
        return link.process.pid

    def connect(self, worker: _Worker, remote: Remote) -> None:
        """Ask a daemon for a process."""
        _make_room(len(self.links) + 1)
        self._add(worker, RemoteLink(self.context, remote))

    def send(self, worker: _Worker, kind: str, body: Any) -> None:
        self.links[worker].send(message(kind, body))

    def stop(self, worker: _Worker, ending: str, seconds: float = math.inf) -> None:
        """Give a worker so long to close its blocks. One that never answered has opened none."""
        link = self.links[worker]
        link.stop_by = min(link.stop_by, monotonic() + seconds) if link.has_answered else 0
        self.send(worker, "stop", {"ending": ending})

    def receive(self, wait: bool = True) -> Iterator[tuple[_Worker, Sequence[Any]]]:
        """The parts of each message that has arrived. A wait is short, and may bring none."""
        stirred = dict(self.poller.poll(int(1000 * _POLL_SECONDS * wait)))
        if self.gate.socket in stirred:
            self.gate.answer()
        # A deadline stirs no socket, and nor does a process that dies before it calls.
        if check_all := monotonic() - self._all_checked >= _POLL_SECONDS:
            self._all_checked = monotonic()
        for worker, link in list(self.links.items()):
            if check_all or link.socket in stirred or link.monitor.socket in stirred:
                for parts in link.receive():
                    if kind_of(parts) in ("stopped", "failed", "died"):
                        self.drop(worker)
                    yield worker, parts
                    if link.socket.closed:
                        break

    def messages(self, wait: bool = True) -> Iterator[tuple[_Worker, str, Any]]:
        """As `receive`, with each message's kind and body. Logs are passed on, a warning once."""
        for worker, parts in self.receive(wait):
            try:
                kind, body = kind_of(parts), unpack(parts[1:])
            except WireError as error:
                self.drop(worker)
                kind, body = "died", {"cause": f"sent {str(error).rstrip('.')}"}
            match kind, body:
                case "log", {"logger": str(logger), "level": int(level), "text": str(text)}:
                    (_log if level < logging.WARNING else self._log_once)(logger, level, text)
                case _:
                    yield worker, kind, body

    def drop(self, worker: _Worker) -> None:
        """Kill a local worker, or hang up on a daemon's."""
        if link := self.links.pop(worker, None):
            self.poller.unregister(link.socket)
            self.poller.unregister(link.monitor.socket)
            link.close()

    def _drop_all(self) -> None:
        for worker in list(self.links):
            self.drop(worker)

    def _add(self, worker: _Worker, link: Link) -> None:
        self.links[worker] = link
        self.poller.register(link.socket, zmq.POLLIN)
        self.poller.register(link.monitor.socket, zmq.POLLIN)


def _log(logger: str, level: int, text: str) -> None:
    logging.getLogger(logger).log(level, "%s", text)


def _make_room(workers: int) -> None:
    """Raise the limit on open files if need be: libzmq aborts the process when it runs out."""
    try:
        import resource
    except ImportError:  # Windows has no such limit on sockets.
        return
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = _OTHER_FILES + _FILES_FOR_A_WORKER * workers
    try:
        if soft != resource.RLIM_INFINITY and needed > soft:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
    except (OSError, ValueError):
        raise InputError(
            f"{workers} workers need about {needed} open files, and the limit is {hard}. "
            'Use fewer, or raise "ulimit -n".'
        ) from None
