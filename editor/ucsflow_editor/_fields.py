"""A form's fields, from the declarations of a block's parameters."""

from functools import cache
from typing import Any, NamedTuple

from ucsflow import Block
from ucsflow.registry import block_type
from ucsflow_editor._values import field_text

_SIGNS = (("minimum", "≥"), ("exclusiveMinimum", ">"), ("maximum", "≤"), ("exclusiveMaximum", "<"))
_WORDS = {"string": "text", "array": "list", "integer": "whole number", "number": "number"}


class Field(NamedTuple):
    """One parameter or variable."""

    name: str
    default: str | None = None
    """None if a value is required."""
    doc: str = ""
    unit: str = ""
    accepts: str = "any value"
    """The kinds of value with their bounds, in words; empty if only the choices are allowed."""
    choices: tuple[str, ...] = ()
    is_text: bool = False
    """Whether digits are meant as text, as in a hex message."""


def fields_of(type_name: str) -> dict[str, Field]:
    """The parameters of a block type."""
    return _declared(block_type(type_name))


@cache
def _declared(kind: type[Block]) -> dict[str, Field]:
    try:
        schema = kind.model_json_schema()
    except Exception:  # A plugin's parameter may have a type that JSON Schema cannot describe.
        schema = {"properties": {name: {"default": None} for name in kind.model_fields}}
    return {
        name: _field(name, own, schema.get("$defs", {}))
        for name, own in schema["properties"].items()
    }


def _field(name: str, schema: dict[str, Any], definitions: dict[str, Any]) -> Field:
    choices: list[Any] = []
    kinds: dict[str, str] = {}
    for option in schema.get("anyOf", [schema]):
        option = schema | option | definitions.get(option.get("$ref", "").split("/")[-1], {})
        kind = option.get("type", "any value")
        if "enum" in option or "const" in option:
            choices += option.get("enum") or [option["const"]]
        elif kind in ("boolean", "null"):
            choices += [True, False] if kind == "boolean" else [None]
        else:
            word = f"{schema['file']} file" if "file" in schema else _WORDS.get(kind, kind)
            bounds = (f"{sign}\xa0{option[key]:.10g}" for key, sign in _SIGNS if key in option)
            kinds[kind] = f"{word} {', '.join(bounds)}".strip()
    return Field(
        name,
        field_text(schema["default"]) if "default" in schema else None,
        schema.get("description", ""),
        schema.get("unit", ""),
        " or ".join(dict.fromkeys(kinds.values())),
        tuple(map(field_text, choices)),
        "string" in kinds and kinds.keys().isdisjoint(("integer", "number")),
    )
