"""Finished frames are kept, whatever ends a sweep or a comparison."""

import json

import pytest
from typer.testing import CliRunner

import ucsflow
from ucsflow import InputError, RunError
from ucsflow.cli._experiment_commands import commands
from ucsflow.runtime import BatchRunner, Outcome


def stored_frames():
    return [point.frames for point in ucsflow.load_results("r.csv").points]


class ScriptedPool(BatchRunner):
    """Four workers, of which the latest finishes first. A batch with frame `fatal` is lost."""

    size, fatal = 4, -1

    def __init__(self, *_):
        super().__init__()
        self._waiting = []

    def submit(self, batch, task):
        self._waiting.append((batch, task.plan))

    def collect(self):
        batch, plan = self._waiting.pop()
        is_lost = 0 <= self.fatal - batch.first < batch.frames
        return batch, Outcome([], "workers died") if is_lost else self.run(batch, plan)


@pytest.fixture
def scripted(monkeypatch):
    monkeypatch.setattr("ucsflow.experiment.sweeps._sweep.choose_pool", ScriptedPool)


def test_the_frames_before_one_that_kills_its_worker_are_stored(sweep, scripted, monkeypatch):
    monkeypatch.setattr(ScriptedPool, "fatal", 41)
    with pytest.raises(RunError, match="workers died"):
        sweep({}, out="r.csv")
    assert stored_frames() == [41]


def test_frames_that_wait_for_a_slower_one_outlast_another_point_s_failure(sweep, scripted):
    with pytest.raises(RunError, match="planned failure"):
        sweep({"toy.fail_at": [-1, 0]}, frames=5, out="r.csv")
    assert stored_frames() == [5]


def test_bad_input_in_a_later_frame_keeps_the_earlier_ones(sweep):
    with pytest.raises(InputError, match="planned refusal") as caught:
        sweep({}, {"toy.refuse_at": 7}, out="r.csv")
    assert [point.frames for point in caught.value.partial.points] == stored_frames() == [7]


@pytest.mark.parametrize(("fail_at", "frames"), [((-1, 3), [10, 3]), ((3, -1), [3])])
def test_a_failed_comparison_holds_what_was_completed(toy, fail_at, frames):
    with pytest.raises(RunError) as caught:
        ucsflow.compare([{"graph": toy, "set": {"toy.fail_at": n}} for n in fail_at], workers=1)
    assert [point.frames for point in caught.value.partial.points] == frames
    assert caught.value.partial.differences == [None, 0][: len(frames)]


@pytest.mark.parametrize("command", ["sweep", "compare"])
def test_a_failed_command_prints_what_was_completed(toy, command):
    arguments = [command, toy, "--set", "toy.fail_at=3", "--workers", "1", "--json"]
    done = CliRunner().invoke(commands, arguments)
    assert isinstance(done.exception, RunError)
    assert json.loads(done.stdout)["points"][0]["frames"] == 3


def test_a_failing_plot_costs_no_counts(toy, folder):
    (folder / "s.json").write_text(json.dumps({"curves": [toy], "plot": {"y": "absent"}}))
    arguments = ["sweep", "s.json", "--workers", "1", "--out", "r.csv", "--plot", "r.png"]
    assert isinstance(CliRunner().invoke(commands, arguments).exception, InputError)
    assert stored_frames() == [100]
