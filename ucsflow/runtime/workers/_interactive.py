"""Blocks that a notebook cell, a script or a function defines, which no import can find.

They reach this process's own children by value, through the pipe that sets each child up. No socket
ever carries them, so daemons never get them.
"""

import base64
import pickle
import sys
from collections.abc import Iterable
from importlib.machinery import PathFinder

from ucsflow.block import Block
from ucsflow.graph import Plan
from ucsflow.ports import Ports, adopt_ports, ports_of
from ucsflow.registry import register


def is_portable(kind: type) -> bool:
    """Whether a child can import this class: not if a script, notebook or function defines it."""
    module = sys.modules.get(kind.__module__)
    if kind.__module__ == "__main__" or getattr(module, kind.__name__, None) is not kind:
        return False
    package = kind.__module__.partition(".")[0]
    return package.startswith("ucsflow") or PathFinder.find_spec(package) is not None


def copy_problem(kind: type) -> str:
    """Why a child can neither import this class nor have a copy; nothing if it can."""
    if is_portable(kind):
        return ""
    import cloudpickle

    try:
        cloudpickle.dumps(kind)
    except Exception as error:
        return f"uses something that cannot be copied to a worker ({error})"
    return ""


def pack_blocks(plans: Iterable[Plan]) -> str:
    """The classes of these plans that a child cannot import, as text for `adopt_blocks`."""
    kinds = {type(node.block) for plan in plans for node in plan.nodes.values()}
    own = [kind for kind in kinds if not is_portable(kind)]
    if not own:
        return ""
    import cloudpickle

    # A block that stays here may still give items of its own types to one that travels.
    entries = [(None if copy_problem(kind) else kind, ports_of(kind)) for kind in own]
    return base64.b64encode(cloudpickle.dumps(entries)).decode()


def adopt_blocks(packed: str) -> object:
    """Register the blocks from the parent's `pack_blocks`. The result keeps their types alive."""
    entries: list[tuple[type[Block] | None, Ports]] = pickle.loads(base64.b64decode(packed))
    for kind, ports in entries:
        if kind is not None:
            adopt_ports(kind, ports)
            register(kind)
    return entries
