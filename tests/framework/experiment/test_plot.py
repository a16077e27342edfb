import json

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

import ucsflow
from ucsflow import InputError


def legend(figure):
    return [text.get_text() for text in (figure.axes[0].get_legend() or figure.legends[0]).texts]


def drawn(axes, marker):
    """The visible points of the lines with that marker."""
    points = np.concatenate([ln.get_xydata() for ln in axes.lines if ln.get_marker() == marker])
    return points[np.isfinite(points[:, 1])].tolist()


def bars(axes):
    """The ends of each error bar, by its position."""
    lines = [line for bar in axes.collections for line in bar.get_segments() if len(line)]
    return {line[0, 0]: tuple(line[:, 1]) for line in lines}


def test_a_rate_is_logarithmic_and_its_curve_ends_at_the_first_point_without_errors(sweep):
    result = sweep({"gain_db": [3, 0, 90, 100]}, frames=50)
    (axes,) = ucsflow.plot(result).axes
    assert (axes.get_yscale(), axes.get_xlabel()) == ("log", "Gain (dB)")
    rates = {point.settings["gain_db"]: point.metrics["p_e"] for point in result.points}
    assert drawn(axes, "o") == [[0, rates[0]], [3, rates[3]]]
    assert drawn(axes, "v") == [[90, 1 / 2500]]
    assert axes.get_ylim()[0] < 1 / 2500
    assert bars(axes).keys() == {0, 3}


def test_a_mark_for_no_errors_never_lies_above_its_neighbour(sweep):
    sweep({"gain_db": [20]}, {"bad": 1}, frames=100, out="r.csv")
    sweep({"gain_db": [90]}, {"bad": 1}, frames=1, out="r.csv")
    (axes,) = ucsflow.plot("r.csv").axes
    assert drawn(axes, "v")[0][1] < drawn(axes, "o")[0][1] < 1 / 50


def test_error_bars_follow_the_chosen_interval_and_can_be_left_out(sweep):
    result = sweep(frames=50)
    point = result.points[0]
    assert bars(ucsflow.plot(result).axes[0])[0] == pytest.approx(point.observed_intervals["p_e"])
    cautious = ucsflow.plot(result, interval="cautious").axes[0]
    assert bars(cautious)[0] == pytest.approx(point.intervals["p_e"])
    assert not bars(ucsflow.plot(result, error_bars=False).axes[0])


def test_the_ieee_style_fits_a_column_and_needs_no_colour(sweep):
    figure = ucsflow.plot(sweep({"gain_db": [0, 3, 6], "bad": [0.8, 1]}, frames=9), style="ieee")
    assert figure.get_figwidth() == 3.5
    first, second = figure.axes[0].get_legend().legend_handles
    assert first.get_linestyle() != second.get_linestyle()
    assert first.get_marker() != second.get_marker()
    assert min(text.get_size() for text in figure.axes[0].get_xticklabels()) >= 8


def test_plots_go_into_the_user_s_axes_beside_what_is_there(sweep, toy):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    right.plot([0, 6], [0.1, 0.01], label="theory")
    assert ucsflow.plot(sweep(frames=20), ax=right) is figure
    other = ucsflow.sweep({"graph": toy, "label": "_$other"}, {"gain_db": [0]}, workers=1)
    ucsflow.plot(other, ax=right)
    assert [text.get_text() for text in right.get_legend().texts] == ["theory", toy, "_$other"]
    assert not left.lines


def test_a_second_plot_into_the_axes_looks_different_and_hides_nothing(sweep):
    axes = Figure().subplots()
    first, second = sweep({"gain_db": [0, 10, 90]}), sweep({"gain_db": [0, 1]}, {"bad": 1})
    low = ucsflow.plot(first, ax=axes).axes[0].get_ylim()[0]
    assert legend(ucsflow.plot(second, ax=axes)) == ["toy.json", "toy.json", "no errors"]
    assert len(drawn(axes, "o")) == len(drawn(axes, "s")) == 2
    assert axes.get_ylim()[0] == low
    assert axes.get_ylim()[1] > 0.5


