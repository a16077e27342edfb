"""Blocks that misbehave on cue. Tests load this file as a plugin, and so do their workers."""

import ctypes
import logging
import math
import os
import signal
import socket
import subprocess
import sys
import threading

import numpy as np

from ucsflow import Block, Count, Counts, EndOfStream, Frame, InputError, Item, Param
from ucsflow.support._files import PendingFile


class RigVector(Item):
    data: np.ndarray


class RigSource(Block):
    size: int = 8
    ends_at: int | None = None

    def work(self, frame: Frame) -> RigVector:
        if frame.number == self.ends_at:
            raise EndOfStream
        return RigVector(frame.rng.random(self.size))


class RigLive(RigSource):
    """Reuses its buffer, and at frame `stalls_at` waits for data that never comes."""

    stateful = True
    stalls_at: int | None = None
    closed: str | None = None
    _next: int = 0
    _buffer: np.ndarray

    def length(self):
        return math.inf

    def open(self):
        self._buffer = np.empty(self.size)

    def work(self, frame: Frame) -> RigVector:
        assert frame.number == self._next
        self._next += 1
        while frame.number == self.stalls_at:
            threading.Event().wait(0.05)
        self._buffer[:] = super().work(frame).data
        return RigVector(self._buffer[:])

    def close(self, keep):
        if self.closed:
            with open(self.closed, "w") as file:
                file.write(str(self._next))


class RigTable(Block):
    constant = True
    path: str = Param(file="input")

    def work(self) -> RigVector:
        return RigVector(np.loadtxt(self.path))


class RigStep(Block):
    """Squares its input. At frame `at` it does `act`; if `once` names a file, only one time."""

    act: str = ""
    at: int = 3
    once: str | None = None

    def work(self, vector: RigVector, frame: Frame, table: RigVector | None = None) -> RigVector:
        if self.act and frame.number == self.at and not (self.once and os.path.exists(self.once)):
            if self.once:
                with open(self.once, "x") as file:
                    file.write(str(os.getpid()))
            if (result := getattr(self, f"_{self.act}")(vector)) is not None:
                return result
        return RigVector(vector.data**2 + (table.data.sum() if table else 0))

    def _die(self, _):
        os.kill(os.getpid(), signal.SIGKILL)

    def _freeze(self, _):
        os.kill(os.getpid(), signal.SIGSTOP)

    def _hold_gil(self, _):
        ctypes.PyDLL(None).sleep(3)

    def _hang(self, _):
        helper = subprocess.Popen([sys.executable, "-c", "import signal; signal.pause()"])
        print("hanging", os.getpid(), helper.pid, flush=True)
        ctypes.PyDLL(None).sleep(600)

    def _sleep(self, _):
        print("sleeping", os.getpid(), "\N{GREEK SMALL LETTER SIGMA}", flush=True)
        threading.Event().wait()

    def _raise(self, _):
        raise KeyError("lost")

    def _refuse(self, _):
        raise InputError("bad data.")

    def _write(self, vector):
        vector.data[0] = 0

    def _warn(self, _):
        logging.getLogger("rig").warning("100% odd")

    def _unsendable(self, _):
        return RigVector(np.array([object()]))

    def _bind(self, _):
        with socket.socket() as listener:
            listener.bind(("127.0.0.1", 0))

    def _bind_zmq(self, _):
        import zmq

        with zmq.Context() as context, context.socket(zmq.PULL) as listener:
            listener.bind("tcp://127.0.0.1:0")


class RigMean(Block):
    def work(self, vector: RigVector) -> Counts:
        return Counts({"mean": Count(vector.data.sum(), len(vector.data))})


class RigWhere(Block):
    def work(self, vector: RigVector) -> RigVector:
        return RigVector(np.array([os.getpid()]))


class RigSink(Block):
    """Writes a line for each frame: its number and its sum."""

    stateful = True
    path: str = Param(file="output")
    loud: bool = False
    _pending: PendingFile

    def open(self):
        self._pending = PendingFile(self.path)

    def work(self, vector: RigVector, frame: Frame) -> None:
        self._pending.file.write(f"{frame.number} {vector.data.sum()}\n".encode())
        if self.loud:
            print("sunk", frame.number, flush=True)

    def close(self, keep):
        self._pending.finish(keep)
