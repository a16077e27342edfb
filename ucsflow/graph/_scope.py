"""The variables that one graph sees: its own, and those of the graphs around it."""

from collections.abc import Mapping
from typing import Any

from ucsflow._limits import MAX_VARIABLE_CHAIN
from ucsflow.errors import InputError, suggestion
from ucsflow.graph._expressions import evaluate, is_expression
from ucsflow.graph._values import Given, parse_value


class PlacedError(InputError):
    """An error whose message already starts with its place."""


class Scope:
    """Variables, evaluated when first used.

    `defaults` are a graph's own `variables`; a value of the same name from further out wins over
    them. `fixed` values, from `--set` or a subgraph's `params`, win over both.
    """

    def __init__(
        self, defaults: Mapping[str, Given], fixed: Mapping[str, Given], outer: "Scope | None"
    ) -> None:
        self.defaults, self._fixed, self._outer = defaults, fixed, outer
        self._values: dict[str, Given] = {}
        self._in_progress: list[str] = outer._in_progress if outer else []
        self.used: set[str] = outer.used if outer else set()

    def names(self) -> set[str]:
        """Every variable in sight."""
        return {*self.defaults, *self._fixed, *(self._outer.names() if self._outer else ())}

    def variable(self, name: str) -> Given:
        """The value of a variable."""
        if name not in self._values:
            given = self._definition(name)
            if given is None:
                raise InputError(f'unknown variable "{name}".{suggestion(name, self.names())}')
            self._values[name] = self._evaluate_variable(name, given)
        return self._values[name]

    def resolve(self, given: Given) -> Given:
        """`given` with its expressions evaluated. A bare `$name` keeps that variable's origin."""
        try:
            if is_expression(given.value) and (name := given.value[1:].strip()) in self.names():
                self.used.add(name)
                return self.variable(name)
            return given._replace(value=self._resolved(given.value))
        except PlacedError:
            raise
        except InputError as error:
            raise PlacedError(f"{given.place}: {error}") from None

    def _definition(self, name: str) -> Given | None:
        if name in self._fixed:
            return self._fixed[name]
        return (self._outer and self._outer._definition(name)) or self.defaults.get(name)

    def _evaluate_variable(self, name: str, given: Given) -> Given:
        if name in self._in_progress:
            loop = " -> ".join([*self._in_progress[self._in_progress.index(name) :], name])
            raise PlacedError(f"{given.place}: the variable depends on itself: {loop}.")
        if len(self._in_progress) >= MAX_VARIABLE_CHAIN:
            raise PlacedError(
                f"{given.place}: more than {MAX_VARIABLE_CHAIN} variables wait for one another. "
                "Define each variable after those that it uses."
            )
        self._in_progress.append(name)
        try:
            if isinstance(given.value, list | dict):
                return self._list_variable(given)
            if isinstance(given.value, str) and not given.value.startswith("$"):
                return given._replace(value=parse_value(given.value))
            return self.resolve(given)
        finally:
            self._in_progress.pop()

    def _list_variable(self, given: Given) -> Given:
        resolved = self.resolve(given)
        entries = resolved.value.values() if isinstance(given.value, dict) else resolved.value
        # Lists of lists could double in size with every variable.
        if any(isinstance(entry, list | dict) for entry in entries):
            raise PlacedError(f"{given.place}: a variable's list cannot hold further lists.")
        return resolved

    def _resolved(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self._resolved(entry) for entry in value]
        if isinstance(value, dict):
            return {key: self._resolved(entry) for key, entry in value.items()}
        if is_expression(value):
            return evaluate(value[1:], self._lookup)
        return value[1:] if isinstance(value, str) and value.startswith("$$") else value

    def _lookup(self, name: str) -> Any:
        self.used.add(name)
        return self.variable(name).value
