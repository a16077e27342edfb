"""Values as they stand in a form's fields."""

import json
from typing import Any, NoReturn, Self


class _Spelled(float):
    """A number that is saved as it was typed, such as 1e-3."""

    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = text
        return number


def typed_value(text: str, *, is_text: bool = False) -> Any:
    """The JSON value that `text` spells, or else `text`. With `is_text`, digits stay text.

    >>> typed_value("20"), typed_value("$users / 2"), typed_value("1e5", is_text=True)
    (20, '$users / 2', '1e5')
    """
    try:
        value = json.loads(text, parse_float=_Spelled, parse_constant=_refuse)
    except (ValueError, RecursionError):
        return text.strip()
    return text.strip() if is_text and type(value) in (int, _Spelled) else value


def field_text(value: Any) -> str:
    """What `typed_value` reads as `value`."""
    is_plain = isinstance(value, str) and value and value.isprintable()
    return value if is_plain and typed_value(value) == value else as_json(value)


def as_json(value: Any) -> str:
    """`value` on one line."""
    if isinstance(value, _Spelled):
        return value.text
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_json(k)}: {as_json(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False, default=str)


def _refuse(word: str) -> NoReturn:
    raise ValueError(word)
