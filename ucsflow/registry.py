"""The block types that graphs can name: from entry points, plugin files and `register`."""

import hashlib
import importlib
import importlib.util
import logging
import pkgutil
import sys
import traceback
from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from ucsflow.block import Block
from ucsflow.errors import InputError, suggestion
from ucsflow.ports import ports_of
from ucsflow.support import is_file
from ucsflow.tap import Tap

__all__ = ["block_type", "block_types", "load_plugin", "register"]

_BlockType = TypeVar("_BlockType", bound=type[Block])
_log = logging.getLogger(__name__)
_types: dict[str, type[Block]] = {}
_plugin_files: list[Path] = []


def register(block: _BlockType) -> _BlockType:
    """Make a block class available to graphs under its `type_name`. Usable as a decorator."""
    _load_installed()
    _add(block)
    return block


def block_types() -> dict[str, type[Block]]:
    """Every known block class, by type name."""
    _load_installed()
    return dict(sorted(_types.items()))


def block_type(name: str) -> type[Block]:
    """The block class of a type name, in any letter case."""
    _load_installed()
    found = _types.get(name.strip().lower())
    if found is None:
        hint = suggestion(name, _types) or ' See "ucsflow blocks", or load it with --plugin.'
        raise InputError(f'unknown block type "{name}".{hint}')
    return found


def load_plugin(file: str | Path) -> None:
    """Run a Python file, and register every block class that it defines."""
    if not is_file(file):
        raise InputError(f"{file}: no such plugin file.")
    path = Path(file).resolve()
    if path in _plugin_files:
        return
    name = f"ucsflow_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise InputError(f"{file}: a plugin is a Python file whose name ends in .py.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        stack = traceback.extract_tb(error.__traceback__)
        lines = [f"line {entry.lineno}: " for entry in stack if entry.filename == str(path)]
        line = lines[-1] if lines else ""
        raise InputError(f"{file}: {line}{type(error).__name__}: {error}") from error
    blocks = list(_blocks_in(module))
    if not blocks:
        raise InputError(f"{file}: defines no subclass of Block with a work method.")
    try:
        for block in blocks:
            register(block)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    _plugin_files.append(path)


def plugin_files() -> list[Path]:
    """The plugin files loaded so far, for worker processes to load too."""
    return list(_plugin_files)


def _add(block: type[Block]) -> None:
    ports_of(block)
    name = block.type_name.lower()
    holder = _types.get(name, block)
    # A notebook cell that runs again defines the same class anew.
    if (holder.__module__, holder.__name__) != (block.__module__, block.__name__):
        raise InputError(
            f'{block.__name__}: the block type "{name}" is taken by {holder.__module__}. '
            "Rename the class, or set its type_name."
        )
    _types[name] = block


@cache
def _load_installed() -> None:
    _add(Tap)
    for entry in entry_points(group="ucsflow.blocks"):
        try:
            loaded = entry.load()
            for block in _blocks_under(loaded) if isinstance(loaded, ModuleType) else [loaded]:
                _add(block)
        except Exception as error:
            _log.warning('The block package "%s" did not load: %r', entry.name, error)


def _blocks_under(module: ModuleType) -> Iterator[type[Block]]:
    """The blocks of a module; for a package, also of modules named `blocks` or `*_blocks`."""
    yield from _blocks_in(module)
    for child in pkgutil.iter_modules(getattr(module, "__path__", [])):
        if child.ispkg or child.name == "blocks" or child.name.endswith("_blocks"):
            yield from _blocks_under(importlib.import_module(f"{module.__name__}.{child.name}"))


def _blocks_in(module: ModuleType) -> Iterator[type[Block]]:
    for name, value in list(vars(module).items()):
        is_block = isinstance(value, type) and issubclass(value, Block) and hasattr(value, "work")
        if is_block and value.__module__ == module.__name__ and not name.startswith("_"):
            yield value
