"""The edits that a form makes. An empty text takes a value out of the file."""

from typing import Literal

from ucsflow_editor._edit import Edit, Outcome
from ucsflow_editor._folder import Folder
from ucsflow_editor._sheet import Sheet
from ucsflow_editor._values import typed_value


class _Setting(Edit):
    name: str
    text: str
    is_text: bool = False

    def _set_in(self, values: dict[str, object]) -> None:
        if self.text.strip():
            values[self.name] = typed_value(self.text, is_text=self.is_text)
        else:
            values.pop(self.name, None)


class SetParameter(_Setting):
    """A block's parameter, or a variable of one subgraph."""

    op: Literal["parameter"]
    block: str

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        entry = sheet.entry(self.block)
        was_empty = entry.get("params") == {}
        self._set_in(entry.setdefault("params", {}))
        if not entry["params"] and not was_empty:
            del entry["params"]
        return Outcome()


class SetKey(_Setting):
    """A key of some blocks' entries."""

    op: Literal["key"]
    blocks: list[str]
    name: Literal["type", "graph", "enabled", "bypass", "worker"]

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        for block in self.blocks:
            self._set_in(sheet.entry(block))
        return Outcome()


class SetVariable(_Setting):
    """A variable of the graph."""

    op: Literal["variable"]

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        variables = sheet.data.get("variables", {})
        was_empty = not variables
        self._set_in(variables)
        sheet.put("variables", variables)
        if not variables and not was_empty:
            del sheet.data["variables"]
        return Outcome()


class Describe(Edit):
    """The graph's description."""

    op: Literal["description"]
    text: str

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        sheet.put("description", self.text)
        return Outcome()


class Retype(Edit):
    """The file's whole text, typed over the version with that `stamp`."""

    op: Literal["text"]
    text: str
    stamp: str | None

    def apply(self, sheet: Sheet, folder: Folder) -> Outcome:
        sheet.retype(self.text, self.stamp)
        return Outcome()
