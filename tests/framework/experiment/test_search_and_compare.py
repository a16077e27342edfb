import json
import math

import numpy as np
import pytest

import ucsflow
from tools.search_coverage import BUNCHES, SHAPES, trial
from ucsflow import Graph, InputError

RANGE = {"gain_db": "0:30:0.5"}


@pytest.fixture
def search(toy):
    def run(within=RANGE, target=0.05, over=None, **options):
        return ucsflow.search(toy, within, target, over, **{"workers": 1, "frames": 40} | options)

    return run


def test_the_search_finds_a_known_crossing_within_its_interval(search):
    truth, covered = 10 * math.log10(0.7 / 2 / 0.05), 0
    for seed in range(10):
        (found,) = search(settings={"bad": 0.7}, seed=seed).thresholds
        low, high = found.intervals["required_gain_db"]
        assert low < found.metrics["required_gain_db"] < high < low + 4
        observed = found.observed_intervals["required_gain_db"]
        covered += np.array([low <= truth <= high, observed[0] <= truth <= observed[1]])
    assert min(covered) >= 9


@pytest.mark.parametrize("shape", SHAPES)
def test_on_known_curves_the_crossing_lies_in_intervals_that_cover_the_truth(shape):
    trials = [trial(shape, bunch, 60, seed) for bunch in BUNCHES for seed in range(30)]
    assert all(own.place is None or all(own.holds(own.place)) for own in trials)
    assert min(np.mean([own.holds(own.truth) for own in trials], axis=0)) >= 0.92
    widths = [np.ptp(own.intervals[0]) for own in trials[:30]]
    assert np.median(widths) < (3 if shape.startswith(("shallow", "gentle")) else 0.5)


@pytest.fixture
def cliff(toy):
    def run(within, edge, **options):
        graph = Graph().add("a", "sudden_drop", edge=edge)
        return ucsflow.search(graph, within, 0.01, **{"frames": 9, "workers": 1} | options)

    return run


@pytest.mark.parametrize(
    ("name", "span", "value", "ends"),
    [
        ("a.x", "-12:0:3", -10.877, (-11.0625, -10.875)),
        ("a.n", "-12:0:3", -10.01, (-11, -10)),
    ],
)
def test_beside_a_probe_without_errors_the_step_is_refined(cliff, name, span, value, ends):
    (found,) = cliff({name: span}, -10.9).thresholds
    assert found.metrics[f"required_{name}"] == pytest.approx(value, abs=1e-3)
    assert found.observed_intervals[f"required_{name}"] == ends


def test_a_guess_from_too_few_frames_says_so(cliff, caplog):
    (found,) = cliff({"a.x": "0:8:4"}, 1, frames=1).thresholds
    assert found.observed_intervals["required_a.x"] == (0, None)
    assert "only a guess" in caplog.text


def test_a_stored_interval_that_leaves_out_its_value_is_not_shown(cliff, folder, caplog):
    whole = cliff({"a.x": "0:8:4"}, 1.1, out="r.csv").thresholds
    text = (folder / "r.csv").read_text()
    (folder / "r.csv").write_text(text.replace("required_a.x,1.2475,", "required_a.x,3,"))
    assert ucsflow.load_results("r.csv").thresholds[0].observed_intervals["required_a.x"] is None
    assert "outside its stored interval" in caplog.text
    cliff({"a.x": "0:8:4"}, 1.1, out="r.csv")
    assert ucsflow.load_results("r.csv").thresholds == whole


def test_probes_far_from_the_crossing_get_few_frames(search):
    result = search(settings={"bad": 1}, frames=200)
    far = [p.frames for p in result.points if abs(p.settings["gain_db"] - 10) > 4]
    assert max(far) <= 8
    assert sum(point.frames for point in result.points) < 5 * 200


