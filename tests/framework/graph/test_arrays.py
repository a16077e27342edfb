"""A NumPy array in place of a file of channels."""

import numpy as np
import pytest

import ucsflow

SMALL = {"users": 3, "fragment_bits": 6, "message_bits": 12, "antennas_v": 2, "antennas_h": 4}


@pytest.fixture
def channels(folder):
    channels = np.random.default_rng(0).standard_normal((9, 2, 8)).view(complex)
    np.save("same.npy", channels)
    return channels


def drawn(graph, settings=None):
    return ucsflow.replay(graph, SMALL | (settings or {}))["channel.truth"].data


def test_an_array_is_a_setting_or_a_variable_and_is_saved_with_its_graph(channels, folder):
    expected = drawn("ucs", {"channel": "same.npy"})
    assert np.array_equal(drawn("ucs", {"channel": channels}), expected)
    graph = ucsflow.Graph.load("ucs")
    graph.variables["channel"] = np.asfortranarray(channels)
    assert np.array_equal(drawn(graph), expected)
    graph.save("mine.json")
    name = ucsflow.Graph.load("mine.json").variables["channel"]
    assert np.array_equal(np.load(folder / name), channels)


def test_a_sweep_tells_arrays_apart_by_their_contents(channels):
    over = {"channel": [channels, channels[::-1], channels.copy()]}
    first, second = ucsflow.sweep("ucs", over, SMALL, frames=1, workers=1, out="r.csv").points
    assert first.key != second.key
    assert first.metrics == ucsflow.run("ucs", SMALL | {"channel": "same.npy"}, frames=1).metrics
    assert "/" not in first.settings["channel"]
