"""Building a block from parameter values as they were written."""

import json
import os
import typing
from collections.abc import Container, Mapping
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from ucsflow.block import Block
from ucsflow.errors import InputError, quoted, suggestion
from ucsflow.graph._locate import local_path
from ucsflow.graph._validation import cause_of
from ucsflow.graph._values import Given, as_number, number_in, parse_value
from ucsflow.graph._workspace import confined

_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_WORDS = {"boolean": "true or false", "array": "list"}


def build_block(kind: type[Block], params: Mapping[str, Given], place: str) -> Block:
    """A validated block. `place` is that of its entry, for faults that belong to no one value."""
    values, problems = {}, {}
    for name, given in params.items():
        try:
            field = kind.model_fields.get(name)
            values[name] = _converted(given, field) if field else given.value
        except InputError as error:
            problems[name] = f"{given.place}: {error}"
    try:
        block = kind.model_validate(values)
    except ValidationError as error:
        unknown = f"unknown parameter of {kind.type_name}"
        for fault in error.errors():
            name = str(fault["loc"][0]) if fault["loc"] else ""
            cause = cause_of(fault, kind, unknown)
            unwritten = f"{place}.params.{name}" if name else place
            problems.setdefault(
                name, f"{params[name].place if name in params else unwritten}: {cause}"
            )
    if problems:
        raise InputError("\n".join(problems.values()))
    return block


def check_value(kind: type[Block], name: str, given: Given) -> None:
    """Refuse a value that the parameter `name` could not take."""
    field = kind.model_fields[name]
    try:
        TypeAdapter(field.rebuild_annotation()).validate_python(_converted(given, field))
    except ValidationError as error:
        raise InputError(cause_of(error.errors()[0], kind)) from None


def refuse_from_data(given: Given, what: str) -> None:
    """Data may give numbers and choices, but it never says what is opened or run."""
    if given.is_from_data:
        raise InputError(f"data cannot choose {what}. If you trust it, give its value with --set.")


def inherited(kind: type[Block], variables: Container[str]) -> dict[str, str]:
    """The one of `variables` that each parameter would inherit."""
    fields = kind.model_fields.items()
    names = {name: annotation_of(field, "variable") or name for name, field in fields}
    return {name: variable for name, variable in names.items() if variable in variables}


def values_text(schema: Mapping[str, Any]) -> str:
    """What a parameter takes, in words, from its JSON Schema."""

    def text(form: Mapping[str, Any]) -> str:
        if "anyOf" in form:
            return " or ".join(map(text, form["anyOf"]))
        if "enum" in form or "const" in form:
            return ", ".join(map(json.dumps, form.get("enum") or [form["const"]]))
        kind: str = form.get("type", "any")
        words = _WORDS | {"string": "path" if "file" in schema else "text"}
        bounds = [f"{sign} {form[key]:g}" for key, sign in _BOUNDS.items() if key in form]
        return f"{words.get(kind, kind)} {', '.join(bounds)}".strip()

    return text(schema) + (f" ({schema['unit']})" if "unit" in schema else "")


def files_of(block: Block, role: Literal["input", "output"]) -> dict[str, str]:
    """The paths that a block reads or writes, by parameter; further inputs go by number."""
    further = block.further_inputs() if role == "input" else []
    return {str(number): path for number, path in enumerate(further)} | {
        name: value
        for name, field in type(block).model_fields.items()
        if annotation_of(field, "file") == role
        and isinstance(value := getattr(block, name), str)
        and value not in choices_of(field)
    }


def missing_file(block: Block, name: str, path: str) -> str:
    """The cause to report when the parameter `name` points at no file."""
    choices = choices_of(type(block).model_fields[name])
    if choices and not os.path.splitext(path)[1]:
        word = os.path.basename(path)
        return f'"{word}" is neither a known name nor a file.{suggestion(word, choices)}'
    return f"{path}: no such file."


def annotation_of(field: FieldInfo, key: str) -> str:
    """A parameter's `unit`, `file` or `variable`, or the empty string."""
    extra = field.json_schema_extra
    return str(extra.get(key, "")) if isinstance(extra, dict) else ""


def choices_of(field: FieldInfo) -> list[str]:
    """The words that a parameter can be chosen from."""
    return [leaf for leaf in _leaves(field.annotation) if isinstance(leaf, str)]


def _leaves(annotation: Any) -> list[Any]:
    """The plain types, container types and literal values that an annotation is made of."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _leaves(arguments[0])
    if origin in (tuple, list):
        return [list, *(leaf for argument in arguments for leaf in _leaves(argument))]
    if origin is dict or not arguments:
        return [origin or annotation]
    return [leaf for argument in arguments for leaf in _leaves(argument)]


def _converted(given: Given, field: FieldInfo) -> Any:
    value, leaves = given.value, _leaves(field.annotation)
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str) and list in leaves and value.strip().startswith("["):
        value = parse_value(value)
    if isinstance(value, list):
        return [_scalar(entry, leaves) for entry in value]
    value = _scalar(value, leaves)
    if isinstance(value, str) and value not in leaves:
        if list in leaves:
            return [_scalar(entry.strip(), leaves) for entry in value.split(",")]
        if annotation_of(field, "file"):
            refuse_from_data(given, "a file")
            return confined(os.path.abspath(local_path(value, given.folder)))
    return [value] if list in leaves and isinstance(value, int | float) else value


def _scalar(value: Any, leaves: list[Any]) -> Any:
    numeric = int in leaves or float in leaves
    if isinstance(value, bool):
        if numeric and bool not in leaves:
            raise InputError(f"should be a number, not {str(value).lower()}.")
        return value
    if isinstance(value, int | float) and str in leaves and not numeric:
        return str(value)
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    choices = [leaf for leaf in leaves if isinstance(leaf, str)]
    if match := [choice for choice in choices if choice.lower() == word]:
        return match[0]
    if word in ("null", "none", "") and type(None) in leaves:
        return None
    if str in leaves or bool in leaves or (list in leaves and "," in value):
        return value
    if choices and (not numeric or number_in(value) is None):
        raise InputError(f"{quoted(value)} is not one of the choices.{suggestion(value, choices)}")
    if numeric:
        return as_number(value)
    number = number_in(value)
    return value if number is None else number
