"""`--tap`: taps on the ports of a graph that is otherwise left as it is."""

import os
from collections.abc import Mapping

from ucsflow.errors import suggestion
from ucsflow.graph._flatten import Flat, Wire
from ucsflow.graph._plan import End, Node
from ucsflow.graph._settings import not_one_block, paths_named
from ucsflow.ports import find_port
from ucsflow.tap import Tap


def attach_taps(flat: Flat, taps: Mapping[str, str | os.PathLike[str]]) -> None:
    """Add a tap to `flat` for each `block.port`, writing to the file given for it."""
    for index, (name, file) in enumerate(taps.items() if flat.complete else ()):
        place = f"--tap {name}"
        block, dot, port = name.rpartition(".")
        block = block if dot else port
        matches = paths_named(block, flat.nodes)
        if len(matches) != 1:
            flat.problems.append(f"{place}: {not_one_block(block, matches, flat.nodes)}")
            continue
        outputs = flat.nodes[matches[0]].ports.outputs
        found = find_port(port if dot else None, outputs, "out")
        if found is None:
            flat.problems.append(f"{place}: no such output.{suggestion(port, outputs)}")
            continue
        path = f"tap:{index}"
        flat.nodes[path] = Node(
            path, Tap.model_validate({"path": os.path.abspath(file)}), place=place
        )
        flat.wires.append(Wire(End(matches[0], found), End(path, "item"), place))
