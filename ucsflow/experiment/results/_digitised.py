"""Curves in a table of numbers, as plot digitisers and spreadsheets write it."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ucsflow.errors import InputError, quoted
from ucsflow.experiment.results._results import one_line
from ucsflow.experiment.results._spreadsheet import cells_of, decimal_mark, is_plain, respelled
from ucsflow.support import MAX_NUMBER

_DELIMITERS = ";\t|, "
"""Where several fit, the first counts: a comma may be a decimal mark, and a space may follow it."""
_TELLING_LINES = 100
"""So many lines at the start choose the delimiter; enough to get past any title."""
_MOST_CURVES = 24
"""No legend holds more. Each curve may have an x column of its own."""
_NO_VALUE = ("", "-", "nan", "na", "n/a", "#n/a")
_COMMENT = re.compile(r" *#(?![A-Z/0]+[!?]|N/A)")
"""A spreadsheet's errors, such as #DIV/0!, start alike."""
_log = logging.getLogger(__name__)


class Digitised(NamedTuple):
    """A curve's points in the order of x, and the headings of its columns, if they have any."""

    name: str
    x_heading: str
    y_heading: str
    points: list[tuple[float, float]]


class _Row(NamedTuple):
    line: int
    cells: list[str]
    """Without empty ones at the end."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def first(self) -> str:
        return next(filter(None, self.cells))


class _Table(NamedTuple):
    above: list[_Row]
    """Any titles, and then the header."""
    rows: list[_Row]


def digitised_curves(text: str, place: str) -> list[Digitised]:
    """The curves in `text`; `place` names it in messages.

    There are two columns, x and y, or a header names more. Each y goes with the x to its left.
    """
    lines = text.split("\n")
    delimiter = max(_DELIMITERS, key=lambda own: _fit(lines[:_TELLING_LINES], own))
    tables = _tables(lines, delimiter, place)
    mark = _file_mark([row for table in tables for row in table.rows], delimiter, place)
    curves: dict[tuple[int, str, str, str], list[tuple[float, float]]] = defaultdict(list)
    for table in tables:
        for x, y, name, header in _columns(table, place):
            for row in table.rows:
                if row.cell(y).lower() not in _NO_VALUE:
                    point = _number(row, x, mark, place), _number(row, y, mark, place)
                    curves[y, name, header.cell(x), header.cell(y)].append(point)
    if not 0 < len(curves) <= _MOST_CURVES:
        raise InputError(f"{place}: holds {len(curves)} curves. Give from 1 to {_MOST_CURVES}.")
    return [
        Digitised(one_line(name), one_line(x), one_line(y), sorted(points))
        for (_, name, x, y), points in curves.items()
    ]


def _value(text: str, mark: str = ".") -> float | None:
    """The number in a cell. `mark` is the decimal one, unless the cell proves another."""
    digits = text.removesuffix("%").strip()
    digits = respelled(digits, decimal_mark(digits) or mark)
    return float(digits) / (100 if text.endswith("%") else 1) if is_plain(digits) else None


def _number(row: _Row, column: int, mark: str, place: str) -> float:
    value = _value(row.cell(column), mark)
    if value is None or abs(value) > MAX_NUMBER:
        raise InputError(
            f"{place}: line {row.line}, column {column + 1}: {quoted(row.cell(column))} is not a "
            "usable number."
        )
    return value


def _fit(lines: list[str], delimiter: str) -> tuple[int, ...]:
    """How many lines it splits into numbers alone, into two at least, and into one and more."""
    rows = [[_value(text) for text in cells_of(line, delimiter) if text] for line in lines]
    counts = [(len(row) - row.count(None), len(row)) for row in rows if len(row) > 1]
    return tuple(
        sum(numbers >= (least or cells) for numbers, cells in counts) for least in (None, 2, 1)
    )


def _tables(lines: list[str], delimiter: str, place: str) -> list[_Table]:
    """The rows of numbers under each header. Engauge can write one curve after another."""
    tables = [_Table([], [])]
    for number, line in enumerate(lines, 1):
        comment = _COMMENT.match(line)
        row = _Row(number, cells_of(line[comment.end() :] if comment else line, delimiter))
        while row.cells and not row.cells[-1]:
            row.cells.pop()
        if len(row.cells) > 2 * _MOST_CURVES or (line.strip() and not cells_of(line, delimiter)):
            raise InputError(f"{place}: line {number}: is too long for a row of points.")
        if not row.cells:
            continue
        above, rows = tables[-1]
        has_numbers = any(_value(text) is not None for text in row.cells)
        if rows and above and row.first == above[-1].first and _value(row.first) is None:
            tables.append(_Table([row], []))
        elif not rows and (comment or row.first[0].isalpha() or not has_numbers):
            above.append(row)
        elif not comment:
            rows.append(row)
    if not tables[0].rows:
        raise InputError(
            f"{place}: has no row that starts with a number. A curve is two columns, x and y."
        )
    for row in tables[0].above:
        if any(_value(text) is not None for text in row.cells):
            _log.warning("%s: line %d is taken for a heading, not for a point.", place, row.line)
    return [table for table in tables if table.rows]


def _file_mark(rows: list[_Row], delimiter: str, place: str) -> str:
    """The decimal mark in numbers such as 1,234, which the file's other numbers must settle."""
    numbers = [(row.line, t) for row in rows for t in row.cells if _value(t) is not None]
    marks = {decimal_mark(text) for _, text in numbers} - {None}
    open_ones = [(n, text) for n, text in numbers if re.fullmatch(r"[^.,]*[.,][^.,]*", text)]
    open_ones = [(n, text) for n, text in open_ones if not decimal_mark(text)]
    if len(marks) == 1 or not open_ones:
        return "," if marks == {","} else "."
    line, text = open_ones[0]
    marks |= {"," if "," in own else "." for _, own in open_ones}
    if len(marks) > 1:
        raise InputError(
            f"{place}: line {line}: {quoted(text)} is ambiguous, as the file has both decimal "
            "points and decimal commas. Save it with one kind."
        )
    mark = "," if "," in text else "."
    if mark == "," or delimiter == ";":
        _log.warning(
            '%s: line %d: %s is read as %g, with "%s" as the decimal mark.',
            *(place, line, quoted(text), _value(text, mark), mark),
        )
    return mark


