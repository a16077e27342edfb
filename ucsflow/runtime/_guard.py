"""What is checked around a user's block: what it hands over, and where its randomness is from."""

import gc
import logging
import pickle
import random
import tempfile
from collections import Counter
from typing import Any

import numpy as np

from ucsflow.errors import InputError, RunError
from ucsflow.graph import Node
from ucsflow.item import Item
from ucsflow.provenance import is_shipped

_log = logging.getLogger(__name__)
# A search for generators takes some 20 ms. The second finds those that a first frame made.
_SEARCHES_A_TYPE = 2
# Comparing their states takes 0.2 ms. It is done in so many first frames, and then as seldom.
_WATCHED = 16
_searches: Counter[type] = Counter()
_generators: list[Any] = []


def is_users(node: Node) -> bool:
    """Whether the block is not one of ucsflow's own, whose tests hold them to the same."""
    return not is_shipped(type(node.block).__module__)


class Guard:
    """Stands between one such block and the rest of a run."""

    def __init__(self, node: Node) -> None:
        self._node, self._told, self._calls = node, set[str](), 0

    def work(self, arguments: dict[str, Any]) -> Any:
        """The block's `work`, with a warning if it moves a generator that outlives the frame."""
        block, kind = self._node.block, type(self._node.block)
        self._calls += 1
        is_skipped = self._calls > _WATCHED and self._calls % _WATCHED
        # A constant or a stateful block is never run twice for one result.
        if is_skipped or self._node.is_constant or block.stateful:
            return block.work(**arguments)
        if _searches[kind] < _SEARCHES_A_TYPE:
            _searches[kind] += 1
            _generators[:] = _live_generators()
        before = _states()
        returned = block.work(**arguments)
        if _states() != before:
            self._warn(
                "draws from a random generator of its own. If that is seeded, each worker and each"
                " resumed sweep repeats its draws, and the repeats count as new frames. Take an"
                " argument of the type Frame, and draw from its rng"
            )
        return returned

    def checked(self, port: str, item: Item) -> Item:
        """The item on an output, in its documented form."""
        names = (*item.dimensions, *item.further_sizes)
        known = self._node.sizes
        expected = {n: size for n in names if (size := known.get(f"{port}.{n}", known.get(n)))}
        try:
            item = item._checked(found := dict(expected))
        except InputError as error:
            raise RunError(f'"{port}" ({type(item).__name__}): {error}') from None
        for name, size in expected.items():
            if found[name] != size:
                self._warn(
                    f'gives {name}={found[name]} on "{port}", where the graph expects {size}. If'
                    " that is meant, have its sizes() say so"
                )
        return item

    def _warn(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            _log.warning("block %s (%s) %s.", self._node.label, self._node.block.type_name, text)


def _live_generators() -> list[Any]:
    """NumPy's and Python's, wherever in this process they are kept."""
    kinds = (np.random.BitGenerator, random.Random)
    names = getattr(getattr(tempfile, "_name_sequence", None), "_rng", None)  # Of files alone.
    return [
        each for each in gc.get_objects() if issubclass(type(each), kinds) and each is not names
    ]


def _states() -> list[Any]:
    return [
        pickle.dumps(each.state) if isinstance(each, np.random.BitGenerator) else each.getstate()
        for each in _generators
        if not isinstance(each, random.SystemRandom)
    ]
