import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zmq

import ucsflow
from tests.framework.workers.support import (
    RIG,
    chain,
    children,
    ends,
    line_with,
    started,
    sunk,
    watched,
)
from ucsflow import InputError, Item, RunError
from ucsflow.graph._graph import resolve
from ucsflow.runtime._executor import settled
from ucsflow.runtime._run import choose_engine, run_plan
from ucsflow.runtime.workers._links import message
from ucsflow.runtime.workers._process import spawn
from ucsflow.support._wire import pack, unpack

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they look at /proc")


@pytest.fixture(autouse=True)
def nothing_is_left_behind(folder):
    before = children()
    yield
    assert children() <= before
    assert not list(folder.glob(".ucsflow-*"))


def outcome(graph, settings=None, **options):
    result = ucsflow.run(graph, settings, seed=5, **options)
    return result.as_json()["counts"], result.intervals, Path("out.txt").read_text()


def test_pinned_blocks_run_in_their_own_process():
    graph = chain({"source": "a", "mean": "b", "sink": "a"})
    for name, worker in (("first", "a"), ("second", "a"), ("third", "b")):
        graph.add(name, "rig_where").connect("step", name).blocks[name]["worker"] = worker
    taps = {name: f"{name}.npz" for name in ("first", "second", "third")}
    assert outcome(graph, frames=30) == outcome(graph, frames=30, workers=1, taps=taps)
    first, second, third = (np.load(file)["29/data"][0] for file in taps.values())
    assert first == second
    assert len({first, third, os.getpid()}) == 3


@pytest.mark.parametrize(("act", "cause"), [("die", "SIGKILL"), ("freeze", "did not answer")])
def test_a_lost_workers_frames_are_run_again(act, cause, caplog, monkeypatch):
    monkeypatch.setenv("UCSFLOW_WORKER_TIMEOUT", "2")
    expected = outcome(chain(), frames=40)
    assert outcome(chain(act=act, at=9, once="pid"), frames=40, workers=2) == expected
    assert cause in caplog.text
    assert ends(int(Path("pid").read_text()))


@pytest.mark.parametrize("fate", ["SIGSTOP", "SIGKILL"])
def test_a_replica_that_never_starts_is_done_without(fate, monkeypatch):
    started_so_far = []

    def spawn_and_hit_the_first(*arguments, **setup):
        started_so_far.append(spawn(*arguments, **setup))
        started_so_far[0].send_signal(getattr(signal, fate))
        return started_so_far[-1]

    monkeypatch.setattr("ucsflow.runtime.workers._supervisor.spawn", spawn_and_hit_the_first)
    monkeypatch.setattr("ucsflow.runtime.workers._coordinator._SECONDS_FOR_REPLICAS", 0)
    assert outcome(chain(), workers=2) == outcome(chain())


def test_a_block_that_holds_the_gil_is_not_taken_for_dead(monkeypatch):
    monkeypatch.setenv("UCSFLOW_WORKER_TIMEOUT", "2")
    assert ucsflow.run(chain(act="hold_gil"), workers=1).frames == 10


def test_with_no_worker_left_the_run_ends_with_what_it_has():
    with pytest.raises(RunError, match="worker rx was killed by SIGKILL, and no worker") as caught:
        ucsflow.run(chain({"step": "rx", "mean": "rx"}, act="die", at=20), frames=40, workers=1)
    assert 16 < caught.value.partial.frames <= 20
    assert sunk() == list(range(caught.value.partial.frames))


@pytest.mark.parametrize("act", ["raise", "write"])
def test_a_failure_is_that_of_one_process_with_the_worker_named(act):
    failures = []
    for workers in (0, 1):
        with pytest.raises(RunError) as caught:
            ucsflow.run(chain(source="rig_live", act=act), workers=workers)
        failures.append(caught.value)
        assert sunk() == [0, 1, 2]
    here, there = failures
    assert str(there) == f"worker #1, {here}"
    assert "block step (rig_step), frame 3" in str(here)
    assert ("work on a copy" if act == "write" else "KeyError") in str(here)
    assert there.partial.metrics == here.partial.metrics


def test_bad_input_in_a_worker_keeps_the_old_output():
    Path("out.txt").write_text("old")
    with pytest.raises(InputError, match="bad data"):
        ucsflow.run(chain({"sink": "disk"}, act="refuse", at=9), workers=1)
    assert Path("out.txt").read_text() == "old"


def test_an_item_with_no_wire_form_is_named():
    with pytest.raises(RunError, match=r"frame 3: its output \(RigVector\) cannot be sent"):
        ucsflow.run(chain({"mean": "other"}, act="unsendable"), workers=1)


@pytest.mark.parametrize("source", ["rig_source", "rig_live"])
def test_a_stream_is_delivered_from_its_first_frame_to_its_last(source, caplog):
    graph, settings = chain(source=source, act="warn"), {"source.ends_at": 25}
    expected = outcome(graph, settings, frames=100)
    caplog.clear()
    assert outcome(graph, settings, frames=100, workers=2) == expected
    assert sunk() == list(range(25))
    assert caplog.messages == ["100% odd"]


def test_only_the_worker_gets_onto_its_link(monkeypatch, caplog):
    """Callers with a wrong password or none come first, and would end the run if they got in."""
    context, callers = zmq.Context(), []

    def spawn_after_other_callers(*arguments, **setup):
        assert setup["address"].startswith("tcp://127.0.0.1:")
        for password in (b"wrong", None):
            callers.append(caller := context.socket(zmq.DEALER))
            if password:
                caller.plain_username, caller.plain_password = b"worker", password
            caller.connect(setup["address"])
            caller.send_multipart(message("failed", {"text": "is a stranger"}))
        return spawn(*arguments, **setup)

    monkeypatch.setattr("ucsflow.runtime.workers._supervisor.spawn", spawn_after_other_callers)
    try:
        assert outcome(chain(), workers=1) == outcome(chain())
        assert [caller.poll(0) for caller in callers] == [0, 0]
        assert not caplog.text
    finally:
        context.destroy(0)


