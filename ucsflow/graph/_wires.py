"""From the text of a connection to the real ports that it joins."""

from collections.abc import Iterator, Mapping

from ucsflow.errors import InputError, suggestion
from ucsflow.graph._plan import End, Face, Side, Wire
from ucsflow.ports import find_port


def connection_pairs(connection: str) -> list[tuple[str, str]]:
    """The start and end of each wire in `a.out -> b.in`, or in a longer chain."""
    ends = [end.strip() for end in connection.replace("→", "->").split("->")]
    if len(ends) < 2:
        raise InputError('write a connection as "block.out -> block.in".')
    # A port named on a middle block is its input.
    starts = [ends[0], *(end.partition(".")[0] for end in ends[1:-1])]
    return list(zip(starts, ends[1:], strict=True))


def wires_of(connection: str, faces: Mapping[str, Face | None], place: str) -> Iterator[list[Wire]]:
    """The wires of each step of a connection between the entries that have `faces`."""
    for start, end in connection_pairs(connection):
        # What is wired to a disabled block need not have the port: another subgraph may.
        blocks = [text.partition(".")[0].strip() for text in (start, end)]
        if all(name in faces for name in blocks) and not all(map(faces.get, blocks)):
            continue
        sources, targets = ends_of(start, faces, "out"), ends_of(end, faces, "in")
        yield [Wire(a, b, place) for a in sources for b in targets]


def ends_of(text: str, faces: Mapping[str, Face | None], side: Side) -> list[End]:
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
