"""Warnings about frames, which must not flood the terminal."""

import logging

from ucsflow.support import takes_plain_numbers

# Kinds beyond this many are counted together.
_MOST_KINDS = 12
_FRAMES_LISTED = 12


class Notices:
    """Tells of the first frame of each kind at once, and of the others when the run ends."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._frames: dict[str, list[int]] = {}
        self._counts: dict[str, int] = {}

    def is_new(self, kind: str) -> bool:
        """Whether `tell` would print its details."""
        return kind not in self._counts

    @takes_plain_numbers
    def tell(self, frame: int, kind: str, details: str = "") -> None:
        """Note that `frame` had what `kind` says, in a clause that `details` may continue."""
        if kind not in self._counts and len(self._counts) >= _MOST_KINDS:
            kind, details = "there were further findings of these kinds", ""
        count = self._counts[kind] = self._counts.get(kind, 0) + 1
        if count == 1:
            self._log.warning("frame %d: %s%s.", frame, kind, details)
        if count <= _FRAMES_LISTED:
            self._frames.setdefault(kind, []).append(frame)
        elif str(count).strip("0") == "1":
            self._log.warning("%d frames so far: %s.", count, kind)

    def summarise(self) -> None:
        """Name the frames of each kind that came up again."""
        for kind, count in self._counts.items():
            if count > 1:
                listed = ", ".join(map(str, self._frames[kind]))
                more = ", ..." * (count > _FRAMES_LISTED)
                self._log.warning("%d frames (%s%s): %s.", count, listed, more, kind)
