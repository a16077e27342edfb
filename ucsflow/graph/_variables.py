"""What the variables feed, which says what they may hold, and which of them nothing reads."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress

from ucsflow.errors import InputError, quoted, suggestion
from ucsflow.graph._application import compose, with_subgraphs
from ucsflow.graph._composition import ComposedEntry, Composition, variables_of
from ucsflow.graph._expressions import is_expression
from ucsflow.graph._locate import load_named
from ucsflow.graph._params import check_value, inherited
from ucsflow.graph._plan import Feed, Flat
from ucsflow.graph._scope import Scope
from ucsflow.graph._transmitter import MESSAGE_BITS
from ucsflow.graph._values import Given, PlacedError, Read, as_number, parse_value
from ucsflow.registry import block_types


def review_variables(
    flat: Flat,
    graphs: list[Composition],
    scope: Scope,
    settings: Mapping[str, Given],
    confirmed: Collection[str],
) -> set[str]:
    """Note the variables and their faults in `flat`, and return the names that may be set.

    `graphs` are the graph and its subgraphs, and `confirmed` the variables that its input states.
    """
    root, seen = graphs[0], [visit.graph for visit in flat.visits.values() if visit.graph]
    named = (name for graph in seen for name in graph.accepts)
    accepted = [graph for name in named for graph in with_subgraphs(compose(load_named(name)))]
    declared = {name: given for graph in seen[::-1] for name, given in graph.variables.items()}
    flat.unused = {name for graph in accepted for name in graph.variables} - declared.keys()
    declared = variables_of(file for graph in accepted for file in graph.files) | declared
    flat.feeds = _feeds(flat, [*seen, *graphs, *accepted])
    for visit in flat.visits.values():
        for name, given in visit.variables.items() if visit.state == "on" else ():
            flat.variables.setdefault(name, given.value)
            flat.variable_places.setdefault(name, given.place)
    flat.variables = dict.fromkeys(n for g in accepted for n in g.variables) | flat.variables
    if flat.problems:
        return set(declared)

    settings = {name: given for name, given in settings.items() if name in declared}
    is_strict = root.source.document.lowest_version() > 1 or root.source.base
    own = {name: given for name, given in root.variables.items() if not given.is_shipped}
    flat.problems += _value_problems(flat, scope, (own if is_strict else {}) | settings, declared)
    read = _read(flat)
    # A live input has yet to name its scheme, which may read what the application passes on.
    undecided = root.variables if flat.followed and not confirmed else {}
    flat.warnings += [
        _unread(flat, name, given)
        for name, given in settings.items()
        if Read(name, given.place) not in read and name not in {*confirmed, *undecided}
    ]
    flat.warnings += _never_named(own, [*seen, *graphs, *accepted], {each.name for each in read})
    return set(declared)


def _feeds(flat: Flat, graphs: Iterable[Composition]) -> dict[str, list[Feed]]:
    """The parameters that each variable is given to: in blocks that run, and then in `graphs`."""
    found: dict[str, dict[Feed, None]] = defaultdict(dict)
    for visit in flat.visits.values():
        for name, given in visit.params.items():
            if visit.kind and given.variable and name in visit.kind.model_fields:
                found[given.variable][Feed(visit.kind, name)] = None
    kinds = block_types()
    for entry in _entries(graphs):
        if kind := kinds.get(str(entry.keys["type"].value).lower()):
            names = inherited(kind, entry.inherits)
            for name, (value, *_) in entry.params.items():
                names[name] = value[1:].strip() if is_expression(value) else ""
            for name, variable in names.items():
                if variable.isidentifier() and name in kind.model_fields:
                    found[variable][Feed(kind, name)] = None
    return {variable: list(feeds) for variable, feeds in found.items()}


def _entries(graphs: Iterable[Composition]) -> Iterator[ComposedEntry]:
    return (entry for graph in graphs for entry in (*graph.entries.values(), *graph.removed))


def _read(flat: Flat) -> set[Read]:
    """The variables that count. Of a transmitter that is left out, the traffic does not."""
    found = set[Read]()
    for visit in flat.visits.values():
        is_idle = visit.state == "disabled" and visit.kind and visit.kind.part_of_link
        found |= {read for read in visit.reads() if not is_idle or read.name == MESSAGE_BITS}
        if visit.graph and visit.graph.scheme:
            found |= visit.graph.scheme.reads
    return found


def _value_problems(
    flat: Flat, scope: Scope, values: Mapping[str, Given], defaults: Mapping[str, Given]
) -> Iterator[str]:
    """Each of `values` that no block has checked, and that its parameters would refuse.

    A shipped variable that feeds none keeps to its default's type.
    """
    params = (given for visit in flat.visits.values() for given in visit.params.values())
    checked = {read for given in params if given.variable for read in given.reads}
    for name, written in values.items():
        try:
            given = scope.resolve(written)
            value = parse_value(given.value) if isinstance(given.value, str) else given.value
            if value is None or Read(name, written.place) in checked:
                continue
            if feeds := flat.feeds.get(name):
                _check_any(feeds, given)
            elif defaults[name].is_shipped:
                _check_like(defaults[name].value, value)
        except InputError as error:
            yield str(error) if isinstance(error, PlacedError) else f"{written.place}: {error}"


def _check_any(feeds: list[Feed], given: Given) -> None:
    for feed in feeds[1:]:
        with suppress(InputError):
            return check_value(*feed, given)
    return check_value(*feeds[0], given)


def _check_like(default: object, value: object) -> None:
    if isinstance(default, bool):
        if value not in (True, False):
            raise InputError(f"should be true or false, not {quoted(value)}.")
    elif isinstance(default, int | float):
        as_number(value)


def _unread(flat: Flat, name: str, given: Given) -> str:
    kinds = [feed.kind.type_name for feed in flat.feeds.get(name, ())]
    use = f" It is for the block type {kinds[0]}." if kinds else ""
    return f"{given.place}: nothing in {flat.name} reads it, so it changes nothing.{use}"


def _never_named(
    own: Mapping[str, Given], graphs: list[Composition], read: set[str]
) -> Iterator[str]:
    """A warning for each of the user's `own` variables that has a value and that nothing names."""
    # What a setting has swapped or switched off still names its variables.
    files = {id(file.document): file for graph in graphs for file in graph.files}.values()
    named = read.union(*(file.document.named_variables() for file in files if own))
    named |= variables_of(file for file in files if file.shipped).keys()
    for entry in _entries(graphs if own else ()):
        kind = block_types().get(str(entry.keys["type"].value).lower())
        named.update(inherited(kind, entry.inherits).values() if kind else ())
    for name, given in own.items():
        if name not in named and given.value is not None:
            hint = suggestion(name, read)
            yield f"{given.place}: is never used.{hint * ('Did you' in hint)}"
