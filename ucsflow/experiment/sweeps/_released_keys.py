"""The keys that version 0.1 gave to a user's own blocks, so that its results can be resumed."""

import sys
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from ucsflow.block import Block
from ucsflow.experiment.results import Store
from ucsflow.experiment.sweeps._curves import Task
from ucsflow.experiment.sweeps._keys import key_of, plan_keys
from ucsflow.registry import plugin_files
from ucsflow.runtime.workers import is_portable
from ucsflow.support import file_digest


def resume_released(store: Store, task: Task) -> None:
    """Give a point the counts that 0.1 stored for it under another key, if there are any."""
    if store.released_keys and any(map(any, task.code.values())):
        released_key, _ = plan_keys(task.plan, task.identity.seed, _own_code)
        store.carry_over(released_key, task.identity)


def _own_code(kind: type[Block]) -> str | None:
    """It covered a plugin's file, and some of a notebook's functions."""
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
