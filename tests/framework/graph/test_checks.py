import pytest

from tests.framework.toy_blocks import ToyGain, ToyLabel, ToyMix, ToyNoise, chain
from ucsflow import Graph, InputError
from ucsflow.graph._graph import resolve


def problems(graph, settings=None, taps=None):
    with pytest.raises(InputError) as caught:
        resolve(graph, settings, taps)
    return str(caught.value)


def test_an_unknown_parameter_names_place_cause_and_way_out():
    assert problems(chain(gian=2)) == (
        'graph: blocks.gain.params.gian: unknown parameter of toy_gain. Did you mean "gain"?'
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"levl": 1}, '--set levl: unknown variable. Did you mean "level"?'),
        ({"gian.gain": 1}, '--set gian.gain: no block is called "gian". Did you mean "gain"?'),
        ({"gain.type": "toy_gian"}, 'unknown block type "toy_gian". Did you mean "toy_gain"?'),
        ({"gain.mode": "plane"}, 'is not one of the choices. Did you mean "plain"?'),
        ({"level": "loud"}, '--set level: "loud" is not a usable number.'),
        ({"level": "$levl"}, 'unknown variable "levl". Did you mean "level"?'),
        ({"level": "$level + 1"}, "depends on itself: level -> level"),
        ({"noise.size": "0"}, "--set noise.size: should be greater than or equal to 1, not 0."),
        ({"noise.size": 10**15}, "would need about 8 PB of memory"),
        ({"gain.table": "absent.txt"}, "absent.txt: no such file."),
    ],
)
def test_bad_settings(settings, message):
    assert message in problems(chain({"level": 1}, gain="$level"), settings)


def test_every_fault_is_reported_at_once():
    graph = chain(gian=2).add("other", "toy_nois").connect("noise.outt", "meen.in")
    graph.connect("noise.out", "meen.in").add("label", ToyLabel).add("second", ToyGain)
    lines = problems(graph.connect("label", "second")).splitlines()
    assert len(lines) == 5
    assert 'has no output "outt". Did you mean "out"?' in lines[2]
    assert 'no block is called "meen". Did you mean "mean"?' in lines[3]
    assert "label.out gives ToyText, but second.vector takes ToyVector." in lines[4]


def test_cycle():
    graph = Graph().add("a", ToyGain).add("b", ToyGain).connect("a", "b", "a")
    report = problems(graph.add("c", ToyGain).connect("c", "c"))
    assert "cycle: a -> b -> a" in report
    assert "cycle: c -> c" in report


def test_open_input():
    assert 'the input "vector" (ToyVector) is not connected' in problems(chain().add("b", ToyGain))


def test_two_wires_into_one_input():
    assert "already fed by gain.out" in problems(chain().connect("noise", "mean"))


def test_sizes_travel_through_blocks_that_declare_none():
    graph = chain().add("long", ToyNoise, size=5).add("mix", ToyMix)
    graph.connect("gain", "mix.left").connect("long", "mix.right")
    assert "length is 4 from gain, but 5 from long" in problems(graph)
    assert resolve(graph, {"noise.size": 5}).nodes["mix"].sizes == {"length": 5}


def test_no_output_replaces_an_input(folder):
    (folder / "table.npz").write_text("mine")
    (folder / "link.npz").symlink_to("table.npz")
    graph = chain(table="table.npz")
    graph.save("g.json")
    assert "is also an input" in problems(graph, taps={"noise.out": "link.npz"})
    assert "is also an input" in problems("g.json", taps={"noise.out": "g.json"})
    assert "is also another output" in problems(graph, taps={"noise": "t.npz", "gain": "t.npz"})


def test_a_misspelt_variable_is_pointed_out(caplog):
    resolve(chain({"level": 1, "levle": 2}, gain="$level"))
    assert caplog.messages == ['graph: variables.levle: is never used. Did you mean "level"?']


def test_swapping_a_type_drops_the_parameters_that_it_lacks():
    plan = resolve(chain(gain=2), {"gain.type": "toy_offset", "gain.offset": "1e1"})
    assert plan.nodes["gain"].block.model_dump() == {"offset": 10}


@pytest.mark.parametrize("steps", ["[1, 2]", "1,2", [1, "2"], "$pair"])
def test_lists(steps):
    plan = resolve(chain({"pair": [1, "$1 + 1"]}), {"gain.steps": steps})
    assert plan.nodes["gain"].block.steps == [1, 2]
