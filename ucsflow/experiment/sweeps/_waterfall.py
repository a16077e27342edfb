"""Finding where a curve's error rate falls, and spending frames where it is least certain."""

import logging
import math
from collections.abc import Generator

from ucsflow.errors import InputError
from ucsflow.experiment.results import SCOUTING, Store, Total, is_number
from ucsflow.experiment.sweeps._curves import Curve, Task
from ucsflow.experiment.sweeps._scheduler import Job, Request
from ucsflow.tally import Sums

_log = logging.getLogger(__name__)

_TOP = 0.5
"""A curve starts where about half of the messages fail."""
_FLOOR = 0.01
"""It ends under this rate, unless the sweep has a floor of its own."""
_FIRST_STRIDE_DB = 4
_REACH_DB = 60
"""How far from its start a waterfall is looked for."""
_FINEST_STEP_DB = 1 / 4
_FEWEST_STEPS = 5
"""A waterfall is cut into this many steps or up to twice as many: enough to show its shape."""
_MOST_POINTS = 14
_SCOUTING_TRIALS = 50
"""One frame of a few users is too often lucky or not, so such a probe gets more frames."""
_FIRST_FRAMES = 4
"""Fewer frames say too little about their scatter."""
_PRECISION = 2.0
"""A point is done when its interval's upper end is within this factor of the lower."""


class Waterfall:
    """One curve. Every choice depends on counts alone, so a rerun takes the same steps."""

    def __init__(self, curve: Curve, rule: Request, store: Store) -> None:
        self._curve, self._rule, self._store = curve, rule, store
        self._name, self._floor = str(curve.rules.waterfall), curve.rules.floor or _FLOOR
        self._scouted: dict[float, float] = {}
        self._points: dict[float, Sums] = {}
        self._tasks: dict[float, Task] = {}
        self._frames: dict[str, int] = {}
        """The frames run, by key. Not every frame need give the metric."""

    def probes(self) -> list[Task]:
        """The curve's points so far, without those that only served to find it."""
        return [self._tasks[value] for value in sorted(self._points)]

    def job(self) -> Job:
        """Scout with a frame or so, lay points across the fall, and then refine them."""
        start, step, top = yield from self._locate()
        self._points[start] = yield from self._run(self._task(start), _FIRST_FRAMES)
        while True:
            value, frames = self._further_point(step, top), _FIRST_FRAMES
            if value is None:
                doubts = {value: self._doubt(value) for value in self._points}
                value = max(doubts, key=doubts.__getitem__)
                if doubts[value] <= _PRECISION:
                    return
                frames = 2 * self._frames_at(value)
            self._points[value] = yield from self._run(self._task(value), frames)

    def _further_point(self, step: float, top: float) -> float | None:
        """A value beyond an end of the curve that is not yet at the top, or under the floor."""
        first, last = min(self._points), max(self._points)
        if len(self._points) >= _MOST_POINTS:
            return None
        # A curve that takes this many points is wider than the few scouting frames made it seem.
        stride = step if len(self._points) < _MOST_POINTS - _FEWEST_STEPS else 2 * step
        if _rate(self._points[first]) < top / 2:
            return first - stride
        return last + stride if _rate(self._points[last]) >= self._floor else None

    def _locate(self) -> Generator[Request, Total, tuple[float, float, float]]:
        """The first point and the step, on a grid of powers of two, and the rate at the top."""
        own = self._rule.task.plan.variables.get(self._name, self._curve.settings.get(self._name))
        start = _FIRST_STRIDE_DB * round(own / _FIRST_STRIDE_DB) if own and is_number(own) else 0
        yield from self._scout(start)
        for side in (-1, 1):
            value, stride = start, _FIRST_STRIDE_DB
            while not self._is_enclosed(side) and abs(value - start) < _REACH_DB:
                value, stride = value + side * stride, 2 * stride
                yield from self._scout(value)

        worst, best = max(self._scouted.values()), min(self._scouted.values())
        top, low, high = min(_TOP, worst / 2), min(self._scouted), max(self._scouted)
        if best >= worst / 2 or self._scouted[low] < top:
            raise InputError(
                f"{self._curve.label}: {self._rule.metric} does not fall anywhere from "
                f"{self._name}={low:g} to {high:g}, where it is {self._scouted[low]:.3g} and "
                f"{self._scouted[high]:.3g}. Give the values with --over."
            )
        if best >= self._floor:
            self._floor = 2 * best
            _log.warning(
                "%s: %s levels off near %.2g, so its curve ends there.",
                *(self._curve.label, self._rule.metric, best),
            )
        while True:
            values = sorted(self._scouted)
            # A single frame may be lucky or not, so the fall is taken from its outermost signs.
            first = next(i for i, value in enumerate(values) if self._scouted[value] < top)
            first = max(first - 1, 0)
            last = max(i for i, v in enumerate(values) if self._scouted[v] >= self._floor or not i)
            last = min(max(last, first) + 1, len(values) - 1)
            span = max(values[last] - values[first], _FEWEST_STEPS * _FINEST_STEP_DB)
            step = 2.0 ** math.floor(math.log2(span / _FEWEST_STEPS))
            low, high = max(values[first : first + 2], values[last - 1 : last + 1], key=_width)
            if high - low <= step:
                return step * math.floor(values[first] / step), step, top
            yield from self._scout((low + high) / 2)

    def _is_enclosed(self, side: int) -> bool:
        rates = self._scouted.values()
        return max(rates) >= _TOP if side < 0 else min(rates) < self._floor

    def _scout(self, value: float) -> Generator[Request, Total, None]:
        identity, plan, code = self._task(value)
        marked = identity._replace(settings={**identity.settings, SCOUTING: True})
        sums = yield from self._run(Task(marked, plan, code), 1)
        # Where everything fails, one frame is enough.
        if 0 < sums.denominator < _SCOUTING_TRIALS and _rate(sums) < 1:
            frames = min(math.ceil(_SCOUTING_TRIALS / sums.denominator), _FIRST_FRAMES)
            sums = yield from self._run(Task(marked, plan, code), frames)
        self._scouted[value] = _rate(sums)

    def _task(self, value: float) -> Task:
        if value not in self._tasks:
            setting = int(value) if value == int(value) else value
            self._tasks[value] = self._curve.task({self._name: setting}, (self._name,))
        return self._tasks[value]

    def _run(self, task: Task, frames: int) -> Generator[Request, Total, Sums]:
        request = Request(task, min(frames, self._rule.frames), self._rule.metric)
        yield request
        total = self._store.total(task.identity.key, request.frames)
        self._frames[task.identity.key] = total.frames
        return request.rate(total)

    def _frames_at(self, value: float) -> int:
        return self._frames[self._tasks[value].identity.key]

    def _doubt(self, value: float) -> float:
        """The ratio of an interval's ends, as far as they matter; 0 with all frames run."""
        most = min(self._rule.frames, self._rule.task.plan.length() or math.inf)
        frames, interval = self._frames_at(value), self._points[value].observed_interval()
        if frames >= most or not interval:
            return 0.0
        if frames < self._rule.min_frames:
            return math.inf
        return interval[1] / max(interval[0], self._floor / _PRECISION)


def _rate(sums: Sums) -> float:
    return sums.value() or 0.0


def _width(ends: list[float]) -> float:
    return ends[-1] - ends[0]
