"""pydantic's findings, reworded as a place, a cause and a way out."""

from collections.abc import Callable, Iterable
from typing import Any

from pydantic import ValidationError

from ucsflow.errors import quoted, suggestion

Location = tuple[int | str, ...]


def findings(
    error: ValidationError, known: Callable[[Location], Iterable[str]], unknown: str = "unknown key"
) -> list[tuple[Location, str]]:
    """Each fault's location and cause. `known` gives the keys that could stand at a location."""
    return [(fault["loc"], _cause(fault, known, unknown)) for fault in error.errors()]


def _cause(fault: Any, known: Callable[[Location], Iterable[str]], unknown: str) -> str:
    location, kind = fault["loc"], fault["type"]
    if kind == "extra_forbidden":
        return f"{unknown}.{suggestion(str(location[-1]), known(location))}"
    if kind == "missing":
        return "is required, and has no value."
    if kind in ("value_error", "assertion_error"):
        return f"{str(fault['ctx']['error']).rstrip('.')}."
    expected = fault["msg"].removeprefix("Input ")
    if kind in ("model_type", "dict_type"):
        expected = "should be an object in { }"
    return f"{expected[0].lower()}{expected[1:]}, not {quoted(fault['input'])}."
