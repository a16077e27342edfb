"""A block framework: typed blocks, wired into a graph that runs frame by frame.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ucsflow._version import __version__
from ucsflow.errors import EndOfStream, InputError, RunError, UcsflowError

if TYPE_CHECKING:
    from ucsflow.block import Block, Frame, Param
    from ucsflow.graph._graph import Graph
    from ucsflow.item import Count, Counts, Item, Sizes
    from ucsflow.registry import load_plugin, register
    from ucsflow.runtime._result import Result
    from ucsflow.runtime._run import replay, run

__all__ = [
    "Block",
    "Count",
    "Counts",
    "EndOfStream",
    "Frame",
    "Graph",
    "InputError",
    "Item",
    "Param",
    "Result",
    "RunError",
    "Sizes",
    "UcsflowError",
    "__version__",
    "load_plugin",
    "register",
    "replay",
    "run",
]

_HOMES = {
    "block": ("Block", "Frame", "Param"),
    "graph._graph": ("Graph",),
    "item": ("Count", "Counts", "Item", "Sizes"),
    "registry": ("load_plugin", "register"),
    "runtime._result": ("Result",),
    "runtime._run": ("replay", "run"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"ucsflow.{module}"), name)
    raise AttributeError(f"module 'ucsflow' has no attribute {name!r}")
