"""The daemon: for each caller it starts a worker process, and relays their messages.

Blocks never run in the daemon itself, so it outlives a crash and can always end a run.
"""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from time import monotonic
from typing import Any

import zmq
from zmq.utils import z85

from ucsflow.errors import InputError, RunError
from ucsflow.registry import plugin_files
from ucsflow.runtime.workers._confinement import Confinement
from ucsflow.runtime.workers._host import error_body
from ucsflow.runtime.workers._keys import read_key
from ucsflow.runtime.workers._links import kind_of, message, new_socket
from ucsflow.runtime.workers._supervisor import Supervisor
from ucsflow.support import Address, parse_address, send_parts, waiting_messages

_log = logging.getLogger(__name__)
_BEAT_SECONDS = 0.5
_SECONDS_TO_CLOSE = 5.0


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
        if not (address := parse_address(bind)):
            raise InputError(f'--bind: "{bind}" is not an address. Write it as HOST:PORT.')
        if bool(key) != bool(allowed) or not (key or address.is_loopback):
            raise InputError(
                f"--bind {bind}: give both --key (the daemon's .key_secret file) and --allow (each "
                "client's .key file). Only loopback works without. "
                'Make keys with "ucsflow keys NAME".'
            )
        if folder is not None and not os.path.isdir(folder):
            raise InputError(f"--folder {folder}: no such folder.")
        self._key = read_key(key, "secret") if key else None
        self._allowed = {z85.decode(read_key(file, "public")) for file in allowed}
        own = [
            os.path.realpath(file)
            for file in (key, *allowed, *plugin_files(with_imports=True))
            if file
        ]
        self._confinement = Confinement(folder and os.path.realpath(folder), own, sockets)
        self._address, self._processes = address, processes
        self._workers = Supervisor[bytes](processes)
        self._process_ids: dict[bytes, int] = {}
        self._foreign = 0
        self._router = new_socket(self._workers.context, zmq.ROUTER)

    def serve(self, announce: Callable[[Address], None]) -> None:
        """Listen until interrupted. `announce` gets the address once runs can connect."""
        with self._workers:
            announce(self._listen())
            try:
                self._relay()
            finally:
                self._hang_up()

    def _relay(self) -> None:
        next_beat = monotonic()
        while True:
            self._from_workers()
            for caller, *parts in waiting_messages(self._router):
                self._from_run(bytes(caller), parts)
            # Sending is how a ROUTER socket learns that a caller has hung up or fallen silent.
            if monotonic() >= next_beat:
                next_beat = monotonic() + _BEAT_SECONDS
                for run in self._process_ids:
                    if not self._tell(run, message("beat", {})):
                        self._workers.stop(run, "discard", _SECONDS_TO_CLOSE)

    def _listen(self) -> Address:
        router = self._router
        router.router_mandatory = True
        router.ipv6 = self._address.host.startswith("[")
        if self._key:
            router.zap_domain = b"runs"
            self._workers.gate.allowed[b"runs"] = self._allowed
            router.curve_secretkey = self._key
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
        self._workers.poller.register(router, zmq.POLLIN)
        port = router.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]
        return self._address._replace(port=int(port))

    def _from_run(self, caller: bytes, parts: list[memoryview]) -> None:
        kind, link = kind_of(parts), self._workers.links.get(caller)
        if link and kind in ("frame", "stop"):
            link.send(parts)
        elif not link and kind == "start":
            self._begin(caller, parts)
        else:
            self._foreign += 1
            # At 1, 2, 4, 8 and so on, so that a flood does not fill the log.
            if self._foreign.bit_count() == 1:
                _log.info("ignored a message that belongs to no run (%d so far).", self._foreign)

    def _begin(self, caller: bytes, start: list[memoryview]) -> None:
        spare = self._processes - len(self._process_ids) - 1
        try:
            if spare < 0:
                raise RunError(
                    f"is busy: it runs {self._processes} at a time. Wait, or raise its --workers."
                )
            pid = self._workers.start(caller, self._confinement)
        except RunError as error:
            self._tell(caller, message("failed", error_body(error)))
            return
        self._process_ids[caller] = pid
        self._workers.links[caller].send(start)
        self._tell(caller, message("welcome", {"spare": spare}))
        _log.info("process %d started.", pid)

    def _from_workers(self) -> None:
        for caller, parts in self._workers.receive():
            self._tell(caller, parts)
            if caller not in self._workers.links:
                _log.info("process %d ended.", self._process_ids.pop(caller))

    def _tell(self, caller: bytes, parts: Sequence[Any]) -> bool:
        with suppress(zmq.ZMQError):
            send_parts(self._router, [caller, *parts], int(zmq.NOBLOCK))
            return True
        return False

    def _hang_up(self) -> None:
        """Leave the runs, and let the processes close their files, sparing any earlier ones."""
        self._workers.poller.unregister(self._router)
        self._router.close()
        for caller in self._workers.links:
            self._workers.stop(caller, "discard", _SECONDS_TO_CLOSE)
        while self._workers.links:
            self._from_workers()
