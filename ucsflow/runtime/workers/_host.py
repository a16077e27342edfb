"""Runs the stages of one process, each in a thread, so that one that waits holds up no other."""

import contextlib
import ctypes
import os
import socket
import threading
import traceback
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import Any, Literal

from ucsflow.errors import EndOfStream, InputError, RunError, UcsflowError
from ucsflow.graph import End, Plan, files_of
from ucsflow.item import Item
from ucsflow.runtime._executor import Executor, settled
from ucsflow.runtime.workers._stages import Stage

Message = tuple[str, Any]
"""A kind and a body; docs/workers.md lists them."""
Ending = Literal["complete", "early", "discard"]
"""How a run ends: `early` by a failure or Ctrl-C, `discard` by bad input, which keeps no output."""

_SECONDS_TO_GIVE_UP_A_FRAME = 2.0


def error_body(error: UcsflowError) -> dict[str, Any]:
    """An error as part of a message."""
    return {"text": str(error), "bad_input": isinstance(error, InputError)}


class Mailbox:
    """Messages from any thread, for a loop that polls `fileno`."""

    def __init__(self) -> None:
        self._messages: deque[Message] = deque()
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        self._ear.setblocking(False)

    def post(self, kind: str, body: Any) -> None:
        self._messages.append((kind, body))
        with contextlib.suppress(OSError):
            self._bell.send(b"!")

    def fileno(self) -> int:
        return self._ear.fileno()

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

    def __init__(self, mailbox: Mailbox) -> None:
        self._mailbox = mailbox
        self._threads: dict[int, _StageThread] = {}

    def open(
        self,
        plan: Plan,
        seed: int,
        stages: Mapping[int, Stage],
        constants: Mapping[End, Item],
        threads: int,
    ) -> None:
        """Open the blocks of `stages`, which are keyed by their position in the chain."""
        for index, stage in stages.items():
            executor = Executor(plan, seed, stage.paths, threads, constants)
            writes = any(files_of(plan.nodes[path].block, "output") for path in stage.paths)
            thread = _StageThread(index, stage, executor, self._mailbox, writes)
            self._threads[index] = thread
            thread.start()
            thread.opened.result()

    def submit(self, stage: int, frame: int, items: Sequence[Item]) -> None:
        self._threads[stage].frames.put((frame, items))

    def close(self, ending: Ending) -> None:
        """Abandon unfinished frames and close every block."""
        with contextlib.ExitStack() as stack:
            while self._threads:
                _, thread = self._threads.popitem()
                thread.interrupt(ending)
                stack.callback(thread.finish)


class _CutShort(Exception):
    """Is in flight while blocks close after an early end, as the cause would be in one process."""


class _StageThread(threading.Thread):
    """Opens, runs and closes its blocks itself, since sockets must stay in one thread."""

    def __init__(
        self, index: int, stage: Stage, executor: Executor, mailbox: Mailbox, writes: bool
    ) -> None:
        super().__init__(name=f"ucsflow stage {index}", daemon=True)
        self.frames: SimpleQueue[tuple[int, Sequence[Item]] | None] = SimpleQueue()
        self.opened: Future[None] = Future()
        self._index, self._stage, self._executor = index, stage, executor
        self._mailbox, self._writes = mailbox, writes
        self._idle: Future[None] = Future()
        self._close_error: UcsflowError | None = None
        self._lock = threading.Lock()
        self._in_block = True
        self._leaving: Ending | None = None

    def run(self) -> None:
        try:
            with contextlib.suppress(_CutShort), self._executor:
                with contextlib.suppress(KeyboardInterrupt):
                    self._mark(in_block=False)
                    self.opened.set_result(None)
                    self._serve()
                self._idle.set_result(None)
                if self._leaving == "discard":
                    self._executor.discard_output()
                if self._leaving != "complete":
                    raise _CutShort
        except BaseException as error:
            known = error if isinstance(error, UcsflowError) else RunError(repr(error))
            if self.opened.done():
                self._close_error = known
            else:
                self._mark(in_block=False)
                self.opened.set_exception(known)
        finally:
            if not self._idle.done():
                self._idle.set_result(None)

    def interrupt(self, ending: Ending) -> None:
        """Stop a block that is at work as Ctrl-C would, so that a waiting source gives up."""
        with self._lock:
            self._leaving = ending
            self.frames.put(None)
            if self._in_block and self.ident:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self.ident), ctypes.py_object(KeyboardInterrupt)
                )

    def finish(self) -> None:
        """Wait for the blocks to close. One that is stuck is left behind, unless it has output."""
        if wait([self._idle], None if self._writes else _SECONDS_TO_GIVE_UP_A_FRAME).done:
            self.join()
        if self._close_error:
            raise self._close_error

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
