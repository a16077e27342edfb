"""Diagrams read from left to right, and no wire runs through a label."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import FancyBboxPatch

from tests.framework.toy_blocks import chain
from ucsflow.graph import as_picture, resolve


def picture(graph, settings=None, expand=False):
    return as_picture(resolve(graph, settings, structure_only=True), expand)


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize(
    ("graph", "expand"), [("ucs", False), ("ucs", True), ("parts/air", False), ("stream_rx", False)]
)
def test_labels_stay_in_their_boxes_and_wires_stay_out(graph, expand):
    figure = picture(graph, expand=expand)
    (axes,), renderer = figure.axes, FigureCanvasAgg(figure).get_renderer()
    shapes = [patch for patch in axes.patches if isinstance(patch, FancyBboxPatch)]
    boxes = [shape.get_window_extent(renderer) for shape in shapes]
    assert all(box.padded(-1).count_overlaps(boxes) == 1 for box in boxes)
    labels = [text.get_window_extent(renderer) for text in axes.texts if text.get_text()]
    for label in labels:
        assert any(box.contains(*label.min) and box.contains(*label.max) for box in boxes)
        assert label.padded(-1).count_overlaps(labels) == 1
    wires = [patch for patch in axes.patches if patch.get_gid() == "wire"]
    assert len(wires) >= len(boxes) - 1
    for wire in wires:
        curves = wire.get_path().iter_bezier()
        points = np.concatenate([curve(np.linspace(0, 1, 30)) for curve, _ in curves])
        assert np.diff(points[:, 0]).min() > -1e-9
        assert not any(b.padded(-1).count_contains(axes.transData.transform(points)) for b in boxes)


def test_a_subgraph_shows_its_ports_blocks_and_parameters():
    shown = texts(picture("ucs", {"users": 7}))
    assert {"parts/air", "codebook: Codebook", "detector: em_mrf_gamp", "  users = 7"} <= set(shown)


def test_a_wire_that_leaves_a_subgraph_and_returns_expands_it():
    assert "(part of transmitter)" not in texts(picture("ucs"))
    assert "(part of transmitter)" in texts(picture("ucs", {"after:channel": "awgn"}))


def test_a_notebook_gets_the_diagram_or_the_fault():
    graph = chain(table="$$\\frac{<script>")
    assert "<script>" not in graph._repr_mimebundle_()["image/svg+xml"]
    assert list(graph.to_dataframe().type) == ["toy_noise", "toy_gain", "toy_mean"]
    assert "unknown parameter" in chain(gian=1)._repr_mimebundle_()["text/plain"]


def test_a_graph_whose_blocks_are_all_bypassed_names_them():
    assert {"parts/front_end", "tone", "adc"} <= set(texts(picture("parts/front_end")))
