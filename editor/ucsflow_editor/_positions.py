"""Where the user has put blocks. They are kept beside a graph, which any ucsflow thus runs."""

import json
import logging
from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel, ValidationError

from ucsflow import InputError
from ucsflow.support import parse_json
from ucsflow_editor._folder import Folder

Positions = dict[str, tuple[int, int]]
_log = logging.getLogger(__name__)


class _Layout(BaseModel):
    version: Literal[1]
    positions: Positions


def load_positions(folder: Folder, graph: str) -> Positions | None:
    """The positions that go with a graph's file; None if it is laid out automatically."""
    name = _beside(graph)
    try:
        stored = folder.read(name)
        return _Layout.model_validate(parse_json(stored.text, name)).positions if stored else None
    except (InputError, ValidationError):
        _log.warning("%s: is not a layout of version 1, so it is left alone and not used.", name)
        return None


def save_positions(
    folder: Folder, graph: str, positions: Mapping[str, tuple[int, int]] | None
) -> None:
    """Write a line for each block, or with None go back to the automatic layout."""
    name = _beside(graph)
    if folder.stamp(name) and load_positions(folder, graph) is None:
        return
    if positions is None:
        folder.path(name).unlink(missing_ok=True)
        return
    lines = ",\n".join(
        f"    {json.dumps(key)}: {list(positions[key])}" for key in sorted(positions)
    )
    folder.write(name, f'{{\n  "version": 1,\n  "positions": {{\n{lines}\n  }}\n}}\n'.encode())


def _beside(graph: str) -> str:
    return f"{graph.removesuffix('.json')}.layout"
