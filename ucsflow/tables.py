"""Metrics as text, in tables that the terminal and a notebook show alike."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ucsflow.errors import require_extra
from ucsflow.tally import IntervalMethod

DEFAULT_METRIC = "p_e"

Interval = tuple[float | None, float | None]
"""The ends of a 95% interval; None for an end that the frames leave open."""

_INDEPENDENT = "* With no errors, or one frame, this is the bound for independent messages."


class Table(NamedTuple):
    """Rows of plain text under a caption."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def as_html(self) -> str:
        """The table for a notebook. MathJax leaves its dollar signs alone."""

        def tagged(tag: str, texts: Iterable[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in self.rows)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{tagged("p", [self.caption])}<table>'
            f"<thead><tr>{tagged('th', self.header)}</tr></thead><tbody>{body}</tbody></table>"
            f"{tagged('p', self.notes)}</div>"
        )


def estimate_cells(
    value: float | None,
    interval: Interval | None,
    rate_counts: tuple[float, float] | None,
    frames: int,
    method: IntervalMethod,
) -> list[str]:
    """A metric's value, its counts if it is a rate, and its interval by that `method`.

    >>> estimate_cells(0.0, (0.0, 0.001843), (0, 2000), 20, "observed")
    ['0', '0/2000', '0 to 0.00184 *']
    """
    counts = "/".join(f"{count:.1f}".removesuffix(".0") for count in rate_counts or ())
    ends = interval_text(interval, value)
    if ends and counts and method == "observed" and (value == 0 or frames == 1):
        ends += " *"
    return [number_text(value), counts, ends]


def interval_title(method: IntervalMethod) -> str:
    """The header of a column of intervals."""
    return "95% interval" if method == "observed" else "cautious 95% interval"


def notes_on(cells: Iterable[Sequence[str]]) -> list[str]:
    """The footnote that these results of `estimate_cells` need, if any."""
    return [_INDEPENDENT] * any(own[-1].endswith("*") for own in cells)


def number_text(value: float | None, digits: int = 4) -> str:
    """A figure to a few significant digits; a dash if there is none."""
    if value is None:
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"


def interval_text(interval: Interval | None, value: float | None = None) -> str:
    """An interval as text; nothing if there is none or it has no width.

    >>> interval_text((1.2341, 2.0), 1.2344), interval_text((1.01, 1.2349), 1.234)
    ('1.234 to 2', '1.01 to 1.235')
    """
    low, high = interval or (None, None)
    # Ends that are close for their size, as for -12.96 dB, need one more digit. So does one that
    # might be rounded past the value.
    is_narrow = low and high and abs(high - low) < abs(high) / 10
    is_near = value and number_text(value, 3) in (number_text(end, 3) for end in (low, high))
    digits = 4 if is_narrow or is_near else 3
    ends = ["?" if end is None else number_text(end, digits) for end in (low, high)]
    return "" if ends[0] == ends[1] else " to ".join(ends)


def data_frame(rows: Sequence[Mapping[str, Any]]) -> Any:
    """`rows` as a pandas DataFrame."""
    require_extra("pandas", "notebook", "A DataFrame")
    import pandas

    return pandas.DataFrame(rows)
