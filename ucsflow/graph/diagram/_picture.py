"""Drawing the laid-out boxes and wires with matplotlib."""

from typing import Any

import networkx
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path

from ucsflow.graph._plan import Plan
from ucsflow.graph.diagram._boxes import Box, boxes_of
from ucsflow.graph.diagram._layout import (
    FONT_SIZE,
    PADDING,
    ROW,
    Cell,
    Segment,
    heights,
    lay_out,
    output_label,
    port_height,
)
from ucsflow.support import COLOURS, new_figure

_FILLS = {"block": "#eaf1f8", "subgraph": "#fbf4e4", "port": "#f2f2f2"}
_WIRES = (*COLOURS, "#7B3294", "#8C510A", "#808080", "#99A800")
"""A colour for each port type."""
_INK, _FAINT_INK = "0.1", "0.38"
_MARGIN = 10
_ARROW = 5
_LONGEST_SIDE_INCHES = 150
"""Beyond this a picture is scaled down, since matplotlib cannot hold one of any size."""


def as_picture(plan: Plan, expand: bool = False) -> Figure:
    """The diagram of a plan. A subgraph is one box that lists its blocks, unless `expand`."""
    try:
        columns, segments = lay_out(*boxes_of(plan, expand))
    except networkx.NetworkXUnfeasible:
        # A wire leaves a subgraph and comes back, which only its own blocks can show.
        columns, segments = lay_out(*boxes_of(plan, expand=True))
    cells = [cell for column in columns for cell in column]
    right = max(cell.x + cell.width for cell in cells) + _MARGIN
    top = min(cell.y for cell in cells) - _MARGIN
    bottom = max(cell.y + cell.height for cell in cells) + _MARGIN
    width, height = (right + _MARGIN) / 72, (bottom - top) / 72
    scale = min(1, _LONGEST_SIDE_INCHES / max(width, height))

    figure = new_figure(scale * width, scale * height)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-_MARGIN, right), ylim=(bottom, top))
    axes.set_axis_off()
    kinds = list(dict.fromkeys(segment.type_text for segment in segments))
    for segment in segments:
        _draw_wire(axes, segment, _WIRES[kinds.index(segment.type_text) % len(_WIRES)])
    for cell in cells:
        if cell.box:
            _draw_box(axes, cell, cell.box, scale)
    return figure


def _draw_wire(axes: Axes, segment: Segment, colour: str) -> None:
    start, end = segment.start, segment.end
    (y0, y1), x0 = heights(segment), start.x + start.width
    x1 = end.x - (_ARROW if end.box else 0)
    middle = (x0 + x1) / 2
    points = [(x0, y0), (middle, y0), (middle, y1), (x1, y1)]
    points.append((x1 if end.box else end.x + end.width, y1))
    curve = Path(points, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4, Path.LINETO])
    axes.add_artist(PathPatch(curve, fill=False, color=colour, linewidth=1, gid="wire"))
    if end.box:
        head = [(x1, y1 - _ARROW / 2), (end.x, y1), (x1, y1 + _ARROW / 2)]
        axes.add_artist(Polygon(head, color=colour, linewidth=0))


def _draw_box(axes: Axes, cell: Cell, box: Box, scale: float) -> None:
    left, right = cell.x + PADDING, cell.x + cell.width - PADDING

    def write(x: float, y: float, text: str, **look: Any) -> None:
        font: dict[str, Any] = {
            "family": "DejaVu Sans Mono",
            "size": scale * FONT_SIZE,
            "color": _INK,
        }
        axes.text(x, cell.y + y, text, va="center_baseline", parse_math=False, **font | look)

    axes.add_artist(
        FancyBboxPatch(
            *((cell.x, cell.y), cell.width, cell.height, "round,pad=0,rounding_size=3"),
            facecolor=_FILLS[box.kind],
            edgecolor=_FAINT_INK,
            linewidth=1.6 if box.kind == "subgraph" else 0.7,
        )
    )
    write(left, (PADDING + ROW) / 2, box.title, weight="bold")
    write(left, (PADDING + 3 * ROW) / 2, box.subtitle, color=_FAINT_INK, style="oblique")
    for index, name in enumerate(box.inputs):
        write(left, port_height(box, index), name)
    for index, name in enumerate(box.outputs):
        write(right, port_height(box, index), output_label(box, name), ha="right")
    rule = port_height(box, max(len(box.inputs), len(box.outputs))) - (ROW - PADDING) / 2
    if box.lines:
        axes.plot([left, right], [cell.y + rule] * 2, color="0.75", linewidth=0.5)
    for index, line in enumerate(box.lines):
        write(left, rule + PADDING / 2 + ROW * (index + 0.5), line, color=_FAINT_INK)
