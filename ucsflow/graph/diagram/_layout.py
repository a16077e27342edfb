"""Boxes in columns, after Sugiyama. Lengths are in points, and y runs down the page.

A wire bends only in the gaps between columns. Where it passes a column it has a lane of its own,
so it never crosses a box or a label.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import networkx
import numpy as np
from scipy.optimize import isotonic_regression

from ucsflow.graph._plan import End
from ucsflow.graph.diagram._boxes import Box, Wires

FONT_SIZE = 8
ROW = 11
PADDING = 6
_CHARACTER = 0.635 * FONT_SIZE
"""The width of a character in DejaVu Sans Mono, with room for rounding to whole pixels."""
_BOX_GAP, _LANE_GAP = 14, 7
_COLUMN_GAP = 30
_GAP_PER_RISE = 0.12
"""Steep wires need a wider gap to be told apart."""
_SWEEPS = 12


@dataclass(eq=False)
class Cell:
    """The place of a box in its column, or, without a box, of a wire's lane."""

    column: int
    box: Box | None = None
    x: float = 0.0
    y: float = 0.0
    width: float = 0.0
    height: float = 0.0
    links: "list[tuple[float, Cell, float]]" = field(default_factory=list)
    """For each wire: its height in this cell, the cell at its other end, and its height there."""


@dataclass
class Segment:
    """One wire between two neighbouring columns; `rise` and `fall` count from the cells' tops."""

    start: Cell
    rise: float
    end: Cell
    fall: float
    type_text: str
    port: str = ""
    """The input at which it ends, if it ends at a box."""


def port_height(box: Box, index: int) -> float:
    """The distance from a box's top to the middle of a row of ports."""
    return ROW * (1 + bool(box.subtitle) + index + 0.5) + PADDING


def output_label(box: Box, name: str) -> str:
    return f"{name}: {box.outputs[name]}"


def lay_out(boxes: dict[str, Box], wires: Wires) -> tuple[list[list[Cell]], list[Segment]]:
    """The columns and the wires' segments; `networkx.NetworkXUnfeasible` if there is a cycle."""
    # A first try shows from where wires arrive, so that inputs can be listed in that order.
    arrivals = defaultdict(list)
    for segment in _arranged(boxes, wires)[1]:
        arrivals[segment.end].append((heights(segment)[0], segment.port))
    for cell, ports in arrivals.items():
        if cell.box:
            fed = [port for _, port in sorted(ports)]
            cell.box.inputs = list(dict.fromkeys(fed + cell.box.inputs))
    columns, segments = _arranged(boxes, wires)

    x = 0.0
    for number, column in enumerate(columns):
        width = max(cell.width for cell in column)
        for cell in column:
            cell.x, cell.width = x, width
        rises = [abs(a - b) for s in segments if s.start.column == number for a, b in [heights(s)]]
        x += width + _COLUMN_GAP + _GAP_PER_RISE * max(rises, default=0)
    return columns, segments


def _arranged(boxes: dict[str, Box], wires: Wires) -> tuple[list[list[Cell]], list[Segment]]:
    cells = {path: _cell(boxes[path], column) for path, column in _columns(boxes, wires).items()}
    segments: list[Segment] = []
    for source, targets in wires.items():
        segments += _route(source, targets, cells)
    columns: list[list[Cell]] = [[] for _ in range(1 + max(c.column for c in cells.values()))]
    for cell in dict.fromkeys([*cells.values(), *(segment.end for segment in segments)]):
        columns[cell.column].append(cell)
    for segment in segments:
        segment.start.links.append((segment.rise, segment.end, segment.fall))
        segment.end.links.append((segment.fall, segment.start, segment.rise))
    _arrange(columns, segments)
    return columns, segments


def heights(segment: Segment) -> tuple[float, float]:
    """Where on the page a segment starts and ends."""
    return segment.start.y + segment.rise, segment.end.y + segment.fall


