"""Graphs that say a thing once: `extends`, `inherit`, `repeat`, and what variables feed."""

import json
from pathlib import Path

import numpy as np
import pytest

import ucsflow
from tests.framework import toy_blocks
from ucsflow import Graph, InputError
from ucsflow.graph import resolve

BASE = {
    "variables": {"size": 3, "gain": 2, "offset": 10},
    "blocks": {
        "noise": {"type": "toy_noise", "inherit": True},
        "gain": {"type": "toy_gain", "inherit": True},
        "offset": {"type": "toy_offset", "inherit": True, "bypass": "$offset == 0"},
        "mean": {"type": "toy_mean"},
    },
    "connections": ["noise -> gain -> offset -> mean"],
}


def write(name, **fields):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(json.dumps({"version": 2, **fields}))
    return name


@pytest.fixture(autouse=True)
def base(folder):
    return write("base.json", **BASE)


def mean(graph, **settings):
    return ucsflow.run(graph, settings, frames=1).metrics["mean"]


@pytest.fixture
def draws(base):
    return ucsflow.replay(base)["noise.out"].data


def test_blocks_inherit_the_variables_that_name_their_parameters(base, draws):
    assert len(draws) == 3
    assert mean(base) == pytest.approx(2 * draws.mean() + 10)
    assert mean(base, gain=5) == pytest.approx(5 * draws.mean() + 10)


@pytest.mark.parametrize(
    ("entry", "gain"),
    [
        ({"inherit": False}, 1),
        ({"inherit": ["size"]}, 1),
        ({"inherit": ["gain"]}, 2),
        ({"params": {"gain": 7}}, 7),
        ({"type": "toy_gain"}, 1),
    ],
)
def test_an_entry_with_no_type_changes_the_extended_one(entry, gain, draws):
    graph = write("own.json", extends="base.json", blocks={"gain": entry})
    assert mean(graph) == pytest.approx(gain * draws.mean() + 10)


def test_a_later_file_wins_and_a_wire_replaces_the_one_into_its_input(draws):
    write("parts/louder.json", extends="../base.json", variables={"gain": 3, "offset": 1})
    graph = write(
        "own.json",
        extends=["base.json", "parts/louder.json"],
        variables={"offset": 4},
        blocks={"half": {"type": "toy_gain", "params": {"gain": 0.5}}},
        connections=["offset -> half -> mean"],
    )
    assert mean(graph) == pytest.approx((3 * draws.mean() + 4) / 2)


def test_an_extending_file_does_not_hand_its_new_variables_to_the_extended_blocks():
    graph = write("own.json", extends="base.json", variables={"from_frame": 5})
    assert resolve(graph).nodes["gain"].block.from_frame == 0


def test_a_path_starts_at_the_file_that_holds_it(folder):
    write("parts/own.json", extends="../base.json", blocks={"gain": {"params": {"table": "t"}}})
    (folder / "parts" / "t").touch()
    graph = write("own.json", extends="parts/own.json")
    assert resolve(graph).files("input") == [str(folder / "parts" / "t")]


def test_a_repeat_runs_the_same_blocks_on_other_input(draws):
    graph = write(
        "own.json",
        extends="base.json",
        blocks={"again": {"repeat": "noise -> offset"}},
        connections=["offset -> again -> mean"],
    )
    np.testing.assert_allclose(ucsflow.replay(graph)["again.out"].data, 2 * (2 * draws + 10) + 10)
    assert mean(graph, offset=0) == pytest.approx(4 * draws.mean())


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"extends": "own.json"}, "own.json: extends: the graph extends itself"),
        ({"extends": "absent.json"}, "own.json: extends: .*absent.json: no such file"),
        ({"blocks": {"gian": {"enabled": False}}}, 'blocks.gian: needs .* Did you mean "gain"'),
        ({"variables": {"size": 0}}, "own.json: variables.size: should be greater"),
        ({"variables": {"gain": "loud"}}, 'own.json: variables.gain: "loud" is not a'),
        ({"blocks": {"again": {"repeat": "noise -> gain"}}}, "again.repeat: needs one wire into"),
    ],
)
def test_a_fault_is_named_with_its_file(fields, cause):
    with pytest.raises(InputError, match=cause):
        resolve(write("own.json", **{"extends": "base.json", **fields}))


def test_a_variable_is_checked_and_named_where_its_block_is_off(caplog):
    graph = write("own.json", extends="base.json", blocks={"gain": {"bypass": True}})
    with pytest.raises(InputError, match='--set gain: "banana" is not a usable number'):
        resolve(graph, {"gain": "banana"})
    resolve(graph, {"gain": 3, "size": 2})
    assert [message.partition(",")[0] for message in caplog.messages] == [
        "--set gain: nothing in own.json reads it"
    ]


def test_a_misspelt_variable_in_a_file_is_named(caplog):
    resolve(write("own.json", extends="base.json", variables={"ofset": 3}))
    assert caplog.messages == ['own.json: variables.ofset: is never used. Did you mean "offset"?']


def test_show_says_where_each_value_came_from(cli):
    graph = write("own.json", extends="base.json", variables={"gain": 3})
    text = cli("show", graph, "--set", "offset=1", "--plugin", toy_blocks.__file__).stdout
    assert "gain = 3  from own.json: variables" in text
    assert "size = 3  from base.json: variables\n      integer ≥ 1. Length." in text
    assert "offset = 1  from --set" in text


def test_a_saved_copy_needs_no_other_file(folder):
    expected = mean(graph := write("own.json", extends="base.json", variables={"gain": 3}))
    Graph.load(graph).save("copy.json")
    (folder / "base.json").unlink()
    assert mean("copy.json") == expected
    assert json.loads((folder / "copy.json").read_text())["version"] == 1