def _columns(table: _Table, place: str) -> Iterator[tuple[int, int, str, _Row]]:
    """Each curve's columns of x and y, its name, and the header."""
    used = _number_columns(table.rows, place)
    titles, header = [_Row(0, []), _Row(0, []), *table.above][-2:]
    if len(used) > 2 and not header.cell(used[0]) and _counts_rows(table.rows, used[0]):
        del used[0]  # The index that pandas and R add.
    if not all(map(header.cell, used[1:])):
        header = _Row(0, [])  # It is a title.
    if len(used) < 2 or (len(used) > 2 and not header.cells):
        widest = max(table.rows, key=lambda row: len(row.cells))
        raise InputError(
            f"{place}: line {widest.line}: has {len(used)} column{'s' * (len(used) > 1)}. Give "
            "two, x and y, or a header that names each. Decimal commas need ; between columns."
        )
    headings = [header.cell(column).lower() for column in used]
    x_heading = "x" if "x" in headings else headings[0]
    xs = [c for c, text in zip(used, headings, strict=True) if text == x_heading]
    xs = xs if len(xs) < len(used) else used[:1]
    for y in (column for column in used if column not in xs):
        x = max((column for column in xs if column < y), default=xs[0])
        if used[0] not in xs:  # The pairs are Y and X.
            x = min((column for column in xs if column > y), default=x)
        # WebPlotDigitizer puts each name above a pair of columns X and Y.
        name = titles.cell(min(x, y)) if len(xs) > 1 else ""
        yield x, y, name or header.cell(y), header


def _number_columns(rows: list[_Row], place: str) -> list[int]:
    """The columns in use, without those of notes to the right of the first two."""
    cells = [(column, text) for row in rows for column, text in enumerate(row.cells) if text]
    used = sorted({column for column, _ in cells})
    notes = set(used[2:]) - {column for column, text in cells if re.search(r"\d", text)}
    for column in sorted(notes):
        _log.warning("%s: column %d holds no numbers, and is left out.", place, column + 1)
    return [column for column in used if column not in notes]


def _counts_rows(rows: list[_Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows]
    return any(cells == [str(first + n) for n in range(len(rows))] for first in (0, 1))
