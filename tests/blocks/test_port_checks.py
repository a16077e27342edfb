"""What a user's block hands over is converted if it is plain, and else blamed on that block."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import ucsflow
import ucsflow_blocks as ub
from ucsflow import Block, Count, Counts, InputError, RunError
from ucsflow.runtime import _executor, _guard
from ucsflow_blocks import _contents, types

SMALL = {"users": 3, "message_bits": 24, "fragment_bits": 6, "slot_length": 24, "antennas_h": 2}
PILOTS = {"users": 2, "header_bits": 7, "pilot_length": 48, "code_bits": 128, "antennas_h": 2}
OFDM = {"waveform": "ofdm", "fft_size": 32, "dc_null": True}
GRAPHS = [
    ("ucs", SMALL | {"codebook": "dft"}),
    ("ucs_joint", SMALL | OFDM | {"idle_gap": 5}),
    ("ccs_cbcs", SMALL | {"users": 0}),
    ("pilot_polar", PILOTS | {"message_bits": 28}),
]
BAD_VALUES = {
    _contents.bits: [-1, 0.5, 2, 255, np.nan, 1j],
    _contents.flags: [2, np.nan],
    _contents.indices: [-1, 0.5, 1e30, np.nan, 1j],
    _contents.log_ratios: [np.nan, 1j],
    _contents.reals: [np.nan, np.inf, 1j],
    _contents.powers: [-1e-9, np.nan, 1j],
    _contents.probabilities: [-0.1, 1.1, np.nan],
    _contents.samples: [np.nan, np.inf, 1e20, 1e300j],
}


@pytest.fixture(scope="module")
def items():
    return [item for graph in GRAPHS for item in ucsflow.replay(*graph).values()]


@pytest.fixture(scope="module")
def arrays(items):
    """One example of each field of each port type."""
    return list(
        {
            (type(item), name): (item, name)
            for item in items
            for name in getattr(item, "_contents", ())
            if np.size(getattr(item, name)) > 1
        }.values()
    )


def test_every_array_of_every_port_type_is_listed_and_tried(arrays):
    tried = {type(item) for item, _ in arrays}
    for kind in _contents.Checked.__subclasses__():
        hints = kind.__annotations__.items()
        listed = {name for name, hint in hints if "ndarray" in str(hint)} - {"noise_variance"}
        assert listed == set(kind._contents)
        assert kind in tried or kind is types.NoiseLevel


@pytest.mark.parametrize("graph", GRAPHS, ids=lambda graph: graph[0])
def test_shipped_blocks_pass_the_same_checks_unchanged(graph, monkeypatch, caplog):
    checked = _guard.Guard.checked

    def unchanged(guard, port, item):
        assert checked(guard, port, item) is item or isinstance(item, Counts)
        return item

    monkeypatch.setattr(_executor, "is_users", lambda node: True)
    monkeypatch.setattr(_guard, "_SEARCHES_A_TYPE", 0)
    monkeypatch.setattr(_guard.Guard, "checked", unchanged)
    ucsflow.replay(*graph)
    assert not [text for text in caplog.messages if text.startswith("block ")]


@settings(max_examples=300)
@given(st.data())
def test_the_same_values_in_another_form_are_converted(arrays, data):
    item, name = data.draw(st.sampled_from(arrays))
    array = getattr(item, name)
    forms = [array.tolist(), array.astype(complex), np.asfortranarray(array)]
    forms += [
        array.astype(array.dtype.newbyteorder()),
        array[:, None] if array.ndim == 1 else array,
    ]
    converted = getattr(
        item.replace(**{name: data.draw(st.sampled_from(forms))})._checked({}), name
    )
    assert np.array_equal(converted, array)
    assert converted.dtype.isnative
    assert converted.dtype == array.dtype or converted.dtype.kind == array.dtype.kind == "f"


@settings(max_examples=400)
@given(st.data())
def test_one_wrong_value_or_axis_is_refused_by_name(arrays, data):
    item, name = data.draw(st.sampled_from(arrays))
    array = getattr(item, name)
    value = data.draw(st.sampled_from(BAD_VALUES[item._contents[name].convert]))
    spoiled = array.astype(np.result_type(array, np.array(value)))
    spoiled.flat[data.draw(st.integers(0, array.size - 1))] = value
    forms = [
        spoiled,
        spoiled,
        array[None, None],
        array[..., None, None],
        array.astype(str),
        [[0], [0, 1]],
    ]
    with pytest.raises(InputError, match=f"^{name} "):
        item.replace(**{name: data.draw(st.sampled_from(forms))})._checked({})


def through(kind, change, graph, after, **more):
    """The metrics of a graph with a user's block on one wire."""

    class Mine(Block):
        """Change what passes."""

        def work(self, item: kind) -> kind:
            return change(item)

    ucsflow.register(Mine)
    inserted = {f"after:{after}": "mine", "snr_db": 20, "antennas_h": 8}
    return ucsflow.run(graph, SMALL | inserted | more, frames=1).metrics


