"""All that the page draws of a project, as JSON data. page/types.ts has the same shapes."""

from collections.abc import Iterator, Mapping
from typing import Any

from ucsflow import Outline
from ucsflow_editor._catalog import UNKNOWN, Face, all_parts, face_json
from ucsflow_editor._fields import Field, fields_of
from ucsflow_editor._positions import load_positions
from ucsflow_editor._problems import problems_of
from ucsflow_editor._project import Project, Scope, walk
from ucsflow_editor._sheet import INPUTS, Sheet, kind_of
from ucsflow_editor._values import as_json, field_text
from ucsflow_editor._wiring import fit_in_place

_Json = dict[str, Any]


def view_of(project: Project) -> _Json:
    """The open graph, and the problems of the whole."""
    scope, folder = project.scope, project.folder
    sheet = project.sheet(scope)
    wires = sheet.wires()
    # A wire is drawn even to a port that is not there, so that it can be removed.
    faces = {block: Face(dict(face[0]), dict(face[1])) for block, face in sheet.faces.items()}
    for source, target in wires:
        faces[source.block].outputs.setdefault(source.port, UNKNOWN)
        faces[target.block].inputs.setdefault(target.port, UNKNOWN)
    shown = [block for block, face in faces.items() if block in sheet.blocks or any(face)]
    own, variables = sheet.data.get("variables", {}), sheet.whole.get("variables", {})
    return {
        "root": project.root,
        "is_root_shipped": project.outline.is_shipped,
        "needs_inputs": bool(project.outline.inputs) and not project.outline.is_scheme,
        "scope": scope,
        "stamps": {name: folder.stamp(name) for name in project.files()},
        "file": {
            "name": sheet.name,
            "is_shipped": sheet.outline.is_shipped,
            **sheet.stored._asdict(),
        },
        "positions": None if sheet.outline.is_shipped else load_positions(folder, sheet.name),
        "is_drawable": sheet.is_drawable,
        "is_composed": sheet.is_composed,
        "is_scheme": sheet.outline.is_scheme,
        "description": str(sheet.data.get("description", "")),
        "blocks": [_block(project, sheet, block) | face_json(faces[block]) for block in shown],
        "wires": wires,
        "written": _texts(own),
        "written_json": {name: as_json(value) for name, value in variables.items()},
        "variables": list(_variable_groups(project, scope)),
        "labels": {o.label: path for path, o in project.outlines.items() if o.label},
        "problems": list(problems_of(project)),
    }


def _block(project: Project, sheet: Sheet, block: str) -> _Json:
    entry, outline = sheet.blocks.get(block, {}), sheet.outline_of(block)
    kind = kind_of(entry) if block in sheet.blocks else "ports"
    own, params = sheet.data.get("blocks", {}).get(block, {}), sheet.params_of(block)
    keys = {key: value for key, value in entry.items() if key not in ("params", "inherit")}
    # In the clipboard it names the variables that it needs.
    copied = keys | {"params": params} if "inherit" in entry and params else entry
    groups = _variable_groups(project, (*project.scope, block)) if outline.file else ()
    return {
        "id": block,
        "kind": kind,
        "name": outline.name or str(entry.get(kind, "")),
        "state": outline.state,
        "keys": _texts(keys),
        "written": _texts(own.get("params", {}) | params),
        "own": _texts(own.get("params", {})),
        "values": _texts(outline.values),
        "sizes": outline.sizes,
        "origins": _fed_from_outside(project) if block == INPUTS else outline.origins,
        "opens": bool(outline.file),
        "contents": [name for name, inner in outline.entries.items() if inner.state == "on"],
        "variables": list(groups),
        "json": as_json(copied),
    }


def _texts(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: field_text(value) for name, value in values.items()}


def _fed_from_outside(project: Project, scope: Scope | None = None) -> dict[str, str]:
    """The origin of the item on each input of the open subgraph."""
    scope = project.scope if scope is None else scope
    if not scope:
        return {}
    outer, origins = project.sheet(scope[:-1]), {}
    for source, target in outer.wires():
        if target.block == scope[-1]:
            is_outer = source.block == INPUTS
            known = (
                _fed_from_outside(project, scope[:-1])
                if is_outer
                else outer.outline_of(source.block).origins
            )
            if source.port in known:
                origins[target.port] = known[source.port]
    return origins


def _variable_groups(project: Project, scope: Scope) -> Iterator[_Json]:
    """The variables of a graph, and then the further ones of each subgraph within it."""
    graphs = [(s, o) for s, o in walk(project.outlines[scope], scope) if o.file or s == scope]
    seen: set[str] = set()
    for path, outline in graphs:
        defaults = outline.defaults or project.sheet(path).data.get("variables", {})
        names = [name for name in defaults if name not in seen]
        seen.update(names)
        own = (_fed_by(project, n)._replace(name=n, default=field_text(defaults[n])) for n in names)
        if names or path == scope:
            yield {
                "title": "/".join(path[len(scope) :]),
                "fields": [field._asdict() for field in own],
                "values": _texts(outline.values),
            }


def _fed_by(project: Project, variable: str) -> Field:
    """A variable is described by the parameter that it feeds."""
    kind, parameter = project.outline.feeds.get(variable, ("", ""))
    return (fields_of(kind) if kind else {}).get(parameter, Field(variable))


def replacements(project: Project, block: str) -> list[_Json]:
    """The parts that fit in a block's place, the best fits first."""
    sheet = project.sheet(project.scope)
    kind = kind_of(sheet.entry(block))
    wires, current = sheet.wires(), sheet.outline.entries.get(block, Outline()).name
    parts = [p for p in all_parts(project.folder).values() if p.name not in (current, sheet.name)]
    fitting = [(p, fit) for p in parts if (fit := fit_in_place(sheet, wires, block, p.face))]
    fitting.sort(key=lambda pair: (len(pair[1].lost + pair[1].open_inputs), pair[0].kind != kind))
    return [
        {"kind": part.kind, "name": part.name, "lost": fit.lost, "needs": fit.open_inputs}
        for part, fit in fitting
    ]
