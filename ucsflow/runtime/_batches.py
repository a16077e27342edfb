"""The unit of work that a sweep gives a worker: some frames of one point."""

import json
from contextlib import ExitStack
from typing import Any, NamedTuple

from ucsflow.errors import EndOfStream, InputError, RunError, UcsflowError
from ucsflow.graph import Plan, plan_from_json
from ucsflow.item import Count
from ucsflow.runtime._executor import Executor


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


class BatchRunner(ExitStack):
    """Runs batches, and keeps the blocks of the latest point open for its next one."""

    def __init__(self, threads: int = 1) -> None:
        super().__init__()
        self._threads, self._key = threads, ""

    def run(self, batch: Batch, plan: Plan | dict[str, Any]) -> Outcome:
        """A failure is returned, not raised: the point may end before the frame that failed."""
        frames = []
        try:
            if batch.key != self._key:
                self._key = ""
                self.close()
                built = plan if isinstance(plan, Plan) else plan_from_json(plan)
                self._executor = Executor(built, batch.seed, threads=self._threads)
                self.enter_context(self._executor)
                self._key = batch.key
            for number in range(batch.first, batch.first + batch.frames):
                result = self._executor.run_frame(number)
                frames.append((result.counts, sum(result.seconds.values())))
        except EndOfStream:
            number = batch.first + len(frames)
            return Outcome(frames, f"the source ended at frame {number}. Ask for no more frames.")
        except UcsflowError as error:
            return Outcome(frames, str(error), isinstance(error, InputError))
        return Outcome(frames)
