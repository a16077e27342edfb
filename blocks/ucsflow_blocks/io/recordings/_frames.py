"""Frames cut from a recording, one after another, in step across its declared gaps."""

import logging
from bisect import bisect_right
from typing import NamedTuple

from ucsflow import InputError
from ucsflow_blocks.io._framing import usable
from ucsflow_blocks.io.recordings._recording import Recording
from ucsflow_blocks.types import ComplexArray

_log = logging.getLogger(__name__)


class _Batch(NamedTuple):
    """The whole frames of one run."""

    number: int
    """Of the first, counting whole frames only."""
    start: int
    missed: int
    """The frames lost since the batch before."""


class FrameReader:
    """The whole frames of `shape` (S, N, Mv, Mh) in a recording, after `skip` sample times."""

    def __init__(self, recording: Recording, shape: tuple[int, ...], skip: int) -> None:
        self._recording, self._shape, self._length = recording, shape, shape[0] * shape[1]
        self._batches: list[_Batch] = []
        self._notes: dict[str, None] = {}
        self.frames = self._missed_since = 0
        self._cut(skip)
        if not self.frames:
            longest = max((run.length for run in recording.runs), default=0)
            after = f" after the first {skip}" * bool(skip)
            raise InputError(
                f"{recording.place}: holds {longest} sample times in a row as "
                f"{recording.type_name}, and one frame of shape {shape} takes {self._length}"
                f"{after}. Check the sizes."
            )
        if recording.origin % self._length and not skip:
            self._note(
                f"starts at sample {recording.origin} of its stream, which is taken for the start "
                "of a frame. If it is not, set skip_samples or sync=true"
            )

    def _cut(self, due: int) -> None:
        """Lay frames over the runs. `due` is where the next one starts."""
        stop = lost = missed = 0
        for run in self._recording.runs:
            if run.counted:
                lost += run.start - stop
            elif due == stop:
                self._note("after a gap of unknown length, a frame is taken to start at once")
                due = run.start
            else:
                self._note(
                    f"has a gap of unknown length at sample time {stop}, within a frame. All that "
                    "follows is left out. Set sync=true to find the frames in it"
                )
                due = stop
                break
            broken = max(-((due - run.start) // self._length), 0)
            due, missed, stop = due + broken * self._length, missed + broken, run.stop
            self._missed_since += broken
            if (whole := (stop - due) // self._length) > 0:
                self._batches.append(_Batch(self.frames, due, self._missed_since))
                self.frames, self._missed_since = self.frames + whole, 0
                due += whole * self._length
        if lost:
            self._note(f"its captures declare {lost} lost sample times. Frames missed: {missed}")
        if stop > due:
            self._note(
                f"the last {stop - due} sample times are not a whole frame of shape {self._shape}, "
                "and are left out"
            )

    def verify(self) -> None:
        """Read the whole recording, since damage is better found before an hour of decoding."""
        self._recording.verify()
        for number in range(self.frames):
            self.frame(number)
        for note in self._notes:
            _log.warning("%s: %s.", self._recording.place, note)

    def frame(self, number: int) -> ComplexArray:
        """One frame, complex64."""
        batch = self._batch(number)
        start = batch.start + (number - batch.number) * self._length
        samples = usable(self._recording.read(start, self._length).reshape(self._shape))
        if samples is None:
            raise self._recording.not_finite(f"frame {number}")
        return samples

    def missed(self, number: int) -> int:
        """The frames lost just before this one, and after it if it is the last."""
        batch = self._batch(number)
        is_first, is_last = number == batch.number, number == self.frames - 1
        return batch.missed * is_first + self._missed_since * is_last

    def _batch(self, number: int) -> _Batch:
        return self._batches[bisect_right(self._batches, number, key=lambda b: b.number) - 1]

    def _note(self, text: str) -> None:
        self._notes[text] = None
