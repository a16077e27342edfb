"""A beam search for paths, which reaches weaker users than the greedy `search_paths` does.

Each partial path offers its best row of every slot that it lacks, and the likeliest of all these
longer paths go on. So a path takes its strongest rows first, whichever slots they are in.
"""

import math
from typing import NamedTuple

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.parts import AngularPrior, power
from ucsflow_blocks.types import BoolArray, ComplexArray, IntArray, RealArray

# How many of a slot's rows a long path may take, and what share of them a path of one row. A better
# known channel can pick a weaker row from among more, so the share grows by a factor for each row.
_POOL, _FIRST_SHARE, _POOL_GROWTH = 2048, 0.25, 1.3
# The beam narrows by this factor for each row, as noise falls behind, to this share of its width.
_NARROWING, _LEAST_WIDTH = 0.7, 0.2
# A path is dropped if two of its rows are each in this many better paths. Without that, the
# subsets of a few strong users' rows fill the beam: at 3, a third more of the weakest are found.
_PATHS_A_ROW = 3
# This many times the width are ranked, as most of them repeat each other.
_OFFERS = 6
# Seeds come from this many slots. From more, they would all belong to the few strongest users.
_SEED_SLOTS = 8


class Pool(NamedTuple):
    """The rows of one slot that look most like a user's, best first."""

    codewords: IntArray
    log_odds: RealArray
    """Of each row alone, against noise."""
    features: RealArray
    """(rows, 3M): real and imaginary parts, then powers. A row's logit is linear in these."""


def make_pool(rows: ComplexArray, prior: AngularPrior, widening: float) -> Pool:
    """From one slot's whitened matched-filter `rows` (2^J, M). A wider beam gets more of them."""
    log_odds = prior.sector_logs(power(rows), 1).max(axis=0)
    best = np.argsort(-log_odds)[: int(_POOL * math.sqrt(widening))]
    return Pool(best, log_odds[best], features_of(rows[best]))


def features_of(rows: ComplexArray) -> RealArray:
    """(..., 3M), from `rows` (..., M)."""
    return np.concatenate([rows.view(np.float32), power(rows)], axis=-1)


def logit_weights(mean: ComplexArray, variance: RealArray) -> tuple[RealArray, RealArray]:
    """`row_log_ratio` for channels (P, M), as weights (P, 3M) on the features and offsets (P,)."""
    precision = 1 / (1 + variance)
    weights = np.hstack([(mean * (2 * precision)).view(np.float32), 1 - precision])
    return weights, (np.log(precision) - power(mean) * precision).sum(axis=1)


def grow_paths(
    pools: list[Pool], prior: AngularPrior, width: int, rng: np.random.Generator, threads: int
) -> IntArray:
    """The codewords (P, S) of the paths that outlast a beam that starts at `width`, best first."""
    slots, size = len(pools), len(pools[0].codewords)
    rows = np.stack([pool.features[:, : 2 * prior.beams] for pool in pools]).view(np.complex64)
    seeds = np.stack([pool.log_odds for pool in pools[:_SEED_SLOTS]])
    slot, place = np.divmod(np.argsort(-seeds, axis=None)[:width], size)
    places = np.where(np.arange(slots) == slot[:, None], place[:, None], -1)
    # Sums of random labels tell sets of rows apart, in whatever order they were taken.
    labels = rng.integers(2**63, size=(slots, size), dtype=np.uint64)
    totals, keys = rows[slot, place], labels[slot, place]
    for length in range(1, slots):
        choices, log_odds = _offers(pools, prior, places, totals, length, threads)
        wanted = math.ceil(width * max(_NARROWING**length, _LEAST_WIDTH))
        offered = min(len(places) * (slots - length), _OFFERS * wanted)
        parent, slot = np.divmod(np.argsort(-log_odds, axis=None)[:offered], slots)
        place = choices[parent, slot]
        keys, places = keys[parent] + labels[slot, place], places[parent]
        places[np.arange(offered), slot] = place
        kept = np.sort(np.unique(keys, return_index=True)[1])
        spread = np.zeros(len(kept), bool)
        _spread_out(places[kept], np.zeros((slots, size), np.int64), _PATHS_A_ROW, spread)
        kept = kept[spread][:wanted]
        keys, places = keys[kept], places[kept]
        totals = totals[parent[kept]] + rows[slot[kept], place[kept]]
    return np.stack([pool.codewords for pool in pools])[np.arange(slots), places]


def _offers(
    pools: list[Pool],
    prior: AngularPrior,
    places: IntArray,
    totals: ComplexArray,
    length: int,
    threads: int,
) -> tuple[IntArray, RealArray]:
    """Each path's best row (P, S) of the slots that it lacks, and its log-odds with that row."""
    mean = totals / np.float32(length)
    gain, so_far = prior.sector_gain(power(mean), length)
    weights, offsets = logit_weights(mean * gain, gain / length)
    share = _FIRST_SHARE * _POOL_GROWTH ** min(length - 1, _SEED_SLOTS)
    size = int(share * max(len(pools[0].codewords), _POOL))
    choices, logits = np.zeros_like(places), np.full(places.shape, -np.inf, np.float32)

    def offer(slot: int) -> None:
        lacking = np.flatnonzero(places[:, slot] < 0)
        fits = weights[lacking] @ pools[slot].features[:size].T
        choices[lacking, slot] = best = fits.argmax(axis=1)
        logits[lacking, slot] = fits[np.arange(len(best)), best]

    thread_map(offer, range(len(pools)), threads)
    return choices, logits + (so_far + offsets)[:, None]


@kernel
def _spread_out(places: IntArray, uses: IntArray, most: int, kept: BoolArray) -> None:
    """Keep each of the paths (P, S), in turn, unless two of its rows have had their `most` uses."""
    for path in range(places.shape[0]):
        used_up = 0
        for slot in range(places.shape[1]):
            if places[path, slot] >= 0 and uses[slot, places[path, slot]] >= most:
                used_up += 1
        kept[path] = used_up < 2
        for slot in range(places.shape[1]):
            if kept[path] and places[path, slot] >= 0:
                uses[slot, places[path, slot]] += 1
