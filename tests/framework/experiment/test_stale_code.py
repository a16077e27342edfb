"""Counts belong to the code that made them."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import pytest

import ucsflow
from ucsflow import Graph, InputError, registry
from ucsflow.experiment.sweeps import _curves, _released_keys
from ucsflow.provenance import check_code, code_of

BLOCK = """
import numpy as np
from ucsflow import Block, Count, Counts
class Stale(Block):
    def work(self) -> Counts:
        return Counts({"level": Count(float(%s))})
"""


@pytest.fixture(autouse=True)
def fresh_imports(folder, monkeypatch):
    registry.block_types()
    monkeypatch.setattr(registry, "_types", dict(registry._types))
    monkeypatch.setattr(registry, "_plugins", {})
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield
    for name in [name for name in sys.modules if name.startswith("stale_")]:
        del sys.modules[name]


def point(workers=1, frames=2, **options):
    graph = Graph().add("a", "stale")
    return ucsflow.sweep(graph, frames=frames, workers=workers, out="a.csv", **options).points[0]


def level(**options):
    return point(**options).metrics["level"]


def module(name, text):
    Path(f"{name}.py").write_text(text)
    sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    return importlib.import_module(name)


@pytest.mark.parametrize(
    ("cell", "expression"),
    [
        ("G = %d", "G"),
        ("T = (0, (1, %d))", "T[1][1]"),
        ("W = np.full(2000, 1.0); W[1000] = %d", "W[1000]"),
        ("D = {'lock': __import__('threading').Lock(), 'g': [%d]}", "D['g'][0]"),
        ("def h(): return %d", "h()"),
        ("def h(x=%d): return x", "h()"),
        ("def g(): return %d\ndef h(): return [g() for _ in 'a'][0]", "h()"),
        ("def make(x): return lambda: x\nh = make(%d)", "h()"),
        ("import functools\n@functools.cache\ndef h(): return %d", "h()"),
        ("import functools\nh = functools.partial(max, %d, 0)", "h()"),
        ("class H:\n @property\n def g(self): return %d", "H().g"),
        ("class H:\n @staticmethod\n def g(): return %d", "H.g()"),
        ("class H:\n def add(self): return self.g\nh = H(); h.g = %d; h.me = h", "h.add()"),
        ("import re; R = re.compile('%d')", "R.pattern"),
        ("import types; M = types.MappingProxyType({'g': %d})", "M['g']"),
        ("import types; C = types.SimpleNamespace(g=%d)", "C.g"),
        ("import scipy.sparse; S = scipy.sparse.csr_array([[%d]])", "S.data[0]"),
    ],
)
def test_an_edit_in_any_cell_starts_a_new_point(cell, expression):
    notebook = {"__name__": "__main__"}
    exec(BLOCK % expression, notebook)
    ucsflow.register(notebook["Stale"])
    points = []
    for value in (2, 3, 2):
        exec(cell % value, notebook)
        points.append(point())
    assert [p.metrics["level"] for p in points] == [2, 3, 2]
    assert points[0].key == points[2].key


def test_base_classes_and_private_attributes_count():
    def key(base, private):
        notebook = {"__name__": "__main__"}
        exec(BLOCK % base, notebook)
        exec(f"class Child(Stale):\n _gain: int = {private}", notebook)
        return json.dumps(code_of(notebook["Child"]))

    assert len({key(1, 1), key(1, 1), key(1, 2), key(2, 1)}) == 3


def test_a_blocks_own_state_and_other_cells_do_not_restart_it():
    notebook = {"__name__": "__main__"}
    exec(BLOCK % "h()", notebook)
    exec(
        "CALLS, CACHE, N, RNG = [], {}, 0, np.random.default_rng()\n"
        "def h():\n global N\n N += 1; CALLS.append(RNG.random()); CACHE[N] = 1; return 1",
        notebook,
    )
    ucsflow.register(notebook["Stale"])
    point()
    exec("unused = 5\n\n\n" + BLOCK % "h()", notebook)
    ucsflow.register(notebook["Stale"])
    point()
    assert notebook["N"] == 2


@pytest.mark.parametrize(
    "use",
    ["from stale_helper import gain", "def gain():\n import stale_helper as h; return h.gain()"],
)
def test_loading_again_loads_edits_to_a_plugin_and_to_the_files_beside_it(use, caplog):
    Path("lab").mkdir()
    Path("lab/stale_helper.py").write_text("import stale_deep\ndef gain(): return stale_deep.G")
    for factor, gain in ((1, 2), (3, 2), (3, 5)):
        Path("lab/stale_deep.py").write_text(f"G = {gain}")
        Path("lab/mine.py").write_text(use + BLOCK % f"{factor} * gain()")
        ucsflow.load_plugin("lab/mine.py")
        assert level() == factor * gain
    assert not caplog.messages


def test_workers_import_a_plugins_neighbours_and_refuse_an_edit_that_was_not_loaded(caplog):
    Path("lab").mkdir()
    Path("lab/stale_helper.py").write_text("G = 2")
    Path("lab/mine.py").write_text("from stale_helper import G" + BLOCK % "G")
    ucsflow.load_plugin("lab/mine.py")
    assert level(workers=2, frames=1) == 2
    Path("lab/stale_helper.py").write_text("G = 30")
    with pytest.raises(InputError, match=r"other code.*stale_helper. Load the edited file again"):
        level(workers=2)
    assert "stale_helper.py has been edited" in caplog.text
    assert level() == 2


def test_a_plugin_keeps_its_key_in_another_folder():
    Path("a").mkdir()
    Path("a/mine.py").write_text("HERE = __file__, __name__" + BLOCK % "bool(HERE)")
    shutil.copytree("a", "b")
    keys = []
    for place in "ab":
        registry._types.pop("stale", None)
        ucsflow.load_plugin(f"{place}/mine.py")
        keys.append(point().key)
    assert keys[0] == keys[1]


def test_a_plugin_loads_again_after_a_broken_edit_is_undone(caplog):
    Path("mine.py").write_text(BLOCK % 1)
    ucsflow.load_plugin("mine.py")
    key = point().key
    Path("mine.py").write_text(BLOCK % "(")
    with pytest.raises(InputError, match="SyntaxError"):
        ucsflow.load_plugin("mine.py")
    Path("mine.py").write_text(BLOCK % 1)
    ucsflow.load_plugin("mine.py")
    assert (point().key, caplog.messages) == (key, [])


def test_two_plugins_cannot_share_the_name_of_a_neighbour():
    for place in "ab":
        Path(place).mkdir()
        Path(place, "stale_helper.py").write_text("")
        Path(place, "mine.py").write_text("import stale_helper" + BLOCK % 1)
    ucsflow.load_plugin("a/mine.py")
    with pytest.raises(InputError, match="beside another plugin"):
        ucsflow.load_plugin("b/mine.py")


def test_a_module_edited_before_the_first_sweep_is_not_taken_for_its_file(caplog):
    mine = module("stale_mine", BLOCK % 1)
    Path("stale_mine.py").write_text(BLOCK % 20)
    ucsflow.register(mine.Stale)
    assert level() == 1
    assert "has been edited" in caplog.text
    ucsflow.register(importlib.reload(mine).Stale)
    assert level() == 20


def test_a_variable_set_from_outside_starts_a_new_point_and_is_no_workers():
    config = module("stale_config", "G = 1")
    kind = ucsflow.register(module("stale_mine", "import stale_config as c" + BLOCK % "c.G").Stale)
    imported = code_of(kind)
    assert level() == 1
    config.G = 2
    assert level() == 2
    with pytest.raises(InputError, match=r"stale_config\.G another value"):
        check_code(kind, imported, same_host=True)
    assert "stale_config.G has another value" in check_code(kind, imported, same_host=False)[-1]


def test_an_installed_packages_block_is_keyed_by_its_modules():
    package = Path("site-packages/stale_package")
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("from .maths import gain" + BLOCK % "gain()")
    sys.path.append(str(package.parent.resolve()))
    for gain in (1, 20):
        (package / "maths.py").write_text(f"def gain(): return {gain}")
        for name in ("stale_package", "stale_package.maths"):
            sys.modules.pop(name, None)
        ucsflow.register(importlib.import_module("stale_package").Stale)
        assert level() == gain


def test_counts_of_version_0_1_are_resumed_once_and_never_after_an_edit(monkeypatch, caplog):
    mine = module("stale_mine", BLOCK % 1)
    ucsflow.register(mine.Stale)
    with monkeypatch.context() as released:
        released.setattr("ucsflow.experiment.results._store.release", lambda: "0.1.0")
        keys = _curves.plan_keys
        released.setattr(_curves, "plan_keys", lambda p, s, _: keys(p, s, _released_keys._own_code))
        old = point()
    resumed = point()
    assert (resumed.seconds, resumed.counts) == (pytest.approx(old.seconds, abs=1e-6), old.counts)
    assert resumed.key != old.key
    assert "made by ucsflow v0.1.0" in caplog.text
    assert point(frames=3).counts["level"] == (3, 3)
    Path("stale_mine.py").write_text(BLOCK % 20)
    ucsflow.register(importlib.reload(mine).Stale)
    assert level() == 20
    assert [p.metrics["level"] for p in ucsflow.load_results("a.csv").points] == [20]


FALLING = """
from ucsflow import Block, Count, Counts
class Stale(Block):
    x: float = 0
    users: int = 1
    def work(self) -> Counts:
        return Counts({"p_e": Count(100 * (self.x < self.users + %d), 100, kind="rate")})
