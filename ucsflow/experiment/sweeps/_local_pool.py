"""Worker processes on this machine. `main` is the worker's side."""

import logging
import os
import secrets
from collections import Counter
from dataclasses import dataclass
from typing import Any

import zmq

from ucsflow.experiment.sweeps._batches import Batch, BatchRunner, Outcome
from ucsflow.graph import Plan
from ucsflow.runtime import Child, spawn, stop, threads_each
from ucsflow.support import MAX_MESSAGE_BYTES, pack, unpack

_MOST_TRIES = 3
_POLL_MILLISECONDS = 200
_log = logging.getLogger(__name__)


@dataclass
class _Worker:
    child: Child
    is_ready: bool = False
    job: tuple[Batch, Plan] | None = None


class LocalPool:
    """Starts workers as they are needed, and replaces one that dies."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: dict[bytes, _Worker] = {}
        """By a random name, which also keeps other local programs from posing as one."""
        self._deaths: Counter[Batch] = Counter()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.setsockopt(zmq.MAXMSGSIZE, MAX_MESSAGE_BYTES)
        self._socket.bind("tcp://127.0.0.1:*")

    def size(self) -> int:
        return self._size

    def submit(self, batch: Batch, plan: Plan) -> None:
        name = next((name for name, w in self._workers.items() if not w.job), None) or self._start()
        self._workers[name].job = batch, plan
        self._send(name)

    def collect(self) -> tuple[Batch, Outcome]:
        while not (given_up := self._replace_dead()):
            if self._socket.poll(_POLL_MILLISECONDS):
                name, *parts = self._socket.recv_multipart()
                if name in self._workers and (done := self._receive(name, unpack(parts))):
                    return done
        return given_up

    def close(self) -> None:
        stop(worker.child for worker in self._workers.values())
        self._context.destroy(linger=0)

    def _start(self) -> bytes:
        name = secrets.token_hex(16)
        orders = {"address": self._socket.getsockopt_string(zmq.LAST_ENDPOINT), "name": name}
        self._workers[name.encode()] = _Worker(spawn(__name__, orders, threads_each(self._size)))
        return name.encode()

    def _send(self, name: bytes) -> None:
        worker = self._workers[name]
        if worker.is_ready and worker.job:
            batch, plan = worker.job
            self._socket.send_multipart([name, *pack([batch, plan.as_json()])])

    def _receive(self, name: bytes, message: Any) -> tuple[Batch, Outcome] | None:
        worker = self._workers[name]
        match message:
            case ["ready"]:
                worker.is_ready = True
                self._send(name)
            case ["log", logger, level, text]:
                logging.getLogger(logger).log(level, "%s", text)
            case ["done", text] if worker.job:
                (batch, _), worker.job = worker.job, None
                return batch, Outcome.from_text(text)
        return None

    def _replace_dead(self) -> tuple[Batch, Outcome] | None:
        """Run a dead worker's batch again, unless that batch keeps killing its workers."""
        for name, worker in list(self._workers.items()):
            if (status := worker.child.poll()) is None:
                continue
            stop([self._workers.pop(name).child])
            if worker.job:
                batch = worker.job[0]
                self._deaths[batch] += 1
                ending = f"signal {-status}" if status < 0 else f"exit status {status}"
                if self._deaths[batch] == _MOST_TRIES:
                    return batch, Outcome(
                        [],
                        f"{_MOST_TRIES} workers died ({ending}) in the frames from {batch.first}. "
                        "If memory ran out, use fewer workers.",
                    )
                _log.warning("a worker died (%s); its frames are run again.", ending)
                self.submit(*worker.job)
        return None


class _Collector(logging.Handler):
    """Keeps each distinct message, from any thread, until it can be sent."""

    def __init__(self) -> None:
        super().__init__()
        self.messages: dict[tuple[str, int, str], None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self.messages[record.name, record.levelno, record.getMessage()] = None


def main(orders: dict[str, str]) -> None:
    """Run batches until killed."""
    logging.getLogger().addHandler(log := _Collector())
    runner = BatchRunner(int(os.environ["UCSFLOW_THREADS"]))
    socket = zmq.Context().socket(zmq.DEALER)
    socket.setsockopt_string(zmq.ROUTING_ID, orders["name"])
    socket.connect(orders["address"])
    socket.send_multipart(pack(["ready"]))
    while True:
        batch, plan = unpack(socket.recv_multipart())
        outcome = runner.run(Batch(*batch), plan)
        messages, log.messages = log.messages, {}
        for message in messages:
            socket.send_multipart(pack(["log", *message]))
        socket.send_multipart(pack(["done", outcome.as_text()]))
