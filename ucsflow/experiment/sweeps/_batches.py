"""The unit of work that a worker gets: some frames of one point."""

import json
from contextlib import ExitStack
from typing import Any, NamedTuple

from ucsflow.errors import EndOfStream, InputError, RunError, UcsflowError
from ucsflow.graph import Plan, plan_from_json
from ucsflow.item import Count
from ucsflow.runtime import Executor


class Batch(NamedTuple):
    """A run of frames of the point with this key."""

    key: str
    seed: int
    first: int
    frames: int


class Outcome(NamedTuple):
    """Each frame's counts and seconds, up to the first one that failed."""

    frames: list[tuple[dict[str, dict[str, Count]], float]]
    failure: str = ""
    is_bad_input: bool = False

    def as_text(self) -> str:
        """The outcome as JSON, which keeps every bit of a float."""
        return json.dumps(self)

    @classmethod
    def from_text(cls, text: str) -> "Outcome":
        frames, failure, is_bad_input = json.loads(text)
        for counts, _ in frames:
            for values in counts.values():
                values.update({name: Count(*count) for name, count in values.items()})
        return cls(frames, failure, is_bad_input)

    def error(self, place: str) -> UcsflowError:
        return (InputError if self.is_bad_input else RunError)(f"{place}: {self.failure}")


class BatchRunner:
    """Runs batches, and keeps the blocks of the latest point open for its next one."""

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._open: tuple[str, Executor] | None = None
        self._cleanup = ExitStack()

    def run(self, batch: Batch, plan: Plan | dict[str, Any]) -> Outcome:
        """A failure is returned, not raised: the point may end before the frame that failed."""
        frames = []
        try:
            executor = self._executor(batch, plan)
            for number in range(batch.first, batch.first + batch.frames):
                result = executor.run_frame(number)
                frames.append((result.counts, sum(result.seconds.values())))
        except EndOfStream:
            number = batch.first + len(frames)
            return Outcome(frames, f"the source ended at frame {number}. Ask for no more frames.")
        except UcsflowError as error:
            return Outcome(frames, str(error), isinstance(error, InputError))
        return Outcome(frames)

    def close(self) -> None:
        self._open = None
        self._cleanup.close()

    def _executor(self, batch: Batch, plan: Plan | dict[str, Any]) -> Executor:
        if self._open is None or self._open[0] != batch.key:
            self.close()
            built = plan if isinstance(plan, Plan) else plan_from_json(plan)
            executor = Executor(built, batch.seed, threads=self._threads)
            self._open = batch.key, self._cleanup.enter_context(executor)
        return self._open[1]
