"""A block's ports, read from the signature of its `work` method."""

import inspect
import types
import typing
from collections.abc import Iterable
from typing import Any, NamedTuple

from ucsflow.block import Block, Frame
from ucsflow.errors import InputError
from ucsflow.item import Item


class Port(NamedTuple):
    """The item types that a port takes or gives."""

    types: tuple[type[Item], ...]
    optional: bool = False
    """Whether an input may stay unconnected."""

    @property
    def type_text(self) -> str:
        """The types as messages name them."""
        return " or ".join(kind.__name__ for kind in self.types)

    def takes(self, output: "Port") -> bool:
        """Whether this input fits whatever `output` may give."""
        return all(issubclass(kind, self.types) for kind in output.types)


class Ports(NamedTuple):
    """All of a block's ports, and how to call its `work`."""

    inputs: dict[str, Port]
    outputs: dict[str, Port]
    frame_argument: str | None
    returns_tuple: bool


_known: dict[type[Block], Ports] = {}
_CALLED_HOOKS = ("sizes", "memory", "length", "open", "close")


def ports_of(block_type: type[Block]) -> Ports:
    """The ports of a block class; a wrong declaration raises `InputError`."""
    if block_type not in _known:
        _known[block_type] = _declared_ports(block_type)
    return _known[block_type]


def adopt_ports(block_type: type[Block], ports: Ports) -> None:
    """Take the ports that another process read, where the names in annotations were defined."""
    _known[block_type] = ports


def _declared_ports(block_type: type[Block]) -> Ports:
    if hooks := [name for name in block_type.model_fields if name in _CALLED_HOOKS]:
        raise InputError(
            f'{block_type.__name__}: the parameter "{hooks[0]}" hides Block.{hooks[0]}(). '
            "Rename it."
        )
    place = f"{block_type.__name__}.work"
    try:
        hints = typing.get_type_hints(block_type.work)
    except (AttributeError, NameError, TypeError) as error:
        raise InputError(f"{place}: cannot be read: {error}.") from None
    inputs, frame_argument = {}, None
    for name, argument in list(inspect.signature(block_type.work).parameters.items())[1:]:
        if hints.get(name) is Frame:
            frame_argument = name
        else:
            kinds = _item_types(hints.get(name), f'{place}: the argument "{name}"')
            inputs[name] = Port(kinds, optional=argument.default is None)

    result: Any = hints.get("return")
    returns_tuple = isinstance(result, type) and issubclass(result, tuple)
    if result is type(None):
        results = {}
    else:
        results = typing.get_type_hints(result) if returns_tuple else {"out": result}
    outputs = {
        name: Port(_item_types(hint, f'{place}: the result "{name}"'))
        for name, hint in results.items()
    }
    return Ports(inputs, outputs, frame_argument, returns_tuple)


def find_port(name: str | None, ports: Iterable[str], alias: str) -> str | None:
    """The port called `name`. No name, or the alias `in` or `out`, means the first port."""
    names = list(ports)
    if name in names:
        return name
    return names[0] if names and name in (None, alias) else None


def _item_types(hint: Any, place: str) -> tuple[type[Item], ...]:
    is_union = typing.get_origin(hint) in (types.UnionType, typing.Union)
    kinds = [k for k in (typing.get_args(hint) if is_union else [hint]) if k is not type(None)]
    if not kinds or not all(isinstance(kind, type) and issubclass(kind, Item) for kind in kinds):
        raise InputError(f"{place} must be annotated with a port type, a subclass of Item.")
    return tuple(kinds)
