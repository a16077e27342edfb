"""Edited texts keep their order, spacing and comments."""

import json

import pytest
from hypothesis import given, settings, strategies as st

from ucsflow.support import parse_json
from ucsflow_editor._rewrite import rewrite

TEXT = """// The head.
{
\t"version": 1,
\t"variables": {"users": 2e1, /* few */ "bits": 48,},  # Shared.
\t"blocks": {
\t\t// Where it starts.
\t\t"a": {"type": "x"},  // The first.

\t\t"b": {
\t\t\t"type": "y",
\t\t\t"params": {
\t\t\t\t"p": 1.50,
\t\t\t\t"q": "\\u00e9"  // Accented.
\t\t\t}
\t\t},
\t\t"c": {
\t\t\t"type": "z"
\t\t}
\t},
\t"connections": []
}
"""


def changed(change):
    data = parse_json(TEXT, "text")
    change(data)
    return rewrite(TEXT, data)


@pytest.mark.parametrize(
    ("change", "old", "new"),
    [
        (lambda d: None, "", ""),
        (lambda d: d["variables"].update(bits=96), '"bits": 48', '"bits": 96'),
        (lambda d: d["variables"].update(n=1), "48,}", '48, "n": 1,}'),
        (lambda d: d["variables"].pop("users"), '"users": 2e1, ', ""),
        (lambda d: d["blocks"]["a"].update(params={"k": 1}), '"x"}', '"x", "params": {"k": 1}}'),
        (lambda d: d["blocks"]["b"]["params"].update(p=True), "1.50", "true"),
        (lambda d: d["blocks"]["b"]["params"].update(r=2), "1.50,\n", '1.50,\n\t\t\t\t"r": 2,\n'),
        (lambda d: d["blocks"]["c"].update(params={"k": 1}), '"z"', '"z", "params": {"k": 1}'),
        (lambda d: d["blocks"].pop("a"), '\t\t"a": {"type": "x"},  // The first.\n\n', ""),
        (lambda d: d["blocks"].update(d={}), "\t\t}\n\t},", '\t\t},\n\t\t"d": {}\n\t},'),
        (lambda d: d["connections"].append("a -> b"), "[]", '[\n\t\t"a -> b"\n\t]'),
    ],
)
def test_only_what_was_edited_changes(change, old, new):
    assert changed(change) == TEXT.replace(old, new)


_KEYS = st.sampled_from(["a", "b", "params", "blocks", "connections", 'x"//'])
_VALUES = st.recursive(
    st.sampled_from([None, True, 1, 1.0, "#", "é /*"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner, max_size=4),
    max_leaves=8,
)
_BLANKS = ["", "", " ", "\n  ", "\n\n", " // c\n", "/* , */", "# ]\n ", "\n/* a\nb */ "]


def _untidy(value, random):
    def blank():
        return random.choice(_BLANKS)

    if not isinstance(value, dict | list):
        return json.dumps(value)
    is_object = isinstance(value, dict)
    keys = [f"{json.dumps(k)}{blank()}:" for k in value] if is_object else [""] * len(value)
    entries = zip(keys, value.values() if is_object else value, strict=True)
    body = ",".join(f"{blank()}{k}{blank()}{_untidy(v, random)}{blank()}" for k, v in entries)
    body += random.choice(["", ","]) * bool(value) + blank()
    return f"{{{body}}}" if is_object else f"[{body}]"


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(*[st.dictionaries(_KEYS, _VALUES, max_size=4)] * 2, st.randoms(use_true_random=True))
def test_any_text_comes_to_hold_any_value(old, new, random):
    text = _untidy(old, random)
    assert rewrite(text, old) == text
    for value in (new, old | new, {key: old[key] for key in old if key not in new}):
        held = parse_json(rewrite(text, value), "text")
        assert json.dumps(held, sort_keys=True) == json.dumps(value, sort_keys=True)
