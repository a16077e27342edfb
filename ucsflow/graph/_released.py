"""Graphs written for version 0.1, whose own variables may have names that ucsflow took later."""

from ucsflow.graph._document import Entry
from ucsflow.graph._locate import Source, is_ours
from ucsflow.provenance import is_shipped, released_blocks, released_graphs
from ucsflow.registry import block_types


def own_variables(sources: list[Source]) -> set[str]:
    """The variables of a user's graphs that must not reach the shipped ones among `sources`.

    Those are the ones that the user's expressions name, and that the shipped graphs have only
    gained since 0.1. There are none if the user's graphs hold anything newer than that.
    """
    ours = {source.name: source for source in sources if is_ours(source)}
    theirs = [source for source in sources if not is_ours(source)]
    gained = {name for source in ours.values() for name in source.document.variables}
    gained -= {name for graph in ours for name in released_graphs().get(graph, ())}
    gained &= {name for source in theirs for name in source.document.variables}
    documents = [source.document for source in theirs]
    entries = [entry for document in documents for entry in document.blocks.values()]
    if not gained or any(d.plugins for d in documents) or any(_is_newer(e, ours) for e in entries):
        return set()
    return gained & set().union(*(document.named_variables() for document in documents))


def _is_newer(entry: Entry, ours: dict[str, Source]) -> bool:
    name = str(entry.graph or entry.type).strip().lower()
    if entry.graph:
        is_ucsflows, released = name in ours, released_graphs()
    else:
        kind = block_types().get(name)
        is_ucsflows, released = bool(kind and is_shipped(kind.__module__)), released_blocks()
    is_released = name in released and entry.params.keys() <= set(released[name])
    return bool(entry.bypass) or (is_ucsflows and not is_released)