def test_on_linux_a_killed_run_takes_even_stuck_workers_and_their_helpers():
    chain(act="hang").save("g.json")
    with started("run", "g.json", "--workers", 1, "--set", "sink.path=../killed.txt") as run:
        worker, its_child = map(int, line_with("hanging", run.stdout).split()[1:])
        run.kill()
        assert ends(worker)
        assert ends(its_child)


def test_a_script_needs_no_main_guard_and_may_define_blocks(folder):
    Path("beside.py").write_text(
        "import os\nfrom ucsflow import *\n"
        "class Parent(Block):\n"
        "    def work(self) -> Counts: return Counts({'parent': Count(os.getppid())})\n"
    )
    Path("script.py").write_text(
        "import os, beside\nfrom ucsflow import *\n"
        "class Own(Block):\n"
        "    def work(self, c: Counts) -> Counts: return Counts({'own': Count(os.getppid())})\n"
        "import zmq, msgpack\n"
        "for name in ('zmq', 'msgpack', 'json'): open(name + '.py', 'w').write('1 / 0')\n"
        "graph = Graph().add('a', beside.Parent).add('b', Own).connect('a', 'b')\n"
        "assert run(graph, workers=1).metrics == {'parent': os.getpid(), 'own': os.getpid()}\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not done.stderr


CELL = """
from __future__ import annotations
import os, threading
from typing import NamedTuple
import numpy as np
from ucsflow import *

TABLE, LOCK = np.arange(5.0), threading.Lock()

class Row(Item):
    data: np.ndarray

class Both(NamedTuple):
    out: Row
    counts: Counts

def helper(number):
    return TABLE * number

class Maker(Block):
    def work(self, frame: Frame) -> Both:
        return Both(Row(helper(frame.number)), Counts({"parent": Count(os.getppid())}))

class Adder(Block):
    def work(self, row: Row) -> Counts:
        return Counts({"sum": Count(row.data.sum())})

class Locked(Block):
    def work(self, row: Row) -> Counts:
        with LOCK:
            return Counts({"sum": Count(row.data.sum())})

expected = {"parent": os.getpid(), "sum": 15}
graph = Graph().add("a", Maker).add("b", Adder).connect("a", "b")
assert sweep(graph, frames=4, workers=2).points[0].metrics == expected
register(Locked)
assert run(graph, {"b.type": "locked"}, frames=4, workers=1).metrics == expected
assert sweep(graph, {}, {"b.type": "locked"}, frames=4, workers=2).points[0].metrics["sum"] == 15
"""


def test_a_cell_s_blocks_and_types_reach_local_workers_unless_they_cannot_be_copied():
    done = subprocess.run([sys.executable, "-c", CELL], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "block b (locked) runs in this process: it uses something that cannot" in done.stderr
    assert done.stderr.count("\n") == 2


def test_a_plugin_that_starts_a_run_does_not_multiply(cli):
    Path("eager.py").write_text(
        "from ucsflow import *\n"
        "from ucsflow.runtime.workers._process import spawn\n"
        "spawn(1).close()\n"
        "class Eager(Block):\n"
        "    def work(self) -> Counts: return Counts({})\n"
    )
    Path("g.json").write_text('{"version": 1, "blocks": {"a": {"type": "eager"}}}')
    errors = cli("run", "g.json", "--plugin", "eager.py", "--workers", 1, status=1).stderr
    assert "must not start a run when it is imported" in errors
    assert "worker #1 exited with status 1" in errors


def test_memory_is_flat_behind_a_consumer_ten_times_slower():
    def resident(pid):
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    others, sizes = children(), []

    def consume(frame):
        for _ in range(10):
            np.random.default_rng(frame.number).random(2000)
        if frame.number % 250 == 249:
            sizes.append(sum(map(resident, {os.getpid(), *children() - others})))

    plan = resolve(chain(), {"source.size": 2000})
    assert run_plan(plan, 0, range(2500), watched(choose_engine(1), consume)).frames == 2500
    # Unchecked, the frames would pile up to 40 MB.
    assert max(sizes) - sizes[0] < 5e6


def test_an_array_has_one_layout_in_every_placement():
    class Strided(Item):
        data: tuple

    array = np.arange(60.0).reshape(3, 4, 5)
    views = (array[:, ::2].T, array[::-1], np.broadcast_to(array[0], (2, 4, 5)), array.T)
    here = settled(Strided(views))
    for view, ours, theirs in zip(views, here.data, unpack(pack(here)).data, strict=True):
        assert ours.strides == theirs.strides
        assert np.array_equal(theirs, view)
        assert not ours.flags.writeable


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workers": -1}, "0 or more"),
        ({"workers": 10**5, "frames": 10**5}, "memory"),
        ({"remote": "nowhere"}, "HOST:PORT"),
        ({"remote": "rz=127.0.0.1:1"}, 'no block is pinned to a worker "rz"'),
        ({"remote": ["rx=127.0.0.1:1", "rx=127.0.0.1:2"]}, "stateful"),
        ({"remote": "127.0.0.1:1", "key": RIG}, "go together"),
        ({"remote": "127.0.0.1:1", "key": RIG, "daemon_key": RIG}, "holds no secret key"),
    ],
)
def test_bad_options_are_refused_before_anything_starts(options, cause):
    with pytest.raises(InputError, match=cause):
        ucsflow.run(chain({"sink": "rx"}), **options)
