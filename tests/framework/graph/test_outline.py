"""What tools see of a graph: `outline`, `workspace` and `shipped_graphs`."""

import json

import pytest

import ucsflow
from tests.framework.toy_blocks import ToyLabel, ToyText, ToyVector, chain
from ucsflow import Graph, InputError

STAGE = {
    "variables": {"level": 2},
    "blocks": {
        "idle": {"type": "toy_offset", "bypass": True},
        "gain": {"type": "toy_gain", "params": {"gain": "$level"}},
        "spare": {"type": "toy_offset", "enabled": False},
    },
    "connections": ["gain -> idle"],
    "inputs": {"in": "gain"},
    "outputs": {"out": "idle"},
}


@pytest.fixture
def twice(folder):
    """noise -> first -> second -> mean, where both stages are one file."""
    (folder / "stage.json").write_text(json.dumps(STAGE))
    graph = Graph().add("noise", "toy_noise").add_graph("first", "stage.json", level=3)
    graph.add_graph("second", "stage.json").add("mean", "toy_mean")
    return graph.connect("noise", "first").connect("first", "second").connect("second", "mean")


def problems(outline, path=""):
    own = [(path, problem.key) for problem in outline.problems]
    return own + [p for name, e in outline.entries.items() for p in problems(e, f"{path}/{name}")]


def test_an_outline_has_each_entry_s_state_ports_values_and_item_names(twice, folder):
    outline = ucsflow.outline(twice)
    first = outline.entries["first"]
    assert problems(outline) == []
    assert (first.file, first.values) == (folder / "stage.json", {"level": 3})
    assert [entry.state for entry in first.entries.values()] == ["bypassed", "on", "disabled"]
    assert first.inputs["in"].types == first.outputs["out"].types == (ToyVector,)
    gain = first.entries["gain"]
    assert (gain.name, gain.values["gain"], gain.sizes) == ("toy_gain", 3, {"length": 4})
    assert outline.entries["mean"].inputs["label"] == ucsflow.Port((ToyText,), optional=True)
    items = ucsflow.replay(twice)
    assert items[first.origins["out"]].data == pytest.approx(3 * items["noise.out"].data)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (
            lambda g: g.blocks["noise"]["params"].update(size=0),
            ("/noise", "blocks.noise.params.size"),
        ),
        (
            lambda g: g.blocks["first"]["params"].update(level="x"),
            ("/first/gain", "blocks.first.params.level"),
        ),
        (lambda g: g.variables.update(level="x"), ("/second/gain", "variables.level")),
        (lambda g: g.connections.remove("first -> second"), ("/second", "blocks.second")),
        (lambda g: g.add("text", ToyLabel).connect("text", "second"), ("/second", "connections.3")),
        (lambda g: g.connect("noise", "nobody"), ("", "connections.3")),
        (lambda g: g.blocks["mean"].update(type="toy_meen"), ("/mean", "blocks.mean.type")),
        (lambda g: g.blocks.update({"a b": {"type": "toy_noise"}}), ("", "blocks.a b")),
    ],
)
def test_a_problem_is_with_its_entry_and_is_the_one_that_check_reports(twice, change, expected):
    change(twice)
    outline = ucsflow.outline(twice)
    assert problems(outline) == [expected]
    for name in filter(None, expected[0].split("/")):
        outline = outline.entries[name]
    with pytest.raises(InputError) as caught:
        twice.check()
    assert str(caught.value).endswith(outline.problems[0].cause)


def test_a_subgraph_alone_has_no_open_inputs(twice):
    assert problems(ucsflow.outline("stage.json")) == []
    with pytest.raises(InputError, match="not connected"):
        Graph.load("stage.json").check()


def test_a_graph_is_written_out_with_what_it_extends_and_inherits(twice, folder):
    mine = {
        "extends": "stage.json",
        "variables": {"gain": 5},
        "blocks": {"more": {"type": "toy_gain", "inherit": True}},
        "connections": ["idle -> more"],
    }
    (folder / "mine.json").write_text(json.dumps(mine))
    outline = ucsflow.outline("mine.json")
    assert list(outline.files) == ["stage.json", "mine.json"]
    assert outline.defaults == {"level": 2, "gain": 5}
    assert outline.feeds["level"] == ("toy_gain", "gain")
    more = {"type": "toy_gain", "params": {"gain": "$gain"}}
    assert outline.written_out["blocks"] == STAGE["blocks"] | {"more": more}
    assert ucsflow.outline("stage.json").written_out is None


def test_written_out_a_variable_still_reaches_a_part_that_gained_it_late(folder):
    variables = {"waveform": "ofdm", "cfo": 0.1, "user_delay": "$20 * cfo"}
    (folder / "mine.json").write_text(json.dumps({"extends": "ucs", "variables": variables}))
    (folder / "whole.json").write_text(json.dumps(ucsflow.outline("mine.json").written_out))
    assert ucsflow.outline("whole.json").entries["air"].values["cfo"] == 0.1


def test_a_scheme_is_checked_in_a_simulation_and_keeps_its_own_ids(folder):
    scheme = {
        "extends": "schemes/tbm",
        "variables": {"snr_db": "loud"},
        "blocks": {"score": {"type": "message_counter"}},
        "connections": ["detector -> score"],
    }
    (folder / "mine.json").write_text(json.dumps(scheme))
    outline = ucsflow.outline("mine.json")
    assert outline.is_scheme
    assert outline.entries.keys() == {"traffic", "modulator", "detector", "score"}
    assert outline.entries["score"].label == "score_2"
    assert problems(outline) == [("", "variables.snr_db")]


def test_drafts_stand_in_for_files_only_within_the_workspace(twice, folder):
    def mean():
        return ucsflow.run("new.json", frames=1).metrics["mean"]

    twice.save("new.json")
    saved, text = mean(), (folder / "new.json").read_text()
    (folder / "new.json").unlink()
    louder = json.dumps(STAGE | {"variables": {"level": 4}})
    with ucsflow.workspace(folder, {"new.json": text, folder / "stage.json": louder}):
        assert mean() == pytest.approx(2 * saved)
    with pytest.raises(InputError, match="no such file"):
        mean()


@pytest.mark.parametrize("name", ["../stage.json", "link.json", "../absent.json"])
def test_a_workspace_refuses_files_outside_it(twice, folder, monkeypatch, name):
    (inner := folder / "inner").mkdir()
    (inner / "link.json").symlink_to(folder / "stage.json")
    monkeypatch.chdir(inner)
    with_plugin = chain()
    with_plugin.plugins = [name]
    writer = chain().add("tap", "tap", path=name).connect("gain", "tap")
    with ucsflow.workspace("."), ucsflow.allow_plugins():
        for graph in (chain(table=name), writer, chain().add_graph("part", name), with_plugin):
            with pytest.raises(InputError, match="is outside"):
                graph.check()
        Graph.load("ucs").check()


def test_the_shipped_graphs_are_the_flowgraphs_among_the_shipped_files():
    shipped = ucsflow.shipped_graphs()
    assert {"ucs", "parts/air", "receivers/ucs"} <= shipped.keys()
    assert not [name for name in shipped if name.startswith(("sweeps/", "references/"))]
    assert ucsflow.outline("ucs").file == shipped["ucs"]
