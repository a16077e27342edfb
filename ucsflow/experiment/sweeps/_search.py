"""The search for the first value of a range at which an error rate falls to a target."""

import logging
import math
from collections.abc import Callable, Generator, Mapping
from typing import Any

from ucsflow.experiment.results import Point, Store, Total, settings_text
from ucsflow.experiment.sweeps._curves import Curve, Task
from ucsflow.experiment.sweeps._keys import key_of
from ucsflow.experiment.sweeps._scheduler import Job, Request
from ucsflow.tables import Interval
from ucsflow.tally import Sums, binomial_interval

_log = logging.getLogger(__name__)
_FIRST_FRAMES = 2


class Search:
    """One search: bisection on few frames, then full frames only around the crossing.

    Every choice depends on counts alone, so a search that is run again takes the same steps.
    """

    def __init__(self, curve: Curve, step: Mapping[str, Any], rule: Request, store: Store) -> None:
        assert curve.search is not None
        assert curve.rules.target is not None
        self._curve, self._step, self._rule, self._store = curve, step, rule, store
        self._axis, self._target = curve.search, curve.rules.target
        self._sums: dict[int, Sums] = {}
        self._tasks: dict[int, Task] = {}
        self.found: Point | None = None
        ends = (rule.frames, rule.errors, rule.min_frames) if rule.errors else (rule.frames,)
        self.identity = rule.task.identity._replace(
            key=key_of([rule.task.identity.key, self._axis, rule.metric, self._target, *ends]),
            settings={**curve.settings, **step, f"target_{rule.metric}": self._target},
            axis=curve.along.names,
        )

    def probes(self) -> list[Task]:
        """The points tried so far."""
        return [self._tasks[index] for index in sorted(self._tasks)]

    def job(self) -> Job:
        """The probes. When they are done, `found` is set."""
        last = len(self._axis.rows) - 1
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

        # Near the crossing there are errors enough to show how they bunch.
        near = [self._sums[index] for index in (below - 1, below) if index in self._sums]
        telling = [sums for sums in near if sums.numerator] or near
        value = self._crossing(below, lambda rate: rate) if 0 < below <= last else None
        trials = min(sums.effective_trials() for sums in telling)
        cautious = yield from self._interval(below, trials, trials)
        observed = yield from self._interval(below, *min(s.observed_trials() for s in telling))
        self._report(value, cautious, observed, below)

    def _interval(
        self, below: int, lower: float, upper: float
    ) -> Generator[Request, Total, Interval]:
        """Where the binomial limits of a rate cross the target, each at its number of trials."""
        low = yield from self._end(below, -1, lambda rate: binomial_interval(rate, lower)[0])
        high = yield from self._end(below, 1, lambda rate: binomial_interval(rate, upper)[1])
        return (high, low) if self._axis.rows[0][0] > self._axis.rows[-1][0] else (low, high)

    def _rough_rate(self, index: int) -> Generator[Request, Total, float]:
        """The rate at a probe, from as few frames as tell its side of the target."""
        frames = _FIRST_FRAMES
        while True:
            sums = yield from self._probe(index, min(frames, self._rule.frames))
            rate = sums.value() or 0.0
            expected = self._target * sums.denominator
            # Three standard deviations of a count, if errors come in threes.
            is_clear = abs(sums.numerator - expected) > 3 * math.sqrt(3 * expected)
            is_far_below = expected >= 5 and rate < self._target / 4
            if is_clear or is_far_below or 2 * frames >= self._rule.frames:
                return rate
            frames *= 2

    def _measure(self, index: int) -> Generator[Request, Total, float]:
        self._sums[index] = yield from self._probe(index, self._rule.frames)
        return self._sums[index].value() or 0.0

    def _probe(self, index: int, frames: int) -> Generator[Request, Total, Sums]:
        if index not in self._tasks:
            values = dict(zip(self._axis.names, self._axis.rows[index], strict=True))
            self._tasks[index] = self._curve.task({**self._step, **values}, self._axis.names)
        request = self._rule._replace(task=self._tasks[index], frames=frames)
        yield request
        return request.rate(self._store.total(request.task.identity.key, frames))

    def _end(
        self, below: int, side: int, bound: Callable[[float], float]
    ) -> Generator[Request, Total, float | None]:
        """Where the `bound` of the rate meets the target, on one `side` of the crossing."""
        last = len(self._axis.rows) - 1
        index, stride = below if side > 0 else below - 1, 1
        if not 0 <= index <= last or bound(0.0) > self._target:
            return None
        while (bound((yield from self._measure(index))) > self._target) == (side > 0):
            if index == (last if side > 0 else 0):
                return None
            index, stride = min(max(index + side * stride, 0), last), 2 * stride
        later = index if side > 0 else min((i for i in self._sums if i > index), default=last + 1)
        return self._crossing(later, bound) if later <= last else self._axis.rows[index][0]

    def _crossing(self, later: int, bound: Callable[[float], float]) -> float:
        """Where `bound` meets the target, between probe `later` and the full one before it."""
        earlier = max((index for index in self._sums if index < later), default=None)
        if earlier is None:
            return float(self._axis.rows[later][0])
        start, end = (self._axis.rows[index][0] for index in (earlier, later))
        high, low = (bound(self._sums[index].value() or 0.0) for index in (earlier, later))
        if low > 0:
            share = math.log(high / self._target) / math.log(high / low) if high != low else 1
        else:
            share = 1 - self._target / high
        return float(f"{start + (end - start) * min(max(share, 0), 1):.6g}")

    def _report(self, value: float | None, ends: Interval, observed: Interval, below: int) -> None:
        curve, name = self._curve, self._axis.names[0]
        if value is None:
            fault = "is met at the very start of" if below == 0 else "is not reached within"
            place = f"{curve.label} {settings_text(self._step)}".strip()
            _log.warning("%s: the target %s the range of %s. Widen it.", place, fault, name)
        self.found = Point._found(self.identity, f"required_{name}", value, ends, observed)
        self._store.save_threshold(self.identity, self.found)
