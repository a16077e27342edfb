"""Keeps a pool busy with batches, and counts their frames strictly in order.

A point ends at the first frame that meets its stop rule. Frames that workers ran beyond that are
dropped, so the counts do not depend on the pool, on the batches or on where a run was cut.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from time import monotonic
from typing import NamedTuple

from ucsflow.errors import InputError, UcsflowError, suggestion
from ucsflow.experiment.results import Store, Total, settings_text
from ucsflow.experiment.sweeps._curves import Task
from ucsflow.experiment.sweeps._pools import Pool
from ucsflow.experiment.sweeps._released_keys import resume_released
from ucsflow.item import Count
from ucsflow.runtime import Batch, Outcome, interrupts, until_interrupted
from ucsflow.tables import DEFAULT_METRIC, number_text
from ucsflow.tally import Sums

_BATCH_SECONDS = 0.2
_SAVE_SECONDS = 0.2, 30.0
"""The least and the most time between saves; within these, a quarter of the time so far."""


class Request(NamedTuple):
    """A point, and when it has had enough frames."""

    task: Task
    frames: int
    metric: str | None = None
    """The metric that the point must give."""
    errors: float | None = None
    seconds: float | None = None
    min_frames: int = 1

    def sums(self, total: Total) -> Sums:
        """The sums of `metric`."""
        named = total.tally.named()
        if self.metric not in named:
            raise InputError(
                f'{self.place}: gives no metric "{self.metric}". Name one with --metric.'
                f"{suggestion(str(self.metric), named)}"
            )
        return named[self.metric]

    def rate(self, total: Total) -> Sums:
        """The same, for a search or a waterfall, which can follow only a rate."""
        if (sums := self.sums(total)).kind != "rate":
            raise InputError(f"{self.place}: this needs a rate, and {self.metric} is not one.")
        return sums

    def headline(self, total: Total) -> str:
        """The point and its error rate so far, for a progress bar."""
        sums = total.tally.named().get(name := self.metric or DEFAULT_METRIC)
        rate = f", {name} {number_text(sums.value(), 3)}" if sums else ""
        return f"{self.place}: {total.frames} frames{rate}"

    @property
    def place(self) -> str:
        identity = self.task.identity
        step = {name: identity.settings[name] for name in identity.axis}
        return f"{identity.label} {settings_text(step)}".strip()


Job = Generator[Request, Total, None]
"""Asks for one point after another, and is sent each one's total."""
Watcher = Callable[[Request, Total, Mapping[str, Mapping[str, Count]], float], None]
"""Sees each frame, with its counts and seconds, as soon as it is counted."""


@dataclass
class _Run:
    """A request under way."""

    job: Job
    request: Request
    total: Total
    limit: int
    given_out: int
    """The frames before this one have been counted, or given to the pool."""
    early: dict[int, tuple[Batch, Outcome]] = field(default_factory=dict)
    """Batches that wait for earlier ones, by first frame."""
    errors: Sums | None = None
    failure: UcsflowError | None = None
    """That of a batch which was lost whole, as with a dead worker. Its frames are run again one
    by one, so that those before the fatal one count."""

    def is_done(self) -> bool:
        request, total = self.request, self.total
        if request.metric and total.frames and self.errors is None:
            self.errors = request.sums(total)
        if total.frames >= self.limit:
            return True
        return total.frames >= request.min_frames and any(
            spent >= budget for spent, budget in self._budgets()
        )

    def likely_end(self) -> int:
        """The frame count that the point will probably reach."""
        frames, end = self.total.frames, float(self.limit)
        if not frames and (self.request.errors or self.request.seconds):
            end = 1
        for spent, budget in self._budgets():
            end = min(end, 4 * frames, frames * budget / spent if spent > 0 else math.inf)
        return min(max(math.ceil(end), frames + 1, self.request.min_frames), self.limit)

    def _budgets(self) -> Iterable[tuple[float, float]]:
        if self.request.errors and self.errors:
            yield self.errors.numerator, self.request.errors
        if self.request.seconds:
            yield self.total.seconds, self.request.seconds


