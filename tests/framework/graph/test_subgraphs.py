import pytest

import ucsflow
from tests.framework.toy_blocks import ToyGain, ToyMean, ToyNoise
from ucsflow import Graph, InputError
from ucsflow.graph._graph import resolve, source_of
from ucsflow.graph._inline import inlined
from ucsflow.graph._locate import shipped_files


@pytest.fixture
def twice(folder):
    """A graph that uses one subgraph twice: noise -> first -> second -> mean."""
    (folder / "parts").mkdir()
    inner = Graph({"level": 2, "double": "$2 * level", "table": None})
    inner.add("gain", ToyGain, gain="$double", table="$table")
    inner.inputs, inner.outputs = {"in": "gain.in"}, {"out": "gain.out"}
    inner.save("parts/amplifier.json")
    graph = Graph().add("noise", ToyNoise).add("mean", ToyMean)
    graph.add_graph("first", "parts/amplifier.json")
    graph.add_graph("second", "parts/amplifier.json", level=5)
    return graph.connect("noise", "first", "second", "mean")


def gains(graph, settings=None):
    nodes = resolve(graph, settings).nodes
    return nodes["first/gain"].block.gain, nodes["second/gain"].block.gain


def test_params_win_over_outer_variables_which_win_over_defaults(twice):
    assert gains(twice) == (4, 10)
    twice.variables["level"] = 3
    assert gains(twice) == (6, 10)
    assert gains(twice, {"level": 4}) == (8, 10)
    assert gains(twice, {"second.level": 1}) == (6, 2)


def test_a_shared_id_needs_its_path(twice):
    assert gains(twice, {"second/gain.gain": 7, "first.gain.gain": 9}) == (9, 7)
    with pytest.raises(InputError, match="Use one of: first/gain, second/gain"):
        twice.check({"gain.gain": 7})


def test_a_path_in_a_variable_starts_where_the_variable_was_written(twice, folder):
    (folder / "t.txt").touch()
    twice.variables["table"] = "t.txt"
    assert resolve(twice).files("input") == [str(folder / "t.txt")] * 2


def test_a_worker_pin_covers_the_whole_subgraph(twice):
    nodes = resolve(twice, {"first.worker": "far"}).nodes
    assert (nodes["first/gain"].worker, nodes["second/gain"].worker) == ("far", None)


def test_a_disabled_block_takes_its_wires_with_it(twice):
    assert ucsflow.run(twice, {"mean.enabled": "false"}).metrics == {}


@pytest.mark.parametrize(
    ("bypassed", "gain"),
    [([], 40), (["first"], 10), (["second/gain"], 4), (["first/gain", "second"], 1)],
)
def test_a_wire_takes_a_bypassed_block_s_place(twice, bypassed, gain):
    settings = {f"{name}.bypass": "true" for name in bypassed}
    nodes = resolve(twice, settings, taps={"second.out": "tap.npz"}).nodes
    assert nodes["tap:0"].inputs["item"] == nodes["mean"].inputs["vector"]
    assert len(nodes) == 5 - len(bypassed)
    ((mean, value),) = ucsflow.run(twice, settings, frames=1).metrics.items()
    assert value == pytest.approx(gain / 40 * ucsflow.run(twice, frames=1).metrics[mean])


def test_setting_a_bypassed_block_s_parameter_is_pointed_out(twice, caplog):
    twice.check({"first/gain.bypass": True, "first/gain.gain": 3})
    assert "first/gain.gain: the block is bypassed" in caplog.text


@pytest.mark.parametrize("name", ["ucs_joint", "ucs_paper", "ucs_correlation"])
def test_ucs_with_another_receiver_is_that_receiver_s_graph(name):
    chosen = resolve("ucs", {"receiver": name, "genie": True})
    assert chosen.as_json()["blocks"] == resolve(name).as_json()["blocks"]


def test_a_copy_of_ucs_holds_the_receiver_s_blocks(folder, caplog):
    copy = inlined(source_of("ucs")).document
    assert {"detector", "detection"} <= copy.blocks.keys()
    assert "receiver" not in copy.variables
    Graph._from_source(inlined(source_of("ucs"))).save("copy.json")
    assert "noise.out -> angular.in" in copy.connections
    assert not {"adc_bits", "waveform"} & copy.variables.keys()
    settings = {"adc_bits": 3, "waveform": "ofdm", "receiver": "ucs_joint"}
    Graph._from_source(inlined(source_of("ucs"), settings)).save("copy.json")
    labels = [
        {n.label for n in p.nodes.values()}
        for p in (resolve("copy.json"), resolve("ucs", settings))
    ]
    assert labels[0] == labels[1] >= {"adc", "ofdm_rx"}
    assert not caplog.messages


def test_a_graph_that_includes_itself(folder):
    Graph().add_graph("b", "b.json").save("a.json")
    Graph().add_graph("a", "./a.json").save("b.json")
    with pytest.raises(InputError, match=r"b.json: blocks.a.graph: .* a.json -> b.json -> a.json"):
        resolve("a.json")


def test_subgraphs_that_multiply_are_cut_short(folder):
    for level in range(12):
        graph = Graph()
        for copy in range(10):
            graph.add_graph(f"copy{copy}", f"{level + 1}.json")
        graph.save(f"{level}.json")
    Graph().add("noise", ToyNoise).save("12.json")
    with pytest.raises(InputError, match="limit of 2000 blocks"):
        resolve("0.json")


@pytest.mark.parametrize("name", [name for name in shipped_files() if "/" not in name])
def test_a_written_out_copy_is_the_same_graph(name, folder):
    def blocks(graph):
        nodes = resolve(graph, structure_only=True).nodes
        return {
            node.label: (
                node.block.model_dump(exclude={"name"}),  # A copy is no longer that scheme.
                {port: (nodes[end.path].label, end.port) for port, end in node.inputs.items()},
            )
            for node in nodes.values()
        }

    Graph._from_source(inlined(source_of(name))).save("copy.json")
    assert blocks("copy.json") == blocks(name)


def test_a_setting_can_use_the_variables_of_any_subgraph():
    plan = resolve("ucs", {"users": "$antennas_v * antennas_h // 2", "antennas_h": "5"})
    assert plan.variables["users"] == 10
