"""The daemon: for each caller it starts a worker process, and relays their messages.

Blocks never run in the daemon itself, so it outlives a crash and can always end a run.
"""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any

import zmq
from zmq.utils import z85

from ucsflow.errors import InputError, RunError
from ucsflow.registry import plugin_files
from ucsflow.runtime._spawn import threads_each
from ucsflow.runtime.workers._addresses import Address, parse_address
from ucsflow.runtime.workers._confinement import Confinement
from ucsflow.runtime.workers._host import error_body
from ucsflow.runtime.workers._keys import read_key_pair, read_public_key
from ucsflow.runtime.workers._links import (
    ChildLink,
    Context,
    Lost,
    kind_of,
    make_room,
    message,
    new_socket,
    waiting,
)

_log = logging.getLogger(__name__)
_BEAT_SECONDS = 0.5
_SECONDS_TO_CLOSE = 5.0


@dataclass
class _Session:
    link: ChildLink
    kill_at: float | None = None
    """Set once the run is gone, and the process has been told to stop."""


class Daemon:
    """Serves runs at the address `bind`, with up to `processes` workers at a time."""

    def __init__(
        self,
        bind: str,
        processes: int,
        folder: str | None = None,
        key: str | None = None,
        allowed: Sequence[str] = (),
        sockets: bool = False,
    ) -> None:
        self._address = parse_address(bind, "--bind")
        if bool(key) != bool(allowed) or not (key or self._address.is_loopback):
            raise InputError(
                f"--bind {bind}: give both --key (the daemon's .key_secret file) and --allow (each "
                "client's .key file). Only loopback works without. "
                'Make keys with "ucsflow keys NAME".'
            )
        if folder is not None and not os.path.isdir(folder):
            raise InputError(f"--folder {folder}: no such folder.")
        self._key = read_key_pair(key) if key else None
        self._allowed = {z85.decode(read_public_key(file)) for file in allowed}
        own = [os.path.realpath(file) for file in (key, *allowed, *plugin_files()) if file]
        self._confinement = Confinement(folder and os.path.realpath(folder), own, sockets)
        make_room(processes)
        self._processes = processes
        self._sessions: dict[bytes, _Session] = {}
        self._foreign = 0
        self._context: Context = zmq.Context()
        self._poller = zmq.Poller()
        self._gate = new_socket(self._context, zmq.REP, heartbeats=False)
        self._router = new_socket(self._context, zmq.ROUTER)

    def serve(self, announce: Callable[[Address], None]) -> None:
        """Listen until interrupted. `announce` gets the address once runs can connect."""
        with ExitStack() as stack:
            stack.callback(self._context.destroy, 0)
            stack.callback(self._end_all)
            announce(self._listen())
            next_beat = monotonic()
            while True:
                self._poller.poll(int(1000 * _BEAT_SECONDS))
                self._check_keys()
                for caller, *parts in waiting(self._router):
                    self._from_run(caller.bytes, parts)
                self._from_workers()
                if monotonic() >= next_beat:
                    next_beat = monotonic() + _BEAT_SECONDS
                    self._beat()

    def _listen(self) -> Address:
        router = self._router
        router.router_mandatory = True
        router.ipv6 = self._address.is_ipv6
        if self._key:
            self._gate.bind("inproc://zeromq.zap.01")
            router.curve_publickey, router.curve_secretkey = self._key
            router.curve_server = True
        try:
            router.bind(str(self._address))
        except zmq.ZMQError as error:
            hint = (
                "Choose another port"
                if error.errno == zmq.EADDRINUSE
                else "Use one of this host's IP addresses, or *"
            )
            raise InputError(
                f"--bind {self._address}: {zmq.strerror(error.errno or 0)}. {hint}."
            ) from None
        for socket in (router, self._gate):
            self._poller.register(socket, zmq.POLLIN)
        port = router.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]
        return self._address._replace(port=int(port))

    def _check_keys(self) -> None:
        """Answer libzmq's questions about callers (ZeroMQ RFC 27)."""
        for request in waiting(self._gate):
            version, number, _, host, _, mechanism, *key = (part.bytes for part in request)
            known = mechanism == b"CURVE" and key[0] in self._allowed
            if not known:
                _log.info("refused a caller at %s: its key is not allowed.", host.decode())
            self._gate.send_multipart([version, number, b"200" if known else b"400", b"", b"", b""])

    def _from_run(self, caller: bytes, parts: list[zmq.Frame]) -> None:
        kind = kind_of(parts)
        if caller in self._sessions and kind in ("frame", "stop"):
            self._sessions[caller].link.send(parts)
        elif caller not in self._sessions and kind == "start":
            self._begin(caller, parts)
        else:
            self._foreign += 1
            # At 1, 2, 4, 8 and so on, so that a flood does not fill the log.
            if self._foreign.bit_count() == 1:
                _log.info("ignored a message that belongs to no run (%d so far).", self._foreign)

    def _begin(self, caller: bytes, start: list[zmq.Frame]) -> None:
        try:
            if len(self._sessions) >= self._processes:
                raise RunError(
                    f"is busy: it runs {self._processes} at a time. Wait, or raise its --workers."
                )
            link = ChildLink(self._context, threads_each(self._processes), self._confinement)
        except RunError as error:
            self._tell(caller, message("failed", error_body(error)))
            return
        self._sessions[caller] = _Session(link)
        for socket in link.sockets:
            self._poller.register(socket, zmq.POLLIN)
        link.send(start)
        self._tell(caller, message("welcome", {"spare": self._processes - len(self._sessions)}))
        _log.info("process %d started.", link.child.pid)

    def _from_workers(self) -> None:
        for caller, session in list(self._sessions.items()):
            last: Sequence[Any] | None = None
            try:
                for parts in session.link.receive():
                    if kind_of(parts) in ("stopped", "failed"):
                        last = parts
                        break
                    self._tell(caller, parts)
            except Lost as loss:
                last = message("died", {"cause": str(loss)})
            if last or (session.kill_at and monotonic() > session.kill_at):
                # First, so that the run's successor finds the place free.
                self._end(caller)
            if last:
                self._tell(caller, last)

    def _beat(self) -> None:
        """Sending is how a ROUTER socket learns that a caller has hung up or fallen silent."""
        for caller, session in self._sessions.items():
            if not self._tell(caller, message("beat", {})):
                self._dismiss(session)

    def _dismiss(self, session: _Session) -> None:
        if session.kill_at is None:
            session.kill_at = monotonic() + _SECONDS_TO_CLOSE * session.link.has_answered
            session.link.send(message("stop", {"ending": "discard"}))

    def _tell(self, caller: bytes, parts: Sequence[Any]) -> bool:
        with suppress(zmq.ZMQError):
            self._router.send_multipart([caller, *parts], zmq.NOBLOCK, copy=False)
            return True
        return False

    def _end(self, caller: bytes) -> None:
        link = self._sessions.pop(caller).link
        for socket in link.sockets:
            self._poller.unregister(socket)
        link.close()
        _log.info("process %d ended.", link.child.pid)

    def _end_all(self) -> None:
        """Hang up, and let the processes remove their unfinished files."""
        for socket in (self._router, self._gate):
            with suppress(KeyError):
                self._poller.unregister(socket)
            socket.close()
        try:
            for session in self._sessions.values():
                self._dismiss(session)
            while self._sessions:
                self._poller.poll(int(1000 * _BEAT_SECONDS))
                self._from_workers()
        finally:
            for caller in list(self._sessions):
                self._end(caller)
