"""The flowgraph file format."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from ucsflow.errors import InputError
from ucsflow.graph._validation import check_version, validated

FORMAT_VERSION = 1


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
    params: dict[str, Any] = Field({}, description="Parameters, or a subgraph's variables.")
    worker: str | None = Field(None, description="The worker that must run this block.")
    enabled: bool | str = Field(True, description="If false, the block and its wires are left out.")
    bypass: bool | str = Field(False, description="If true, a wire takes the block's place.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.type is None) == (self.graph is None):
            raise ValueError('needs either a "type" or a "graph"')
        return self


class Document(BaseModel):
    """A ucsflow flowgraph."""

    model_config = ConfigDict(extra="forbid")

    schema_address: str | None = Field(None, alias="$schema")
    version: Literal[1] = 1
    description: str = ""
    plugins: list[str] = Field([], description="Python files with blocks; loaded only if allowed.")
    variables: dict[Annotated[str, AfterValidator(_variable_name)], Any] = {}
    blocks: dict[_Id, Entry]
    connections: list[str] = Field([], description='Wires such as "channel.out -> noise.in".')
    inputs: dict[_Id, list[str] | str] = Field({}, description="Ports exported to an outer graph.")
    outputs: dict[_Id, str] = Field({}, description="Ports exported to an outer graph.")

    def named_variables(self) -> set[str]:
        """Every word in its expressions, whether or not they are evaluated."""
        text = json.dumps(self.model_dump(), default=str, ensure_ascii=False)
        return set(re.findall(r"\w+", " ".join(re.findall(r'"\$(?:[^"\\]|\\.)*"', text))))

    def as_json(self) -> dict[str, Any]:
        """The document as it is saved, with its version and without what is left at its default."""
        fields = self.model_dump(by_alias=True, exclude_defaults=True)
        return {"version": FORMAT_VERSION, **fields}


def parse_document(data: Any, place: str) -> Document:
    """Check the shape of a flowgraph; `place` names it in messages."""
    if not isinstance(data, dict):
        raise InputError(f'{place}: a flowgraph is an object with "blocks" and "connections".')
    check_version(data, "flowgraph", FORMAT_VERSION, place)
    return validated(Document, {**data, "version": FORMAT_VERSION}, f"{place}: ")
