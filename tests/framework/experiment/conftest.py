import json
from pathlib import Path

import pytest

import ucsflow

TOY = {
    "variables": {"gain_db": 0, "bad": 0.2},
    "blocks": {"toy": {"type": "bunched", "params": {"gain_db": "$gain_db", "bad": "$bad"}}},
}


@pytest.fixture
def plugin():
    path = Path(__file__).with_name("synthetic.py")
    ucsflow.load_plugin(path)
    return path


@pytest.fixture
def toy(folder, plugin):
    """A graph of one block with a known error rate, in an empty current folder."""
    (folder / "toy.json").write_text(json.dumps(TOY))
    return "toy.json"


@pytest.fixture
def sweep(toy):
    """`ucsflow.sweep` on the toy graph, in this process unless told otherwise."""

    def run(over=None, settings=None, **options):
        over = {"gain_db": [0, 6]} if over is None else over
        local = {} if "scheduler" in options else {"workers": 1}
        return ucsflow.sweep(toy, over, settings, **local | options)

    return run


@pytest.fixture
def counts():
    """What must not depend on how a sweep was run."""
    return lambda result: [(p.settings, p.frames, p.counts, p.intervals) for p in result.points]
