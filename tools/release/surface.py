"""The public surface of whichever ucsflow is imported, as JSON data, and what breaks it."""

import dataclasses
import importlib
import inspect
import os
import pkgutil
import typing
from collections.abc import Iterator
from typing import Any

import typer
from pydantic import BaseModel

import ucsflow
from ucsflow.registry import block_types

_PACKAGES = ("ucsflow", "ucsflow_blocks")
_PROTOCOLS = ("__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")
_LOWER_BOUNDS, _UPPER_BOUNDS = ("minimum", "exclusiveMinimum"), ("maximum", "exclusiveMaximum")


def broken(old: Any, new: Any, place: str = "") -> Iterator[str]:
    """Each promise of the surface `old` that `new` does not keep.

    A dict may gain keys. Keys in capitals have rules of their own, and all else must be equal.
    """
    rule = place.rpartition(" > ")[2]
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            inner = f"{place} > {key}" if place else key
            yield from broken(value, new[key], inner) if key in new else [f"{inner}: is gone"]
    elif not _kept(rule, old, new):
        yield f"{place}: was {old!r}, is {new!r}"


def _kept(rule: str, old: Any, new: Any) -> bool:
    match rule:
        case "REQUIRED":
            return all(entry in old for entry in new)
        case "INCLUDES":
            return all(entry in new for entry in old)
        case "STARTS":
            return bool(new[: len(old)] == old)
        case "LEAST":
            return new is None or (old is not None and new <= old)
        case "MOST":
            return new is None or (old is not None and new >= old)
    return bool(old == new and isinstance(old, bool) == isinstance(new, bool))


def commands() -> dict[str, Any]:
    """Every command, with its arguments and options."""
    from ucsflow.cli import _app

    root: Any = typer.main.get_command(_app())
    return {name: _command(command) for name, command in {"": root, **root.commands}.items()}


def _command(command: Any) -> dict[str, Any]:
    arguments = [param for param in command.params if param.param_type_name == "argument"]
    options = [param for param in command.params if param.param_type_name == "option"]
    return {
        "arguments": {"STARTS": [argument.nargs for argument in arguments]},
        "REQUIRED": [index for index, argument in enumerate(arguments) if argument.required]
        + [option.opts[0] for option in options if option.required],
        "options": {
            flag: {
                "default": _plain(option.default),
                "INCLUDES": ["switch" if option.is_flag else "value"]
                + ["repeats"] * option.multiple,
            }
            for option in options
            for flag in (*option.opts, *option.secondary_opts)
        },
    }


def blocks() -> dict[str, Any]:
    """Every block type, with its ports and parameters."""
    return {name: _block(kind) for name, kind in block_types().items() if _is_ours(kind)}


def _block(kind: type[ucsflow.Block]) -> dict[str, Any]:
    hints = typing.get_type_hints(kind.work)
    result = hints.pop("return")
    inputs = {
        name: argument
        for name, argument in list(inspect.signature(kind.work).parameters.items())[1:]
        if hints[name] is not ucsflow.Frame
    }
    outputs = {} if result is type(None) else {"out": result}
    if isinstance(result, type) and issubclass(result, tuple):
        outputs = typing.get_type_hints(result)
    schema = kind.model_json_schema()
    return {
        # A wire that names no port means the first.
        "first input": {"STARTS": list(inputs)[:1]},
        "first output": {"STARTS": list(outputs)[:1]},
        "inputs": {name: {"INCLUDES": _type_names(hints[name])} for name in inputs},
        "outputs": {name: _type_names(hint) for name, hint in outputs.items()},
        "parameters": {name: _parameter(entry) for name, entry in schema["properties"].items()},
        "REQUIRED": [f"input {name}" for name, port in inputs.items() if port.default is not None]
        + schema.get("required", [])
        + ["every frame in order"] * kind.stateful,
    }


def _type_names(hint: Any) -> list[str]:
    return [kind.__name__ for kind in typing.get_args(hint) or [hint] if kind is not type(None)]


