"""Named sizes, carried from each output to the inputs that it feeds."""

from collections import ChainMap, defaultdict
from collections.abc import Iterator
from typing import Any

from ucsflow.errors import InputError, suggestion
from ucsflow.graph._plan import Flat, Node, Plan
from ucsflow.support import check_memory


class _PortSizes(ChainMap[str, int]):
    """Lists the sizes that a block's ports share, and also answers to `port.size`."""

    def __iter__(self) -> Iterator[str]:
        return (name for name in super().__iter__() if "." not in name)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __or__(self, other: Any) -> Any:
        """A plain dict, which does not hide the sizes of ports that `other` sets."""
        return {**self, **other}

    def __ror__(self, other: Any) -> Any:
        return {**other, **self}


def size_problems(plan: Flat) -> list[str]:
    """Give every node its sizes, and weigh the memory that they imply."""
    problems, memory = [], {}
    for node in plan.nodes.values():
        try:
            _carry_sizes(node, plan)
            memory[node.path] = node.block.memory(node.sizes)
            node.block.length()
        except InputError as error:
            problems.append(plan.blame(node.path, f"{node.place}: {error}"))
        except Exception as error:
            problem = f"{node.place}: checking its sizes failed: {error!r}"
            problems.append(plan.blame(node.path, problem))
    if memory:
        largest = plan.nodes[max(memory, key=memory.__getitem__)]
        sizes = ", ".join(f"{name}={size}" for name, size in largest.sizes.items())
        try:
            check_memory(sum(memory.values()), f"with {sizes or 'these settings'}, the graph")
        except InputError as error:
            return [plan.blame(largest.path, f"{largest.place}: {error}")]
    return problems


def _carry_sizes(node: Node, plan: Plan) -> None:
    known = _PortSizes()
    brought: dict[str, list[tuple[type, int, str]]] = defaultdict(list)
    for port, end in node.inputs.items():
        source = plan.nodes[end.path]
        kind = source.ports.outputs[end.port].types[0]
        for name in (*kind.dimensions, *kind.further_sizes):
            size = source.sizes.get(f"{end.port}.{name}", source.sizes.get(name))
            if size is not None:
                known[f"{port}.{name}"] = size
                brought[name].append((kind, size, source.label))

    mismatches = {}
    for name, arrivals in brought.items():
        sources = {size: label for _, size, label in arrivals}
        if len(sources) == 1:
            known[name] = arrivals[0][1]
        elif name not in node.block.unmatched_sizes:
            origins = ", but ".join(f"{size} from {label}" for size, label in sources.items())
            mismatches[name] = f"size mismatch: {name} is {origins}. Give them the same value"
            if len({arrival[:2] for arrival in arrivals}) == len({a[0] for a in arrivals}):
                raise InputError(f"{mismatches[name]}, or list it in the block's unmatched_sizes.")
    try:
        own = dict(node.block.sizes(known))
    except KeyError as error:
        if cause := mismatches.get(error.args[0]):
            raise InputError(f"{cause}.") from None
        raise
    for name in own:
        port, dot, _ = name.partition(".")
        if dot and port not in node.ports.outputs:
            hint = suggestion(port, node.ports.outputs)
            raise InputError(f'its sizes() sets "{name}", but it has no output "{port}".{hint}')
    for port, output in node.ports.outputs.items():
        for name in mismatches.keys() & output.types[0].dimensions:
            if name not in own and f"{port}.{name}" not in own:
                raise InputError(f"{mismatches[name]}, or have its sizes() say which goes on.")
        # An input of the same name must not stand in for this output.
        for name in output.types[0].dimensions:
            known.pop(f"{port}.{name}", None)
    node.sizes = known.new_child(own)
