"""One point for one value, however it was rounded and whichever type it came as."""

import numpy as np
import pytest

import ucsflow
from ucsflow import Graph


def stored(file="r.csv"):
    return [(p.label, repr(p.settings), p.key, p.counts) for p in ucsflow.load_results(file).points]


def test_values_that_differ_by_rounding_are_one_point(sweep):
    sweep({"gain_db": np.arange(-1, 0.35, 0.1)}, {"bad": 0.1 * 3}, frames=1, out="r.csv")
    typed = sweep({"gain_db": "-1:0.3:0.1"}, {"bad": 0.3}, frames=1, out="r.csv", watch=pytest.fail)
    assert [point.settings["gain_db"] for point in typed.points] == [n / 10 for n in range(-10, 4)]
    assert len(stored()) == 14


def test_a_value_without_a_short_form_keeps_every_bit_and_is_found_again(sweep):
    sweep({"gain_db": [1 / 3, 1e-15, 1]}, frames=1, out="r.csv")
    again = sweep({"gain_db": [1 - 2 / 3, 1e-15]}, frames=1, out="r.csv", watch=pytest.fail)
    assert [point.settings["gain_db"] for point in again.points] == [1 / 3, 1e-15]


def test_what_an_earlier_release_stored_with_its_rounding_resumes(sweep, monkeypatch):
    noisy = {"gain_db": [-0.1, -2.2e-16, 0.1, float(np.float32(0.7))], "bad": [0.1 * 3, 1]}
    with monkeypatch.context() as released:
        released.setattr("ucsflow.experiment.sweeps._axes.tidy", float)
        released.setattr("ucsflow.experiment.sweeps._axes.with_true_zero", list)
        sweep(noisy, frames=2, out="r.csv")
    before = stored()
    assert "0.30000000000000004" in before[0][0]
    for over in (noisy, {"gain_db": [-0.1, 0, 0.1, 0.7], "bad": [0.3, 1]}):
        sweep(over, frames=2, out="r.csv", watch=pytest.fail)
        assert stored() == before
    assert ucsflow.plot("r.csv", y="noise_db", where={"bad": 0.3}).axes[0].lines


def matlab(value):
    return np.array(value, float, ndmin=2)


def narrow(value):
    return np.array(value, np.uint8 if np.all(np.mod(value, 1) == 0) else np.float32)[()]


@pytest.mark.parametrize("given", [matlab, narrow, lambda value: np.transpose(narrow([value]))])
def test_numpy_s_and_matlab_s_numbers_store_the_points_that_python_s_do(toy, given):
    def work(n, out):
        rules = {"frames": n(4), "seed": n(200), "workers": n(1), "raise_on_interrupt": n(True)}
        curve = {"graph": toy, "set": {"toy.trials": n(200)}, "frames": n(3)}
        ends = {"errors": n(250), "min_frames": n(2), "out": out}
        ucsflow.sweep(curve, {"gain_db": n([0.1, 3])}, {"bad": n(0.9)}, **rules, **ends)
        found = ucsflow.search(
            toy, {"gain_db": n([0, 5, 20])}, n(0.1), {"bad": n(1)}, **rules, **ends
        ).thresholds
        compared = ucsflow.compare([toy, curve], {"bad": n(0.9)}, **rules)
        figure = ucsflow.plot(
            ucsflow.load_results(out, add_seeds=n(True)),
            y="p_e",
            where={"bad": n(0.9)},
            x_range=n([0, 4]),
            log_y=n(False),
            error_bars=n(False),
            references=[{"label": "theirs", "x": n([1, 2]), "y": n([0.1, 0.2])}],
        )
        (axes,) = figure.axes
        drawn = [line.get_xydata().tolist() for line in axes.lines]
        return stored(out), found, compared.differences, drawn, axes.get_xlim(), axes.get_yscale()

    assert work(given, "theirs.csv") == work(lambda value: value, "ours.csv")


def test_a_matrix_has_a_row_for_each_step_of_tied_settings(sweep):
    (point,) = sweep({"gain_db,bad": matlab([3, 0.5])}, frames=1).points
    assert point.settings == {"gain_db": 3, "bad": 0.5}


@pytest.mark.parametrize(("values", "is_signed"), [((1, 9, 0), False), ((4, 9, -1), True)])
def test_a_mean_s_range_is_stored_with_it(toy, values, is_signed):
    graph = Graph().add("a", "values_in_turn", values=values)
    (point,) = ucsflow.sweep(graph, frames=3, workers=1, out="r.csv").points
    assert ucsflow.load_results("r.csv").points[0].intervals == point.intervals
    assert np.sign(point.intervals["mean"][0]) == -is_signed
