"""The edits that add, replace, wire and remove blocks."""

import posixpath
import re
from typing import Literal

from pydantic import BaseModel

from ucsflow import InputError, Outline
from ucsflow_editor._catalog import Face, Kind, Part, all_parts, fits, installed_parts
from ucsflow_editor._edit import Edit, Outcome, renamed, unused_id
from ucsflow_editor._folder import Folder, Text
from ucsflow_editor._sheet import SCHEME, End, Sheet, Wire, kind_of
from ucsflow_editor._wiring import check_wire, constant_wires, fit_in_place, through, wire_from


class Choice(BaseModel):
    """A part of the palette."""

    kind: Kind
    name: str

    def resolved(self, sheet: Sheet, folder: Folder) -> tuple[Part, str]:
        """The part, and what the sheet's file calls it."""
        if part := installed_parts().get((self.kind, self.name)):
            return part, self.name
        if part := all_parts(folder).get((self.kind, self.name)):
            start = "" if sheet.outline.is_shipped else posixpath.dirname(sheet.name)
            return part, posixpath.relpath(self.name, start or ".")
        raise InputError(f'There is no block or subgraph "{self.name}".')


class Add(Edit):
    """A new block: alone, `after` a block, at a `source` or a `target`, or on their wire."""

    op: Literal["add"]
    part: Choice
    after: str | None = None
    source: End | None = None
    target: End | None = None

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        part, reference = self.part.resolved(sheet, folder)
        stem = re.sub(r"[^\w-]|^-", "_", posixpath.basename(part.name).removesuffix(".json"))
        block = unused_id("receiver" if part.name.startswith("receivers/") else stem, sheet.blocks)
        if self.source and self.target:
            _splice(sheet, block, part.face, Wire(self.source, self.target))
        else:
            sheet.rewire(added=self._first_wire(sheet, block, part.face), faces={block: part.face})
        sheet.blocks[block] = {part.kind: reference}
        _wire_constants(sheet, block)
        return Outcome([block])

    def _first_wire(self, sheet: Sheet, block: str, face: Face) -> list[Wire]:
        if self.source:
            given = sheet.port(self.source, "out")
            names = [name for name, port in face.inputs.items() if fits(given, port)]
            return [Wire(self.source, End(block, name)) for name in names if len(names) == 1]
        if self.target:
            taken = sheet.port(self.target, "in")
            names = [name for name, port in face.outputs.items() if fits(port, taken)]
            return [Wire(End(block, name), self.target) for name in names[:1]]
        return wire_from(sheet, self.after, block, face) if self.after in sheet.blocks else []


class Splice(Edit):
    """Put a block that is already there on a wire."""

    op: Literal["splice"]
    block: str
    wire: Wire

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        sheet.entry(self.block)
        _splice(sheet, self.block, sheet.faces[self.block], self.wire)
        _wire_constants(sheet, self.block)
        return Outcome([self.block])


def _splice(sheet: Sheet, block: str, face: Face, wire: Wire) -> None:
    ports = through(sheet, face, wire)
    if ports is None:
        carried = sheet.port(wire.source, "out").type_text
        raise InputError(f"This wire carries {carried}, which {block} does not both take and give.")
    halves = [Wire(wire.source, End(block, ports[0])), Wire(End(block, ports[1]), wire.target)]
    sheet.rewire(lambda old: halves if old == wire else [old], faces={block: face})


def _wire_constants(sheet: Sheet, block: str) -> None:
    fed = [target.port for _, target in sheet.wires() if target.block == block]
    sheet.rewire(added=constant_wires(sheet, block, sheet.faces[block], fed))


class Replace(Edit):
    """Another part under the same id, with the wires and parameters that it can take."""

    op: Literal["replace"]
    block: str
    part: Choice

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        block, entry = self.block, sheet.entry(self.block)
        part, reference = self.part.resolved(sheet, folder)
        fit = fit_in_place(sheet, sheet.wires(), block, part.face)
        if fit is None:
            raise InputError(f"{part.name} does not fit in the place of {block}.")

        def moved(wire: Wire) -> list[Wire]:
            source, target = wire
            if source.block == block:
                source = End(block, fit.outputs.get(source.port, ""))
            if target.block == block:
                target = End(block, fit.inputs.get(target.port, ""))
            return [Wire(source, target)] if source.port and target.port else []

        sheet.rewire(moved, faces={block: part.face})
        _wire_constants(sheet, block)
        entry = renamed(entry, kind_of(entry), part.kind)
        sheet.blocks[block] = entry = entry | {part.kind: reference}
        unknown = [name for name in entry.get("params", {}) if name not in part.parameters]
        for name in unknown:
            del entry["params"][name]
        if unknown and not entry["params"]:
            del entry["params"]
        losses = {"Left unwired": fit.lost, "Dropped parameters": unknown}
        notes = [f"{what}: {', '.join(names)}." for what, names in losses.items() if names]
        return Outcome([block], " ".join(notes))


