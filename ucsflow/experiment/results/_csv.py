"""The text of a results file: as ucsflow writes it, and as spreadsheets hand it back."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from ucsflow.errors import InputError, quoted
from ucsflow.experiment.results._results import is_number, value_text
from ucsflow.experiment.results._spreadsheet import cells_of, decimal_mark, is_plain, respelled
from ucsflow.support import decode_text

FORMAT = "ucsflow-counts-1"
"""The last cell of every row, so that it also shows the row to be whole."""
FIRST_COLUMNS = ("key", "label", "graph")
SUM_COLUMNS = ("numerator", "denominator", "sum_aa", "sum_ab", "sum_bb")
NUMBER_COLUMNS = (
    *("value", "low", "high", "first_frame", "frames", "seconds"),
    *SUM_COLUMNS,
    *("counted", "rows"),
)
LINK_COLUMN = "link_settings"
LAST_COLUMNS = (
    *("metric", *NUMBER_COLUMNS, "block", "kind"),
    *("axis", "settings", "seed", "seedless_key", LINK_COLUMN, "ucsflow", "format"),
)
COLUMNS = (*FIRST_COLUMNS, *LAST_COLUMNS)

_OPTIONAL_COLUMNS = ("seedless_key", LINK_COLUMN)
"""Those that earlier releases did not write."""
_START = (",".join(FIRST_COLUMNS) + ",").encode()


class Row(NamedTuple):
    """A row's cells by column, as they would be written, and its line for messages."""

    line: int
    cells: dict[str, str]

    def text(self, column: str) -> str:
        return self.cells[column].removeprefix("'")


def cell(value: Any) -> str:
    """A number as it is, and text so that no spreadsheet takes it for a formula or a date."""
    if value is None:
        return ""
    if is_number(value) or isinstance(value, Decimal):
        return str(value).removesuffix(".0")
    text = value_text(value)
    is_safe = text[:1].isalpha() and text.lower() not in ("true", "false")
    return text if is_safe or text[:1] in ("", "{") else f"'{text}"


def render(columns: Sequence[str], rows: Iterable[Mapping[str, str]]) -> bytes:
    """The lines of `rows`, in UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([row.get(column, "") for column in columns] for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def render_file(columns: Sequence[str], rows: Iterable[Mapping[str, str]]) -> bytes:
    """A header and `rows`."""
    return render(columns, [{name: cell(name.removeprefix("'")) for name in columns}, *rows])


def parse(content: bytes, place: str) -> tuple[list[str], list[Row]]:
    """The columns, with `format` last, and the whole rows; no columns if nothing was written."""
    if _START.startswith(content[: len(_START)]) and not re.search(b"[\r\n]", content):
        return [], []
    if content.startswith(_START):
        end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
        content = content.rstrip(b"\0") if FORMAT.encode() in content[end:] else content[:end]
    lines = decode_text(content, place).split("\n")
    start, delimiter, columns = _header(lines, place)
    rows = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = dict.fromkeys(columns, "") | dict(
            zip(columns, cells_of(line, delimiter), strict=False)
        )
        mark = cells["format"].lower()
        if mark == FORMAT:
            rows.append(Row(number, cells))
        elif re.fullmatch(r"ucsflow-counts-\d+", mark):
            raise InputError(
                f"{place}: line {number}: is in the format {mark}, and this ucsflow reads "
                f"{FORMAT}. Upgrade ucsflow."
            )
        elif re.fullmatch("k[0-9a-f]{20}", cells["key"]) and any(lines[number:]):
            raise InputError(
                f"{place}: line {number}: its cells do not fit the header. Remove the line, and "
                "its frames will be run again."
            )
    _standardise_numbers(rows, place)
    return [
        *(name for name in dict.fromkeys(columns) if name not in ("", "format")),
        "format",
    ], rows


def _header(lines: list[str], place: str) -> tuple[int, str, list[str]]:
    """The header's index, the delimiter and the columns. A title may stand above them."""
    for index, line in enumerate(lines[:20]):
        for delimiter in ",;\t|":
            names = cells_of(line, delimiter)
            standard = [re.sub(r"[\s-]+", "_", name.lower()) for name in names]
            if not {"key", "numerator"} <= set(standard):
                continue
            for name in COLUMNS:
                if standard.count(name) != 1 and (
                    name in standard or name not in _OPTIONAL_COLUMNS
                ):
                    fault = "twice" if name in standard else "missing"
                    raise InputError(
                        f'{place}: line {index + 1}: the column "{name}" is {fault}. Restore the '
                        "file, or sweep into a new one."
                    )
            pairs = zip(standard, names, strict=True)
            return index, delimiter, [ours if ours in COLUMNS else theirs for ours, theirs in pairs]
    raise InputError(f'{place}: is not a results file of "ucsflow sweep". Choose another file.')


def _standardise_numbers(rows: list[Row], place: str) -> None:
    """Respell each number with a decimal point. The file as a whole decides what 1,234 means."""
    numbers = [(row, name) for row in rows for name in NUMBER_COLUMNS if row.cells[name]]
    if all(is_plain(row.cells[name]) for row, name in numbers):
        return
    marks = {decimal_mark(row.cells[name]) for row, name in numbers} - {None}
    for row, name in numbers:
        text = row.cells[name]
        mark = decimal_mark(text) or ("," if marks == {","} else ".")
        if len(marks) > 1 and not decimal_mark(text) and re.search("[.,]", text):
            raise InputError(
                f'{place}: line {row.line}: {name}: "{text}" is ambiguous, as the file has both '
                "decimal points and decimal commas. Save it with one kind."
            )
        row.cells[name] = respelled(text, mark)
        if not is_plain(row.cells[name]):
            raise InputError(
                f"{place}: line {row.line}: {name}: {quoted(text)} is not a number. Give the "
                "column the General format, or remove the line."
            )
