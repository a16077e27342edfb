"""The workers of one run: starting them, hearing from them, and stopping them."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np
import zmq

from ucsflow.errors import InputError, RunError, UcsflowError
from ucsflow.item import Item
from ucsflow.runtime.workers._addresses import Address, Remote
from ucsflow.runtime.workers._host import Ending, Host, Mailbox, Message
from ucsflow.runtime.workers._links import (
    ChildLink,
    Context,
    DaemonLink,
    Link,
    Lost,
    kind_of,
    make_room,
    message,
)
from ucsflow.runtime.workers._stages import HOME, POOL
from ucsflow.support import WireError, unpack

_log = logging.getLogger(__name__)
_POLL_SECONDS = 0.25
_SECONDS_TO_STOP_EARLY = 1.0
_SECONDS_FOR_REPLICAS = 3.0


@dataclass
class Worker:
    """One process that runs stages."""

    name: str
    place: str
    link: Link
    stateful: bool = False
    """It holds output that is lost unless it closes its blocks."""
    optional: bool = False
    """A daemon's spare process, which the run neither waits for nor misses."""
    ready: bool = False


def error_from(name: str, body: Mapping[str, Any]) -> UcsflowError:
    """The error in a message from the worker `name`."""
    text = str(body.get("text"))
    if name != HOME:
        text = f"{name}{', ' if text.startswith(('block ', 'frame ')) else ' '}{text}"
    return (InputError if body.get("bad_input") else RunError)(text)


