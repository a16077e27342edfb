"""Curves whose links differ say so: before they run, under tables, and in plots."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import ucsflow
from ucsflow.experiment.sweeps import Layer, Sweep

RUN = {"frames": 2, "workers": 0}
GAINS = {"gain_db": [0, 3]}
OFDM = {"waveform": "ofdm"}
UNLIKE = "The links differ. few.json: users=10; many.json: users=100."


def write(name, users, **blocks):
    """A user's flat graph, with a link block beside the toy's errors."""
    blocks |= {
        "source": {"type": "message_source", "params": {"users": users}},
        "toy": {"type": "bunched", "params": {"gain_db": "$gain_db", "bad": "$k"}},
    }
    Path(name).write_text(json.dumps({"variables": {"gain_db": 0, "k": 1}, "blocks": blocks}))
    return name


@pytest.fixture
def pair(toy):
    return [write("few.json", 10), write("many.json", 100)]


def differences(graphs, over=None, search=None, **rules):
    return Sweep(graphs, Layer({}, over or {}, search or {}), rules).link_differences()


def ucs(label, **settings):
    return {"graph": "ucs", "label": label, "set": settings}


def note(figure):
    title = (figure.axes[0].get_legend() or figure.legends[0]).get_title()
    assert not (title.get_text() and title.get_parse_math())
    return title.get_text().splitlines()[1:]


def edit_links(name, text=None):
    """Put `text` in place of a file's links, or take out their column as in version 0.2."""
    with open(name, newline="") as file:
        rows = [row | {"link_settings": text} for row in csv.DictReader(file)]
    columns = [column for column in rows[0] if text or column != "link_settings"]
    with open(name, "w", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


@pytest.mark.parametrize(
    "run",
    [
        lambda graphs: ucsflow.sweep(graphs, GAINS, **RUN),
        lambda graphs: ucsflow.search(graphs, {"gain_db": "0:20:10"}, 0.2, **RUN),
        lambda graphs: ucsflow.compare(graphs, **RUN),
    ],
)
def test_unlike_links_get_one_warning_and_a_note_and_like_ones_none(pair, caplog, run):
    assert "links" not in run([pair[0], write("same.json", 10)])._repr_html_() + caplog.text
    assert UNLIKE in run(pair)._repr_html_()
    assert caplog.text.count(UNLIKE) == 1


def test_the_command_warns_once_and_notes_it_under_the_table(cli, pair, plugin):
    done = cli("sweep", *pair, "--plugin", plugin, "--frames", 1, "--workers", 0)
    assert done.stderr.count(UNLIKE) == done.stdout.count(UNLIKE) == 1


def test_shipped_schemes_are_named_without_the_settings_that_both_sweep():
    assert differences(["ucs", "fasura"], {"ebn0_db": [0, 1, 2], "users": [10, 20]}) == [
        "ucs: message_bits=96 channel=gbsm antennas_v=4 antennas_h=25",
        "fasura: message_bits=100 channel=rayleigh antennas_v=5 antennas_h=10",
    ]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({}, {"adc_bits": 4}, ["a: adc_bits=none", "b: adc_bits=4"]),
        ({"noise.snr_db": 3}, {"snr_db": 3.0, "slot_length": 50}, []),
        ({"snr_db": 1, "ebn0_db": 0}, {"snr_db": 2, "ebn0_db": 0}, []),
        ({}, {"speed_kmh": 30}, ["a: speed_kmh=0", "b: speed_kmh=30"]),
        ({}, {"scramble": True}, ["a: scrambler=none", "b: scrambler=true"]),
        (OFDM, OFDM | {"fft_size": 128}, ["a: fft_size=none", "b: fft_size=128"]),
        ({}, {"ebn0_db": 0}, ["a: snr_db=10 ebn0_db=none", "b: snr_db=none ebn0_db=0"]),
        (
            {},
            {"messages": ["ab" * 12, "cd" * 12]},
            ["a: users=100 messages=none", "b: users=2 messages=list-of-2"],
        ),
    ],
)
def test_what_is_in_force_counts(first, second, expected):
    assert differences([ucs("a", **first), ucs("b", **second)]) == expected


@pytest.mark.parametrize(
    "values",
    [
        {"users": "10,100"},
        {"source.users": "10,100"},
        {"waveform": "single_carrier,ofdm"},
        {"scramble": "false,true"},
    ],
)
def test_axes_and_labels_need_no_warning(values):
    assert not differences("ucs", values)
    assert not differences("ucs", values | {"snr_db": [0, 1]})


def test_a_label_must_hold_the_value(pair):
    def labelled(*labels):
        return [{"graph": g, "label": text} for g, text in zip(pair, labels, strict=True)]

    assert not differences(labelled("10 users", "100 users"))
    assert differences(labelled("10 users", "1000 slots"))
    assert not differences([pair[0], {"graph": pair[0], "set": {"source.users": 5}}])
    assert differences([pair[1], {"graph": pair[0], "set": {"source.users": 5}}])
    assert differences([ucs("mine", users=9), {"graph": "ucs", "set": {"users": 5}}])


