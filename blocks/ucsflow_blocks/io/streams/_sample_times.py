"""Cutting a stream of bytes, which arrives in pieces of any length, into whole sample times."""

import numpy as np

from ucsflow_blocks.io._framing import SAMPLE_BYTES
from ucsflow_blocks.io.streams._gnuradio_format import Chunk
from ucsflow_blocks.types import ComplexArray


class SampleTimes:
    """Sample time t starts at byte 8·M·t of the stream."""

    def __init__(self, antennas: int) -> None:
        self._antennas, self._time_bytes = antennas, SAMPLE_BYTES * antennas
        self._held = b""
        self.position = 0
        """The byte of the stream that is due next."""

    def feed(self, chunk: Chunk) -> tuple[int, ComplexArray]:
        """The sample times (times, M) that `chunk` completes, and the first one's number."""
        if chunk.position not in (None, self.position):
            self._held, self.position = b"", chunk.position or 0
        start = self.position - len(self._held)
        self.position += len(chunk.content)
        first = -(-start // self._time_bytes)
        content = (self._held + chunk.content)[first * self._time_bytes - start :]
        whole = len(content) - len(content) % self._time_bytes
        self._held = content[whole:]
        return first, np.frombuffer(content[:whole], np.complex64).reshape(-1, self._antennas)
