"""Graphs written for an earlier release, whose own variables have names that ucsflow took later."""

from collections.abc import Collection

from ucsflow.graph._document import Entry
from ucsflow.graph._locate import Source, is_ours
from ucsflow.provenance import is_shipped, released_blocks, released_graphs
from ucsflow.registry import block_types


def own_variables(files: list[Source], subgraphs: list[Source]) -> set[str]:
    """The variables of a user's `files` that must not reach the shipped ones.

    Those are the ones that the user's expressions name, and that the shipped graphs have only
    gained since the first release in which the files could have been written.
    """
    documents = [file.document for file in files if not is_ours(file)]
    own = {name for document in documents for name in document.variables}
    gained = own & {name for file in files if is_ours(file) for name in file.document.variables}
    if not gained or any(document.lowest_version() > 1 for document in documents):
        return set()
    ours = {source.name for source in subgraphs if is_ours(source)}
    entries = [entry for document in documents for entry in document.blocks.values()]
    is_newer = any(d.plugins for d in documents) or any(_is_newer(e, ours) for e in entries)
    released = released_graphs("0.2" if is_newer else "0.1")
    if any(_name(entry) in ours - released.keys() for entry in entries if entry.graph):
        return set()
    gained -= {name for graph in ours for name in released.get(graph, ())}
    return gained & set().union(*(document.named_variables() for document in documents))


def gained_variables(source: Source, variables: Collection[str]) -> set[str]:
    """Those of a shipped graph's `variables` that in version 0.2 only other graphs had."""
    released = released_graphs("0.2")
    if not (is_ours(source) and source.name in released):
        return set()
    known = {name for names in released.values() for name in names}
    return known.intersection(variables) - set(released[source.name])


def _name(entry: Entry) -> str:
    return str(entry.graph or entry.type).strip().lower()


def _is_newer(entry: Entry, ours: set[str]) -> bool:
    """Whether version 0.1 could not have run it."""
    name = _name(entry)
    if entry.graph:
        is_ucsflows, released = name in ours, released_graphs("0.1")
    else:
        kind = block_types().get(name)
        is_ucsflows, released = bool(kind and is_shipped(kind.__module__)), released_blocks()
    is_released = name in released and entry.params.keys() <= set(released[name])
    return bool(entry.bypass) or (is_ucsflows and not is_released)
