"""Flowgraph files as people save them."""

import json

import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import ucsflow
from tests.framework.toy_blocks import chain
from ucsflow import InputError
from ucsflow.graph._graph import resolve
from ucsflow.support._json import parse_json

CLEAN = """{
  "version": 1,
  "description": "Größe // not a comment, ]",
  "variables": {"size": 100},
  "blocks": {
    "noise": {"type": "toy_noise", "params": {"size": "$size"}},
    "gain": {"type": "toy_gain", "params": {"gain": 2.5, "mode": "plain",
                                            "table": "données 1/t.txt"}},
    "mean": {"type": "toy_mean"}
  },
  "connections": ["noise.out -> gain.in", "gain.out -> mean.in"]
}
"""


@pytest.fixture
def plan_of(folder):
    home = folder / "my café"
    (home / "données 1").mkdir(parents=True)
    (home / "données 1" / "t.txt").touch()

    def load(content):
        (home / "g.json").write_bytes(content if isinstance(content, bytes) else content.encode())
        return resolve("my café/g.json").as_json()

    return load


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_encodings(plan_of, encoding):
    assert plan_of(CLEAN.encode(encoding)) == plan_of(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ('"version": 1,', '// "a comment\n"version": 1, /* "version": 2,\n */ # more'),
        ('"toy_mean"}', '"toy_mean",},'),
        ('mean.in"]', 'mean.in", /* last */ ],'),
        ('"size": 100', '"size": "100"'),
        ('"size": 100', '"size": 1e2'),
        ('"size": 100', '"size": "1E2"'),
        ('"$size"', '" 100.0 "'),
        ("2.5", '"2.5"'),
        ('"version": 1', '"version": "1"'),
        ('"version": 1,', ""),
        ("toy_gain", "Toy_GAIN"),
        ('"plain"', '"PLAIN"'),
        ("1/t.txt", "1\\\\t.txt"),
        ("  ", "\N{NO-BREAK SPACE}\t"),
        (" -> ", "->"),
        ("Größe ", "Größe\t"),
        ("100}", "100\N{ZERO WIDTH SPACE}\ufeff}"),
        ("]\n}\n", "]\n}\n\x1a"),
    ],
)
def test_spellings(plan_of, old, new):
    assert old in CLEAN
    assert plan_of(CLEAN.replace(old, new)) == plan_of(CLEAN)


def test_relative_paths_start_at_the_file(plan_of, folder):
    table = plan_of(CLEAN)["blocks"]["gain"]["params"]["table"]
    assert table == str(folder / "my café" / "données 1" / "t.txt")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"size": 100',
            '"size": 100, "size": 5',
            r'line 4, column 30: the key "size" appears twice',
        ),
        ('"size": 100', '"size": 1, "\\u0073ize": 5', "appears twice"),
        ("2.5", "True", "line 7, column 53: .* Write true, false or null"),
        ("2.5", ".5", "Write a 0 before the point"),
        ("2.5", "−2.5", "Use a plain minus sign"),
        ("100}", "1,000}", "Write 1.000, or 1000 for thousands"),
        ("Größe ", "Größe\n1,5 ", "line 3, column 18: Unterminated string"),
        ('"version"', '% a comment\n"version"', "Start a comment with //"),
        ("2.5", "NaN", "line 7, column 53: NaN is not a usable number"),
        ("2.5", "-Infinity", "line 7.*not a usable number"),
        ("2.5", "1e999", "line 7.*beyond the limit"),
        ("2.5", '"NaN"', "params.gain: .*not a usable number"),
        ("2.5", "2,5", "line 7, column 53: 2,5 has a decimal comma. Write 2.5"),
        ("2.5", '"2,5"', "params.gain: .*decimal comma"),
        ("2.5", "true", "params.gain: should be a number"),
        ('"size": 100', '"size": 1.5', "variables.size: .*integer"),
        ("1/t.txt", "1\\d.txt", "line 8.*Write a path with /"),
        ("1/t.txt", "1\\t.txt", "params.table: .*not a usable path"),
        ('"toy_mean"', "“toy_mean”", "line 9.*straight double quotes"),
        ('"version": 1', '"version": 3', "reads flowgraph version 1 or 2, not 3"),
        ('"connections"', '"conections"', 'Did you mean "connections"'),
        ("2.5", "[" * 40, "nested deeper"),
        ("2.5", "/* 2.5", "never closed"),
        ("Größe", "\\ud800", "no character"),
        pytest.param("2.5", " " * (5 << 20), "larger than the limit", id="oversized"),
    ],
)
def test_refusals_have_a_location(plan_of, old, new, message):
    with pytest.raises(InputError, match=f"g.json: .*{message}"):
        plan_of(CLEAN.replace(old, new))


@pytest.mark.parametrize("content", [b"", b"[]", b"PK\x03\x04\0\0\xff", b"\xff\xfe{"])
def test_other_files_are_refused(plan_of, content):
    with pytest.raises(InputError, match=r"g\.json"):
        plan_of(content)


def test_a_graph_built_in_python_is_saved_and_runs_the_same(folder):
    graph = chain({"g": 3}, gain="$g")
    graph.save("saved.json")
    assert json.loads((folder / "saved.json").read_text())["version"] == 1
    assert ucsflow.run("saved.json").metrics == ucsflow.run(graph).metrics


def test_saving_elsewhere_keeps_relative_paths_true(plan_of):
    before = plan_of(CLEAN)["blocks"]
    ucsflow.Graph.load("my café/g.json").save("moved.json")
    assert resolve("moved.json").as_json()["blocks"] == before


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e99, 1e99) | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3)
    ),
    max_leaves=8,
)


@given(JSON, st.sampled_from([None, 1]), st.booleans())
def test_strict_json_reads_as_the_standard_library_reads_it(value, indent, ascii_only):
    text = json.dumps(value, indent=indent, ensure_ascii=ascii_only, separators=(",", ":"))
    assert parse_json(text, "text") == json.loads(text)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(st.data())
def test_any_damage_gives_a_plan_or_our_error(plan_of, data):
    if data.draw(st.booleans()):
        start = data.draw(st.integers(0, len(CLEAN)))
        content = (
            CLEAN.encode()[:start] + data.draw(st.binary(max_size=4)) + CLEAN.encode()[start + 2 :]
        )
    else:
        holder = document = json.loads(CLEAN)
        while True:
            key = data.draw(st.sampled_from(list(holder)))
            if not isinstance(holder[key], dict) or data.draw(st.booleans()):
                break
            holder = holder[key]
        holder[key] = data.draw(JSON)
        content = json.dumps(document)
    try:
        outcome = plan_of(content)["name"]
    except InputError as error:
        outcome = str(error)
    assert "g.json" in outcome
