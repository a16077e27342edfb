"""What a block's code reaches in memory: functions, classes and the variables that they read."""

import copyreg
import dis
import hashlib
import importlib
import random
import sys
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from importlib.machinery import SourceFileLoader
from itertools import pairwise
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from ucsflow.provenance._sources import Source, imports_in, is_library, nested, own_source

_ATOMS = (type(None), int, float, complex, str, bytes, range, PurePath, np.generic, np.dtype)
# Their state changes with every draw, so it tells nothing about the code.
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_STORES = {"STORE_SUBSCR", "STORE_SLICE", "STORE_ATTR", "STORE_GLOBAL", "STORE_DEREF"}
_MUTATORS = {"append", "extend", "add", "update", "setdefault", "pop", "clear"}
# pydantic's and abc's bookkeeping. Parameters reach a key by their values.
_DERIVED = {"model_config", "model_fields", "model_computed_fields", "_abc_impl"}


class Walk:
    """Describes values as text that is the same in every process, whatever their addresses."""

    def __init__(self, packages: Collection[str]) -> None:
        self._packages = packages
        self.modules: set[str] = set()
        """The modules that were met, whose files are to be hashed."""
        self.variables: dict[tuple[str, str], tuple[Source | None, Any]] = {}
        """By module and name: the module's file, if it has one, and the value."""
        self.state: set[tuple[str, str]] = set()
        """The variables that the code itself changes, such as caches."""
        self.outdated: set[str] = set()
        """The modules with a function that is not the one in their file."""
        self.is_plain = True
        """Whether the last value held no library's object, in which caches may hide."""
        self._seen: dict[int, tuple[int, object]] = {}

    def describe(self, value: Any) -> str:
        """A value's text. The variables that its functions read are only noted."""
        self._seen, self.is_plain = {}, True
        try:
            return self._text(value)
        except RecursionError:
            return type(value).__name__

    def _text(self, value: Any) -> str:
        if isinstance(value, _ATOMS):
            return hex(value) if type(value) is int else repr(value)
        if type(value) is tuple:
            return f"({','.join(map(self._text, value))})"
        if isinstance(value, set | frozenset):
            return f"{{{','.join(sorted(map(self._text, value)))}}}"
        if isinstance(value, CodeType):
            parts = value.co_code, value.co_exceptiontable, value.co_names, value.co_consts
            return self._text(parts)
        if id(value) in self._seen:
            return f"#{self._seen[id(value)][0]}"
        self._seen[id(value)] = len(self._seen), value
        return self._text((type(value).__name__, self._parts(value)))

    def _parts(self, value: Any) -> Any:
        if type(value) is list:
            return tuple(value)
        if type(value) in (dict, MappingProxyType):
            return tuple(value.items())
        if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            content = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return value.dtype, value.shape, hashlib.sha256(content.data).digest()
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return value.__name__
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, property):
            return value.fget
        if isinstance(value, cached_property):
            return value.func
        return None if isinstance(value, _GENERATORS) else self._object(value)

    def _object(self, value: Any) -> Any:
        home = type(value).__module__
        if is_library(home, self._packages):
            # A decorated function, or one of the library's own objects, such as os.environ.
            with suppress(Exception):
                return value.__wrapped__
            for name, known in list(getattr(sys.modules.get(home), "__dict__", {}).items()):
                if known is value:
                    return name
            self.is_plain &= home.partition(".")[0] in sys.stdlib_module_names
        try:
            reduce: Any = copyreg.dispatch_table.get(type(value))
            recipe = reduce(value) if reduce else value.__reduce_ex__(2)
            return tuple(tuple(part) if isinstance(part, Iterator) else part for part in recipe)
        except Exception:
            return type(value), getattr(value, "__dict__", None)

    def _class(self, kind: type) -> Any:
        if is_library(kind.__module__, self._packages):
            return kind.__module__, kind.__qualname__
        if is_in_its_module(kind):
            self.modules.add(kind.__module__)
        members = [
            (name, member)
            for name, member in sorted(vars(kind).items())
            if name not in _DERIVED and (isinstance(member, FunctionType) or name[:2] != "__")
        ]
        private = vars(kind).get("__private_attributes__", {})
        members += [(name, (p.default, p.default_factory)) for name, p in sorted(private.items())]
        return kind.__name__, kind.__bases__, tuple(members)

    def _function(self, function: FunctionType) -> Any:
        code, home = function.__code__, str(function.__globals__.get("__name__"))
        if is_library(home, self._packages):
            return home, function.__qualname__, getattr(function, "__wrapped__", None)
        source = own_source(home, self._packages)
        if "<" in code.co_qualname or not source or code.co_filename != source.spec.origin:
            source = None
        body: object = code
        if source:
            self.modules.add(home)
            # Another loader, such as pytest's, may rewrite what it loads.
            if code in source.codes or type(source.spec.loader) is not SourceFileLoader:
                body = code.co_qualname
            else:
                self.outdated.add(home)
        codes = list(nested(code))
        # Text counts too, for getattr(helper, "gain").
        attributes = {n for c in codes for n in (*c.co_names, *c.co_consts) if isinstance(n, str)}
        for name in imports_in(codes, function.__globals__.get("__package__") or ""):
            if own_source(name, self._packages):
                self.modules.add(name)
                with suppress(Exception):
                    self._note_attributes(importlib.import_module(name), attributes)
        changed, scope = set(), function.__globals__
        variables = dict(_closure(function))
        for name, is_global, use in (use for part in codes for use in _uses(part)):
            value = (scope if is_global else variables).get(name)
            if is_global and name in scope:
                self._note(home, source, name, value, attributes)
            is_mutated = use in _MUTATORS and isinstance(value, list | dict | set | deque)
            if is_mutated or (use in _STORES and not isinstance(value, type | ModuleType)):
                changed.add(name)
                self.state.update([(home, name)] * is_global)
        enclosed = [value for name, value in variables.items() if name not in changed]
        for value in enclosed:
            self._note_attributes(value, attributes)
        return body, function.__defaults__, function.__kwdefaults__, tuple(enclosed)

    def _note(
        self, home: str, source: Source | None, name: str, value: Any, attributes: set[str]
    ) -> None:
        if not name.startswith("__"):
            self.variables.setdefault((home, name), (source, value))
            self._note_attributes(value, attributes)

    def _note_attributes(self, module: Any, attributes: set[str]) -> None:
        """`helper.gain` is a variable of the module `helper`."""
        if isinstance(module, ModuleType) and not is_library(module.__name__, self._packages):
            source, members = own_source(module.__name__, self._packages), vars(module)
            for name in sorted(attributes & members.keys()):
                self._note(module.__name__, source, name, members[name], attributes - {name})


def is_in_its_module(kind: type) -> bool:
    """Whether its module has it by name, which is not so for one that a function defines."""
    return hasattr(sys.modules.get(kind.__module__), kind.__name__)


def _closure(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            yield name, cell.cell_contents


def _uses(code: CodeType) -> Iterator[tuple[str, bool, str]]:
    """Each use of an outer variable: its name, whether it is global, and the store or method."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    # In `cache[key] = value`, the store starts at the line and column where the name does.
    stores = {s.positions[::2]: s.opname for s in steps if s.opname in _STORES and s.positions}
    for step, after in pairwise(steps):
        if step.opname.endswith(("_GLOBAL", "_DEREF", "LOAD_NAME")) and step.positions:
            method = after.argval if after.opname in ("LOAD_METHOD", "LOAD_ATTR") else ""
            yield step.argval, "DEREF" not in step.opname, stores.get(step.positions[::2], method)
