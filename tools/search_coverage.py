"""How often a search's intervals hold the truth: python -m tools.search_coverage

The error rates are made up, so that their crossing of the target is known.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ucsflow.experiment.sweeps._crossing import Crossing, Found, Probing
from ucsflow.tally import Sums

_TARGET, _VALUES, _USERS, _SEEDS = 0.05, 12, 50, 2000
_FRAMES = 10, 60, 600
SHAPES: dict[str, Callable[[float], float]] = {
    "shallow": lambda x: min(_TARGET * 10 ** (-x / 8), 1),
    "waterfall": lambda x: ndtr(ndtri(_TARGET) - x / 2),
    "steep": lambda x: ndtr(ndtri(_TARGET) - 8 * x),
    "steep, with a floor of 0.02": lambda x: 0.02 + 0.98 * ndtr(ndtri(0.03 / 0.98) - 8 * x),
    "gentle, with a floor of 0.04": lambda x: min(0.04 + 0.01 * math.exp(-2.2 * x), 1),
    "straight down to no errors": lambda x: min(max(_TARGET - x / 2, 0), 1),
    "from 1 to 0 at once": lambda x: float(x < 0),
}
"""The rate, at x steps of the range beyond the crossing."""
BUNCHES = 1, 5, _USERS
"""How many users fail together."""


class _KnownCurve:
    """As in a sweep, all probes see the same draws."""

    def __init__(self, shape: str, bunch: int, frames: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.truth = _VALUES // 2 - rng.random()
        self._shape, self._bunch = SHAPES[shape], bunch
        self._draws = rng.random((frames, _USERS // bunch))

    def measure(self, place: float, frames: int) -> Probing[Sums]:
        yield from ()
        failed = self._draws[:frames] < self._shape(place - self.truth)
        a = self._bunch * failed.sum(axis=1)
        errors, squares, trials = float(a.sum()), float(a @ a), frames * _USERS
        return Sums("rate", frames, errors, trials, squares, errors * _USERS, trials * _USERS)

    def halfway(self, early: float, late: float) -> float:
        return (early + late) / 2


class Trial(NamedTuple):
    """One search, with its observed and its cautious interval. An open end is infinite."""

    truth: float
    place: float | None
    intervals: list[tuple[float, float]]

    def holds(self, place: float) -> list[bool]:
        return [low <= place <= high for low, high in self.intervals]


def trial(shape: str, bunch: int, frames: int, seed: int) -> Trial:
    curve = _KnownCurve(shape, bunch, frames, seed)
    try:
        next(Crossing(curve, _VALUES, _TARGET, frames).find())
    except StopIteration as end:
        found: Found = end.value
    intervals = [
        (-math.inf if low is None else low, math.inf if high is None else high)
        for low, high in (found.observed, found.cautious)
    ]
    return Trial(curve.truth, found.place, intervals)


def _worst_coverage(shape: str, frames: int) -> str:
    """That of each interval, with the bunching that suits it least."""
    shares = []
    for bunch in BUNCHES:
        trials = [trial(shape, bunch, frames, seed) for seed in range(_SEEDS)]
        assert all(own.place is None or all(own.holds(own.place)) for own in trials)
        shares.append(np.mean([own.holds(own.truth) for own in trials], axis=0))
    return " / ".join(f"{share:.0%}" for share in np.min(shares, axis=0))


def main() -> None:
    print("| curve |", *(f"{frames} frames |" for frames in _FRAMES))
    print("|---" * (len(_FRAMES) + 1) + "|")
    for shape in SHAPES:
        print(f"| {shape} |", *(f"{_worst_coverage(shape, n)} |" for n in _FRAMES), flush=True)


if __name__ == "__main__":
    main()
