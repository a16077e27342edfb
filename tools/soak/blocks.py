"""Cheap blocks for the soak tool, which loads this file as a plugin."""

import os
import time
from pathlib import Path

from ucsflow import Block, Count, Counts, Frame, Param
from ucsflow.support import PendingFile

CUE_VARIABLE = "UCSFLOW_SOAK_CUE"
"""From this frame on, the block tells the tool that it is time to strike."""


class SoakErrors(Block):
    """Draws errors, and a power whose sum shows any change in the order of frames."""

    rate: float = 0.1

    def work(self, frame: Frame) -> Counts:
        if CUE_VARIABLE in os.environ:
            time.sleep(0.002)
            if frame.number >= int(os.environ[CUE_VARIABLE]):
                Path("cue").touch()
        errors, power = frame.rng.binomial(50, self.rate), frame.rng.exponential()
        return Counts({"p_e": Count(errors, 50, "rate"), "power": Count(power)})


class SoakSink(Block):
    """Writes a line for each frame, in two parts, so that a cut between them would show."""

    stateful = True
    path: str = Param(file="output")
    _pending: PendingFile

    def open(self) -> None:
        self._pending = PendingFile(self.path)

    def work(self, counts: Counts, frame: Frame) -> None:
        self._pending.file.write(f"{frame.number} ".encode())
        time.sleep(0.0005 * (CUE_VARIABLE in os.environ))
        self._pending.file.write(f"{counts.values['power'].numerator}\n".encode())

    def close(self, keep: bool) -> None:
        self._pending.finish(keep)