class Crew:
    """The worker processes, and the threads for stages at home. `close` ends them all."""

    def __init__(self) -> None:
        self._context: Context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))
        self._mailbox = Mailbox()
        self.home = Host(self._mailbox)
        self._workers: dict[str, Worker] = {}
        self._spare: dict[Address, int] = {}
        self._poller = zmq.Poller()
        self._poller.register(self._mailbox.fileno(), zmq.POLLIN)
        self._last_sweep = monotonic()

    def add_child(self, name: str, place: str, threads: int, stateful: bool) -> None:
        self._add(Worker(name, place, ChildLink(self._context, threads), stateful))

    def add_daemon(self, remote: Remote, place: str, stateful: bool, optional: bool = False) -> str:
        make_room(len(self._workers) + 1)
        name = base = f"worker {remote.name + ' ' if remote.name else ''}at {remote.address}"
        copies = 1
        while name in self._workers:
            copies += 1
            name = f"{base} ({copies})"
        self._add(Worker(name, place, DaemonLink(self._context, remote), stateful, optional))
        return name

    def start(self, bodies: Mapping[tuple[str, bool], Any]) -> None:
        """Send each worker its assignment. `bodies` are by place, and whether it is remote."""
        for name, worker in self._workers.items():
            self._send(name, "start", bodies[worker.place, isinstance(worker.link, DaemonLink)])

    def wait_until_ready(self) -> None:
        """The handshake. A local replica may be late or go missing; other faults end the run."""
        deadline = math.inf
        while late := [worker for worker in self._workers.values() if not worker.ready]:
            manned = self.ready_workers()
            if not all(isinstance(w.link, ChildLink) and w.place in manned for w in late):
                deadline = math.inf
            elif monotonic() > (deadline := min(deadline, monotonic() + _SECONDS_FOR_REPLICAS)):
                return
            for name, (kind, body) in self.messages(wait=True):
                if kind == "lost":
                    if body["remote"] or not self.has_worker(body["place"]):
                        raise RunError(f"{name} {body['cause']}.")
                    _log.warning("%s %s; going on without it.", name, body["cause"])

    def add_spares(self, body: Any, most: int) -> None:
        """Take the free processes of the pool's daemons, up to `most` workers in the pool."""
        links = [worker.link for worker in self._workers.values() if worker.place == POOL]
        daemons = {
            link.remote.address: link.remote for link in links if isinstance(link, DaemonLink)
        }
        spares = [remote for at, remote in daemons.items() for _ in range(self._spare.get(at, 0))]
        for remote in spares[: max(most - len(links), 0)]:
            self._send(self.add_daemon(remote, POOL, False, optional=True), "start", body)

    def ready_workers(self) -> dict[str, list[str]]:
        """Their names, by place."""
        places = {HOME: [HOME]}
        for worker in self._workers.values():
            if worker.ready:
                places.setdefault(worker.place, []).append(worker.name)
        return places

    def has_worker(self, place: str) -> bool:
        return any(worker.place == place for worker in self._workers.values())

    def submit(self, name: str, stage: int, frame: int, items: Sequence[Item]) -> None:
        if name == HOME:
            self.home.submit(stage, frame, items)
        else:
            self._send(name, "frame", {"stage": stage, "frame": frame, "items": list(items)})

    def messages(self, wait: bool) -> Iterator[tuple[str, Message]]:
        """What has arrived about frames, by worker; `lost` is the last about any worker."""
        stirred = dict(self._poller.poll(int(1000 * _POLL_SECONDS * wait)))
        yield from ((HOME, posted) for posted in self._mailbox.take())
        # A worker that never connects stirs no socket.
        if sweep := monotonic() - self._last_sweep >= _POLL_SECONDS:
            self._last_sweep = monotonic()
        for worker in list(self._workers.values()):
            if sweep or any(socket in stirred for socket in worker.link.sockets):
                try:
                    yield from ((worker.name, heard) for heard in self._hear(worker))
                except (Lost, WireError) as loss:
                    cause = f"sent {loss}" if isinstance(loss, WireError) else str(loss)
                    yield worker.name, self.drop(worker.name, cause.rstrip("."))

    def drop(self, name: str, cause: str) -> Message:
        """End a worker, and return the `lost` message about it."""
        worker = self._workers.pop(name)
        for socket in worker.link.sockets:
            self._poller.unregister(socket)
        worker.link.close()
        return "lost", {
            "place": worker.place,
            "cause": cause,
            "remote": isinstance(worker.link, DaemonLink),
            "stateful": worker.stateful and worker.ready,
            "missed": worker.ready or not worker.optional,
        }

    def stop(self, ending: Ending) -> None:
        """Have every block closed. After an early end, only stateful workers may take long."""
        early = ending != "complete"
        for name, worker in list(self._workers.items()):
            if worker.ready or (worker.stateful and worker.link.has_answered):
                self._send(name, "stop", {"ending": ending})
            else:
                self.drop(name, "")
        failures: list[UcsflowError] = []
        try:
            self.home.close(ending)
        except UcsflowError as error:
            failures.append(error)
        deadline = monotonic() + _SECONDS_TO_STOP_EARLY
        while any(
            w.stateful or not early or monotonic() < deadline for w in self._workers.values()
        ):
            try:
                for name, (kind, body) in self.messages(wait=True):
                    if kind == "lost" and body["stateful"]:
                        failures.append(RunError(f"{name} {body['cause']} before it had closed."))
            except UcsflowError as error:
                failures.append(error)
        if failures and not early:
            raise failures[0]
        for failure in failures:
            _log.warning("%s", failure)

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._context.destroy, 0)
            stack.callback(self._mailbox.close)
            for worker in self._workers.values():
                stack.callback(worker.link.close)

    def _add(self, worker: Worker) -> None:
        self._workers[worker.name] = worker
        for socket in worker.link.sockets:
            self._poller.register(socket, zmq.POLLIN)

    def _send(self, name: str, kind: str, body: Any) -> None:
        try:
            self._workers[name].link.send(message(kind, body))
        except WireError as error:
            raise RunError(f"the input for {name} {error}") from None

    def _hear(self, worker: Worker) -> Iterator[Message]:
        link = worker.link
        for parts in link.receive():
            match kind_of(parts), unpack(parts[1:]):
                case "beat", _:
                    pass
                case "log", {"logger": str(logger), "level": int(level), "text": str(text)}:
                    logging.getLogger(logger).log(level, "%s", text)
                case "welcome", {"spare": int(spare)} if isinstance(link, DaemonLink):
                    address = link.remote.address
                    self._spare[address] = min(spare, self._spare.get(address, spare), 1024)
                case "ready", {"numpy": str(version)}:
                    worker.ready = True
                    if version != np.__version__:
                        _log.warning("%s has NumPy %s: results may differ.", worker.name, version)
                case "died", {"cause": str(cause)}:
                    raise Lost(cause)
                case "failed", dict(body) if worker.optional and not worker.ready:
                    raise Lost(str(body.get("text")))
                case "failed", dict(body):
                    self.drop(worker.name, "")
                    raise error_from(worker.name, body)
                case "stopped", _:
                    self.drop(worker.name, "")
                case ("done" | "end" | "error") as kind, body:
                    yield kind, body
                case _:
                    raise Lost("sent a message that this run does not know")
            if worker.name not in self._workers:
                return