def test_results_in_memory_and_in_files_share_a_plot(sweep, toy):
    sweep(None, {"bad": 1}, frames=2, out="r.csv")
    figure = ucsflow.plot([sweep(None, {"bad": 0.9}, frames=2), "r.csv"], y="noise_db")
    assert legend(figure) == ["toy.json bad=0.9", "toy.json bad=1"]
    with pytest.raises(InputError, match="what sweep or search returned"):
        ucsflow.plot(ucsflow.run(toy))


def test_a_published_curve_goes_by_its_name_or_file(sweep, folder):
    (folder / "theirs.json").write_text('{"version": 1, "label": "Theirs", "x": [1], "y": [0.2]}')
    assert legend(ucsflow.plot(sweep(frames=20), references=["theirs.json"]))[-1] == "Theirs"
    with pytest.raises(InputError, match='"thiers" is no published curve'):
        ucsflow.plot(sweep(frames=2), references=["thiers"])


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("fasura", "FASURA.*gives required_ebn0_db, and this plot shows p_e"),
        ({"label": "a", "x": [1, 5], "y": [-3, -2]}, "no positive value"),
        ({"label": "a", "x": [1, 5], "y": [1, 1], "y_name": "Eb/N0 (dB)"}, "this plot shows p_e"),
    ],
)
def test_a_published_curve_of_other_quantities_is_refused(sweep, reference, message):
    with pytest.raises(InputError, match=message):
        ucsflow.plot(sweep(frames=9), references=[reference])


def test_a_published_curve_beside_the_points_is_pointed_out(sweep, caplog):
    ucsflow.plot(sweep(frames=9), references=[{"label": "a", "x": [20, 50], "y": [0.1, 0.2]}])
    assert "its x runs from 20 to 50, and gain_db from 0 to 6" in caplog.text


def test_a_curve_against_users_does_not_join_a_plot_against_snr(folder):
    def curve(name, values, **fixed):
        metrics = {"p_e": 0.1} | fixed
        ends = dict.fromkeys(metrics)
        points = (
            ucsflow.Point(name, "g", {name: v}, 0, 1, 0.0, metrics, ends, {}, "k", (name,))
            for v in values
        )
        return ucsflow.SweepResult(list(points))

    snr, users = curve("snr_db", [0, 5, 10]), curve("users", [5, 9], snr_db=3)
    for x in (None, "snr_db"):
        with pytest.raises(InputError, match="runs along users, not along snr_db"):
            ucsflow.plot([snr, users], x=x)
    ucsflow.plot(snr, ax=(axes := Figure().subplots()))
    with pytest.raises(InputError, match="against snr_db, and this one is against users"):
        ucsflow.plot(users, ax=axes)
    (folder / "theirs.csv").write_text("Users,p_e\n2,0.1\n8,0.2\n")
    with pytest.raises(InputError, match="runs along Users, and this plot along snr_db"):
        ucsflow.plot(snr, references=["theirs.csv"])
    assert legend(ucsflow.plot(users, references=["theirs.csv"])) == ["users", "theirs"]


def test_a_figure_s_own_savefig_writes_no_type_3_fonts(sweep, folder):
    figure = ucsflow.plot(sweep(frames=2), y="noise_db")
    for name, mark in (("own.pdf", b"/Type3"), ("own.eps", b"/FontType 3")):
        figure.savefig(name)
        assert mark not in (folder / name).read_bytes()


def test_labels_stay_text(toy, folder):
    labels = ["=1+1", "$a_b", r"$\frac$", "_hidden"]
    ucsflow.sweep([{"graph": toy, "label": text} for text in labels], workers=1, out="r.csv")
    figure = ucsflow.plot("r.csv", "r.png", title=r"$\oops$", x_label="$_$")
    assert legend(figure) == labels
    assert not any(text.get_parse_math() for text in figure.axes[0].get_legend().texts)


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_each_format_is_written_the_same_every_time(sweep, folder, kind, start):
    result = sweep(frames=5)
    for name in "ab":
        ucsflow.plot(result, f"{name}.{kind}", y="noise_db")
    assert (folder / f"a.{kind}").read_bytes().startswith(start)
    assert (folder / f"a.{kind}").read_bytes() == (folder / f"b.{kind}").read_bytes()


