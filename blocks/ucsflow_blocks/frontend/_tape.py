"""A run of samples that is read forwards, with a little of its past kept."""

from collections.abc import Iterator

import numpy as np

from ucsflow_blocks.types import ComplexArray


class Tape:
    """Samples (times, M) by their time. Those outside the run, or forgotten, read as zero."""

    def __init__(self, chunks: Iterator[ComplexArray], antennas: int) -> None:
        self._chunks = chunks
        self._held: ComplexArray = np.zeros((0, antennas), np.complex64)
        self._first = 0
        self._is_paused = False

    @property
    def end(self) -> int:
        """The time after the last sample that has been taken in."""
        return self._first + len(self._held)

    def reaches(self, time: int, wait: bool = True) -> bool:
        """Take in chunks up to `time`, and say whether the run is that long.

        An empty chunk marks a pause in a live stream, at which it gives up unless it is to `wait`.
        """
        pieces, end = [self._held], self.end
        while end < time and (wait or not self._is_paused):
            if (chunk := next(self._chunks, None)) is None:
                break
            pieces.append(chunk)
            end, self._is_paused = end + len(chunk), not len(chunk)
        if len(pieces) > 1:
            self._held = np.concatenate(pieces)
        return end >= time

    def read(self, start: int, count: int) -> ComplexArray:
        """A copy of `count` samples. It waits for none."""
        samples = np.zeros((count, self._held.shape[1]), np.complex64)
        low, high = max(start, self._first), min(start + count, self.end)
        if low < high:
            samples[low - start : high - start] = self._held[low - self._first : high - self._first]
        return samples

    def forget(self, before: int) -> None:
        """Let go of the samples before a time."""
        count = min(max(before - self._first, 0), len(self._held))
        self._held, self._first = self._held[count:], self._first + count