class Scheduler:
    """Runs jobs side by side; earlier ones get the workers first."""

    def __init__(self, pool: Pool, store: Store, watcher: Watcher | None = None) -> None:
        self._pool, self._store, self._watcher = pool, store, watcher
        self._runs: dict[str, _Run] = {}
        self._held: dict[str, deque[tuple[Job, Request]]] = {}
        """Requests for a key that another job is working on."""
        self._running: dict[Batch, _Run] = {}
        self._frame_seconds: dict[str, float] = {}
        self._failure: UcsflowError | None = None
        self._started = self._saved = monotonic()

    def run(self, jobs: Iterable[Job]) -> bool:
        """Run every job, and say whether Ctrl-C cut that short. What was counted is saved."""
        interrupted = until_interrupted(lambda: self._run(jobs))
        if self._failure:
            raise self._failure
        return interrupted

    def _run(self, jobs: Iterable[Job]) -> None:
        try:
            for job in jobs:
                self._advance(job, next(job, None))
            while self._has_work():
                with interrupts.allowing():
                    while len(self._running) < self._pool.size and self._give_out():
                        pass
                    done = self._pool.collect()
                self._count(*done)
                least, most = _SAVE_SECONDS
                now = monotonic()
                if now - self._saved > min(max((now - self._started) / 4, least), most):
                    self._save()
        finally:
            self._save()

    def _has_work(self) -> bool:
        """After a failure, that is only to await the batches which finished ones queue behind."""
        if self._failure:
            return bool(self._running) and any(run.early for run in self._runs.values())
        return bool(self._runs)

    def _advance(self, job: Job, request: Request | None) -> None:
        """Answer a job's requests from the store, until one of them needs frames."""
        while request is not None:
            identity, plan, _ = request.task
            if identity.key in self._runs:
                self._held.setdefault(identity.key, deque()).append((job, request))
                return
            resume_released(self._store, request.task)
            total = self._store.total(identity.key)
            labels = {node.label for node in plan.nodes.values()}
            if strays := [label for label, _ in total.tally.sums if label not in labels]:
                raise InputError(
                    f'{request.place}: its stored rows name a block "{strays[0]}" that the graph '
                    f"does not have. Remove the rows with the key {identity.key}."
                )
            limit = int(min(request.frames, plan.length() or math.inf))
            run = _Run(job, request, total, limit, total.frames)
            if not run.is_done():
                self._runs[identity.key] = run
                return
            self._store.save(identity, total)
            request = _answer(job, total)

    def _give_out(self) -> bool:
        """Submit a batch that is probably needed, or else one that may be."""
        for is_likely in () if self._failure else (True, False):
            for key, run in self._runs.items():
                end = run.likely_end() if is_likely else run.limit
                if run.given_out >= end:
                    continue
                task = run.request.task
                seconds = self._frame_seconds.get(key, math.inf)
                share = math.ceil((run.likely_end() - run.given_out) / self._pool.size)
                frames = max(min(int(_BATCH_SECONDS / seconds), 8 * run.given_out, share), 1)
                batch = Batch(key, task.identity.seed, run.given_out, 1 if run.failure else frames)
                # An earlier request for this key may have left the same batch running.
                if batch not in self._running:
                    self._pool.submit(batch, task)
                self._running[batch] = run
                run.given_out += batch.frames
                return True
        return False

    def _count(self, batch: Batch, outcome: Outcome) -> None:
        run = self._running.pop(batch)
        if outcome.frames:
            seconds = sum(seconds for _, seconds in outcome.frames) / len(outcome.frames)
            self._frame_seconds[batch.key] = max(seconds, 2e-5)
        if self._runs.get(batch.key) is not run:
            return
        run.early[batch.first] = batch, outcome
        while run.total.frames in run.early:
            batch, outcome = run.early.pop(run.total.frames)
            for counts, seconds in outcome.frames:
                run.total.add(counts, seconds)
                if self._watcher:
                    self._watcher(run.request, run.total, counts, seconds)
                if run.failure and run.total.frames >= run.limit:
                    return self._fail(run, run.failure)
                if run.is_done():
                    return self._finish(run)
            if outcome.failure:
                error = outcome.error(run.request.place)
                if outcome.frames or batch.frames == 1:
                    return self._fail(run, error)
                run.failure, run.given_out = error, batch.first
                run.limit = min(run.limit, batch.first + batch.frames)
        return None

    def _fail(self, run: _Run, error: UcsflowError) -> None:
        self._failure = self._failure or error
        self._save()
        del self._runs[run.request.task.identity.key]

    def _finish(self, run: _Run) -> None:
        identity = run.request.task.identity
        del self._runs[identity.key]
        self._store.save(identity, run.total)
        waiting = self._held.pop(identity.key, ())
        self._advance(run.job, _answer(run.job, run.total))
        for job, request in waiting:
            self._advance(job, request)

    def _save(self) -> None:
        self._saved = monotonic()
        for run in self._runs.values():
            if run.total.frames:
                self._store.save(run.request.task.identity, run.total)


def _answer(job: Job, total: Total) -> Request | None:
    try:
        return job.send(total)
    except StopIteration:
        return None