"""


def define_falling(shift):
    notebook = {"__name__": "__main__"}
    exec(FALLING % shift, notebook)
    ucsflow.register(notebook["Stale"])


def search(users, within="0:40:1"):
    graph = Graph().add("a", "stale")
    over = {"a.users": users}
    return ucsflow.search(graph, {"a.x": within}, 0.5, over, frames=2, workers=1, out="a.csv")


def stored_thresholds():
    found = ucsflow.load_results("a.csv").thresholds
    return {point.settings["a.users"]: round(point.metrics["required_a.x"], 1) for point in found}


def test_an_edit_retires_a_searchs_thresholds_and_probes_but_another_range_does_not():
    define_falling(0)
    search([1, 2])
    search([3], "0:20:1")
    assert stored_thresholds() == {1: 1, 2: 2, 3: 3}
    define_falling(30)
    keys = {point.key for point in search([2, 4]).points}
    assert stored_thresholds() == {2: 32, 4: 34}
    assert {point.key for point in ucsflow.load_results("a.csv").points} == keys
    define_falling(0)
    search([1])
    assert stored_thresholds() == {1: 1}


def test_a_search_of_version_0_1_is_resumed(monkeypatch):
    define_falling(0)
    with monkeypatch.context() as released:
        released.setattr("ucsflow.experiment.results._store.release", lambda: "0.1.0")
        keys = _curves.plan_keys
        released.setattr(_curves, "plan_keys", lambda p, s, _: keys(p, s, _released_keys._own_code))
        search([1, 2])
    monkeypatch.setattr("ucsflow.experiment.results.Total.add", None)  # No frame may run.
    search([1])
    assert stored_thresholds() == {1: 1, 2: 2}


def test_an_edit_that_spares_a_curves_first_point_still_retires_the_others():
    define_falling(0)

    def sweep(factor, values):
        graph = {"version": 1, "variables": {"v": 0}, "connections": []}
        graph["blocks"] = {"a": {"type": "stale", "params": {"x": f"$v * {factor}"}}}
        Path("g.json").write_text(json.dumps(graph))
        ucsflow.sweep("g.json", {"v": values}, frames=1, workers=1, out="a.csv")

    sweep(1, [0, 1])
    sweep(2, [5])
    assert [point.settings["v"] for point in ucsflow.load_results("a.csv").points] == [0, 5]
