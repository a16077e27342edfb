"""A stream's hex goes to a pipe by itself, and to a terminal only when asked."""

import sys

import numpy as np
import pytest

from ucsflow import Frame
from ucsflow.graph import plan_from_json, resolve
from ucsflow_blocks.types import Messages


@pytest.mark.parametrize("graph", ["stream_rx", "gnuradio_rx"])
@pytest.mark.parametrize(
    ("is_terminal", "settings", "prints"),
    [(False, {}, True), (True, {}, False), (True, {"output": "-"}, True)],
)
def test_hex_on_a_terminal(graph, is_terminal, settings, prints, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    # As a worker gets it.
    sink = plan_from_json(resolve(graph, settings).as_json()).nodes["sink"].block
    sink.open()
    sink.work(Messages(np.ones((1, 8), np.uint8)), Frame())
    assert ('"ff"' in capsys.readouterr().out) == prints
