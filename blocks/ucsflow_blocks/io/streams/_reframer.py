"""Cutting a stream of bytes, which arrives in pieces of any length, into frames."""

import numpy as np
from numpy.typing import NDArray

from ucsflow_blocks.io.streams._gnuradio_format import Chunk


class Reframer:
    """Frame k starts at byte `skip_bytes` + k · `frame_bytes` of the stream.

    Where chunks give their position, a gap costs only the frames that it touches. `totals` gets
    `missed_frames` and `restarts` added to it.
    """

    def __init__(self, frame_bytes: int, skip_bytes: int, totals: dict[str, int]) -> None:
        self._frame_bytes, self._skip_bytes, self._totals = frame_bytes, skip_bytes, totals
        self._unread = memoryview(b"")
        self._position = 0
        self._number = 0
        self._frame = np.empty(0, np.uint8)
        self.filled = 0
        """The bytes that are held of an unfinished frame."""
        self._disconnected = False

    def disconnect(self) -> None:
        """Take the next chunk, unless it gives its position, for the start of a new stream."""
        self._disconnected = True

    def feed(self, chunk: Chunk) -> None:
        """Add a chunk, once `take` has returned None."""
        position = chunk.position
        if position is None:
            position = 0 if self._disconnected else self._position
        if position < self._position:
            self._totals["restarts"] += 1
            self._totals["missed_frames"] += self.filled > 0
            self._number = self.filled = 0
        if position != self._position:
            next_whole = max(-((self._skip_bytes - position) // self._frame_bytes), 0)
            if next_whole > self._number:
                self._totals["missed_frames"] += next_whole - self._number
                self._number, self.filled = next_whole, 0
        self._unread, self._position, self._disconnected = chunk.content, position, False

    def take(self) -> NDArray[np.uint8] | None:
        """The next whole frame, or None if it needs another chunk."""
        start = self._skip_bytes + self._number * self._frame_bytes
        self._read(max(start - self._position, 0))
        piece = np.frombuffer(self._read(self._frame_bytes - self.filled), np.uint8)
        if len(piece) == self._frame_bytes and piece.ctypes.data % 8 == 0:
            self._number += 1
            return piece
        if len(piece) and not self.filled:
            self._frame = np.empty(self._frame_bytes, np.uint8)
        self._frame[self.filled : self.filled + len(piece)] = piece
        self.filled += len(piece)
        if self.filled < self._frame_bytes:
            return None
        self._number, self.filled = self._number + 1, 0
        return self._frame

    def _read(self, count: int) -> memoryview:
        piece, self._unread = self._unread[:count], self._unread[count:]
        self._position += len(piece)
        return piece
