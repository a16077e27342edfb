"""The JSON Schema of flowgraph files, with the parameters of every known block type."""

from itertools import combinations
from typing import Any

from ucsflow.graph._document import KINDS, Document
from ucsflow.registry import block_types

_EXPRESSION = {"type": "string", "pattern": r"^\$"}


def flowgraph_schema() -> dict[str, Any]:
    """The schema of the clean form of a flowgraph; the loader itself accepts more."""
    schema = Document.model_json_schema()
    entry = schema["$defs"]["Entry"]
    entry["properties"]["type"] = {"anyOf": [{"enum": list(block_types())}, _EXPRESSION]}
    entry["not"] = {"anyOf": [{"required": list(pair)} for pair in combinations(KINDS, 2)]}
    whole = {"additionalProperties": {"anyOf": [{"required": [kind]} for kind in KINDS]}}
    schema["if"] = {"not": {"required": ["extends"]}}
    schema["then"] = {"required": ["blocks"], "properties": {"blocks": whole}}
    entry["allOf"] = []
    for name, kind in block_types().items():
        params = kind.model_json_schema()
        schema["$defs"].update(params.pop("$defs", {}))
        params.pop("required", None)  # It may be inherited, or stand in an extended graph.
        for key, value in params["properties"].items():
            notes = {word: value.pop(word) for word in ("description", "default") if word in value}
            params["properties"][key] = {**notes, "anyOf": [value, _EXPRESSION]}
        entry["allOf"].append(
            {
                "if": {"properties": {"type": {"const": name}}, "required": ["type"]},
                "then": {"properties": {"params": params}},
            }
        )
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
