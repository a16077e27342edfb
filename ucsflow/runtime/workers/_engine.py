"""The engine that runs a plan on workers."""

import importlib
import logging
from collections.abc import Sequence
from contextlib import ExitStack, closing
from types import TracebackType
from typing import Any

from ucsflow.errors import EndOfStream, InputError, RunError, suggestion
from ucsflow.graph import Plan
from ucsflow.item import Count, Item
from ucsflow.runtime._cores import available_threads
from ucsflow.runtime._executor import Executor, FrameResult
from ucsflow.runtime._run import Deliver, run_in_process
from ucsflow.runtime._spawn import dismiss_recruits, threads_each
from ucsflow.runtime.workers._addresses import Remote
from ucsflow.runtime.workers._assignment import constants_of, describe
from ucsflow.runtime.workers._crew import Crew, error_from
from ucsflow.runtime.workers._interrupts import HeldInterrupts
from ucsflow.runtime.workers._links import make_room
from ucsflow.runtime.workers._scheduler import Scheduler
from ucsflow.runtime.workers._stages import HOME, POOL, Stage, partition, pinned
from ucsflow.support import check_memory

_log = logging.getLogger(__name__)
_BYTES_OF_A_PROCESS = 100_000_000


def run_on_workers(
    workers: int, remotes: Sequence[Remote], plan: Plan, seed: int, numbers: range, deliver: Deliver
) -> None:
    """Run with a pool of `workers` local processes and the unnamed `remotes`."""
    names = {node.worker for node in plan.nodes.values() if node.worker}
    for name in (remote.name for remote in remotes if remote.name and remote.name not in names):
        hint = suggestion(name, names) or ' Give blocks a "worker" key, or leave the name out.'
        raise InputError(f'--remote: no block is pinned to a worker "{name}".{hint}')
    remote_pool = any(remote.name is None for remote in remotes)
    *stages, last = partition(plan, pool=workers > 0 or remote_pool, remote_pool=remote_pool)
    if all(stage.place == HOME for stage in stages):
        dismiss_recruits()
        run_in_process(plan, seed, numbers, deliver)
        return

    def share(place: str) -> dict[int, Stage]:
        return {index: stage for index, stage in enumerate(stages) if stage.place == place}

    with closing(Crew()) as crew, ExitStack() as stack:
        kinds = _hire(crew, plan, stages, min(workers, len(numbers)), remotes)
        busy_at_home = any(stage.expensive for stage in (*share(HOME).values(), last))
        threads = available_threads() if busy_at_home else 1
        paths = _constants_at_home(plan, [*stages, last], kinds)
        constants = stack.enter_context(Executor(plan, seed, paths, threads)).constants
        starts = {
            (p, remote): describe(plan, seed, share(p), constants, remote) for p, remote in kinds
        }
        crew.start(starts)
        sinks = stack.enter_context(Executor(plan, seed, last.paths, threads, constants))

        @stack.push
        def stop(_: Any, error: BaseException | None, __: TracebackType | None) -> None:
            crew.stop(
                "discard" if isinstance(error, InputError) else "early" if error else "complete"
            )

        crew.home.open(plan, seed, share(HOME), constants, threads)
        # The result's intervals need it, and now there is time to spare.
        importlib.import_module("scipy.special")
        crew.wait_until_ready()
        crew.add_spares(starts.get((POOL, True)), len(numbers))
        with HeldInterrupts() as interrupts:
            _Flow(plan, stages, numbers, crew).run(sinks, deliver, interrupts)


def _hire(
    crew: Crew, plan: Plan, stages: Sequence[Stage], pool_size: int, remotes: Sequence[Remote]
) -> set[tuple[str, bool]]:
    """Start or call every worker. Returns each place, with whether it is remote; or both."""
    children, daemons = [], []
    stateful = {stage.place for stage in stages if stage.ordered}
    for place in dict.fromkeys(stage.place for stage in stages if stage.place != HOME):
        there = [r for r in remotes if (pinned(r.name) if r.name else POOL) == place]
        if place in stateful and len(there) > 1:
            raise InputError(f"--remote: {place} has a stateful block, so give it one address.")
        daemons += [(remote, place) for remote in there]
        if place == POOL:
            children += [(f"worker #{number + 1}", place) for number in range(pool_size)]
        elif not there:
            children.append((place, place))
    memory = {path: node.block.memory(node.sizes) for path, node in plan.nodes.items()}
    needed = {place: _BYTES_OF_A_PROCESS for _, place in children}
    for stage in stages:
        needed[stage.place] = needed.get(stage.place, 0) + sum(map(memory.__getitem__, stage.paths))
    check_memory(sum(needed[place] for _, place in children), f"--workers: {len(children)} workers")
    make_room(len(children))
    for name, place in children:
        crew.add_child(name, place, threads_each(len(children)), place in stateful)
    dismiss_recruits()
    for remote, place in daemons:
        crew.add_daemon(remote, place, place in stateful)
    return {(place, False) for _, place in children} | {(place, True) for _, place in daemons}


