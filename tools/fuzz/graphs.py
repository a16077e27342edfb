"""Fuzz the graph format or the expression parser: any input gives a result or an `InputError`.

Usage: python -m tools.fuzz.graphs loader|schemes|expressions -max_total_time=600
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import atheris

from tools.fuzz._session import fuzz_json, refusals_allowed

with atheris.instrument_imports(include=["ucsflow.graph", "ucsflow.support"]):
    from ucsflow.graph._graph import Graph, resolve, source_of
    from ucsflow.graph._inline import inlined
    from ucsflow.graph._locate import shipped_graphs
    from ucsflow.support import read_json

_EXPRESSIONS = ("ceil(users / 12) ** 2", "'a' + channel", "-1e3 if not ebn0_db else max(1, 2.5)")
_APPLICATIONS = ("simulate", "record_iq", "gnuradio_rx")
_HEIR = {"extends": "graph.json", "variables": {"message_bits": 48}}


def _loader(content: bytes) -> None:
    """As a graph, which is also saved and loaded again."""
    Path("graph.json").write_bytes(content)
    with refusals_allowed():
        resolve("graph.json")
        Graph.load("graph.json").save("saved.json")
        resolve("saved.json")


def _schemes(content: bytes) -> None:
    """As an application's scheme, or as what that scheme extends."""
    Path("graph.json").write_bytes(content)
    Path("heir.json").write_text(json.dumps(_HEIR))
    scheme = ("graph.json", "heir.json")[len(content) % 2]
    with refusals_allowed():
        resolve(_APPLICATIONS[len(content) % len(_APPLICATIONS)], {"scheme": scheme})


def _expressions(content: bytes) -> None:
    graph = Graph({"users": 100, "channel": "gbsm", "ebn0_db": None})
    graph.add("source", "message_source", users="$" + content.decode(errors="replace").strip('"'))
    with refusals_allowed():
        graph.check()


def _seeds() -> Iterator[Any]:
    if sys.argv[1] == "expressions":
        yield from _EXPRESSIONS
        return
    group = "schemes/" * (sys.argv[1] == "schemes")
    yield from (read_json(path) for n, path in shipped_graphs().items() if n.startswith(group))
    yield inlined(source_of(f"{group}ucs")).document.as_json()
    yield {"extends": ["graph.json", "heir.json"], "blocks": {"detector": {"inherit": ["users"]}}}


if __name__ == "__main__":
    targets = {"loader": _loader, "schemes": _schemes, "expressions": _expressions}
    fuzz_json(targets[sys.argv[1]], _seeds)
