"""What runs a plan's frames, and the engine that does so in this process."""

from collections.abc import Callable
from contextlib import suppress

from ucsflow.errors import EndOfStream
from ucsflow.graph import Plan
from ucsflow.runtime._cores import available_threads
from ucsflow.runtime._executor import Executor, FrameResult

Deliver = Callable[[FrameResult, str], None]
"""Takes each finished frame, in order, with the blocks' status line."""
Engine = Callable[[Plan, int, range, Deliver], None]
"""Runs the frames of a plan with a seed, until they or a source's frames are used up."""


def run_in_process(plan: Plan, seed: int, numbers: range, deliver: Deliver) -> None:
    """The engine that runs every block here."""
    with Executor(plan, seed, threads=available_threads()) as executor, suppress(EndOfStream):
        for number in numbers:
            deliver(executor.run_frame(number), executor.status())
