"""A sweep that finds each curve's waterfall by itself."""

import numpy as np
import pytest
from scipy.special import expit

import ucsflow
from ucsflow import Block, Count, Counts, Frame, Graph, InputError, register


@register
class Cliff(Block):
    """The error rate falls from 1 to `rest`: by half at `at`, and by a factor e each `width`."""

    snr_db: float = 0.0
    at: float = 0.0
    width: float = 1.0
    rest: float = 0.0
    every: int = 1

    def work(self, frame: Frame) -> Counts:
        if frame.number % self.every:
            return Counts({})
        rate = self.rest + (1 - self.rest) * expit((self.at - self.snr_db) / self.width)
        return Counts({"p_e": Count(frame.rng.binomial(100, rate), 100, "rate")})


def waterfall(over=None, settings=None, **options):
    graph = Graph({"snr_db": 10, "at": 0, "width": 1, "rest": 0})
    graph.add("cliff", Cliff, **{name: f"${name}" for name in graph.variables})
    options = {"waterfall": "snr_db", "workers": 1, "frames": 64} | options
    return ucsflow.sweep(graph, over, settings, **options)


def columns(points):
    return np.array([(p.settings["snr_db"], p.metrics["p_e"], p.frames) for p in points]).T


@pytest.mark.parametrize("at", [-31.3, -2, 9, 41.7])
@pytest.mark.parametrize("width", [0.15, 0.6, 3])
def test_the_points_lie_on_the_waterfall_wherever_it_is(at, width):
    for seed in range(2):
        points = waterfall(settings={"at": at, "width": width}, seed=seed).points
        values, rates, frames = columns(points)
        assert 4 <= len(points) <= 12
        assert np.diff(values).max() <= max(2 * width, 0.25)
        assert rates[0] > 0.25
        assert rates[-1] < 0.01
        assert rates[:-1].min() > 0.003
        assert np.sum((rates > 0.005) & (rates < 0.9)) >= 3
        assert frames[0] == 4 < frames[-2]


def test_each_curve_has_its_own_values_and_the_file_holds_just_those(folder):
    result = waterfall({"at": [-20, 20]}, out="r.csv")
    for at in (-20, 20):
        own = [point for point in result.points if point.label == f"graph at={at}"]
        assert abs(columns(own)[0] - at).max() <= 8
    loaded = ucsflow.load_results("r.csv").points
    assert {point.key for point in loaded} == {point.key for point in result.points}
    before = (folder / "r.csv").read_bytes()
    assert waterfall({"at": [-20, 20]}, out="r.csv").points[3].counts == result.points[3].counts
    assert (folder / "r.csv").read_bytes() == before


def test_points_of_an_edited_graph_leave_the_curve_though_its_values_have_moved(folder):
    for at in (0, 20):
        graph = Graph({"snr_db": 10}).add("cliff", Cliff, snr_db="$snr_db", at=at)
        result = ucsflow.sweep(graph, waterfall="snr_db", frames=4, workers=1, out="r.csv")
    assert {p.key for p in ucsflow.load_results("r.csv").points} == {p.key for p in result.points}
    for at, values, expected in ((9, [1, 2], [1, 2]), (9, [3], [1, 2, 3]), (8, [4], [4])):
        graph.blocks["cliff"]["params"]["at"] = at
        ucsflow.sweep(graph, {"snr_db": values}, frames=1, workers=1, out="r.csv")
        assert sorted(columns(ucsflow.load_results("r.csv").points)[0]) == expected


def test_a_metric_that_only_some_frames_give_is_followed_to_the_end():
    assert columns(waterfall(settings={"cliff.every": 4}, frames=16).points)[2].max() == 16


def test_a_curve_with_an_error_floor_ends_on_it(caplog):
    values, rates, _ = columns(waterfall(settings={"rest": 0.1}).points)
    assert "levels off" in caplog.text
    assert rates[-1] < 0.25
    assert values[-1] < 15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"rest": 1}}, "does not fall anywhere from snr_db="),
        ({"settings": {"width": -2, "at": 12}}, "does not fall .* where it is 0 and 0.1"),
        ({"waterfall": "at"}, "a setting in dB"),
        ({"waterfall": "sn_db"}, 'Did you mean "snr_db"'),
        ({"over": {"snr_db": [1, 2]}}, "not swept"),
        ({"settings": {"cliff.snr_db": 1}}, "changes nothing"),
        ({"errors": 10}, "chooses its own frames"),
    ],
)
def test_a_waterfall_that_cannot_be_found_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        waterfall(**options)
