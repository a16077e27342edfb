"""Scheme files whose faults must come out as errors that name them."""

import json
from pathlib import Path

import pytest

from ucsflow import InputError
from ucsflow.graph import resolve

pytestmark = pytest.mark.usefixtures("folder")


def test_a_scheme_of_version_1_that_asks_for_its_own_sizes():
    scheme = {
        "variables": {"slots": "$scheme.slots"},
        "blocks": {"traffic": {"graph": "parts/traffic"}},
        "inputs": {"samples": "detector"},
        "outputs": {"messages": "traffic", "signals": "modulator", "decoded": "detector"},
    }
    Path("mine.json").write_text(json.dumps(scheme))
    with pytest.raises(InputError, match='no block is called "modulator"'):
        resolve("mine.json")


def test_a_scheme_with_two_sources_of_messages():
    scheme = {
        "extends": "schemes/ucs",
        "blocks": {"traffic": {"graph": "parts/traffic"}},
        "outputs": {"messages": "traffic"},
    }
    Path("mine.json").write_text(json.dumps(scheme))
    with pytest.raises(InputError, match="no blocks lead from traffic"):
        resolve("gnuradio_rx", {"scheme": "mine.json"})
