"""The hash that says which stored counts belong together."""

import hashlib
import json
import sys
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from ucsflow.block import Block
from ucsflow.graph import Plan, files_of
from ucsflow.provenance import is_shipped, released_blocks
from ucsflow.registry import plugin_files
from ucsflow.runtime.workers import is_portable
from ucsflow.support import file_digest


def key_of(data: Any) -> str:
    """A hash of JSON data. It starts with a letter, so no spreadsheet takes it for a number."""
    return "k" + hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:20]


def plan_key(plan: Plan, seed: int) -> str:
    """A hash of all that decides a plan's counts; names, paths and placement do not."""
    blocks = {
        node.label: {
            "type": node.block.type_name,
            "params": {**_parameters(node.block), **_input_digests(node.block)},
            "inputs": {
                port: [plan.nodes[end.path].label, end.port] for port, end in node.inputs.items()
            },
            "code": _own_code(type(node.block)),
            **({} if node.draw_id == node.label else {"draws": node.draw_id}),
        }
        for node in plan.nodes.values()
    }
    return key_of({"seed": seed, "blocks": blocks})


def _parameters(block: Block) -> dict[str, Any]:
    """Those that shipped blocks gained after 0.1 count only where they are not at their default."""
    every = block.model_dump(mode="json")
    if not is_shipped(type(block).__module__):
        return every
    kept = {*block.model_dump(exclude_defaults=True), *released_blocks().get(block.type_name, ())}
    return {name: value for name, value in every.items() if name in kept}


def _input_digests(block: Block) -> dict[str, str]:
    return {name: file_digest(path) for name, path in files_of(block, "input").items()}


@lru_cache(maxsize=256)
def _own_code(kind: type[Block]) -> str | None:
    """A hash of the code of a user's own block, which has no version number to go by."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    if file and file in map(str, plugin_files()):
        return file_digest(file)
    if is_portable(kind):
        return None
    methods = [value for _, value in sorted(vars(kind).items()) if isinstance(value, FunctionType)]
    own = [method for method in methods if method.__module__ == kind.__module__]
    seen: set[CodeType] = set()
    return key_of([list(_outline(method.__code__, method.__globals__, seen)) for method in own])


def _outline(code: CodeType, names: dict[str, Any], seen: set[CodeType]) -> Iterator[str]:
    """A function's instructions and constants, and those of the functions beside it in use."""
    if code in seen:
        return
    seen.add(code)
    yield from (code.co_code.hex(), *code.co_names)
    for value in (*code.co_consts, *(names.get(name) for name in code.co_names)):
        if isinstance(value, FunctionType) and value.__globals__ is names:
            yield from _outline(value.__code__, names, seen)
        elif isinstance(value, CodeType):
            yield from _outline(value, names, seen)
        elif isinstance(value, int | float | complex | str):
            yield repr(value)
