"""The outcome of a run."""

from dataclasses import dataclass, field
from typing import Any

from ucsflow import __version__
from ucsflow.runtime._executor import FrameResult
from ucsflow.tally import Tally

_FORMAT_VERSION = 1


@dataclass
class Result:
    """The counts and times of the frames that were completed."""

    graph: str
    seed: int
    frames: int = 0
    seconds: float = 0.0
    block_seconds: dict[str, float] = field(default_factory=dict)
    interrupted: bool = False
    """Whether Ctrl-C ended the run early."""
    _tally: Tally = field(default_factory=Tally, repr=False)

    @property
    def metrics(self) -> dict[str, float | None]:
        """Each metric's value; None where the frames do not define it."""
        return {name: sums.value() for name, sums in self._tally.named().items()}

    @property
    def intervals(self) -> dict[str, tuple[float, float] | None]:
        """Each metric's 95% interval, with frames as the independent unit."""
        return {name: sums.interval() for name, sums in self._tally.named().items()}

    def as_json(self) -> dict[str, Any]:
        """The object that `ucsflow run --json` prints."""
        return {
            "version": _FORMAT_VERSION,
            "ucsflow": __version__,
            "graph": self.graph,
            "seed": self.seed,
            "frames": self.frames,
            "seconds": self.seconds,
            "interrupted": self.interrupted,
            "metrics": self.metrics,
            "intervals": self.intervals,
            "counts": {
                name: [sums.numerator, sums.denominator]
                for name, sums in self._tally.named().items()
            },
            "blocks": {label: {"seconds": time} for label, time in self.block_seconds.items()},
        }

    def _add(self, frame: FrameResult) -> None:
        self._tally.add(frame.counts)
        self.frames += 1
        for label, seconds in frame.seconds.items():
            self.block_seconds[label] = self.block_seconds.get(label, 0.0) + seconds