@pytest.mark.parametrize("empty", [[], np.array([]), np.zeros((0, 0)), np.zeros((0, 24), bool)])
def test_an_empty_list_in_any_form_misses_everybody(empty, folder):
    metrics = through(ub.Messages, lambda _: ub.Messages(empty), "ucs", "decoder", output="a.jsonl")
    assert (metrics["p_md"], metrics["p_fa"]) == (1, 0)


@pytest.mark.parametrize(
    ("kind", "after", "change", "cause"),
    [
        (ub.Messages, "decoder", {"confidence": [0.5]}, r"confidence .*\(messages=3\), not \(1,\)"),
        (ub.Fragments, "segmenter", {"indices": np.full((3, 4), 64)}, "from 0 to 63, not 64"),
        (ub.Codebook, "codebook", {"matrix": np.ones((64, 24))}, "Is it transposed"),
        (ub.Detections, "threshold", {"slot_count": 2}, "slot_count should be"),
        (ub.Estimates, "detector", {"look_noise": None}, "given together"),
        (ub.NoiseLevel, "noise.level", {"variance": -1}, "variance should be a finite number"),
        (ub.AntennaSamples, "noise", {"data": np.full((4, 24, 4, 8), 1e-50)}, "reaches 1e-50"),
    ],
)
def test_the_block_is_named(kind, after, change, cause):
    with pytest.raises(RunError, match=f"^block mine .*{cause}"):
        through(kind, lambda item: item.replace(**change), "ucs", after)


def test_another_size_than_the_graph_expects_is_named(caplog, folder):
    through(
        ub.AntennaSamples, lambda item: item.replace(data=item.data[:, :, :3]), "record", "noise"
    )
    assert 'block mine (mine) gives antennas_v=3 on "out", where the graph expects 4' in caplog.text


@pytest.mark.parametrize("graph", ["ucs", "ucs_joint", "ccs_cbcs", "ccs_mmv_amp"])
@pytest.mark.parametrize("peak", [_contents._FAINTEST * 1.01, _contents._STRONGEST * 0.99])
def test_receivers_take_every_magnitude_that_passes(graph, peak):
    def scaled(item):
        return item.replace(data=item.data.astype(complex) * (peak / np.abs(item.data).max()))

    blind = {} if graph == "ucs_joint" else {"genie": False}

    assert through(ub.AntennaSamples, scaled, graph, "noise", fragment_bits=8, **blind)["p_e"] == 0


@pytest.mark.parametrize(
    "values",
    [{"a": 0.5}, {"a": Count(1, 1, "ratio")}, {"a": Count(-1, 1, "rate")}, {"a": Count([1, 2])}],
)
def test_counts_are_checked_too(values):
    with pytest.raises(InputError, match='"a"'):
        Counts(values)._checked({})
    plain = Counts({"a": Count(np.uint8(200), np.array([[400.0]]))})._checked({})
    assert plain.values == {"a": (200, 400, "mean")}
