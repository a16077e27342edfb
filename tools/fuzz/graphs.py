"""Fuzz the graph loader or the expression parser: any input gives a result or an `InputError`.

Usage: python tools/fuzz/graphs.py loader|expressions -max_total_time=180
"""

import contextlib
import logging
import os
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ucsflow"]):
    from ucsflow import InputError
    from ucsflow.graph._graph import Graph, resolve, source_of
    from ucsflow.graph._inline import inlined
    from ucsflow.graph._locate import shipped_files

_EXPRESSIONS = ("ceil(users / 12) ** 2", "'a' + channel", "-1e3 if not ebn0_db else max(1, 2.5)")


def _load(content: bytes) -> None:
    Path("graph.json").write_bytes(content)
    with contextlib.suppress(InputError):
        resolve("graph.json")


def _evaluate(content: bytes) -> None:
    graph = Graph({"users": 100, "channel": "gbsm", "ebn0_db": None})
    graph.add("source", "message_source", users="$" + content.decode(errors="replace"))
    with contextlib.suppress(InputError):
        graph.check()


def main() -> None:
    """Fuzz in a scratch folder, starting from the shipped graphs or a few expressions."""
    logging.disable()
    target = {"loader": _load, "expressions": _evaluate}[sys.argv[1]]
    findings = f"-artifact_prefix={Path.cwd()}/"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        corpus = Path("corpus")
        corpus.mkdir()
        samples = [text.encode() for text in _EXPRESSIONS]
        if target is _load:
            samples = [path.read_bytes() for path in shipped_files().values()]
            Graph._from_source(inlined(source_of("ucs"))).save(corpus / "flat")
        for index, sample in enumerate(samples):
            (corpus / str(index)).write_bytes(sample)
        atheris.Setup([sys.argv[0], str(corpus), findings, "-timeout=10", *sys.argv[2:]], target)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
