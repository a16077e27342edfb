"""Blocks with known error rates, loaded as a plugin by the experiment tests."""

import os
import signal
from pathlib import Path

from ucsflow import Block, Count, Counts, Frame, Param


class Bunched(Block):
    """A share `bad` of the frames lose half their trials; the rate is bad / 2 · 10^(−gain_db/10)."""

    bad: float = Param(0.2)
    gain_db: float = Param(0.0)
    trials: int = Param(50)
    table: str | None = Param(None, file="input")
    fail_at: int = Param(-1)
    die_at: int = Param(-1, doc="Kills its process at this frame, once for each fuse file.")
    fuse: str = Param("")

    def work(self, frame: Frame) -> Counts:
        if frame.number == self.fail_at:
            raise ValueError("a planned failure")
        if frame.number == self.die_at:
            blown = Path(self.fuse or os.devnull)
            if not self.fuse or not blown.exists():
                blown.write_text("blown")
                os.kill(os.getpid(), signal.SIGKILL)
        is_bad, power, draws = frame.rng.random(), frame.rng.random(), frame.rng.random(self.trials)
        share = 0.5 * 10 ** (-self.gain_db / 10) * (is_bad < self.bad)
        return Counts(
            {
                "p_e": Count(int((draws < share).sum()), self.trials, "rate"),
                "noise_db": Count(power * 10 ** (-self.gain_db / 10), 1 + is_bad, "db"),
            }
        )