def _constants_at_home(plan: Plan, stages: list[Stage], kinds: set[tuple[str, bool]]) -> set[str]:
    """Those that stages at home use, that workers are sent, or that nobody else would build."""
    wanted = {
        end.path
        for stage in stages
        if stage.place == HOME
        for path in stage.paths
        for end in plan.nodes[path].inputs.values()
    }
    elsewhere: set[str] = set()
    for place, remote in kinds:
        built, sent = constants_of(plan, (s for s in stages if s.place == place), remote)
        elsewhere |= built
        wanted |= {end.path for end in sent}
    constant = {path for path, node in plan.nodes.items() if node.block.constant}
    return constant - (elsewhere - wanted)


class _Flow:
    """The loop that carries out what the scheduler decides."""

    def __init__(self, plan: Plan, stages: Sequence[Stage], numbers: range, crew: Crew) -> None:
        self._labels = [node.label for node in plan.nodes.values()]
        self._stages, self._crew = stages, crew
        self._scheduler = Scheduler(stages, numbers)
        self._statuses = [""] * len(stages)

    def run(self, sinks: Executor, deliver: Deliver, interrupts: HeldInterrupts) -> None:
        crew, scheduler = self._crew, self._scheduler
        while not scheduler.finished:
            for assignment in scheduler.assign(crew.ready_workers()):
                crew.submit(*assignment)
            try:
                # Sinks may wait for ever.
                with interrupts.allowed():
                    result = self._finished(sinks) if scheduler.has_result else None
            except EndOfStream:
                return
            if result:
                deliver(result, "  ".join(filter(None, [*self._statuses, sinks.status()])))
            for name, (kind, body) in crew.messages(wait=result is None):
                if kind == "lost":
                    self._lose(name, body)
                elif not self._take(name, kind, body):
                    self._lose(name, crew.drop(name, "sent an answer that fits no frame")[1])
        if scheduler.failure:
            raise scheduler.failure

    def _finished(self, sinks: Executor) -> FrameResult:
        """Run the last stage, and list the blocks in the order that one process would."""
        frame = self._scheduler.take_result()
        last = sinks.run_frame(frame.number, frame.items)
        counts, seconds = frame.counts | last.counts, frame.seconds | last.seconds
        return last._replace(
            counts={label: counts[label] for label in self._labels if label in counts},
            seconds={label: seconds[label] for label in self._labels if label in seconds},
        )

    def _take(self, name: str, kind: str, body: Any) -> bool:
        """Act on an answer about a frame; false if it is not one that `name` could have given."""
        match body:
            case {"stage": int(index), "frame": int(number)} if self._scheduler.holds(
                name, index, number
            ):
                pass
            case _:
                return False
        if kind != "done":
            failure = error_from(name, body) if kind == "error" else None
            self._scheduler.cut(name, index, number, failure)
            return True
        outputs = self._stages[index].outputs
        if not _is_whole(body, len(outputs)):
            return False
        items = dict(zip(outputs, body["items"], strict=True))
        result = FrameResult(number, body["counts"], body["seconds"], items)
        self._scheduler.complete(name, index, result)
        self._statuses[index] = body["status"]
        return True

    def _lose(self, name: str, body: dict[str, Any]) -> None:
        loss = f"{name} {body['cause']}"
        self._scheduler.release(name)
        if not self._crew.has_worker(body["place"]):
            failure = RunError(f"{loss}, and no worker is left to run its blocks.")
            self._scheduler.abandon(body["place"], failure)
        elif body["missed"]:
            _log.warning("%s; the other workers take over its frames.", loss)


def _is_whole(body: dict[str, Any], outputs: int) -> bool:
    match body:
        case {
            "counts": dict(counts),
            "seconds": dict(seconds),
            "items": list(items),
            "status": str(),
        }:
            return (
                len(items) == outputs
                and all(isinstance(item, Item) for item in items)
                and all(isinstance(time, float) for time in seconds.values())
                and all(isinstance(values, dict) for values in counts.values())
                and all(isinstance(c, Count) for values in counts.values() for c in values.values())
            )
    return False
