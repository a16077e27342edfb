import json
import shutil

import numpy as np
import pytest

import ucsflow
from ucsflow import Block, Count, Counts, Frame, Graph, InputError, RunError
from ucsflow.experiment.sweeps._axes import parse_axes


def test_a_point_equals_a_run_of_the_same_seed_and_frames(sweep, toy):
    for point in sweep(frames=70, seed=3).points:
        alone = ucsflow.run(toy, point.settings, frames=70, seed=3)
        assert (point.metrics, point.intervals) == (alone.metrics, alone.intervals)


def test_a_point_stops_at_the_frame_that_completes_its_errors(sweep, toy):
    for point in sweep(errors=200).points:
        before = ucsflow.run(toy, point.settings, frames=point.frames - 1)
        assert before.as_json()["counts"]["p_e"][0] < 200 <= point.counts["p_e"][0]


@pytest.mark.parametrize(
    ("rules", "frames"),
    [
        ({"errors": 1e6, "frames": 30}, 30),
        ({"errors": 1}, 1),
        ({"errors": 1, "min_frames": 7}, 7),
        ({"seconds": 1e-9}, 1),
        ({}, 100),
    ],
)
def test_the_first_rule_that_is_met_ends_a_point(sweep, rules, frames):
    assert sweep({}, {"bad": 1}, **rules).points[0].frames == frames


def test_a_curve_ends_at_its_first_point_under_the_floor(sweep):
    points = sweep({"gain_db": "0:50:10", "bad": [1, 0.1]}, floor=0.02, frames=200).points
    reached = [(point.settings["bad"], point.settings["gain_db"]) for point in points]
    assert reached == [(1, 0), (1, 10), (1, 20), (0.1, 0), (0.1, 10)]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("0:1:0.1", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        ("3:1", [3, 2, 1]),
        ("-5, 0:4:3, 1e2,", [-5, 0, 3, 100]),
        ("5,5.0,none,C:/x.npy", [5, "none", "C:/x.npy"]),
        ("[1,2],[3]", [[1, 2], [3]]),
        (np.arange(2.0), [0, 1]),
        (7, [7]),
    ],
)
def test_values_are_lists_or_ranges(values, expected):
    assert [row[0] for row in parse_axes({"x": values}, "")[0].rows] == expected


def test_tied_settings_move_together(sweep):
    points = sweep({"gain_db,toy.trials": "[0,10],[3,20]"}, frames=1).points
    assert [(p.settings["gain_db"], p.counts["p_e"][1]) for p in points] == [(0, 10), (3, 20)]


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        ({"gain_db": "0:2:10"}, {}, r"Did you mean 0:10:2\?"),
        ({"gain_db": "0:10:-1"}, {}, "never reaches"),
        ({"gain_db": "0:1e9"}, {}, "limit of 10000"),
        ({"gain_db": "0:200", "bad": "0:200"}, {}, "limit of 10000"),
        ({"gain_db": ""}, {}, "has no values"),
        ({"gain_db": [np.nan]}, {}, "not a usable number"),
        ({"gain_db,bad": "1,2"}, {}, "move together"),
        ({"gain": [1]}, {}, '--over gain: unknown variable. Did you mean "gain_db"'),
        ({"gain_db": [1, "x"]}, {}, "--over gain_db"),
        ({"bad": [1]}, {"settings": {"bad": 2}}, "also given by --set bad"),
        ({}, {"frames": 0}, "frames: should be greater"),
        ({}, {"errors": 5, "metric": "pe"}, 'Did you mean "p_e"'),
        ({}, {"out": "toy.json"}, "also an input"),
        ({}, {"out": "nowhere/r.csv"}, "cannot be written"),
    ],
)
def test_bad_input_names_its_place(sweep, over, options, message):
    with pytest.raises(InputError, match=message):
        sweep(over, **options)


def test_a_failure_keeps_the_frames_before_it(sweep):
    with pytest.raises(RunError, match=r"gain_db=0: block toy .* frame 17: .*planned failure"):
        sweep(settings={"toy.fail_at": 17}, out="r.csv")
    assert ucsflow.load_results("r.csv").points[0].frames == 17


def test_a_failure_beyond_the_last_frame_needed_does_not_count(sweep, counts):
    (point,) = sweep({}, errors=300).points
    assert sweep({}, {"toy.fail_at": point.frames}, errors=300).points[0].counts == point.counts


def test_sinks_are_left_out_and_other_stateful_blocks_refused(toy, folder, caplog):
    graph = Graph.load(toy).add("probe", "tap", path="tap.npz").connect("toy", "probe")
    assert ucsflow.sweep(graph, frames=2, workers=1).points[0].frames == 2
    assert "probe is left out" in caplog.text
    assert not (folder / "tap.npz").exists()
    with pytest.raises(InputError, match="keeps state"):
        ucsflow.sweep(graph.add("drift", "drifting"))


def test_the_key_follows_contents_not_names_or_placement(sweep, folder):
    def key(settings, **options):
        return sweep({}, settings, frames=1, **options).points[0].key

    (folder / "a.bin").write_text("one")
    shutil.copy("a.bin", "b.bin")
    first = key({"toy.table": "a.bin"})
    assert key({"toy.table": "b.bin", "toy.worker": "far", "bad": "0.20"}) == first
    others = {key({"toy.table": "a.bin"}, seed=1), key({"toy.table": "a.bin", "bad": 0.3})}
    (folder / "a.bin").write_text("other")
    assert len({first, key({"toy.table": "a.bin"}), *others}) == 4


def test_a_notebook_block_runs_and_editing_it_starts_afresh(folder):
    class Coin(Block):
        def work(self, frame: Frame) -> Counts:
            return Counts({"p_e": Count(frame.number % 2, 1, "rate")})

    first = ucsflow.sweep(Graph().add("coin", Coin), frames=12, workers=2, out="r.csv")

    class Coin(Block):
        def work(self, frame: Frame) -> Counts:
            return Counts({"p_e": Count(frame.number % 3 == 0, 1, "rate")})

    second = ucsflow.sweep(Graph().add("coin", Coin), frames=12, workers=2, out="r.csv")
    assert [result.points[0].counts["p_e"] for result in (first, second)] == [(6, 12), (4, 12)]


def test_curves_that_resolve_alike_share_their_frames(toy, folder):
    curves = [{"graph": toy, "label": "a"}, {"graph": toy, "label": "b", "set": {"bad": 0.2}}]
    ucsflow.sweep(curves, frames=9, workers=1, out="r.csv")
    first, second = ucsflow.load_results("r.csv").points
    assert (first.label, second.label, second.frames) == ("a", "b", 9)
    assert first.key == second.key


def test_the_command_prints_points_as_json(cli, toy, plugin, sweep):
    arguments = ("--over", "gain_db=0,6", "--frames", 20, "--plugin", plugin, "--workers", 1)
    printed = json.loads(cli("sweep", toy, *arguments, "--out", "r.csv", "--json").stdout)
    assert [(p["graph"], p["settings"], p["frames"], p["metrics"]) for p in printed["points"]] == [
        (toy, point.settings, 20, point.metrics) for point in sweep(frames=20).points
    ]
    assert "95% interval" in cli("sweep", toy, *arguments, "--out", "r.csv").stdout
    refused = cli("sweep", toy, *arguments, "--plot", "r.jpg", status=2)
    assert ".png, .svg or .pdf" in refused.stderr
