"""`--set`: overrides of variables and of blocks' entries, and whether each found its target."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ucsflow.errors import suggestion
from ucsflow.graph._arrays import with_arrays_named
from ucsflow.graph._values import Given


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


class Settings:
    """Overrides by name: `variable`, or `block.key` where the key is a parameter, `type`, ...

    `after:block` names the block types to insert behind that block.
    """

    def __init__(self, values: Mapping[str, Any], top_level: Iterable[str]) -> None:
        self.variables: dict[str, Given] = {}
        self.insertions: dict[str, Given] = {}
        self._by_block: dict[str, dict[str, Given]] = defaultdict(dict)
        self._matches: dict[str, list[str]] = defaultdict(list)
        self._top_level = set(top_level)
        for name, value in with_arrays_named(dict(values)).items():
            plain = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
            given = Given(plain, f"--set {name}", Path.cwd())
            block, dot, key = name.rpartition(".")
            if name.startswith("after:"):
                self.insertions[name.removeprefix("after:")] = given
            elif dot:
                self._by_block[block.removesuffix(".params").replace(".", "/")][key] = given
            else:
                self.variables[name] = given

    def of_block(self, path: str) -> dict[str, Given]:
        """The overrides for the block at `path`."""
        found = {}
        for name, overrides in self._by_block.items():
            if name == path or (name not in self._top_level and paths_named(name, [path])):
                self._matches[name].append(path)
                found.update(overrides)
        return found

    def problems(self, variables: Iterable[str], paths: Iterable[str]) -> list[str]:
        """What is wrong with the overrides, given every declared variable and block."""
        variables, paths = set(variables), list(paths)
        problems = [
            f"{given.place}: unknown variable.{suggestion(name, variables)}"
            for name, given in self.variables.items()
            if name not in variables
        ]
        for name, overrides in self._by_block.items():
            if len(self._matches[name]) != 1:
                place = next(iter(overrides.values())).place
                problems.append(f"{place}: {not_one_block(name, self._matches[name], paths)}")
        return problems
