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
    from ucsflow.experiment._compare import Comparison, compare
    from ucsflow.experiment._plot import load_results, plot
    from ucsflow.experiment._results import Point, SweepResult
    from ucsflow.experiment._sweep import search, sweep
    from ucsflow.graph._graph import Graph
    from ucsflow.item import Count, Counts, Item, Sizes
    from ucsflow.registry import load_plugin, register
    from ucsflow.runtime._result import Result
    from ucsflow.runtime._run import replay, run

__all__ = [
    "Block",
    "Comparison",
    "Count",
    "Counts",
    "EndOfStream",
    "Frame",
    "Graph",
    "InputError",
    "Item",
    "Param",
    "Point",
    "Result",
    "RunError",
    "Sizes",
    "SweepResult",
    "UcsflowError",
    "__version__",
    "compare",
    "load_plugin",
    "load_results",
    "plot",
    "register",
    "replay",
    "run",
    "search",
    "sweep",
]

_HOMES = {
    "block": ("Block", "Frame", "Param"),
    "experiment._compare": ("Comparison", "compare"),
    "experiment._plot": ("load_results", "plot"),
    "experiment._results": ("Point", "SweepResult"),
    "experiment._sweep": ("search", "sweep"),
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