def test_the_searched_setting_is_no_difference():
    ranges = {"a": "0:4", "b": "-3:4"}
    curves = [ucs(label) | {"search": {"noise.snr_db": text}} for label, text in ranges.items()]
    assert not differences(curves, target=0.1)
    assert not differences([ucs("a", snr_db=0), ucs("b", snr_db=8)], waterfall="snr_db")


def test_a_setting_that_follows_the_axis_differs_only_if_it_does_so_differently(toy):
    graphs = [write("a.json", "$k"), write("b.json", "$k"), write("c.json", "$k * 10")]
    assert not differences(graphs[:2], {"k": [1, 2]})
    assert differences(graphs, {"k": [1, 2]}) == [
        "a.json, b.json: users=1,2",
        "c.json: users=10,20",
    ]


def test_a_second_block_of_one_type_is_a_difference(pair):
    twice = write("twice.json", 10, extra={"type": "message_source", "params": {"users": 10}})
    first, second = differences([pair[0], twice])
    assert "users#2=none" in first
    assert "users#2=10" in second


def test_a_file_goes_by_its_contents_and_base_name(folder):
    (folder / "other").mkdir()
    for name, gain in {"h.npy": 1, "copy.npy": 1, "other/h.npy": 2}.items():
        np.save(name, np.full((100, 4, 5), gain + 1j))
    own, copy, other = (
        ucs(label, channel=str(folder / name))
        for label, name in zip("abc", ["h.npy", "copy.npy", "other/h.npy"], strict=True)
    )
    assert not differences([own, copy])
    assert differences([own, ucs("d")])[0] == "a: channel=h.npy antennas_h=5"
    assert differences([own, other])[1].startswith("c: channel=h.npy#")
    assert str(folder) not in str(Sweep([own], Layer({}, {}, {}), {}).tasks[0][0].identity.link)


def test_plots_name_the_links_of_separate_sweeps(pair, caplog):
    expected = ["few.json: users=10", "many.json: users=100"]
    few, many = (ucsflow.sweep(graph, GAINS, out=f"{graph}.csv", **RUN) for graph in pair)
    assert not note(ucsflow.plot(few)) + caplog.messages
    assert note(ucsflow.plot([f"{graph}.csv" for graph in pair])) == expected
    assert caplog.text.count(UNLIKE) == 1
    assert note(ucsflow.plot([few, many], panels="gain_db", style="ieee")) == expected
    axes = Figure().subplots()
    assert [note(ucsflow.plot(own, ax=axes)) for own in (few, many)] == [[], expected]


def test_a_plot_of_one_sweep_does_not_repeat_its_warning(pair, caplog):
    assert note(ucsflow.plot(ucsflow.sweep(pair, GAINS, **RUN)))
    assert caplog.text.count(UNLIKE) == 1


def test_stored_searches_keep_their_links(pair):
    ucsflow.search(pair, {"gain_db": "0:20:10"}, 0.2, out="r.csv", **RUN)
    assert UNLIKE in ucsflow.load_results("r.csv")._repr_html_()


def test_graphs_of_one_name_with_unlike_links_never_join_one_line(toy):
    for users in (10, 100):
        ucsflow.sweep(write("g.json", users), GAINS, out=f"{users}.csv", **RUN)
    figure = ucsflow.plot(["10.csv", "100.csv"])
    assert note(figure) == ["g.json (1): users=10", "g.json (2): users=100"]


def test_an_old_file_shows_only_its_settings_until_a_sweep_resumes_it(pair):
    before = ucsflow.sweep(pair, GAINS, out="r.csv", **RUN)
    edit_links("r.csv")
    assert not note(ucsflow.plot("r.csv"))
    after = ucsflow.sweep(pair, {"gain_db": [0]}, out="r.csv", watch=pytest.fail, **RUN)
    assert [point.key for point in after.points] == [point.key for point in before.points[::2]]
    assert [p._link for p in ucsflow.load_results("r.csv").points] == [
        p._link for p in before.points
    ]
    content = Path("r.csv").read_bytes()
    ucsflow.sweep(pair, GAINS, out="r.csv", **RUN)
    assert Path("r.csv").read_bytes() == content

    curves = [{"graph": pair[0], "label": f"$u{n}", "set": {"users": n, "k": n}} for n in (3, 4)]
    Path(pair[0]).write_text(Path(pair[0]).read_text().replace('"k"', '"users": 1, "k"'))
    ucsflow.sweep(curves, GAINS, out="set.csv", **RUN)
    edit_links("set.csv")
    assert note(ucsflow.plot("set.csv")) == ["$u3: users=3", "$u4: users=4"]


@pytest.mark.parametrize("text", ["{", "[1]", '{"a": 1}', '{"a": {"b": {}, "c": [[]]}}'])
def test_a_damaged_link_costs_no_counts(pair, text):
    ucsflow.sweep(pair, GAINS, out="r.csv", **RUN)
    edit_links("r.csv", text)
    results = ucsflow.load_results("r.csv")
    assert [point.frames for point in results.points] == [2] * 4
    assert "links" not in results._repr_html_()


def test_a_parameter_that_an_earlier_release_lacked_is_no_difference(pair):
    ucsflow.sweep(pair[0], out="old.csv", **RUN)
    edit_links("old.csv", '{"message_source": {"users": 10}}')
    assert not note(ucsflow.plot(["old.csv", ucsflow.sweep(write("new.json", 10), **RUN)]))
