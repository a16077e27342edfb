"""NumPy's and MATLAB's numbers give what Python's do, in every public function and parameter."""

import importlib
import inspect
import pkgutil

import numpy as np
from hypothesis import given, settings, strategies as st
from pydantic import BaseModel

import ucsflow
import ucsflow_blocks as ub
from ucsflow.support import PlainModel, _numbers, takes_plain_numbers

BITS = np.random.default_rng(0).integers(2, size=(3, 84))
SMALL = {"users": 3, "message_bits": 24, "fragment_bits": 8, "slot_length": 200, "antennas_h": 2}
CALLS = [
    lambda n: ub.snr_db_from_ebn0_db(n(-3), n(100), n(96), n(800)),
    lambda n: ub.gaussian_codebook(n(20), n(9), n(1)).matrix,
    lambda n: ub.dft_codebook(n(20), n(9), shuffled=n(True)).matrix,
    lambda n: ub.PolarCode(n(128), n(84), n(16)).encode(BITS),
    lambda n: ub.crc_encode(BITS, crc_bits=n(16)),
    lambda n: ub.assemble(ub.segment(BITS, n(12)), n(12), n(84)),
    lambda n: ub.to_hex(n(BITS)),
    lambda n: ub.assemble(n(BITS * 200), 12),
    lambda n: ub.encode(n(BITS), np.eye(2)),
    lambda n: ub.tree_encode(n(BITS[:, :18]), ub.TreeCode((12, 6, 0), 12)),
    lambda n: ub.from_hex(["abc"], n(12)),
    lambda n: ub.collision_probability(n(100), n(12), n(8)),
    lambda n: ub.expected_wrong_paths(n(100), n([0, 9, 9, 12]), n(12)),
    lambda n: ub.draw_channels(np.random.default_rng(0), "gbsm", n(2), n(2), n([16, 20])),
    lambda n: ub.ParityCheck(n(84), n(11)).encode(BITS),
    lambda n: ub.tree_encode(BITS[:, :18], ub.TreeCode(n([12, 6, 0]), n(12), n(3))),
    lambda n: ub.Codebook(np.ones((2, 4096)), message_bits=n(100)).spare_bits,
    lambda n: ub.false_alarm_threshold(n(0.01), n(100), n(0.1)),
    lambda n: ub.Tuning(pool=n(200), damping=n(0.7)).pool * 200,
    lambda n: repr(ub.GampSettings(max_iterations=n(200), torus=n(False), beta=n(0.1))),
]


@st.composite
def forms(draw):
    """A function that gives a number or a list as some program would."""

    def form(value):
        array = np.array(value)
        kinds = [array.dtype, np.float64, np.float32]
        if array.dtype.kind in "ib":
            kinds.append(np.result_type(*map(np.min_scalar_type, array.astype(int).flat)))
        array = array.astype(draw(st.sampled_from(kinds)))
        if array.ndim == 2:
            return array
        return draw(
            st.sampled_from([array[()], array, np.atleast_2d(array), np.atleast_2d(array).T])
        )

    return form


@settings(max_examples=200)
@given(st.sampled_from(CALLS), forms())
def test_functions(call, form):
    np.testing.assert_equal(call(form), call(lambda value: value))


@settings(max_examples=12)
@given(forms())
def test_settings_variables_and_parameters(form):
    def plan(n):
        graph = ucsflow.Graph.load("record").add("adc", "adc", bits=n(4)).connect("air", "adc")
        graph.variables |= {name: n(value) for name, value in SMALL.items()}
        settings = {"snr_db": n(0.1), "scramble": n(True), "codebook.seed": n(7), "cfo": n(0)}
        return {
            path: node.block for path, node in ucsflow.graph.resolve(graph, settings).nodes.items()
        }

    assert plan(form) == plan(lambda value: value)


def test_a_run_and_a_block():
    def counts(n):
        return ucsflow.run("ccs_cbcs", SMALL, frames=n(1), seed=n(3), workers=n(0)).as_json()[
            "counts"
        ]

    assert counts(lambda value: np.array([[value]], float)) == counts(int)
    source = ucsflow.registry.block_type("message_source")
    assert source(users=np.array([[200]], np.uint8)) == source(users=200)


def test_what_is_no_whole_number_or_is_an_array_stays():
    @takes_plain_numbers
    def seen(count: int, level: ub.types.RealArray | float = 0.0):
        return count, level

    assert seen(np.float32(2.5), np.array([[3]])) == (2.5, 3)
    assert ub.draw_channels(np.random.default_rng(0), "gbsm", 1, 1, (np.uint8(16),) * 2).size == 256
    assert seen(1, row := np.ones(1))[1] is row


def public_callables():
    modules = [m.name for m in pkgutil.walk_packages(ub.__path__, "ucsflow_blocks.")]
    for name in ["ucsflow", "ucsflow_blocks", *(name for name in modules if "._" not in name)]:
        module = importlib.import_module(name)
        for thing in (getattr(module, each) for each in getattr(module, "__all__", ())):
            if inspect.isfunction(thing):
                yield thing
            elif inspect.isclass(thing) and issubclass(thing, BaseModel):
                assert issubclass(thing, PlainModel)
            elif name == "ucsflow" or getattr(thing, "_is_protocol", False):
                continue
            elif inspect.isclass(thing) and not issubclass(thing, tuple):
                members = inspect.getmembers(thing, inspect.isroutine)
                yield from (f for key, f in members if key == "__init__" or key[0] != "_")


def test_every_public_function_that_takes_a_number_converts_it():
    def is_missed(function):
        hints = dict(getattr(function, "__annotations__", {}), **{"return": None}).values()
        takes_numbers = any(_numbers._kinds(hint) & _numbers._NUMBERS for hint in hints)
        return takes_numbers and function.__code__.co_name != "converting"

    assert [function.__qualname__ for function in public_callables() if is_missed(function)] == []