def _columns(boxes: dict[str, Box], wires: Wires) -> dict[str, int]:
    """As early as its inputs allow; a box without any stands just before its first reader."""
    graph: networkx.DiGraph[str] = networkx.DiGraph()
    graph.add_nodes_from(boxes)
    graph.add_edges_from((a.path, b.path) for a, targets in wires.items() for b in targets)
    layers = networkx.topological_generations(graph)
    columns = {path: number for number, layer in enumerate(layers) for path in layer}
    for path in graph:
        if not graph.in_degree(path):
            columns[path] = min((columns[reader] for reader in graph[path]), default=1) - 1
    return {path: columns[path] for path in boxes}


def _cell(box: Box, column: int) -> Cell:
    outputs = [output_label(box, name) for name in box.outputs]
    rows = [len(a) + 2 + len(b) for a, b in zip(box.inputs, outputs, strict=False)]
    widest = max(*map(len, (box.title, box.subtitle, *box.lines, *box.inputs, *outputs)), *rows)
    height = port_height(box, max(len(box.inputs), len(outputs))) - ROW / 2 + PADDING / 2
    height += ROW * len(box.lines) + PADDING * bool(box.lines)
    return Cell(column, box, width=_CHARACTER * widest + 2 * PADDING, height=height)


def _route(source: End, targets: list[End], cells: dict[str, Cell]) -> list[Segment]:
    """All wires of one output, which share a lane for as long as they go on."""
    cell, by_column = cells[source.path], defaultdict(list)
    assert cell.box is not None
    rise = port_height(cell.box, list(cell.box.outputs).index(source.port))
    kind, segments = cell.box.outputs[source.port], []
    for target in targets:
        by_column[cells[target.path].column].append(target)
    for column in range(cell.column + 1, max(by_column) + 1):
        for path, port in by_column.get(column, ()):
            box = cells[path].box
            assert box is not None
            fall = port_height(box, box.inputs.index(port))
            segments.append(Segment(cell, rise, cells[path], fall, kind, port))
        if column < max(by_column):
            segments.append(Segment(cell, rise, Cell(column), 0, kind))
            cell, rise = segments[-1].end, 0
    return segments


def _arrange(columns: list[list[Cell]], segments: list[Segment]) -> None:
    """Sweep to and fro, keep the order with the fewest crossings, and straighten the wires."""
    best: tuple[float, list[list[tuple[Cell, float]]]] = (np.inf, [])
    for column in columns:
        _place(column, sides=(), reorder=False)
    for sweep in range(_SWEEPS):
        side = 1 if sweep % 2 else -1
        for column in columns[::-side]:
            _place(column, sides=(side,) if sweep < _SWEEPS / 2 else (-1, 1), reorder=True)
        if (crossings := _crossings(segments)) <= best[0]:
            best = crossings, [[(cell, cell.y) for cell in column] for column in columns]
    for column, kept in zip(columns, best[1], strict=True):
        column[:] = [cell for cell, _ in kept]
        for cell, y in kept:
            cell.y = y
    for column in columns * _SWEEPS:
        _place(column, sides=(-1, 1), reorder=False)


def _place(column: list[Cell], sides: tuple[int, ...], reorder: bool) -> None:
    """Move cells as near as they fit to where their wires to those `sides` would be level."""
    wanted = {}
    for cell in column:
        levels = [
            other.y + there - here
            for here, other, there in cell.links
            if other.column - cell.column in sides
        ]
        wanted[cell] = float(np.mean(levels)) if levels else cell.y
    if reorder:
        column.sort(key=lambda cell: wanted[cell] + _anchor(cell))
    steps = [a.height + (_BOX_GAP if a.box or b.box else _LANE_GAP) for a, b in pairwise(column)]
    offsets = np.cumsum([0, *steps])
    tops = isotonic_regression(np.array([wanted[cell] for cell in column]) - offsets).x
    for cell, top in zip(column, tops + offsets, strict=True):
        cell.y = float(top)


def _anchor(cell: Cell) -> float:
    return float(np.mean([here for here, _, _ in cell.links] or [0]))


def _crossings(segments: list[Segment]) -> int:
    gaps = defaultdict(list)
    for segment in segments:
        gaps[segment.start.column].append(heights(segment))
    orders = (np.sign(np.array(gap)[:, None] - np.array(gap)) for gap in gaps.values())
    return sum(int((order[..., 0] * order[..., 1] < 0).sum()) for order in orders)
