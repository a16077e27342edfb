"""Values as users type them, in a file or after `--set`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ucsflow.errors import InputError, quoted
from ucsflow.support import MAX_NUMBER, parse_json

_INTEGER = re.compile(r"[+-]?\d{1,100}", re.ASCII)
_DECIMAL = re.compile(r"[+-]?(\d++(\.\d*+)?|\.\d++)([eE][+-]?\d++)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+", re.ASCII)
_WORDS = {"true": True, "false": False, "null": None, "none": None}


class PlacedError(InputError):
    """An error whose message already starts with its place."""


class Read(NamedTuple):
    """A variable, with the place that gave it its value."""

    name: str
    place: str


class Given(NamedTuple):
    """A value with where it was written."""

    value: Any
    place: str
    folder: Path
    """Where a relative path in the value starts from."""
    is_shipped: bool = False
    """Whether it stands in a shipped file, whose names mean only shipped graphs."""
    variable: str = ""
    """The variable whose value it is, if it is nothing else."""
    reads: Mapping[Read, Any] = {}
    """The value of each variable that went into it, also by way of others."""
    is_from_data: bool = False
    """Whether text that a recording or a stream supplied went into it."""


def number_in(text: str) -> int | float | None:
    """The number that `text` spells, or None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text) and abs(float(text)) <= MAX_NUMBER:
        return float(text)
    return None


def as_number(value: Any) -> int | float:
    """`value` as a number, also if it is in quotes."""
    if isinstance(value, int | float):
        return value
    if isinstance(value, str):
        if (number := number_in(value)) is not None:
            return number
        if _DECIMAL_COMMA.fullmatch(value.strip()):
            ways = value.replace(",", ".")
            if len(value.strip().partition(",")[2]) == 3:
                ways += f", or {value.replace(',', '')} for thousands"
            raise InputError(f'"{value}" has a decimal comma. Write {ways}.')
    raise InputError(f"{quoted(value)} is not a usable number.")


def parse_value(text: str) -> Any:
    """The number, truth value, null or JSON list that `text` spells; else `text` itself."""
    word = text.strip()
    if word.lower() in _WORDS:
        return _WORDS[word.lower()]
    if word.startswith("[") and word.endswith("]"):
        return parse_json(word, quoted(word))
    number = number_in(word)
    return text if number is None else number
