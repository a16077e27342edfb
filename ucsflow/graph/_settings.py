"""`--set`: overrides of variables and of blocks' entries, and whether each found its target."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ucsflow.errors import quoted, suggestion
from ucsflow.graph._arrays import with_arrays_named
from ucsflow.graph._plan import Plan
from ucsflow.graph._values import Given, parse_value

_SEVERAL = re.compile(r"[\w.+-]+([,:] ?[\w.+-]+)+")


def paths_named(name: str, paths: Iterable[str]) -> list[str]:
    """The blocks that `name` can mean: the one with that whole path, or all that end in it."""
    name = name.replace(".", "/")
    candidates = [path for path in paths if f"/{path}".endswith(f"/{name}")]
    return [name] if name in candidates else candidates


def not_one_block(name: str, matches: list[str], paths: Iterable[str]) -> str:
    """The cause to report when `name` matches no block, or several."""
    if matches:
        return f'"{name}" names several blocks. Use one of: {", ".join(matches)}.'
    ids = {path.rpartition("/")[2] for path in paths}
    return f'no block is called "{name}".{suggestion(name, ids)}'


class Insertion(NamedTuple):
    """The blocks to put behind an output: their types by id, in order."""

    after: str
    types: dict[str, str]
    given: Given


class Settings:
    """Overrides by name: `variable`, or `block.key` where the key is a parameter, `type`, ...

    `after:block` names the block types to insert behind that block.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.variables: dict[str, Given] = {}
        self.insertions: list[Insertion] = []
        self._by_block: dict[str, dict[str, Given]] = defaultdict(dict)
        self._matches: dict[str, list[str]] = defaultdict(list)
        self._top_level: set[str] = set()
        self._inserted: dict[str, Given] = {}
        for name, value in with_arrays_named(dict(values)).items():
            given = Given(value, f"--set {name}", Path.cwd())
            block, dot, key = name.rpartition(".")
            if name.startswith("after:"):
                self._inserted[name.removeprefix("after:")] = given
            elif dot:
                self._by_block[block.removesuffix(".params").replace(".", "/")][key] = given
            else:
                self.variables[name] = given

    def place_among(self, top_level: Iterable[str]) -> None:
        """Learn the ids of the graph's own entries, and give each inserted block another."""
        self._top_level = set(top_level)
        for after, given in self._inserted.items():
            types = {self._new_id(kind): kind for kind in _listed(given.value)}
            self.insertions.append(Insertion(after, types, given))

    def _new_id(self, kind: str) -> str:
        """An inserted block stands at the top level, so its id wins over those in subgraphs."""
        ids = (f"{kind}_{number}" if number > 1 else kind for number in count(1))
        self._top_level.add(free := next(name for name in ids if name not in self._top_level))
        return free

    def of_block(self, path: str) -> dict[str, Given]:
        """The overrides for the block at `path`."""
        found = {}
        for name, overrides in self._by_block.items():
            if name == path or (name not in self._top_level and paths_named(name, [path])):
                self._matches[name].append(path)
                found.update(overrides)
        return found

    def with_advice(self, problem: str) -> str:
        """`problem`, and a pointer to sweeps if it is about a setting that lists several values."""
        by_block = (given for keys in self._by_block.values() for given in keys.values())
        for value, place, *_ in (*self.variables.values(), *by_block):
            if isinstance(value, str) and _SEVERAL.fullmatch(value) and quoted(value) in problem:
                option = f"{place.replace('--set', '--over')}={value}"
                return f'{problem} For several values, use "ucsflow sweep" with {option}.'
        return problem

    def problems(self, variables: Iterable[str], paths: Iterable[str], plan: Plan) -> list[str]:
        """What is wrong with the overrides, given every declared variable and block."""
        variables, paths = set(variables), list(paths)
        problems = [
            f"{given.place}: unknown variable.{_block_key(name, plan)}{suggestion(name, variables)}"
            for name, given in self.variables.items()
            if name not in variables
        ]
        for name, overrides in self._by_block.items():
            if len(self._matches[name]) != 1:
                cause = not_one_block(name, self._matches[name], paths)
                problems += [f"{given.place}: {cause}" for given in overrides.values()]
        return problems


def _listed(value: Any) -> list[str]:
    """The type names in a list, or in text with commas."""
    names = parse_value(value) if isinstance(value, str) else value
    if not isinstance(names, list | tuple):
        names = str(names).split(",") if names else []
    return [word for name in names if (word := str(name).strip().lower())]


def _block_key(name: str, plan: Plan) -> str:
    """A sentence with the setting that was meant, if `name` is a block or one's parameter."""
    keys = [f"{name}.type" for _ in paths_named(name, plan.nodes)]
    keys += [f"{name}.graph" for _ in paths_named(name, plan.subgraphs)]
    keys += [
        f"{path.rpartition('/')[2]}.{name}"
        for path, node in plan.nodes.items()
        if name in type(node.block).model_fields
    ]
    return f" Set {' or '.join(list(dict.fromkeys(keys))[:3])}." if keys else ""
