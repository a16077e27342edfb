"""Blocks with known error rates, loaded as a plugin by the experiment tests."""

import logging
import os
import signal
from pathlib import Path

from ucsflow import Block, Count, Counts, Frame, InputError, Param


class Bunched(Block):
    """Errors fall in a share `bad` of the frames, at a rate of bad/2 · 10^(−gain_db/10)."""

    bad: float = 0.2
    gain_db: float = 0.0
    trials: int = 50
    table: str | None = Param(None, file="input")
    fail_at: int = -1
    refuse_at: int = -1
    warning: str = ""

    def work(self, frame: Frame) -> Counts:
        if frame.number == self.fail_at:
            raise ValueError("a planned failure")
        if frame.number == self.refuse_at:
            raise InputError("a planned refusal")
        if frame.number == int(os.environ.get("DIE_AT", -1)):
            _die(os.environ.get("FUSE"))
        if self.warning:
            logging.getLogger(__name__).warning(self.warning)
        luck, power, draws = frame.rng.random(), frame.rng.random(), frame.rng.random(self.trials)
        loss = 10 ** (-self.gain_db / 10)
        errors = (draws < loss / 2).sum() * (luck < self.bad)
        return Counts(
            {
                "p_e": Count(errors, self.trials, "rate"),
                "noise_db": Count(power * loss, 1 + luck, "db"),
                "yardstick_db": Count(loss / 10, 1, "db"),
            }
        )


class SuddenDrop(Block):
    """Of 100 messages, all fail under `edge` and none from there on."""

    x: float = 0.0
    n: int = 0
    edge: float = 0.0

    def work(self) -> Counts:
        return Counts({"p_e": Count(100 * (self.x + self.n < self.edge), 100, "rate")})


class ValuesInTurn(Block):
    """Gives the `values` in turn, as a mean and as errors among ten."""

    values: tuple[float, ...]

    def work(self, frame: Frame) -> Counts:
        value = self.values[frame.number % len(self.values)]
        return Counts({"mean": Count(value), "p_e": Count(abs(value), 10, "rate")})


class Drifting(Block):
    """Counts the frames that it has seen."""

    stateful = True

    def work(self) -> Counts:
        return Counts({})


def _die(fuse):
    """Kill this process; with a `fuse` file, only the first time."""
    if not fuse or not os.path.exists(fuse):
        Path(fuse or os.devnull).touch()
        os.kill(os.getpid(), signal.SIGKILL)
