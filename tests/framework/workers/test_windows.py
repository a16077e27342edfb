"""Runs and sweeps without what only POSIX has. Linux's extras are off in all of these."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ucsflow
from tests.framework.workers.support import chain, ends, line_with, started, sunk
from tests.windows import as_on_windows
from ucsflow import Graph
from ucsflow.experiment.results._journal import Journal

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="the imitation looks at /proc"),
    pytest.mark.usefixtures("folder"),
]


def on_windows(*arguments):
    """The command in a console, which is a process group, of its own."""
    return started(*arguments, env=as_on_windows(), process_group=0, stdin=subprocess.DEVNULL)


def printed(command):
    output, errors = command.communicate()
    assert command.returncode == 0, errors
    return json.loads(output)


def save_without_sink(name, **step):
    chain()
    graph = Graph().add("source", "rig_source").add("step", "rig_step", **step)
    graph.add("mean", "rig_mean").connect("source", "step", "mean").save(name)


def test_a_sweep_waits_for_its_file_rewrites_it_and_uses_every_core():
    save_without_sink("g.json", act="die", at=5, once="pid")
    ucsflow.sweep("g.json", frames=2, workers=1, out="r.csv")
    Path("r.csv").write_text(Path("r.csv").read_text(), encoding="utf-16")
    first = Journal(Path("r.csv"))
    with on_windows("sweep", "g.json", "--frames=9", "--out=r.csv", "--json") as sweep:
        assert "waiting" in sweep.stderr.readline()
        first.close()
        (point,) = printed(sweep)["points"]
    # The sweep has outlived that frame, so a worker had it.
    assert int(Path("pid").read_text()) != sweep.pid
    assert point["metrics"] == ucsflow.run("g.json", frames=9).metrics
    assert ucsflow.load_results("r.csv").points[0].frames == 9
    assert sorted(os.listdir()) == ["g.json", "pid", "r.csv"]


def test_a_comparison_runs_on_workers():
    save_without_sink("a.json")
    save_without_sink("b.json", act="die", once="pid")
    options = "--frames=6", "--metric=mean", "--json"
    with on_windows("compare", "a.json", "b.json", *options) as compare:
        result = json.dumps(printed(compare))
    assert result.count(repr(ucsflow.run("a.json", frames=6).metrics["mean"])) >= 2
    assert int(Path("pid").read_text()) != compare.pid


@pytest.mark.parametrize("key", [signal.SIGINT, signal.SIGQUIT], ids=["Ctrl-C", "Ctrl-Break"])
def test_a_key_that_reaches_the_whole_console_gives_the_partial_result(key):
    graph = chain({"sink": "disk"}, source="rig_live")
    graph.blocks["source"]["params"] = {"stalls_at": 5, "closed": "closed"}
    graph.add("echo", "rig_sink", path="echo.txt", loud=True).connect("step", "echo").save("g.json")
    with on_windows("run", "g.json", "--workers", 1, "--json") as run:
        line_with("sunk 4", run.stderr)
        os.killpg(run.pid, key)
        output, errors = run.communicate()
    assert (run.returncode, errors) == (130, "")
    # The signal may land between the last sink and the count.
    assert json.loads(output)["frames"] in (4, 5)
    assert sunk() == sunk("echo.txt") == [0, 1, 2, 3, 4]
    assert Path("closed").read_text() == "6"


def test_a_worker_prints_on_any_console_and_ends_with_a_killed_run():
    chain(act="sleep").save("g.json")
    with on_windows("run", "g.json", "--workers", 1) as run:
        _, worker, letter = line_with("sleeping", run.stdout).split()
        run.kill()
        assert ends(int(worker))
    assert letter == r"\u03c3"


def test_an_output_is_kept_if_the_old_one_is_open_in_another_program():
    chain().save("g.json")
    with open("out.txt", "w"), on_windows("run", "g.json") as run:
        errors = run.communicate()[1]
    (kept,) = Path().glob(".ucsflow-*")
    assert run.returncode == 1
    assert "out.txt: cannot be replaced" in errors
    assert kept.name in errors
    assert sunk(kept) == list(range(10))
