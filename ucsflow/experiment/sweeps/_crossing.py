"""Where a falling error rate crosses a target, and the interval of that place.

A place is the index of a value in the range, or a fraction where a step has been refined.
"""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, Protocol, TypeVar

from ucsflow.tables import Interval
from ucsflow.tally import Sums, binomial_interval

_Result = TypeVar("_Result")
Probing = Generator[Any, Any, _Result]
"""Work that waits for probes. It passes on whatever they ask for."""
_Limit = Callable[[float], float]
"""From a measured rate to one of its confidence limits."""

_FIRST_FRAMES = 2
_STEEPEST_RATIO = 2
"""Rates further apart may lie on either side of a waterfall's knee, or of its floor. With 4, the
intervals of such curves hold the truth in under 90% of runs."""
_FINEST_STEP = 1 / 16
"""A cliff stays steep however small the step, and each halving costs a probe."""
_FEWEST_ERRORS = 2
"""If a probe at the target would have fewer, none can tell its side, and no step is refined."""


class Probes(Protocol):
    """The rates along a range."""

    def measure(self, place: float, frames: int) -> Probing[Sums]:
        """The counts at `place`, after at most that many frames."""

    def halfway(self, early: float, late: float) -> float | None:
        """A new place between two neighbours, if the setting has a value there."""


class Found(NamedTuple):
    """The places of a crossing and of its intervals' ends."""

    place: float | None
    cautious: Interval
    observed: Interval
    is_met_at_once: bool
    is_rough: bool
    """Whether the frames were too few to refine a step beside a probe without errors."""


class Crossing:
    """Bisection on few frames, then full frames only around the crossing.

    Every choice depends on counts alone, so a search that is run again takes the same steps.
    """

    def __init__(self, probes: Probes, values: int, target: float, frames: int) -> None:
        self._probes, self._target, self._frames = probes, target, frames
        self._places: list[float] = list(range(values))
        self._sums: dict[float, Sums] = {}
        """Those of the probes that have all their frames."""

    def find(self) -> Probing[Found]:
        """The crossing always lies within its intervals: all three are read off the same probes."""
        near = yield from self._enclose()
        is_inside = len(near) == 2
        if is_inside:
            near = yield from self._narrow(near[0], near[1], lambda rate: rate, _FINEST_STEP)
        trials = min(sums.effective_trials() for sums in self._telling(near))
        cautious = yield from self._interval(near, trials, trials)
        observed = yield from self._interval(near, *self._observed_trials(near))
        is_met = self._rate(near[0]) <= self._target
        if not is_inside:
            return Found(None, cautious, observed, is_met, is_rough=False)
        early, late = near
        high, low = self._rate(early), self._rate(late)
        share = self._share(high, low) if low else 1 - self._target / high
        is_rough = not low and not self._can_tell(late)
        return Found(early + share * (late - early), cautious, observed, is_met, is_rough)

    def _enclose(self) -> Probing[list[float]]:
        """The neighbours on either side of the target, or the range's end that is nearest to it."""
        last = len(self._places) - 1
        above, below = -1, last + 1
        while below - above > 1:
            middle = (above + below) // 2
            rate = yield from self._rough_rate(middle)
            above, below = (middle, below) if rate > self._target else (above, middle)
        # Few frames may mislead: walk until neighbours with all their frames enclose the target.
        while below <= last and (yield from self._measure(below)) > self._target:
            below += 1
        while below > 0 and (yield from self._measure(below - 1)) <= self._target:
            below -= 1
        return [place for place in (below - 1, below) if 0 <= place <= last]

    def _narrow(
        self, early: float, late: float, limit: _Limit, finest: float
    ) -> Probing[list[float]]:
        """Halve a gap in which `limit` meets the target, while it is too steep to interpolate."""
        while late - early > finest and self._is_steep(early, late) and self._can_tell(late):
            between = [place for place in self._places if early < place < late]
            middle = between[len(between) // 2] if between else self._probes.halfway(early, late)
            if middle is None:
                break
            self._places = sorted({*self._places, middle})
            is_above = limit((yield from self._measure(middle))) > self._target
            early, late = (middle, late) if is_above else (early, middle)
        return [early, late]

    def _interval(self, near: list[float], lower: float, upper: float) -> Probing[Interval]:
        """Where the binomial limits of a rate cross the target, each at its number of trials."""
        first = yield from self._end(near, -1, lambda rate: binomial_interval(rate, lower)[0])
        last = yield from self._end(near, 1, lambda rate: binomial_interval(rate, upper)[1])
        return first, last

    def _end(self, near: list[float], side: int, limit: _Limit) -> Probing[float | None]:
        """Where `limit` meets the target, on one `side` of the neighbours that are `near` it."""
        if limit(0.0) > self._target:
            return None
        inner, outer = near[::side][0], near[::side][-1]
        index, stride, last = self._places.index(outer), 1, len(self._places) - 1
        while (limit((yield from self._measure(outer))) > self._target) == (side > 0):
            if index == (last if side > 0 else 0):
                return None
            index, stride = min(max(index + side * stride, 0), last), 2 * stride
            inner, outer = outer, self._places[index]
        if inner == outer:
            return outer
        early, late = sorted((inner, outer))
        early, late = yield from self._narrow(early, late, limit, near[-1] - near[0] or 1)
        high, low = limit(self._rate(early)), limit(self._rate(late))
        if self._is_steep(early, late) or not low:
            return late if side > 0 else early  # The rate may fall anywhere between them.
        return early + self._share(high, low) * (late - early)

    def _share(self, high: float, low: float) -> float:
        """How far from `high` to `low` the target lies, on a logarithmic scale."""
        return math.log(high / self._target) / math.log(high / low)

    def _is_steep(self, early: float, late: float) -> bool:
        """Whether two rates lie so far apart that the error of interpolating might show."""
        trials, _ = self._observed_trials([early, late])
        low, high = binomial_interval(self._target, trials)
        most = min(_STEEPEST_RATIO, high / low if low else math.inf)
        return self._rate(early) > most * self._rate(late)

    def _can_tell(self, place: float) -> bool:
        return self._target * self._sums[place].denominator >= _FEWEST_ERRORS

    def _telling(self, places: list[float]) -> list[Sums]:
        """Only probes with errors show how those bunch."""
        every = [self._sums[place] for place in places]
        return [sums for sums in every if sums.numerator] or every

    def _observed_trials(self, places: list[float]) -> tuple[float, float]:
        lower, upper = zip(*(sums.observed_trials() for sums in self._telling(places)), strict=True)
        return min(lower), min(upper)

    def _rough_rate(self, place: float) -> Probing[float]:
        """The rate at a probe, from as few frames as tell its side of the target."""
        frames = _FIRST_FRAMES
        while True:
            sums = yield from self._probes.measure(place, min(frames, self._frames))
            rate = sums.value() or 0.0
            expected = self._target * sums.denominator
            # Three standard deviations of a count, if errors come in threes.
            is_clear = abs(sums.numerator - expected) > 3 * math.sqrt(3 * expected)
            is_far_below = expected >= 5 and rate < self._target / 4
            if is_clear or is_far_below or 2 * frames >= self._frames:
                return rate
            frames *= 2

    def _measure(self, place: float) -> Probing[float]:
        if place not in self._sums:
            self._sums[place] = yield from self._probes.measure(place, self._frames)
        return self._rate(place)

    def _rate(self, place: float) -> float:
        return self._sums[place].value() or 0.0
