"""Which wires are allowed, and how a part fits on a wire or in another's place."""

from collections.abc import Iterable
from typing import NamedTuple

from ucsflow import InputError, Port
from ucsflow_editor._catalog import UNKNOWN, Face, constant_types, fits, installed_parts
from ucsflow_editor._sheet import INPUTS, OUTPUTS, End, Sheet, Wire


def check_wire(sheet: Sheet, wire: Wire) -> None:
    """Refuse a wire, with the reason, unless its ports fit and it closes no loop."""
    for end in wire:
        if end.block not in (INPUTS, OUTPUTS):
            sheet.entry(end.block)
    if (wire.source.block, wire.target.block) == (INPUTS, OUTPUTS):
        raise InputError("A subgraph's input must pass through a block on its way out.")
    given, taken = sheet.port(wire.source, "out"), sheet.port(wire.target, "in")
    if wire.target.block != OUTPUTS and not fits(given, taken):
        between = [p.name for p in installed_parts().values() if _converts(p.face, given, taken)]
        advice = f" Put {' or '.join(between[:3])} between them." if between else ""
        raise InputError(
            f"{wire.source} gives {given.type_text}, but {wire.target} takes "
            f"{taken.type_text}.{advice}"
        )
    if wire.source.block in _downstream(sheet, wire.target.block):
        raise InputError(f"{wire.source} -> {wire.target} would close a loop, which cannot run.")


def _converts(face: Face, given: Port, taken: Port) -> bool:
    inputs, outputs = list(face.inputs.values()), list(face.outputs.values())
    return bool(inputs and outputs) and fits(given, inputs[0]) and fits(outputs[0], taken)


def _downstream(sheet: Sheet, block: str) -> set[str]:
    fed: dict[str, list[str]] = {}
    for source, target in sheet.wires():
        if not sheet.is_disabled(target.block):
            fed.setdefault(source.block, []).append(target.block)
    reached, waiting = set(), [block]
    while waiting:
        reached.add(current := waiting.pop())
        waiting += fed.pop(current, [])
    return reached


def through(sheet: Sheet, face: Face, wire: Wire) -> tuple[str, str] | None:
    """The input and the output by which a part with `face` can sit on `wire`."""
    given, taken = sheet.port(wire.source, "out"), sheet.port(wire.target, "in")
    inlet = next((name for name, port in face.inputs.items() if fits(given, port)), None)
    outlet = next((name for name, port in face.outputs.items() if fits(port, taken)), None)
    return (inlet, outlet) if inlet and outlet else None


def wire_from(sheet: Sheet, source: str, block: str, face: Face) -> list[Wire]:
    """The wire from the first output of `source` that fits one input of a new block, and no more.

    Where it fits two, such as the sent and the decoded messages, a guess could go unnoticed.
    """
    for port, given in sheet.faces[source].outputs.items():
        names = [name for name, taken in face.inputs.items() if fits(given, taken)]
        if names:
            return [Wire(End(source, port), End(block, names[0]))] * (len(names) == 1)
    return []


def constant_wires(sheet: Sheet, block: str, face: Face, fed: Iterable[str]) -> list[Wire]:
    """Wires to the inputs that still need a constant, where the graph has just one that fits."""
    constants, wires = constant_types(), []
    for name in [name for name in face.inputs if name not in fed]:
        taken = face.inputs[name]
        sources = [
            End(other, port)
            for other, (_, outputs) in sheet.faces.items()
            for port, given in outputs.items()
            if given.types[0] in constants and taken.takes(given)
            if other != block and not sheet.is_disabled(other)
        ]
        if len(sources) == 1 and not taken.optional and taken.types != UNKNOWN.types:
            wires.append(Wire(sources[0], End(block, name)))
    return wires


class Fit(NamedTuple):
    """How a part takes over a block's wires."""

    inputs: dict[str, str]
    """Its port for each of the block's wired ones that it can serve."""
    outputs: dict[str, str]
    lost: list[str]
    """The block's wired ports that it cannot serve."""
    open_inputs: list[str]
    """What it needs besides."""


def fit_in_place(sheet: Sheet, wires: list[Wire], block: str, face: Face) -> Fit | None:
    """How `face` fits in the place of `block`; None if it cannot even carry the main wires."""
    old = sheet.faces[block]
    sources: dict[str, list[Port]] = {name: [] for name in old.inputs}
    targets: dict[str, list[Port]] = {name: [] for name in old.outputs}
    for source, target in wires:
        if target.block == block:
            sources.setdefault(target.port, []).append(sheet.port(source, "out"))
        if source.block == block:
            targets.setdefault(source.port, []).append(sheet.port(target, "in"))
    # An unwired main port counts too, with its own type.
    for needs, ports in ((sources, old.inputs), (targets, old.outputs)):
        for name in list(ports)[:1]:
            needs[name] = needs[name] or [ports[name]]
    if old != Face({}, {}) and (bool(old.outputs) != bool(face.outputs)):
        return None
    takers = {
        name: [new for new, port in face.inputs.items() if all(fits(p, port) for p in given)]
        for name, given in sources.items()
        if given
    }
    givers = {
        name: [new for new, port in face.outputs.items() if all(fits(port, p) for p in taken)]
        for name, taken in targets.items()
        if taken
    }
    inputs, outputs = _matched(takers), _matched(givers)
    sides = ((takers, inputs), (givers, outputs))
    if any(needs and next(iter(needs)) not in found for needs, found in sides):
        return None
    fed = {*inputs.values()}
    fed |= {wire.target.port for wire in constant_wires(sheet, block, face, fed)}
    lost = [name for needs, found in sides for name in needs if name not in found]
    needed = [name for name, port in face.inputs.items() if name not in fed and not port.optional]
    return Fit(inputs, outputs, lost, needed)


def _matched(candidates: dict[str, list[str]]) -> dict[str, str]:
    """A new port for each old one: that of its name, or else the first that is free."""
    matches = {name: name for name, fitting in candidates.items() if name in fitting}
    for name, fitting in candidates.items():
        free = [new for new in fitting if new not in matches.values()]
        if name not in matches and free:
            matches[name] = free[0]
    return matches