def test_probes_end_on_errors_after_their_least_frames(search, counts):
    options = {
        "settings": {"bad": 1},
        "frames": 200,
        "errors": 100,
        "min_frames": 6,
        "out": "r.csv",
    }
    result = search(**options)
    (found,) = result.thresholds
    assert found.metrics["required_gain_db"] == pytest.approx(10, abs=1)
    near = [
        p
        for p in result.points
        if abs(p.settings["gain_db"] - found.metrics["required_gain_db"]) < 0.5
    ]
    assert len(near) == 2
    assert all(100 <= p.counts["p_e"][0] < 120 and 6 <= p.frames < 200 for p in near)
    again = search(**options)
    assert (again.thresholds, counts(again)) == (result.thresholds, counts(result))


def test_a_falling_range_finds_the_most_that_still_works(search):
    (found,) = search({"bad": "1:0:-0.02"}, 0.2, frames=400).thresholds
    low, high = found.intervals["required_bad"]
    assert 0.3 < low < 0.4 < high < 0.5


@pytest.mark.parametrize(("span", "fault"), [("0:3", "not reached"), ("20:30", "very start")])
def test_a_crossing_outside_the_range_is_not_made_up(search, caplog, span, fault):
    (found,) = search({"gain_db": span}, settings={"bad": 1}).thresholds
    assert found.metrics == {"required_gain_db": None}
    assert None in found.intervals["required_gain_db"]
    assert fault in caplog.text


def test_a_cut_search_resumes_on_the_same_path(search, folder, counts):
    options = {"over": {"bad": [0.5, 1]}, "out": "r.csv"}
    whole, content = search(**options), (folder / "r.csv").read_bytes()
    for size in range(len(content), 0, -len(content) // 6):
        (folder / "r.csv").write_bytes(content[:size])
        again = search(**options)
        assert (again.thresholds, counts(again)) == (whole.thresholds, counts(whole))
    assert (folder / "r.csv").read_bytes().count(b"threshold") == 2
    assert ucsflow.load_results("r.csv").thresholds == whole.thresholds
    line = ucsflow.plot("r.csv").axes[0].lines[0]
    assert list(line.get_ydata()) == [p.metrics["required_gain_db"] for p in whole.thresholds]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": {}}, "needs both"),
        ({"within": {"gain_db": "a,b"}}, "range of numbers"),
        ({"within": {"gain_db": [0, 20, 10]}}, "in order"),
        ({"metric": "noise_db"}, "needs a rate"),
        ({"settings": {"toy.gain_db": 1}}, "changes nothing"),
    ],
)
def test_a_search_that_cannot_work_is_refused(search, options, message):
    with pytest.raises(InputError, match=message):
        search(**options)


def test_pairing_shows_a_difference_that_the_separate_intervals_hide(toy):
    better = {"graph": toy, "set": {"gain_db": 1}}
    result = ucsflow.compare([toy, better, {"graph": toy, "label": "same"}], frames=80, workers=1)
    first, second, _ = result.points
    assert first.metrics == ucsflow.run(toy, frames=80).metrics
    assert second.intervals["p_e"][1] > first.metrics["p_e"]
    difference = second.metrics["p_e"] - first.metrics["p_e"]
    assert result.differences == [None, pytest.approx(difference), 0]
    assert result.intervals[1][0] < difference < result.intervals[1][1] < 0
    assert result.intervals[2] is None


def test_two_rates_differ_by_no_more_than_one(toy):
    graphs = [Graph().add("a", "values_in_turn", values=own) for own in ((0, 9), (8, 1))]
    curves = [{"graph": graph, "label": label} for graph, label in zip(graphs, "ab", strict=True)]
    result = ucsflow.compare(curves, frames=2, workers=1)
    assert result.intervals[1] == result.observed_intervals[1] == (-1, 1)


def test_the_compare_command_prints_a_table_or_json(cli, toy, plugin):
    arguments = ("compare", toy, "--over", "gain_db=0,3", "--plugin", plugin, "--workers", 1)
    table = cli(*arguments, "--show", "noise_db,absent").stdout
    assert all(name in table for name in ("p_e", "difference", "noise_db", "s a frame"))
    assert "absent" not in table
    points = json.loads(cli(*arguments, "--metric", "noise_db", "--json").stdout)["points"]
    assert [point["difference"] for point in points] == [None, pytest.approx(-3)]
