"""Importing a plugin file, for the first time or again."""

import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Mapping
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from ucsflow.errors import InputError
from ucsflow.provenance._sources import PLUGIN_PREFIX, Source, sources_of


def import_plugin(
    path: Path, loaded: Mapping[Path, list[Source]]
) -> tuple[ModuleType, list[Source]]:
    """Run the file, and give it with its sources. `loaded` are those of the plugins so far."""
    name = PLUGIN_PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    assert spec.loader
    # Last, so that no file beside it can hide a library.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    _forget([*loaded.get(path, ()), *sources_of([name], [name]).values()], keep=name)
    sources = list(sources_of([name], [name]).values())
    for source in sources:
        beside = PathFinder.find_spec(source.spec.name, [str(path.parent)])
        if source.path.parent in {other.parent for other in loaded} - {path.parent} and beside:
            raise InputError(
                f'the module "{source.label}" would be {source.path}, beside another plugin. '
                "Rename one of the two."
            )
    _uncache(sources[0])
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        stack = traceback.extract_tb(error.__traceback__)
        lines = [f"line {entry.lineno}: " for entry in stack if entry.filename == str(path)]
        raise InputError(f"{''.join(lines[-1:])}{type(error).__name__}: {error}") from error
    return module, list(sources_of([name], [name]).values())


def _forget(sources: list[Source], keep: str) -> None:
    """If any of the modules was edited, have them all imported anew, and from their source."""
    edited = [source for source in sources if source.is_edited]
    for source in edited:
        _uncache(source)
    if any(source.spec.name != keep for source in edited):
        for name in {source.spec.name for source in sources} - {keep}:
            sys.modules.pop(name, None)


def _uncache(source: Source) -> None:
    """Python's bytecode cache misses an edit of the same length within the same second."""
    with suppress(OSError):
        os.unlink(importlib.util.cache_from_source(source.path))
