"""Published curves: shipped ones by name, and files of JSON or CSV."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ucsflow.errors import InputError, quoted, suggestion
from ucsflow.experiment.results import digitised_curves
from ucsflow.graph import check_version, shipped_files
from ucsflow.support import MAX_JSON_BYTES, is_file, parse_json, read_text

_FORMAT_VERSION = 1
_LONGEST_TABLE = 500_000
"""In characters: over 10,000 digitised points, and read within seconds."""
_LONGEST_NAME = 200
"""Only a title that was taken for a header is longer."""
_log = logging.getLogger(__name__)


def read_references(entries: Any) -> Any:
    """`entries`, with each name or path replaced by the curves that it stands for."""
    if isinstance(entries, str | os.PathLike | Mapping):
        entries = [entries]
    if not isinstance(entries, list | tuple):
        return entries
    return [
        curve
        for entry in entries
        for curve in (_read(os.fspath(entry)) if isinstance(entry, str | os.PathLike) else [entry])
    ]


def _read(name: str) -> list[dict[str, Any]]:
    shipped = {
        own.removeprefix("references/"): path
        for own, path in shipped_files().items()
        if own.startswith("references/")
    }
    path = shipped.get(name.lower().removeprefix("references/"), Path(name))
    if is_file(path):
        text, suffix = read_text(path, MAX_JSON_BYTES), path.suffix.lower()
        if suffix in (".csv", ".tsv") or (suffix != ".json" and "{" not in text):
            return _from_table(text, path)
        if isinstance(data := parse_json(text, str(path)), dict):
            check_version(data, "reference", _FORMAT_VERSION, name)
            return [{key: data[key] for key in data if key not in ("version", "description")}]
    raise InputError(f"{quoted(name)} is no published curve.{suggestion(name, shipped)}")


def _from_table(text: str, path: Path) -> list[dict[str, Any]]:
    """A lone curve goes by its file's name, since its heading is seldom more than "y"."""
    if len(text) > _LONGEST_TABLE:
        raise InputError(f"{path}: has more than the limit of {_LONGEST_TABLE:,} characters.")
    curves = digitised_curves(text, str(path))
    names = [curve.name[:_LONGEST_NAME] for curve in curves]
    if len(curves) == 1:
        names, (_, x, y, _) = [path.stem], curves[0]
        if x.lower() not in ("", "x"):
            _log.info("%s: %s is taken for x, and %s for y.", path, quoted(x), quoted(y))
    elif len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    return [
        {
            "label": name,
            "x": [x for x, _ in curve.points],
            "y": [y for _, y in curve.points],
            "x_name": curve.x_heading[:_LONGEST_NAME],
            "y_name": curve.y_heading[:_LONGEST_NAME],
        }
        for name, curve in zip(names, curves, strict=True)
    ]
