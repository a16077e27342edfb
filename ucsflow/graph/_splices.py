"""`--insert`, `--tap` and `bypass`: blocks added to a graph, or taken out of its wires."""

import os
from collections.abc import Mapping

from ucsflow.errors import InputError, suggestion
from ucsflow.graph._plan import End, Flat, Node, Wire
from ucsflow.graph._settings import not_one_block, paths_named
from ucsflow.ports import find_port
from ucsflow.tap import Tap


def find_output(flat: Flat, name: str) -> End:
    """The output that `block.port` or `block` means; the block may be a subgraph."""
    block, dot, port = name.rpartition(".")
    block = block if dot else port
    matches = paths_named(block, flat.nodes) or paths_named(block, filter(None, flat.faces))
    if len(matches) != 1:
        raise InputError(not_one_block(block, matches, flat.nodes))
    outputs = {key: ends[0] for key, ends in flat.faces[matches[0]]["out"].items() if ends}
    found = find_port(port if dot else None, outputs, "out")
    if found is None:
        raise InputError(f"no such output.{suggestion(port, outputs)}")
    return outputs[found]


def splice(flat: Flat, node: Node, output: End) -> End:
    """Put `node` between `output` and all that it feeds, and return the output that now does.

    A further input is fed by the graph's constant of its type, such as the codebook, if there is
    just one.
    """
    if not (node.ports.inputs and node.ports.outputs):
        raise InputError(f"{node.block.type_name} needs an input and an output to be inserted.")
    onward = End(node.path, next(iter(node.ports.outputs)))
    flat.wires = [Wire(onward, w.target, node.place) if w[0] == output else w for w in flat.wires]
    first, *further = node.ports.inputs
    flat.wires.append(Wire(output, End(node.path, first), node.place))
    for name in further:
        fitting = [
            End(other.path, port)
            for other in flat.nodes.values()
            for port, given in other.ports.outputs.items()
            if other.block.constant and other is not node and node.ports.inputs[name].takes(given)
        ]
        if len(fitting) == 1:
            flat.wires.append(Wire(fitting[0], End(node.path, name), node.place))
    return onward


def bridge(flat: Flat, path: str) -> None:
    """Lead what feeds the bypassed entry at `path` on to all that it would feed."""
    inlet, outlet = End(path, "in"), End(path, "out")
    beyond = {
        inlet: [wire.target for wire in flat.wires if wire.source == outlet],
        outlet: [wire.source for wire in flat.wires if wire.target == inlet],
    }
    flat.wires = [
        wire._replace(source=source)
        for wire in flat.wires
        for source in beyond.get(wire.source, [wire.source])
        if wire.target != inlet
    ]
    for ports in (ports for face in flat.faces.values() for ports in face.values()):
        for name, ends in ports.items():
            ports[name] = [real for end in ends for real in beyond.get(end, [end])]


def attach_taps(flat: Flat, taps: Mapping[str, str | os.PathLike[str]]) -> None:
    """Add a tap to `flat` for each `block.port`, writing to the file given for it."""
    for index, (name, file) in enumerate(taps.items() if flat.complete else ()):
        path, place = f"tap:{index}", f"--tap {name}"
        try:
            if not os.fspath(file):
                raise InputError("name the file, as in noise.out=noise.npz.")
            flat.wires.append(Wire(find_output(flat, name), End(path, "item"), place))
            tap = Tap.model_validate({"path": os.path.abspath(file)})
            flat.nodes[path] = Node(path, tap, place=place)
        except InputError as error:
            flat.problems.append(f"{place}: {error}")
