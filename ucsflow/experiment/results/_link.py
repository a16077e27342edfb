"""A point's link: the parameters in force in those of its blocks that are `part_of_link`."""

import hashlib
import json
from collections.abc import Container, Mapping
from itertools import count
from pathlib import PurePath, PureWindowsPath
from typing import Any

from ucsflow.block import Block
from ucsflow.graph import Plan, annotation_of, files_of
from ucsflow.provenance import is_shipped
from ucsflow.registry import block_types
from ucsflow.support import file_digest, without_warnings

Link = dict[str, dict[str, Any]]
"""The settings of each stage. A file or a long value is an object of `name` and `digest`.

Stages are kept apart, so that a stage which is absent differs from a parameter which an earlier
release did not have.
"""

_REPLACES = {"ebn0_db": "snr_db"}
"""Where a block's first setting has a value, its second is not in force."""
_LONGEST_LIST = 32
_DIGEST_LENGTH = 8


def link_of(plan: Plan) -> Link:
    """The link of a plan. A name that comes again is numbered, as in `snr_db#2`."""
    link: Link = {}
    for block in (node.block for node in plan.nodes.values() if node.block.part_of_link):
        settings = _in_force(block)
        if not settings or not is_shipped(type(block).__module__):
            # Its parameters alone would not tell it from another block, or from none.
            settings = {block.type_name: True} | settings
        taken = link_settings(link)
        link[_unused(block.type_name, link)] = {_unused(n, taken): v for n, v in settings.items()}
    return link


def link_settings(link: Link) -> dict[str, Any]:
    """The settings of all its stages."""
    return {name: value for stage in link.values() for name, value in stage.items()}


def shared_by(first: Link, second: Link) -> Link:
    """What two links have in common."""
    return {
        stage: {name: value for name, value in own.items() if second[stage].get(name) == value}
        for stage, own in first.items()
        if stage in second
    }


def shown_by(settings: Mapping[str, Any], known: Container[str]) -> dict[str, Any]:
    """What a point's settings show of a link that was not stored; `known` are `link_names`."""
    replaced = {old for new, old in _REPLACES.items() if settings.get(new) not in (None, "none")}
    return {
        name: PureWindowsPath(value).name if isinstance(value, str) else _brief(value)
        for name, value in settings.items()
        if name in known and name not in replaced
    }


def link_names() -> set[str]:
    """The settings of every known block of the link."""
    kinds = (kind for kind in block_types().values() if kind.part_of_link)
    return {name for kind in kinds for name in _names(kind).values()}


def _names(kind: type[Block]) -> dict[str, str]:
    """Each parameter's name as a setting."""
    return {n: annotation_of(field, "variable") or n for n, field in kind.model_fields.items()}


def _in_force(block: Block) -> dict[str, Any]:
    values = {name: _brief(value) for name, value in block.model_dump(mode="json").items()}
    values |= _sizes(block)
    for name, path in files_of(block, "input").items():
        values[name] = {"name": PurePath(path).name, "digest": file_digest(path)[:_DIGEST_LENGTH]}
    settings = {name: values.get(own) for own, name in _names(type(block)).items()}
    for new, old in _REPLACES.items():
        if settings.get(new) is not None and old in settings:
            settings[old] = None
    return settings


def _sizes(block: Block) -> dict[str, int]:
    """The sizes that a block sets by itself. Those from its file or list replace parameters."""
    try:
        with without_warnings():  # It gave them when the graph was checked.
            return dict(block.sizes({}))
    except Exception:  # It needs the sizes of its inputs.
        return {}


def _brief(value: Any) -> Any:
    if isinstance(value, list | dict):
        text = json.dumps(value, sort_keys=True, separators=(",", ":"))
        if len(text) <= _LONGEST_LIST:
            return text
        digest = hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]
        return {"name": f"list-of-{len(value)}", "digest": digest}
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _unused(name: str, taken: Container[str]) -> str:
    spellings = (f"{name}#{number}" if number > 1 else name for number in count(1))
    return next(spelling for spelling in spellings if spelling not in taken)
