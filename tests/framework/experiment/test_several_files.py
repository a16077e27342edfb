"""Results from several files, and settings for several graphs."""

import json
from pathlib import Path

import numpy as np
import pytest

import ucsflow
from ucsflow import InputError

ONE = {"gain_db": [0]}


def test_frames_count_once_and_other_seeds_add_up(sweep):
    sweep(ONE, frames=10, out="short.csv")
    (long,) = sweep(ONE, frames=30, out="long.csv").points
    (other,) = sweep(ONE, frames=20, seed=1, out="other.csv").points
    (once,) = ucsflow.load_results("short.csv", "long.csv", "short.csv").points
    assert (once.frames, once.counts) == (30, long.counts)
    (both,) = ucsflow.load_results("short.csv", "other.csv", "long.csv").points
    assert both.frames == 50
    assert both.counts["p_e"] == (long.counts["p_e"][0] + other.counts["p_e"][0], 2500)
    apart = ucsflow.load_results("long.csv", "other.csv", add_seeds=False).points
    assert [point.frames for point in apart] == [30, 20]


def test_seeds_of_an_edited_graph_are_not_added(sweep, toy, caplog):
    sweep(ONE, frames=3, out="a.csv")
    Path(toy).write_text(Path(toy).read_text().replace("0.2", "0.9"))
    sweep(ONE, frames=3, seed=1, out="b.csv")
    assert [point.frames for point in ucsflow.load_results("a.csv", "b.csv").points] == [3, 3]
    assert "different graphs or code" in caplog.text


def test_a_setting_applies_to_the_graphs_that_have_it(toy):
    ucsflow.Graph().add("other", "bunched").save("bare.json")
    settings = {"bad": 0, "toy.trials": 7, "other.trials": 9}
    points = ucsflow.compare([toy, "bare.json"], settings, frames=1, workers=1).points
    assert [point.counts["p_e"][1] for point in points] == [7, 9]
    assert [set(point.settings) for point in points] == [{"bad", "toy.trials"}, {"other.trials"}]
    with pytest.raises(InputError, match="bda: unknown variable"):
        ucsflow.compare([toy, "bare.json"], {"bda": 0}, frames=1, workers=1)


def test_numpy_scalars_work_wherever_numbers_do(toy):
    def results(whole, real):
        graph = ucsflow.Graph().add("toy", "bunched", trials=whole(9), bad=real(0.5))
        options = {"frames": whole(120), "seed": whole(3), "workers": whole(0)}
        over, settings = {"gain_db": [real(1), whole(2)]}, {"bad": real(0.5)}
        found = [
            ucsflow.run(graph, {"toy.gain_db": real(1)}, **options),
            ucsflow.sweep(toy, over, settings, errors=real(9), min_frames=whole(2), **options),
            ucsflow.search(toy, {"gain_db": "0:9:3"}, real(0.0625), **options),
            ucsflow.compare([toy, graph], **options),
        ]
        stored = [json.loads(json.dumps(result.as_json())) for result in found]
        replayed = ucsflow.replay(graph, frame=whole(127), seed=whole(3))["toy.out"].values
        return replayed, [p["counts"] for data in stored for p in data.get("points", [data])]

    assert results(np.int8, np.float32) == results(int, float)
