"""The look that all figures share, and saving them. It needs no display and no pyplot."""

import io
import math
import os
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ucsflow.support._files import whole_file
from ucsflow.support._picture_formats import picture_format

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette for colour-blind readers, without its pale yellow."""
MARKERS = ("o", "s", "D", "^", "P", "X", "<", ">")
"""No downward triangle: that marks a point without errors."""

_DOTS_PER_INCH = 200
_NARROW_INCHES = 4
"""A figure of one column has small type, which needs twice the dots."""
_MOST_PIXELS = 50e6
_NO_DATES: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_NO_TYPE_3: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
"""Publishers refuse Type 3 fonts, which are matplotlib's default."""


class _Figure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """As matplotlib's, with TrueType fonts in PDF and PostScript."""
        with matplotlib.rc_context(_NO_TYPE_3):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=120)
        return picture.getvalue()


def new_figure(width: float = 6.0, height: float = 4.2) -> Figure:
    """An empty figure of that many inches."""
    return _Figure((width, height), layout="constrained")


def label_axes(axes: Axes, x: str, y: str, title: str = "") -> None:
    """Set the labels as plain text, in which `$` is only a dollar sign."""
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.set_title(title, parse_math=False, fontsize=11, wrap="$" not in title)


def draw_grid(axes: Axes) -> None:
    axes.set_axisbelow(True)
    axes.grid(which="major", color="0.85", linewidth=0.6)
    axes.grid(which="minor", color="0.94", linewidth=0.4)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a PNG, SVG or PDF file. The same figure gives the same bytes."""
    content = figure_bytes(figure, picture_format(path))
    with whole_file(os.fspath(path)) as file:
        file.write(content)


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """What a `png`, `svg` or `pdf` file of the figure holds."""
    style: Any = {**_NO_TYPE_3, "svg.hashsalt": "ucsflow"}
    dots = _DOTS_PER_INCH if figure.get_figwidth() > _NARROW_INCHES else 2 * _DOTS_PER_INCH
    dots = min(dots, int(math.sqrt(_MOST_PIXELS / math.prod(figure.get_size_inches()))))
    with matplotlib.rc_context(style):
        figure.savefig(picture := io.BytesIO(), format=kind, dpi=dots, metadata=_NO_DATES.get(kind))
    return picture.getvalue()
