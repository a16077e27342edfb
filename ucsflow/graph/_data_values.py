"""The values that data may give a variable: numbers, truth values, words and lists of numbers."""

import json
import re
from typing import Any

from ucsflow.errors import InputError, quoted
from ucsflow.graph._limits import MAX_TEXT_CHARACTERS
from ucsflow.graph._values import number_in, parse_value
from ucsflow.support import MAX_NUMBER

_WORD = re.compile(r"\w{1,64}", re.ASCII)


def check_data(value: Any) -> None:
    """Refuse anything else, such as a path or an expression."""
    is_list = isinstance(value, list) and len(value) <= MAX_TEXT_CHARACTERS
    is_word = isinstance(value, str) and _WORD.fullmatch(value)
    if not (value is None or is_word or all(map(_is_number, value if is_list else [value]))):
        raise InputError(
            f"data may give a number, a word or a list of numbers, but not {quoted(value)}."
        )


def as_data(value: Any) -> Any:
    """A value as it was typed, in the form that data has it; or `InputError`."""
    if isinstance(value, str):
        meant = meaning(value)
        # A word such as 007 may be meant as text.
        if not _WORD.fullmatch(value) or json.dumps(meant) == value.lower():
            value = meant
    check_data(value := list(value) if isinstance(value, tuple) else value)
    return value


def meaning(value: Any) -> Any:
    """A value without its spelling, for comparing."""
    if isinstance(value, list | tuple):
        return [meaning(entry) for entry in value]
    if not isinstance(value, str):
        return value
    if "," in value and None not in (numbers := list(map(number_in, value.split(",")))):
        return numbers
    value = parse_value(value)
    return value.strip().lower() if isinstance(value, str) else value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) <= MAX_NUMBER
