"""The flowgraph file format."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from ucsflow.errors import InputError
from ucsflow.graph._validation import check_version, validated

FORMAT_VERSION = 2
KINDS = ("type", "graph", "repeat")
NO_KIND = 'needs either a "type" or a "graph"'


def _block_id(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,99}", name):
        raise ValueError("an id is up to 100 letters, digits, _ and -")
    return name


def _variable_name(name: str) -> str:
    if not name.isidentifier() or name in ("pi", "true", "false", "null"):
        raise ValueError("a variable's name is letters, digits and _, and not that of a constant")
    return name


_Id = Annotated[str, AfterValidator(_block_id)]


class Entry(BaseModel):
    """A block, or a graph used as one."""

    model_config = ConfigDict(extra="forbid")

    type: str | None = Field(None, description="The block type.")
    graph: str | None = Field(None, description="A flowgraph file or shipped name, as a subgraph.")
    repeat: str | None = Field(None, description='The blocks between two outputs, "a -> b", again.')
    params: dict[str, Any] = Field({}, description="Parameters, or a subgraph's variables.")
    inherit: bool | list[str] = Field(
        False, description="Take this file's variables, or those listed, that name its parameters."
    )
    worker: str | None = Field(None, description="The worker that must run this block.")
    enabled: bool | str = Field(True, description="If false, the block and its wires are left out.")
    bypass: bool | str = Field(False, description="If true, a wire takes the block's place.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) > 1:
            raise ValueError(NO_KIND)
        return self

    @property
    def is_change(self) -> bool:
        """Whether it only changes keys of the entry that an extended graph has under its id."""
        return all(getattr(self, kind) is None for kind in KINDS)


class Document(BaseModel):
    """A ucsflow flowgraph."""

    model_config = ConfigDict(extra="forbid")

    schema_address: str | None = Field(None, alias="$schema")
    version: Literal[1, 2] = 2
    description: str = ""
    extends: str | list[str] = Field([], description="The graphs that this one adds to.")
    scheme: str | dict[_Id, str] | None = Field(
        None, description="An application's scheme; or, if its blocks stand here, its outputs."
    )
    follows: _Id | None = Field(None, description="The source whose data gives the variables.")
    accepts: list[str] = Field([], description="Graphs whose variables may be set, to no effect.")
    plugins: list[str] = Field([], description="Python files with blocks; loaded only if allowed.")
    variables: dict[Annotated[str, AfterValidator(_variable_name)], Any] = {}
    blocks: dict[_Id, Entry] = {}
    connections: list[str] = Field([], description='Wires such as "channel.out -> noise.in".')
    inputs: dict[_Id, list[str] | str] = Field({}, description="Ports exported to an outer graph.")
    outputs: dict[_Id, str] = Field({}, description="Ports exported to an outer graph.")

    def named_variables(self) -> set[str]:
        """Every word in its expressions, whether or not they are evaluated."""
        text = json.dumps(self.model_dump(), default=str, ensure_ascii=False)
        return set(re.findall(r"\w+", " ".join(re.findall(r'"\$(?:[^"\\]|\\.)*"', text))))

    def lowest_version(self) -> int:
        """The first version of the format that has all its keys."""
        is_newer = any((self.extends, self.scheme, self.follows, self.accepts))
        return 2 if is_newer or any(e.inherit or e.repeat for e in self.blocks.values()) else 1

    def as_json(self) -> dict[str, Any]:
        """The document as it is saved, with its version and without what is left at its default."""
        fields = self.model_dump(by_alias=True, exclude_defaults=True)
        if not self.extends:
            fields.setdefault("blocks", {})
        return {"version": self.lowest_version(), **fields}


def parse_document(data: Any, place: str) -> Document:
    """Check the shape of a flowgraph; `place` names it in messages."""
    if not isinstance(data, dict):
        raise InputError(f'{place}: a flowgraph is an object with "blocks" and "connections".')
    check_version(data, "flowgraph", FORMAT_VERSION, place)
    document = validated(Document, {**data, "version": FORMAT_VERSION}, f"{place}: ")
    if not document.extends:
        if "blocks" not in data:
            raise InputError(f"{place}: blocks: is required, and has no value.")
        if lacking := [name for name, entry in document.blocks.items() if entry.is_change]:
            raise InputError("\n".join(f"{place}: blocks.{name}: {NO_KIND}." for name in lacking))
    return document
