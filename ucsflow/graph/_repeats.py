"""The key `repeat`: the blocks between two outputs once more, on other input."""

from dataclasses import replace
from typing import NamedTuple

from ucsflow.errors import InputError
from ucsflow.graph._composition import connection_pairs
from ucsflow.graph._params import build_block
from ucsflow.graph._plan import End, Flat, Node, Wire
from ucsflow.graph._splices import bridge
from ucsflow.graph._values import Given, PlacedError
from ucsflow.graph._wires import Faces, ends_of, reached


class Repeat(NamedTuple):
    """An entry whose blocks are made once every wire is known."""

    path: str
    span: Given
    faces: Faces
    params: dict[str, Given]
    """For the last block, which takes the entry's id."""
    worker: str | None


def make_repeat(flat: Flat, repeat: Repeat) -> None:
    """Put copies of the blocks in the place of the entry's stand-in ports. Constants are shared."""
    path, place = repeat.path, flat.visits[repeat.path].place
    span = connection_pairs(str(repeat.span.value))
    starts, ends = (ends_of(text, repeat.faces, "out") for text in (span[0][0], span[-1][1]))
    feeders = [wire.source for wire in flat.wires if wire.target == End(path, "in")]
    if not (starts and ends and len(feeders) == 1):
        raise InputError("needs one wire into it, and two outputs of blocks that are switched on.")
    start, end, feeder = starts[0], ends[0], feeders[0]
    varying = {name for name, node in flat.nodes.items() if not node.is_constant}
    inner = [wire for wire in flat.wires if wire.source != start and wire.source.path in varying]
    copied = reached(inner, {end.path}, forward=False)
    wires = [wire for wire in flat.wires if wire.target.path in copied]
    if not any(wire.source == start for wire in wires):
        raise InputError(f"no blocks lead from {span[0][0]} to {span[-1][1]}.")

    ids = {name: name.rpartition("/")[2] for name in copied}
    if len(set(ids.values())) < len(ids):
        ids = {name: name.replace("/", "_") for name in copied}
    paths = {name: f"{path}_{ids[name]}" for name in copied} | {end.path: path}
    if taken := sorted(flat.nodes.keys() & paths.values()):
        raise InputError(f'its blocks need the id "{taken[0]}". Rename the block that has it.')
    is_fixed = feeder.path in flat.nodes and flat.nodes[feeder.path].is_constant
    for node in [node for node in flat.nodes.values() if node.path in copied]:
        copy = replace(node, path=paths[node.path], block=node.block.model_copy(), inputs={})
        copy.worker, copy.is_repeat, copy.has_fixed_input = repeat.worker, True, is_fixed
        flat.nodes[copy.path] = copy
    flat.visits[path].kind = type(flat.nodes[path].block)
    _set_params(flat.nodes[path], repeat.params, place)

    def moved(port: End) -> End:
        return feeder if port == start else port._replace(path=paths.get(port.path, port.path))

    # With the last copy as the stand-in's feeder, a bridge leads its output on.
    last = End(f"{path}/last", end.port)
    flat.wires = [w._replace(source=last) if w.target == End(path, "in") else w for w in flat.wires]
    bridge(flat, path)
    flat.wires = [w._replace(source=moved(end)) if w.source == last else w for w in flat.wires]
    flat.wires += [Wire(moved(wire.source), moved(wire.target), wire.place) for wire in wires]
    flat.faces[path]["out"]["out"] = [moved(end)]


def _set_params(node: Node, params: dict[str, Given], place: str) -> None:
    if params:
        own = node.block.model_dump(mode="json", exclude_unset=True)
        folder = next(iter(params.values())).folder
        kept = {name: Given(value, place, folder) for name, value in own.items()}
        try:
            node.block = build_block(type(node.block), kept | params, place)
        except InputError as error:
            raise PlacedError(str(error)) from None
        node.param_places = node.param_places | {name: g.place for name, g in params.items()}
