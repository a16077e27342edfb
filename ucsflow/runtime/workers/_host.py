"""Runs the stages of one process, each in a thread, so that one that waits holds up no other."""

import contextlib
import os
import socket
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from queue import SimpleQueue
from typing import Any

from ucsflow.errors import EndOfStream, InputError, RunError, UcsflowError
from ucsflow.graph import End, Plan
from ucsflow.item import Item
from ucsflow.runtime._executor import Executor, settled
from ucsflow.runtime._interrupts import interrupts
from ucsflow.runtime.workers._stages import Stage

Message = tuple[str, Any]
"""A kind and a body; docs/workers.md lists them."""

_SECONDS_TO_GIVE_UP_A_FRAME = 2.0
# Each is in flight while blocks close, as the cause of that end would be in one process.
_ENDINGS = {"early": KeyboardInterrupt, "discard": InputError}


def error_body(error: UcsflowError) -> dict[str, Any]:
    """An error as part of a message."""
    return {"text": str(error), "bad_input": isinstance(error, InputError)}


def _wait(event: threading.Event) -> None:
    """In short steps, since on Windows Ctrl-C does not end the wait for a lock."""
    while not event.wait(0.2):
        pass


class Mailbox:
    """Messages from any thread, for a loop that polls `descriptor`."""

    def __init__(self) -> None:
        self._messages: deque[Message] = deque()
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        self._ear.setblocking(False)
        self.descriptor = self._ear.fileno()

    def post(self, kind: str, body: Any) -> None:
        self._messages.append((kind, body))
        with contextlib.suppress(OSError):
            self._bell.send(b"!")

    def take(self) -> Iterator[Message]:
        with contextlib.suppress(BlockingIOError):
            self._ear.recv(4096)
        while self._messages:
            yield self._messages.popleft()

    def close(self) -> None:
        self._bell.close()
        self._ear.close()


class Host:
    """Answers each frame that it is given with `done`, `end` or `error` in its mailbox."""

    def __init__(self) -> None:
        self.mailbox = Mailbox()
        self._threads: dict[int, _StageThread] = {}

    def open(
        self, plan: Plan, seed: int, stages: dict[int, Stage], given: dict[End, Item], threads: int
    ) -> None:
        """Open `stages`, by position in the chain. They share the constants `given` or built."""
        for index, stage in stages.items():
            executor = Executor(plan, seed, stage.paths, threads, given)
            thread = self._threads[index] = _StageThread(index, stage, executor, self.mailbox)
            thread.start()
            _wait(thread.opened)
            if thread.failures:
                raise thread.failures.pop()
            given = executor.constants

    def submit(self, stage: int, frame: int, items: Sequence[Item]) -> None:
        self._threads[stage].frames.put((frame, items))

    def close(self, ending: str) -> list[UcsflowError]:
        """Abandon unfinished frames, close every block, and return what went wrong in that."""
        threads, self._threads = self._threads.values(), {}
        for thread in threads:
            thread.interrupt(ending)
        return [failure for thread in threads for failure in thread.finish()]


class _StageThread(threading.Thread):
    """Opens, runs and closes its blocks itself, since sockets must stay in one thread."""

    def __init__(self, index: int, stage: Stage, executor: Executor, mailbox: Mailbox) -> None:
        super().__init__(name=f"ucsflow stage {index}", daemon=True)
        self.frames: SimpleQueue[tuple[int, Sequence[Item]] | None] = SimpleQueue()
        self.failures: list[UcsflowError] = []
        self.opened, self._idle = threading.Event(), threading.Event()
        self._index, self._stage, self._executor, self._mailbox = index, stage, executor, mailbox
        self._lock = threading.Lock()
        self._in_block = True
        self._leaving = ""
        self._interrupt: Callable[[], None] | None = None

    def run(self) -> None:
        cause = None
        try:
            self._interrupt = interrupts.interrupter()
            with self._executor:
                with contextlib.suppress(KeyboardInterrupt):
                    self._mark(in_block=False)
                    self.opened.set()
                    self._serve()
                self._idle.set()
                if self._leaving in _ENDINGS:
                    raise (cause := _ENDINGS[self._leaving]())
        except BaseException as error:
            self._mark(in_block=False)
            if error is not cause and (self.opened.is_set() or not self._leaving):
                known = error if isinstance(error, UcsflowError) else RunError(repr(error))
                self.failures.append(known)
        finally:
            self.opened.set()
            self._idle.set()

    def interrupt(self, ending: str) -> None:
        """As Ctrl-C would: a waiting source gives up, and a block that writes finishes first."""
        with self._lock:
            self._leaving = ending
            self.frames.put(None)
            if self._in_block and self._interrupt:
                self._interrupt()

    def finish(self) -> list[UcsflowError]:
        """Wait for the blocks to close. One that is stuck is left behind, unless it has output."""
        if self._stage.writes:
            _wait(self._idle)
        if self._idle.wait(_SECONDS_TO_GIVE_UP_A_FRAME):
            self.join()
        return self.failures

    def _mark(self, in_block: bool) -> bool:
        with self._lock:
            self._in_block = in_block and not self._leaving
            return self._in_block

    def _serve(self) -> None:
        while (frame := self.frames.get()) and self._mark(in_block=True):
            kind, body = self._answer(*frame)
            self._mark(in_block=False)
            self._mailbox.post(kind, {"stage": self._index, "frame": frame[0], **body})
            # Stateful blocks see nothing after a frame that did not complete.
            while kind != "done" and self._stage.ordered and self.frames.get():
                pass
            if self._leaving:
                break

    def _answer(self, number: int, items: Sequence[Item]) -> Message:
        try:
            inputs = dict(zip(self._stage.inputs, items, strict=True))
            result = self._executor.run_frame(number, inputs)
            return "done", {
                "counts": result.counts,
                "seconds": result.seconds,
                "items": [settled(result.items[end], detach=True) for end in self._stage.outputs],
                "status": self._executor.status(),
            }
        except EndOfStream:
            return "end", {}
        except BaseException as error:
            if self._leaving:
                return "end", {}
            if os.environ.get("UCSFLOW_TRACEBACK"):
                traceback.print_exc()
            if not isinstance(error, UcsflowError):
                return "error", error_body(RunError(f"frame {number}: {error!r}"))
            return "error", error_body(error)