class Connect(Edit):
    """A wire, in place of whichever fed its input."""

    op: Literal["connect"]
    wire: Wire

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        check_wire(sheet, self.wire)
        wires = sheet.wires()
        if self.wire in wires:
            return Outcome()
        # A wire from a disabled block is the alternative that a variable switches to.
        rivals = [
            w for w in wires if w.target == self.wire.target and not sheet.is_disabled(w[0].block)
        ]
        if rivals and not sheet.is_disabled(self.wire.source.block):
            sheet.rewire(lambda old: [self.wire] * (old == rivals[0]) if old in rivals else [old])
        else:
            sheet.rewire(added=[self.wire])
        return Outcome()


class Delete(Edit):
    """Remove blocks with their wires, and further wires."""

    op: Literal["delete"]
    blocks: frozenset[str] = frozenset()
    wires: frozenset[Wire] = frozenset()

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        def stays(wire: Wire) -> bool:
            return wire not in self.wires and not any(end.block in self.blocks for end in wire)

        sheet.rewire(lambda wire: [wire] * stays(wire))
        for block in self.blocks:
            sheet.blocks.pop(block, None)
        return Outcome([] if self.blocks else None)


class Rename(Edit):
    """Give a block another id, in its wires too."""

    op: Literal["rename"]
    block: str
    name: str

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        old, new = self.block, self.name.strip()
        sheet.entry(old)
        if new != old and new in sheet.faces:
            raise InputError(f'There is already a block called "{new}".')

        def moved(wire: Wire) -> list[Wire]:
            return [Wire(*(End(new, end.port) if end.block == old else end for end in wire))]

        sheet.rewire(moved, faces={new: sheet.faces[old]})
        sheet.put("blocks", renamed(sheet.blocks, old, new))
        _rename_beside_wires(sheet, old, new)
        return Outcome([new], "A block's random draws follow from its id, so they change with it.")


def _rename_beside_wires(sheet: Sheet, old: str, new: str) -> None:
    """Repeats, `follows` and the outputs of a scheme that is written out name blocks too."""
    outputs = sheet.data.get(SCHEME)
    places = [(sheet.data, "follows"), *((entry, "repeat") for entry in sheet.blocks.values())]
    places += [(outputs, port) for port in outputs] if isinstance(outputs, dict) else []
    named = re.compile(rf"(^\s*|[>→]\s*){re.escape(old)}(?=[.\s→]|->|$)")
    for holder, key in places:
        if isinstance(holder.get(key), str):
            holder[key] = named.sub(lambda found: found[1] + new, holder[key])


class Paste(Edit):
    """Add the blocks and wires of a flowgraph's text, with the variables that are missing here."""

    op: Literal["paste"]
    text: str

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        piece = Sheet("the clipboard", Text(self.text, None), Outline())
        if not piece.blocks:
            raise InputError("The clipboard holds no blocks.")
        ids: dict[str, str] = {}
        for block, entry in piece.blocks.items():
            ids[block] = unused_id(block, sheet.blocks)
            sheet.blocks[ids[block]] = entry
        wires = [
            Wire(*(End(ids[end.block], end.port) for end in wire))
            for wire in piece.wires()
            if all(end.block in ids for end in wire)
        ]
        sheet.rewire(added=wires, faces={new: piece.faces[old] for old, new in ids.items()})
        own = sheet.data.get("variables", {})
        brought = {k: v for k, v in piece.data.get("variables", {}).items() if k not in own}
        sheet.put("variables", own | brought)
        return Outcome(
            list(ids.values()), f"Added variables: {', '.join(brought)}." * bool(brought)
        )