def _parameter(schema: dict[str, Any]) -> dict[str, Any]:
    facts = {key: value for key, value in schema.items() if key in ("default", "file", "unit")}
    takes: list[Any] = []
    for form in schema.get("anyOf", [schema]):
        choices = form.get("enum") or ([form["const"]] if "const" in form else [])
        takes += choices or [f"any {form.get('type', 'value')}"]
        if form.get("type") in ("integer", "number"):
            takes.append("any integer")
            facts["LEAST"] = next((form[key] for key in _LOWER_BOUNDS if key in form), None)
            facts["MOST"] = next((form[key] for key in _UPPER_BOUNDS if key in form), None)
    return {**facts, "INCLUDES": list(dict.fromkeys(takes))}


def graph(name: str) -> dict[str, Any]:
    """A shipped graph's variables and blocks at their defaults, and a subgraph's ports."""
    from ucsflow.graph._graph import resolve

    loaded = ucsflow.Graph.load(name)
    is_subgraph = "/" in name
    if is_subgraph:
        plan = resolve(ucsflow.Graph().add_graph("part", name), structure_only=True)
    else:
        plan = resolve(name, structure_only=True)
    return {
        "variables": _plain(plan.variables),
        # `--set` and `--tap` go by these labels, and so do the random draws.
        "blocks": {
            node.label: {"type": node.block.type_name, **_plain(node.block.model_dump(mode="json"))}
            for node in plan.nodes.values()
        },
        "paths": {"INCLUDES": [] if name.startswith("decode") or "_rx" in name else [*plan.nodes]},
        **{
            side: {"STARTS": list(ports)[:1], "INCLUDES": list(ports)}
            for side, ports in (("inputs", loaded.inputs), ("outputs", loaded.outputs))
            if is_subgraph
        },
    }


def public_modules() -> list[str]:
    """The modules whose path has no leading underscore."""
    names = list(_PACKAGES)
    for package in _PACKAGES:
        found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
        names += [module.name for module in found if "._" not in module.name]
    return names


def module(name: str, names: list[str] | None = None) -> dict[str, Any]:
    """The `names` that a module has: by default its `__all__`, and the port types it defines."""
    loaded = importlib.import_module(name)
    if names is None:
        names = [*getattr(loaded, "__all__", ())]
        names += [
            key
            for key, value in vars(loaded).items()
            if isinstance(value, type)
            and issubclass(value, ucsflow.Item)
            and value.__module__ == name
        ]
    return {key: _object(getattr(loaded, key)) for key in names if hasattr(loaded, key)}


def _object(value: Any) -> dict[str, Any]:
    if isinstance(value, type):
        return _class(value)
    if isinstance(value, classmethod | staticmethod):
        return {"call": _call(value.__func__), "on the class": True}
    return {"call": _call(value)} if inspect.isfunction(inspect.unwrap(value)) else {}


def _class(kind: type) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for base in filter(_is_ours, reversed(kind.__mro__)):
        members |= dict.fromkeys(vars(base).get("__annotations__", ())) | dict(vars(base))
    facts: dict[str, Any] = {
        "bases": {
            "INCLUDES": [
                base.__name__
                for base in kind.__mro__[1:]
                if base.__module__ == "builtins" or hasattr(ucsflow, base.__name__)
            ]
        },
        "members": {
            name: _object(member)
            for name, member in members.items()
            if name in _PROTOCOLS or not name.startswith(("_", "model_"))
        },
    }
    if not issubclass(kind, BaseException):
        facts["call"] = _call(kind)
    if hasattr(kind, "_fields"):
        facts["unpacks as"] = list(kind._fields)
    if issubclass(kind, ucsflow.Item):
        facts["dimensions"] = {"INCLUDES": list(kind.dimensions)}
    return facts


def _call(function: Any) -> dict[str, Any]:
    if isinstance(function, type) and issubclass(function, BaseModel):
        function.model_rebuild()
    every = inspect.signature(function).parameters.values()
    public = [p for p in every if not p.name.startswith("_")]
    named = [p for p in public if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "STARTS": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "INCLUDES": [p.name for p in named if p.kind != p.POSITIONAL_ONLY]
        + ["*" if p.kind == p.VAR_POSITIONAL else "**" for p in public if p not in named],
        "REQUIRED": [p.name for p in named if p.default is p.empty],
        "defaults": {p.name: _plain(p.default) for p in named if p.default is not p.empty},
    }


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    elif isinstance(value, BaseModel):
        value = value.model_dump(mode="json")
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, str):
        return value.removeprefix(os.getcwd() + os.sep)
    return value if isinstance(value, int | float | None) else f"<{type(value).__name__}>"


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in _PACKAGES
