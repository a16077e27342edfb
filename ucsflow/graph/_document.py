"""The flowgraph file format."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from ucsflow.errors import InputError, quoted
from ucsflow.graph._validation import Location, findings
from ucsflow.graph._values import number_in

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
    variables: dict[Annotated[str, AfterValidator(_variable_name)], Any] = {}
    blocks: dict[_Id, Entry]
    connections: list[str] = Field([], description='Wires such as "channel.out -> noise.in".')
    inputs: dict[_Id, list[str] | str] = Field({}, description="Ports exported to an outer graph.")
    outputs: dict[_Id, str] = Field({}, description="Ports exported to an outer graph.")

    def as_json(self) -> dict[str, Any]:
        """The document as it is saved, with its version and without what is left at its default."""
        fields = self.model_dump(by_alias=True, exclude_defaults=True)
        return {"version": FORMAT_VERSION, **fields}


def parse_document(data: Any, place: str) -> Document:
    """Check the shape of a flowgraph; `place` names it in messages."""
    if not isinstance(data, dict):
        raise InputError(f'{place}: a flowgraph is an object with "blocks" and "connections".')
    version = data.get("version", FORMAT_VERSION)
    if (number_in(version) if isinstance(version, str) else version) != FORMAT_VERSION:
        raise InputError(
            f"{place}: version: this ucsflow reads flowgraph version {FORMAT_VERSION}, not "
            f"{quoted(version)}. Upgrade ucsflow if the file comes from a newer one."
        )
    try:
        return Document.model_validate({**data, "version": FORMAT_VERSION})
    except ValidationError as error:
        lines = (
            f"{place}: {'.'.join(str(key) for key in location if key != '[key]')}: {cause}"
            for location, cause in findings(error, _keys_at)
        )
        raise InputError("\n".join(lines)) from None


def _keys_at(location: Location) -> list[str]:
    model = Document if len(location) == 1 else Entry
    return [field.alias or name for name, field in model.model_fields.items()]
