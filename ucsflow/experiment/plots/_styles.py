"""How a chart looks on a screen, and in one column of a paper."""

from typing import Any, NamedTuple

from ucsflow.support import COLOURS, MARKERS

DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
REFERENCE_GREY = "0.45"


class Style(NamedTuple):
    """Sizes are in inches and points."""

    margin: tuple[float, float]
    panel: tuple[float, float]
    most_columns: int
    font: str
    font_size: float
    line_width: float
    marker_size: float
    colours: tuple[str, ...]
    in_grey: bool
    """Curves differ in their dashes too, and markers are open, so that colour may be lost."""

    def line(self, curve: int | None, metric: int, metrics: int) -> dict[str, Any]:
        """The look of one curve's line for one of several `metrics`."""
        colour = "0.1" if curve is None else self.colours[curve % len(self.colours)]
        dashes = curve or 0 if self.in_grey and metrics == 1 else metric
        return {
            "color": colour,
            "marker": MARKERS[(curve or 0) % len(MARKERS)],
            "markerfacecolor": "white" if metric or self.in_grey else colour,
            "markersize": self.marker_size,
            "markeredgewidth": 0.7 * self.line_width,
            "linestyle": DASHES[dashes % len(DASHES)],
            "linewidth": self.line_width,
        }


_DARK_COLOURS = ("#000000", "#0060A0", "#B84A00", "#007A58", "#9C4A7C")
"""Darker than the screen's, so that none fades in grey print."""
_IEEE_COLUMN_INCHES = 3.5

STYLES = {
    "screen": Style((2, 0.6), (4, 3.6), 3, "DejaVu Sans", 10, 1.5, 5, COLOURS, False),
    "ieee": Style(
        (0, 0.3), (_IEEE_COLUMN_INCHES, 2.3), 1, "STIXGeneral", 9, 1, 4, _DARK_COLOURS, True
    ),
}
