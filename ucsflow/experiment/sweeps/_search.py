"""The search for the first value of a range at which an error rate falls to a target."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ucsflow.errors import InputError
from ucsflow.experiment.results import Point, Store, settings_text
from ucsflow.experiment.sweeps._axes import as_setting
from ucsflow.experiment.sweeps._crossing import Crossing, Found, Probing
from ucsflow.experiment.sweeps._curves import Curve, Task
from ucsflow.experiment.sweeps._keys import key_of
from ucsflow.experiment.sweeps._scheduler import Job, Request
from ucsflow.tables import Interval
from ucsflow.tally import Sums

_log = logging.getLogger(__name__)


class Search:
    """One search: it gives a `Crossing` its probes, and turns its places into values."""

    def __init__(self, curve: Curve, step: Mapping[str, Any], rule: Request, store: Store) -> None:
        assert curve.search is not None
        assert curve.rules.target is not None
        self._curve, self._step, self._rule, self._store = curve, step, rule, store
        self._axis, self._target = curve.search, curve.rules.target
        self._rows: dict[float, tuple[Any, ...]] = dict(enumerate(self._axis.rows))
        self._tasks: dict[float, Task] = {}
        self.found: Point | None = None
        ends = (rule.frames, rule.errors, rule.min_frames) if rule.errors else (rule.frames,)
        self.identity = rule.task.identity._replace(
            key=key_of([rule.task.identity.key, self._axis, rule.metric, self._target, *ends]),
            settings={**curve.settings, **step, f"target_{rule.metric}": self._target},
            axis=curve.along.names,
        )

    def probes(self) -> list[Task]:
        """The points tried so far."""
        return [self._tasks[place] for place in sorted(self._tasks)]

    def job(self) -> Job:
        """The probes. When they are done, `found` is set."""
        crossing = Crossing(self, len(self._axis.rows), self._target, self._rule.frames)
        self._report((yield from crossing.find()))

    def measure(self, place: float, frames: int) -> Probing[Sums]:
        if place not in self._tasks:
            self._tasks[place] = self._task(self._rows[place])
        request = self._rule._replace(task=self._tasks[place], frames=frames)
        yield request
        return request.rate(self._store.total(request.task.identity.key, frames))

    def halfway(self, early: float, late: float) -> float | None:
        """A setting such as `users` takes only whole values. Tied settings have none in between."""
        start, end = self._rows[early][0], self._rows[late][0]
        taken = {self._tasks[place].identity.key for place in (early, late)}
        middle = (start + end) / 2
        for value in (as_setting(middle), round(middle)) if len(self._axis.names) == 1 else ():
            with suppress(InputError):
                is_between = min(start, end) < value < max(start, end)
                if is_between and self._task((value,)).identity.key not in taken:
                    place: float = early + (late - early) * (value - start) / (end - start)
                    self._rows[place] = (value,)
                    return place
        return None

    def _task(self, row: tuple[Any, ...]) -> Task:
        values = dict(zip(self._axis.names, row, strict=True))
        return self._curve.task({**self._step, **values}, self._axis.names)

    def _value(self, place: float | None) -> float | None:
        if place is None:
            return None
        places = sorted(self._rows)
        return float(f"{np.interp(place, places, [self._rows[p][0] for p in places]):.7g}")

    def _values(self, ends: Interval) -> Interval:
        first, last = map(self._value, ends)
        return (last, first) if self._axis.rows[0][0] > self._axis.rows[-1][0] else (first, last)

    def _report(self, found: Found) -> None:
        name, place = (
            self._axis.names[0],
            f"{self._curve.label} {settings_text(self._step)}".strip(),
        )
        if found.place is None:
            fault = (
                "is met at the very start of" if found.is_met_at_once else "is not reached within"
            )
            _log.warning("%s: the target %s the range of %s. Widen it.", place, fault, name)
        if found.is_rough:
            _log.warning(
                "%s: so few frames cannot show a rate of %g, and required_%s is only a guess "
                "within one step. Give more frames.",
                *(place, self._target, name),
            )
        intervals = self._values(found.cautious), self._values(found.observed)
        value = self._value(found.place)
        self.found = Point._found(self.identity, f"required_{name}", value, *intervals)
        self._store.save_threshold(self.identity, self.found)
