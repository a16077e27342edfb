"""The variables that one graph sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ucsflow.errors import InputError, suggestion
from ucsflow.graph._expressions import SCHEME, Lookup, evaluate, is_expression
from ucsflow.graph._limits import MAX_VARIABLE_CHAIN
from ucsflow.graph._values import Given, PlacedError, Read, parse_value


@dataclass
class Shared:
    """What all scopes of one graph have in common."""

    overrides: Mapping[str, Given]
    """From `--set`, or from the data that the graph follows."""
    elsewhere: dict[str, Given] = field(default_factory=dict)
    """The defaults of all subgraphs, for a graph that uses a variable without declaring it."""
    shipped_defaults: Mapping[str, Given] = field(default_factory=dict)
    """What shipped graphs get in place of the user's variables of these names."""
    in_progress: list[str] = field(default_factory=list)


class Scope:
    """Variables, evaluated when first used.

    The first of these gives a value: the `params` of this subgraph, a graph further out, `--set`,
    this graph's own `defaults`, and those of any other subgraph.
    """

    def __init__(
        self,
        defaults: dict[str, Given],
        shared: Shared,
        outer: "Scope | None" = None,
        params: Mapping[str, Given] | None = None,
        is_shipped: bool = False,
    ) -> None:
        self.defaults, self.shared, self._outer = defaults, shared, outer
        self._values, self._is_shipped = dict(params or {}), is_shipped
        self.scheme: Lookup | None = None
        """In an application, what gives `scheme.NAME`. Failing that, it is a variable or null."""

    def value(self, name: str) -> Any:
        """A variable's value, with text that spells a number or the like read as one."""
        value = self.variable(name).value
        return parse_value(value) if isinstance(value, str) else value

    def resolve(self, given: Given) -> Given:
        """`given` with its expressions evaluated. A bare `$name` keeps its spelling and origin."""
        try:
            if is_expression(given.value) and self._knows(name := given.value[1:].strip()):
                return self.variable(name)._replace(variable=name)
            read: list[Given] = []
            return given._replace(
                value=self._resolved(given.value, read),
                reads={key: value for each in read for key, value in each.reads.items()},
                is_from_data=given.is_from_data or any(each.is_from_data for each in read),
            )
        except PlacedError:
            raise
        except InputError as error:
            raise PlacedError(f"{given.place}: {error}") from None

    def is_own_default(self, given: Given) -> bool:
        """Whether a resolved value is a variable of this graph that nobody has set."""
        return any(given.place == default.place for default in self.defaults.values())

    def _declares(self, name: str) -> bool:
        return name in self.defaults or bool(self._outer and self._outer._declares(name))

    def _knows(self, name: str) -> bool:
        return self._declares(name) or name in self.shared.elsewhere

    def variable(self, name: str) -> Given:
        """A variable's value as it was written, but evaluated."""
        if name in self._values:
            return self._values[name]
        is_hidden = self._is_shipped and name in self.shared.shipped_defaults
        outer = self._outer
        if outer and outer._declares(name) and (outer._is_shipped or not is_hidden):
            return outer.variable(name)
        if is_hidden:
            return self.resolve(self.defaults.get(name) or self.shared.shipped_defaults[name])
        default = self.defaults.get(name) or self.shared.elsewhere.get(name)
        if default is None:
            known = [*self.defaults, *self.shared.elsewhere]
            raise InputError(f'unknown variable "{name}".{suggestion(name, known)}')
        self._values[name] = self._evaluated(name, self.shared.overrides.get(name, default))
        return self._values[name]

    def _evaluated(self, name: str, given: Given) -> Given:
        waiting = self.shared.in_progress
        if name in waiting:
            loop = " -> ".join([*waiting[waiting.index(name) :], name])
            raise PlacedError(f"{given.place}: the variable depends on itself: {loop}.")
        if len(waiting) >= MAX_VARIABLE_CHAIN:
            raise PlacedError(
                f"{given.place}: more than {MAX_VARIABLE_CHAIN} variables wait for one another. "
                "Define each variable after those that it uses."
            )
        waiting.append(name)
        try:
            own = flat_value(self.resolve(given))
            return own._replace(reads={**own.reads, Read(name, given.place): own.value})
        finally:
            waiting.pop()

    def _resolved(self, value: Any, read: list[Given]) -> Any:
        def lookup(name: str) -> Any:
            if name.startswith(SCHEME):
                return self._of_scheme(name.removeprefix(SCHEME))
            read.append(self.variable(name))
            return self.value(name)

        if isinstance(value, list | tuple):
            return [self._resolved(entry, read) for entry in value]
        if isinstance(value, dict):
            return {key: self._resolved(entry, read) for key, entry in value.items()}
        if is_expression(value):
            return evaluate(value[1:], lookup)
        return value[1:] if isinstance(value, str) and value.startswith("$$") else value

    def _of_scheme(self, name: str) -> Any:
        if self.scheme:
            answer = self.scheme(name)
            return self.value(name) if answer is None and name in self.defaults else answer
        return self._outer._of_scheme(name) if self._outer else None


def flat_value(given: Given) -> Given:
    """`given`, if it can be a variable's value. Nested lists could double with every variable."""
    value = given.value
    entries = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    )
    if any(isinstance(entry, list | dict) for entry in entries):
        raise PlacedError(f"{given.place}: a variable's list cannot hold further lists.")
    return given
