"""What captures, recordings and streams say of their scheme. docs/schemes.md defines the keys."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from ucsflow import InputError, Stated
from ucsflow_blocks.types import SchemeDescription


class _Keys(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)

    scheme: str | None = None
    own_scheme: str | None = None
    variables: dict[str, Any] = {}
    fingerprint: list[float] | None = None
    scramble: bool = False


def scheme_keys(scheme: SchemeDescription | None) -> dict[str, Any]:
    """The keys to store, as JSON data."""
    if scheme is None:
        return {}
    keys = {
        "scheme": scheme.name,
        "own_scheme": scheme.own_name,
        "variables": scheme.variables,
        "fingerprint": list(scheme.fingerprint),
        "scramble": scheme.scramble or None,
    }
    return {key: value for key, value in keys.items() if value is not None}


def unknown_keys(place: str, keys: Iterable[str]) -> list[str]:
    """A note for the user, if any of `keys` is none of a scheme's."""
    unknown = ", ".join(key for key in keys if key not in _Keys.model_fields)
    return [f"{place}: its description has {unknown:.200}, which is not read."] * bool(unknown)


def stated_by(
    place: str, keys: object, frame: Mapping[str, Any], code: Mapping[str, Any]
) -> Stated:
    """What the data at `place` says, with the variables of its `frame`.

    Data without these `keys` has only the sizes of its `code` to go by.
    """
    try:
        own = _Keys.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = ": ".join([*map(str, fault["loc"][:1]), fault["msg"].removeprefix("Input ")])
        raise InputError(f"{place}: its description of the scheme is damaged: {cause}.") from None
    settings = {**frame, **(code if own.fingerprint is None else {"fingerprint": own.fingerprint})}
    if own.scramble or own.fingerprint is not None:
        settings["scramble"] = own.scramble
    return Stated(place, settings, own.scheme, own.own_scheme, own.variables)
