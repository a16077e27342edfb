"""The files of a user's own modules, as they were imported, and the modules that those import."""

import dis
import hashlib
import importlib.util
import sys
import sysconfig
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from ucsflow.provenance._shipped import is_shipped

PLUGIN_PREFIX = "ucsflow_plugin_"
"""How the module of a plugin file is named. A hash of its path follows."""


class Source(NamedTuple):
    """A module's file, as it was when this process first looked at that import of it."""

    spec: ModuleSpec
    digest: str
    codes: frozenset[CodeType]
    """Every function and class body in it."""

    @property
    def path(self) -> Path:
        return Path(str(self.spec.origin))

    @property
    def label(self) -> str:
        """Its name on every host."""
        return self.path.stem if self.spec.name.startswith(PLUGIN_PREFIX) else self.spec.name

    @property
    def is_edited(self) -> bool:
        return _digest(_content(self.spec)) != self.digest


_imported: dict[str, Source] = {}


def sources_of(names: Iterable[str], packages: Collection[str] = ()) -> dict[str, Source]:
    """Those of the named modules that are the user's, and all that they may import in turn."""
    found: dict[str, Source] = {}
    waiting = list(names)
    for name in waiting:
        if name not in found and (source := own_source(name, packages)):
            found[name] = source
            waiting += [
                *imports_in(source.codes, source.spec.parent or ""),
                name.rpartition(".")[0],
            ]
    return found


def own_source(name: str, packages: Collection[str]) -> Source | None:
    """The module's file, unless it has none or is a library's. Nothing is imported for this."""
    spec = None if is_library(name, packages) else _spec(name)
    if spec is None or not spec.has_location:
        return None
    # Reloading a module gives it another spec.
    if name not in _imported or _imported[name].spec is not spec:
        content, codes = _content(spec), frozenset[CodeType]()
        with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
            codes = frozenset(nested(compile(content, name, "exec", dont_inherit=True)))
        _imported[name] = Source(spec, _digest(content), codes)
    return _imported[name]


def is_library(name: str, packages: Collection[str]) -> bool:
    """Whether a module is ucsflow's, Python's or installed, and not in one of `packages`."""
    top = name.partition(".")[0]
    if is_shipped(top) or top in packages or (spec := _spec(top)) is None:
        return is_shipped(top)
    place = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
    return (
        spec.origin in ("built-in", "frozen")
        or bool({"site-packages", "dist-packages"} & set(place.parts))
        or (top in sys.stdlib_module_names and place.is_relative_to(sysconfig.get_path("stdlib")))
    )


def nested(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of every function, class and comprehension in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def imports_in(codes: Iterable[CodeType], package: str) -> Iterator[str]:
    """Every name that an import statement could mean as a module."""
    for code in codes:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                    yield from (name, *(f"{name}.{member}" for member in members.argval or ()))


def _spec(name: str) -> ModuleSpec | None:
    parent = name.rpartition(".")[0]
    if name in ("", "__main__"):
        return None
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    if not parent:
        return importlib.util.find_spec(name)
    folders = (outer := _spec(parent)) and outer.submodule_search_locations
    # A folder without __init__.py can be found only once its parent is imported.
    with suppress(KeyError):
        return PathFinder.find_spec(name, folders) if folders else None
    return None


def _content(spec: ModuleSpec) -> bytes:
    with suppress(OSError, AttributeError):
        return bytes(spec.loader.get_data(spec.origin))  # type: ignore[union-attr]
    return b""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()
