"""Cells and numbers, as spreadsheets in any language write them."""

import csv
import re

_PLAIN_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", re.ASCII) for mark in ".,"}


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without quotes and the spaces around them."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [text.strip() for text in cells]


def is_plain(text: str) -> bool:
    """Whether `text` is a usable number, as Python would write it."""
    return bool(_PLAIN_NUMBER.fullmatch(text)) and abs(float(text)) < 1e300


def decimal_mark(text: str) -> str | None:
    """The decimal mark that `text` proves, if it proves one. 1,234 does not."""
    last = max(".,", key=text.rfind)
    if last not in text:
        return None
    if _GROUPED[last].fullmatch(text):
        return ".,".replace(last, "") if text.count(last) > 1 else None
    return last


def respelled(text: str, mark: str) -> str:
    """`text` with a point for its decimal `mark`, a plain minus and no marks between thousands."""
    whole, _, fraction = text.replace("\N{MINUS SIGN}", "-").partition(mark)
    digits = re.sub(r"(?<=\d)[.,'’\s](?=\d{3}(?!\d))", "", whole)
    return f"{digits}.{fraction}" if fraction else digits
