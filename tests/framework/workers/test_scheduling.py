"""The partition and the scheduler, with no processes."""

import random

import pytest

from tests.framework.workers.support import chain
from ucsflow import Block, Counts, InputError, RunError
from ucsflow.graph._graph import resolve
from ucsflow.runtime._executor import FrameResult
from ucsflow.runtime.workers._scheduler import CREDITS, Scheduler
from ucsflow.runtime.workers._stages import HOME, POOL, Stage, partition


def layout(graph, **options):
    return [(stage.place, stage.paths) for stage in partition(resolve(graph), **options)]


def test_a_simulation_is_one_stage_and_sends_only_counts():
    stage, last = partition(resolve("ucs"), pool=True)
    assert (stage.place, stage.inputs, stage.outputs, last.paths) == (POOL, [], [], [])
    assert stage.expensive


def test_live_sources_and_sinks_stay_at_home(folder):
    assert layout(chain(source="rig_live"), pool=True) == [
        (HOME, ["source"]),
        (POOL, ["step", "mean"]),
        (HOME, ["sink"]),
    ]


def test_a_pinned_sink_comes_after_every_other_worker(folder):
    assert layout(chain({"source": "a", "step": "a", "sink": "a"}), pool=True) == [
        ("worker a", ["source", "step"]),
        (POOL, ["mean"]),
        ("worker a", ["sink"]),
        (HOME, []),
    ]


def test_a_function_s_block_is_pinned_to_a_local_worker_but_not_to_a_daemon(folder):
    class RigLocal(Block):
        def work(self) -> Counts: ...

    graph = chain().add("local", RigLocal)
    graph.blocks["local"]["worker"] = "a"
    assert "worker a" in [stage.place for stage in partition(resolve(graph), pool=True)]
    with pytest.raises(InputError, match=r"rig_local.*pinned.*--plugin"):
        partition(resolve(graph), pool=True, daemons=["a"])


@pytest.mark.parametrize("seed", range(20))
def test_any_order_of_answers_and_losses_delivers_each_frame_once(seed):
    draws = random.Random(seed)
    places = [(HOME, True), (POOL, False), ("sink", True)]
    stages = [Stage(place, [], [], [], ordered, False) for place, ordered in places]
    workers = {HOME: [HOME], POOL: list("abcd"), "sink": ["s"]}
    scheduler = Scheduler(stages, range(5, 205))
    owed = {name: [] for names in workers.values() for name in names}
    seen, delivered = {HOME: [], "s": []}, []
    while not scheduler.finished:
        for name, stage, number, _ in scheduler.assign(workers):
            owed[name].append((stage, number))
            seen.get(name, []).append(number)
        assert max(map(len, owed.values())) <= CREDITS
        assert len(seen[HOME]) - len(delivered) <= 6 * CREDITS
        name = draws.choice(list(owed))
        if name in workers[POOL][1:] and draws.random() < 0.02:
            workers[POOL].remove(name)
            del owed[name]
            scheduler.release(name)
        elif owed[name]:
            stage, number = owed[name].pop(0)
            scheduler.complete(name, stage, FrameResult(number, {}, {}, {}), [])
        if draws.random() < 0.3 and (result := scheduler.take_result()):
            delivered.append(result.number)
    assert delivered == seen[HOME] == seen["s"] == list(range(5, 205))


def test_the_earliest_failure_or_end_decides():
    scheduler = Scheduler([Stage(POOL, [], [], [], False, False)], range(100))
    assert len(list(scheduler.assign({POOL: ["a"]}))) == CREDITS
    scheduler.cut("a", 0, 2, RunError("past the end of the stream"))
    scheduler.cut("a", 0, 1, None)
    scheduler.cut("a", 0, 3, RunError("later still"))
    scheduler.complete("a", 0, FrameResult(0, {}, {}, {}), [])
    assert scheduler.take_result().number == 0
    assert scheduler.finished
    assert scheduler.failure is None
