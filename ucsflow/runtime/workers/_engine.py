"""The engine that runs a plan on workers."""

import importlib
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from ucsflow.errors import EndOfStream, InputError, suggestion
from ucsflow.graph import Plan
from ucsflow.runtime._cores import available_threads
from ucsflow.runtime._engine import Deliver, run_in_process
from ucsflow.runtime._executor import Executor
from ucsflow.runtime._interrupts import interrupts
from ucsflow.runtime.workers._assignment import constants_of, describe
from ucsflow.runtime.workers._coordinator import Coordinator, Worker
from ucsflow.runtime.workers._interactive import pack_blocks
from ucsflow.runtime.workers._process import close_prestarted
from ucsflow.runtime.workers._remotes import Remote
from ucsflow.runtime.workers._stages import HOME, POOL, Stage, partition, pinned
from ucsflow.support import check_memory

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
    *stages, last = partition(
        plan,
        pool=workers > 0 or remote_pool,
        remote_pool=remote_pool,
        daemons=[r.name for r in remotes if r.name],
    )
    if all(stage.place == HOME for stage in stages):
        close_prestarted()
        run_in_process(plan, seed, numbers, deliver)
        return

    def share(place: str) -> dict[int, Stage]:
        return {index: stage for index, stage in enumerate(stages) if stage.place == place}

    wanted = _workers_for(plan, stages, min(workers, len(numbers)), remotes)
    kinds = {(worker.place, bool(worker.remote)) for worker in wanted}
    local = sum(not worker.remote for worker in wanted)
    with Coordinator(stages, numbers, local) as coordinator, ExitStack() as stack:
        coordinator.packed_blocks = pack_blocks([plan])
        for worker in wanted:
            if worker.remote:
                coordinator.connect(worker, worker.remote)
            else:
                coordinator.start(worker)
        close_prestarted()
        busy_at_home = any(stage.expensive for stage in (*share(HOME).values(), last))
        threads = available_threads() if busy_at_home else 1
        # Here we build the constants that a worker is sent, and those that no worker builds.
        paths = {path for path, node in plan.nodes.items() if node.is_constant}
        uses = [constants_of(plan, share(place).values(), remote) for place, remote in kinds]
        paths -= {path for built, _ in uses for path in built}
        paths |= {end.path for _, sent in uses for end in sent}
        constants = stack.enter_context(Executor(plan, seed, paths, threads)).constants
        starts = {
            (p, remote): describe(plan, seed, share(p), constants, remote) for p, remote in kinds
        }
        for worker in wanted:
            coordinator.send(worker, "start", starts[worker.place, bool(worker.remote)])
        sinks = stack.enter_context(Executor(plan, seed, last.paths, threads, constants))
        stack.push(lambda _, error, __: coordinator.finish(error))
        with interrupts.allowing():
            coordinator.host.open(plan, seed, share(HOME), sinks.constants, threads)
        coordinator.wait_until_ready()
        coordinator.add_spares(starts.get((POOL, True)), len(numbers))
        coordinator.submit_frames()
        # The result's intervals need it, and now there is time to spare.
        importlib.import_module("scipy.special")
        _stream(plan, coordinator, sinks, deliver)


def _workers_for(
    plan: Plan, stages: Sequence[Stage], pool_size: int, remotes: Sequence[Remote]
) -> list[Worker]:
    """The workers that the stages need, if this machine has the memory for the local ones."""
    workers, needed = [], 0
    for place in dict.fromkeys(stage.place for stage in stages if stage.place != HOME):
        stateful = any(stage.ordered for stage in stages if stage.place == place)
        there = [r for r in remotes if (pinned(r.name) if r.name else POOL) == place]
        if stateful and len(there) > 1:
            raise InputError(f"--remote: {place} has a stateful block, so give it one address.")
        if place == POOL:
            local = [Worker(f"worker #{number + 1}", place) for number in range(pool_size)]
        else:
            local = [] if there else [Worker(place, place, stateful)]
        name = "worker" if place == POOL else place
        workers += local + [Worker(f"{name} at {r.address}", place, stateful, r) for r in there]
        nodes = [plan.nodes[path] for s in stages if s.place == place for path in s.paths]
        needed += len(local) * (_BYTES_OF_A_PROCESS + sum(n.block.memory(n.sizes) for n in nodes))
    check_memory(needed, f"--workers: {sum(not worker.remote for worker in workers)} workers")
    return workers


def _stream(plan: Plan, coordinator: Coordinator, sinks: Executor, deliver: Deliver) -> None:
    """Keep the workers busy, and pass each frame that is through to the last stage."""
    scheduler, labels = coordinator.scheduler, [node.label for node in plan.nodes.values()]
    with suppress(EndOfStream):
        while not scheduler.finished:
            interrupts.check()
            coordinator.submit_frames()
            if frame := scheduler.take_result():
                last = sinks.run_frame(frame.number, frame.items)
                # The blocks are listed in the order that one process would give.
                counts, seconds = frame.counts | last.counts, frame.seconds | last.seconds
                result = last._replace(
                    counts={label: counts[label] for label in labels if label in counts},
                    seconds={label: seconds[label] for label in labels if label in seconds},
                )
                deliver(result, "  ".join(filter(None, [*coordinator.statuses, sinks.status()])))
            coordinator.take_answers(wait=frame is None)
        if scheduler.failure:
            interrupts.check()  # A signal to the whole job kills workers too.
            raise scheduler.failure
