"""A worker process: it runs the stages that it is given, until its parent kills it."""

import logging
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import zmq

from ucsflow.errors import RunError, UcsflowError
from ucsflow.runtime._cores import available_threads
from ucsflow.runtime._executor import Executor
from ucsflow.runtime.workers._assignment import accept
from ucsflow.runtime.workers._confinement import Confinement
from ucsflow.runtime.workers._host import Host, Mailbox, error_body
from ucsflow.runtime.workers._links import kind_of, message, new_socket, send_parts, waiting
from ucsflow.support import WireError, unpack


class _Forwarder(logging.Handler):
    """Sends log records to the run."""

    def __init__(self, mailbox: Mailbox) -> None:
        super().__init__()
        self._mailbox = mailbox

    def emit(self, record: logging.LogRecord) -> None:
        body = {"logger": record.name, "level": record.levelno, "text": self.format(record)}
        self._mailbox.post("log", body)


class _Worker:
    def __init__(self, mailbox: Mailbox, confinement: Confinement | None) -> None:
        self._mailbox, self._confinement = mailbox, confinement
        self._host = Host(mailbox)
        self._constants = ExitStack()
        self._started = False

    def obey(self, parts: list[zmq.Frame]) -> None:
        try:
            match kind_of(parts), unpack(parts[1:]):
                case "start", body if not self._started:
                    self._start(body)
                case "frame", {"stage": int(stage), "frame": int(frame), "items": list(items)}:
                    self._host.submit(stage, frame, items)
                case "stop", {"ending": ("complete" | "early" | "discard") as ending}:
                    with self._constants:
                        self._host.close(ending)
                    self._mailbox.post("stopped", {})
                case _:
                    raise WireError("a message that it does not know.")
        except WireError as error:
            self._fail(RunError(f"was sent {error}"))
        except UcsflowError as error:
            self._fail(error)
        except Exception as error:
            self._fail(RunError(f"cannot follow the run: {error!r}"))

    def _fail(self, error: UcsflowError) -> None:
        """Leave no draft files behind: this process is about to be killed."""
        with suppress(UcsflowError), self._constants:
            self._host.close("discard")
        self._mailbox.post("failed", error_body(error))

    def _start(self, body: Any) -> None:
        self._started = True
        plan, seed, stages, given = accept(body, self._confinement)
        paths = [path for path, node in plan.nodes.items() if node.block.constant]
        threads = available_threads()
        builder = self._constants.enter_context(Executor(plan, seed, paths, threads, given))
        self._host.open(plan, seed, stages, builder.constants, threads)
        self._mailbox.post("ready", {"numpy": np.__version__})


def main(orders: dict[str, Any]) -> None:
    """Serve the parent at `endpoint`, within the `confinement` of a daemon if there is one."""
    socket = new_socket(zmq.Context(), zmq.DEALER, heartbeats=False)
    socket.connect(orders["endpoint"])
    socket.send_multipart(message("hello", {}))
    mailbox = Mailbox()
    logging.getLogger().handlers = [_Forwarder(mailbox)]
    logging.captureWarnings(True)
    for package in ("ucsflow", "ucsflow_blocks"):
        logging.getLogger(package).setLevel(logging.INFO)
    confinement = Confinement(*orders["confinement"]) if orders["confinement"] else None
    if confinement:
        confinement.enter()
    worker = _Worker(mailbox, confinement)

    poller = zmq.Poller()
    poller.register(socket, zmq.POLLIN)
    poller.register(mailbox.fileno(), zmq.POLLIN)
    while True:
        poller.poll()
        for parts in waiting(socket):
            worker.obey(parts)
        for kind, body in mailbox.take():
            send_parts(socket, _sendable(kind, body))


def _sendable(kind: str, body: Any) -> list[Any]:
    try:
        return message(kind, body)
    except WireError as error:
        if kind != "done":
            return message("failed", error_body(error))
        items = ", ".join(type(item).__name__ for item in body["items"])
        failure = RunError(f"frame {body['frame']}: its output ({items}) {error}")
        return message(
            "error", {key: body[key] for key in ("stage", "frame")} | error_body(failure)
        )