def test_sweeps_with_other_settings_never_join_one_line(sweep):
    for bad in (0.5, 1):
        sweep(settings={"bad": bad}, frames=9, out="r.csv")
    assert legend(ucsflow.plot("r.csv")) == ["toy.json bad=0.5", "toy.json bad=1"]
    assert legend(ucsflow.plot("r.csv", x="bad")) == ["toy.json gain_db=0", "toy.json gain_db=6"]
    assert legend(ucsflow.plot("r.csv", where={"bad": 1})) == ["toy.json"]
    titles = [axes.get_title() for axes in ucsflow.plot("r.csv", panels="bad").axes]
    assert titles == ["bad=0.5", "bad=1"]


def test_a_sweep_file_describes_its_plot(toy, folder):
    reference = {"label": "published", "x": [0, 5], "y": [-1, -2]}
    document = {
        "curves": [
            {"graph": toy, "label": name, "set": {"bad": len(name)}} for name in ("a", "bb")
        ],
        "over": {"gain_db": [0, 5]},
        "plot": {"y": ["noise_db", "yardstick_db"], "references": [reference]},
    }
    (folder / "study.json").write_text(json.dumps(document))
    result = ucsflow.sweep("study.json", frames=4, workers=1, out="r.csv")
    strangers = [{"graph": toy, "label": "a", "set": {"bad": 0.3}}, {"graph": toy, "label": "a b"}]
    ucsflow.sweep(strangers, {"gain_db": [0, 5]}, frames=4, workers=1, out="r.csv")
    for figure in (ucsflow.plot(result), ucsflow.plot("r.csv", sweep="study.json")):
        assert legend(figure) == ["a", "bb", "Yardstick", "published"]
        lines = [line for line in figure.axes[0].lines if line.get_marker() != "_"]
        assert (len(lines), figure.axes[0].get_yscale()) == (4, "linear")


def test_x_can_be_a_metric_or_words(sweep):
    (axes,) = ucsflow.plot(sweep(), x="yardstick_db").axes
    assert [x for x, _ in drawn(axes, "o")] == pytest.approx([-16, -10])
    (axes,) = ucsflow.plot(sweep({"toy.worker": ["here", "there"]})).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["here", "there"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "pe"}, 'Did you mean "p_e"'),
        ({"x": "gain"}, 'Did you mean "gain_db"'),
        ({"where": {"gain_db": 1}}, "are: 0, 6"),
        ({"y": "yardstick_db", "log_y": True}, "linear axis"),
        ({"y_range": (0, 1)}, "above zero"),
        ({"x_range": (1, 1)}, "two different"),
        ({"out": "r.gif"}, ".png, .svg or .pdf"),
    ],
)
def test_bad_options_are_refused(sweep, options, message):
    with pytest.raises(InputError, match=message):
        ucsflow.plot(sweep(frames=2), **options)


def test_the_command_draws_or_tabulates_and_spares_results(cli, sweep, folder):
    result = sweep(frames=20, out="r.csv")
    sweep(frames=1, out="other.csv")
    cli("plot", "r.csv", "--out", "r.svg", "--y", "noise_db", "--x-range", "-1,7")
    assert "Noise (dB)" in (folder / "r.svg").read_text()
    cli("plot", "r.csv", "--out", "table.csv")
    table = pandas.read_csv("table.csv")
    assert list(table.p_e_high) == pytest.approx([p.intervals["p_e"][1] for p in result.points])
    assert "holds the counts" in cli("plot", "r.csv", "--out", "other.csv", status=2).stderr
