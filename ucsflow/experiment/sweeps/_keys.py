"""The hash that says which stored counts belong together."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

from ucsflow.block import Block
from ucsflow.graph import Plan, files_of
from ucsflow.provenance import is_shipped, released_blocks
from ucsflow.registry import SHIPPED_PREFIX
from ucsflow.support import file_digest


def key_of(data: Any) -> str:
    """A hash of JSON data. It starts with a letter, so no spreadsheet takes it for a number."""
    return "k" + hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:20]


def plan_keys(plan: Plan, seed: int, code_of: Callable[[type[Block]], object]) -> tuple[str, str]:
    """A hash of all that decides a plan's counts, and the same without the seed.

    Names, paths and placement do not count.
    """
    blocks = {
        node.label: {
            "type": node.block.type_name.removeprefix(SHIPPED_PREFIX),
            "params": {**_parameters(node.block), **_input_digests(node.block)},
            "inputs": {
                port: [plan.nodes[end.path].label, end.port] for port, end in node.inputs.items()
            },
            "code": _code(type(node.block), code_of),
            **({} if node.draw_id == node.label else {"draws": node.draw_id}),
        }
        for node in plan.nodes.values()
    }
    return key_of({"seed": seed, "blocks": blocks}), key_of(blocks)


def _code(kind: type[Block], code_of: Callable[[type[Block]], object]) -> object:
    return kind._revision if is_shipped(kind.__module__) else code_of(kind)


def _parameters(block: Block) -> dict[str, Any]:
    """Those that shipped blocks gained after 0.1 count only where they are not at their default."""
    every = block.model_dump(mode="json")
    if not is_shipped(type(block).__module__):
        return every
    kept = {*block.model_dump(exclude_defaults=True), *released_blocks().get(block.type_name, ())}
    return {name: value for name, value in every.items() if name in kept}


def _input_digests(block: Block) -> dict[str, str]:
    return {name: file_digest(path) for name, path in files_of(block, "input").items()}
