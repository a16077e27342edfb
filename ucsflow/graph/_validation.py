"""pydantic's findings, reworded as a place, a cause and a way out."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ucsflow.errors import InputError, quoted, suggestion
from ucsflow.graph._values import number_in

_Model = TypeVar("_Model", bound=BaseModel)


def validated(model: type[_Model], data: Mapping[str, Any], place: str = "") -> _Model:
    """`data` as a `model`, or an `InputError` whose lines start with `place`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = (
            f"{place}{'.'.join(str(key) for key in fault['loc'] if key != '[key]')}: "
            + cause_of(fault, model)
            for fault in error.errors()
        )
        raise InputError("\n".join(lines)) from None


def check_version(data: Mapping[str, Any], kind: str, readable: int, place: str) -> None:
    """Refuse a file whose `version` is not from 1 to the `readable` one."""
    version = data.get("version", readable)
    known = range(1, readable + 1)
    if (number_in(version) if isinstance(version, str) else version) not in known:
        raise InputError(
            f"{place}: version: this ucsflow reads {kind} version {' or '.join(map(str, known))}, "
            "not "
            f"{quoted(version)}. Upgrade ucsflow if the file comes from a newer one."
        )


def cause_of(fault: Any, model: type[BaseModel], unknown: str = "unknown key") -> str:
    """One of pydantic's findings about a `model`, as a sentence."""
    kind = fault["type"]
    if kind == "extra_forbidden":
        *sections, name = fault["loc"]
        for field in sections:
            if field in model.model_fields:
                model = next(_models_in(model.model_fields[field].annotation), model)
        known = [field.alias or key for key, field in model.model_fields.items()]
        return f"{unknown}.{suggestion(str(name), known)}"
    if kind == "missing":
        return "is required, and has no value."
    if kind in ("value_error", "assertion_error"):
        return f"{str(fault['ctx']['error']).rstrip('.')}."
    expected = fault["msg"].removeprefix("Input ")
    if kind in ("model_type", "dict_type"):
        expected = "should be an object in { }"
    return f"{expected[0].lower()}{expected[1:]}, not {quoted(fault['input'])}."


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
