"""Names that ucsflow took after 0.1 stay their users', and settings that miss get a hint."""

import json
from pathlib import Path

import pytest

import ucsflow
from ucsflow import Graph, InputError, registry
from ucsflow.graph import inlined, plan_from_json, resolve, source_of

PLUGIN = """
from ucsflow import Block
from ucsflow_blocks.types import AntennaSamples
class DcOffset(Block):
    def work(self, samples: AntennaSamples) -> AntennaSamples: ...
"""


def homes(plan):
    blocks = {path: type(node.block) for path, node in plan.nodes.items()}
    return {p: kind.__module__[:14] for p, kind in blocks.items() if kind.__name__ == "DcOffset"}


def test_a_users_block_may_have_a_name_that_ucsflow_took_later(folder, monkeypatch, caplog):
    shipped = registry.block_type("dc_offset")
    monkeypatch.setattr(shipped, "type_name", "dc_offset")
    monkeypatch.setattr(registry, "_types", dict(registry._types))
    monkeypatch.setattr(registry, "_plugins", {})
    Path("mine.py").write_text(PLUGIN)
    ucsflow.load_plugin("mine.py")
    assert 'takes the type "dc_offset"' in caplog.text
    assert not homes(resolve("ucs"))
    plan = resolve("ucs", {"dc_offset_db": -10, "after:noise": "dc_offset"})
    assert sorted(homes(plan).values()) == ["ucsflow_blocks", "ucsflow_plugin"]
    assert homes(plan_from_json(plan.as_json())) == homes(plan)


def released_graph(variables, air=None):
    """The transmitter and the air of 0.1, with the users a multiple of the variable `cfo`."""
    blocks = {
        "transmitter": {"graph": "parts/transmitter"},
        "air": {"graph": "parts/air", "params": air or {}},
    }
    wires = ["transmitter.out -> air.in", "transmitter.messages -> air.messages"]
    variables = {**variables, "users": "$10 * cfo"}
    data = {"version": 1, "variables": variables, "blocks": blocks, "connections": wires}
    Path("old.json").write_text(json.dumps(data))
    return "old.json"


def test_a_released_graphs_own_variable_switches_no_new_stage_on(folder, caplog):
    def users_and_offset(graph, **settings):
        nodes = {node.label: node.block for node in resolve(graph, settings).nodes.values()}
        return nodes["source"].users, nodes["channel"].cfo

    graph = released_graph({"cfo": 0.2, "snr_db": 3})
    assert users_and_offset(graph) == (2, 0)
    assert "variables.cfo: is taken as your own variable" in caplog.text
    assert users_and_offset(graph, cfo=0.3) == (3, 0)
    assert users_and_offset(released_graph({"cfo": 0.2}, {"cfo": "$cfo"})) == (2, 0.2)
    # One that its own expressions do not name can only be meant for the subgraph.
    plan = resolve(released_graph({"cfo": 0.2, "adc_bits": 4}))
    assert "adc" in {node.block.type_name for node in plan.nodes.values()}


@pytest.mark.parametrize(
    ("settings", "hint"),
    [
        ({"detector": "mmv_amp"}, r"unknown variable\. Set detector\.type\."),
        ({"air": "x"}, r"Set air\.graph"),
        ({"snr_db": "0,5"}, r"Write 0\.5\. For several .* --over snr_db=0,5\."),
        ({"users": "10:30:10"}, "--over users=10:30:10"),
        ({"detector.type": "mmv_amp,mmv_gamp"}, r"--over detector\.type=mmv_amp,mmv_gamp"),
    ],
)
def test_a_setting_that_misses_says_what_was_meant(settings, hint):
    with pytest.raises(InputError, match=hint):
        resolve("ucs", settings)


def test_swapping_a_block_leaves_no_warning_about_its_variables(folder, caplog):
    from ucsflow_blocks.types import Messages

    class OtherSource(ucsflow.Block):
        def work(self) -> Messages: ...

    ucsflow.register(OtherSource)
    Graph._from_source(inlined(source_of("ucs"))).save("mine.json")
    resolve("mine.json", {"source.type": "other_source"})
    assert not caplog.messages
