"""From the text of a connection to the real ports that it joins."""

from collections.abc import Mapping

from ucsflow.errors import InputError, suggestion
from ucsflow.graph._composition import Connection, block_of
from ucsflow.graph._plan import End, Face, Side, Wire
from ucsflow.ports import find_port

Faces = Mapping[str, Face | None]
"""Those of a graph's entries, by id; None for one that is disabled or failed to build."""


def wires_of(connection: Connection, faces: Faces) -> list[Wire]:
    """The wires of a connection between the entries that have `faces`."""
    start, end, place = connection
    # What is wired to a disabled block need not have the port: another subgraph may.
    blocks = block_of(start), block_of(end)
    if all(name in faces for name in blocks) and not all(map(faces.get, blocks)):
        return []
    sources, targets = ends_of(start, faces, "out"), ends_of(end, faces, "in")
    return [Wire(source, target, place) for source in sources for target in targets]


def ends_of(text: str, faces: Faces, side: Side) -> list[End]:
    """The real ports behind `block.port`; none if the block is disabled or failed to build."""
    name, dot, port = (part.strip() for part in text.partition("."))
    if name not in faces:
        raise InputError(f'no block is called "{name}".{suggestion(name, faces)}')
    face = faces[name]
    if face is None:
        return []
    found = find_port(port if dot else None, face[side], side)
    if found is None:
        raise InputError(
            f'"{name}" has no {side}put "{port or side}".{suggestion(port, face[side])}'
        )
    return list(dict.fromkeys(face[side][found]))


def reached(wires: list[Wire], starts: set[str], *, forward: bool) -> set[str]:
    """The blocks at `starts`, and all that `wires` lead to from them, or lead from to them."""
    steps = [(w.source.path, w.target.path)[:: 1 if forward else -1] for w in wires]
    found = set(starts)
    while further := {far for near, far in steps if near in found} - found:
        found |= further
    return found
