"""A search for strong users alone, at a third of the cost: few directions, rows and slots.

With hundreds of antennas it also finds them better. Whitening leaves a strong user about N of a
row's energy, which is lost among M beams of noise, but stands out among a few dozen directions.
"""

import numpy as np
from scipy.special import expit

from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.joint._users import Users, new_users, turns_between
from ucsflow_blocks.parts import (
    AngularPrior,
    CodebookOperator,
    Whitener,
    energy,
    is_coherent,
    search_paths,
    shortlist_codewords,
)
from ucsflow_blocks.types import ComplexArray, IntArray

# The directions above the noise floor, and this many more: users also reach into the next ones.
_SPARE_DIRECTIONS = 4
# Paths grow in this many slots. In more, the same few users would crowd out the others.
_SLOTS = 8
# A direction holds two or three users, each with a row in every slot to start from.
_SEEDS_A_DIRECTION = 24
# A slot's strong users are among its best rows: this many, or one for so many seeds.
_LEAST_POOL, _SEEDS_A_POOLED_ROW = 128, 2
# The search counts if a path has this evidence for each slot, far more than noise gives.
_TELLING_EVIDENCE = 2.0
# How far a codeword is believed that a path's channel chose in a further slot.
_FURTHER_BELIEF = 0.9


def search_strongest(
    residual: ComplexArray,
    whitener: Whitener,
    codebook: CodebookOperator,
    most_seeds: int,
    least_evidence: float,
    taken: IntArray,
    concentration: float,
    rng: np.random.Generator,
    threads: int,
) -> Users | None:
    """The new users in the strongest modes of `residual` (S, N, M), unless none is plainly one.

    `least_evidence` is for each slot, and `taken` (K, S) are the paths of known users.
    """
    values, vectors = whitener.modes
    count = min(whitener.interferers + _SPARE_DIRECTIONS, len(values))
    white = residual @ (vectors[:, -count:] / np.sqrt(values[-count:])).astype(np.complex64)
    first, seeds = white[:_SLOTS], min(most_seeds, _SEEDS_A_DIRECTION * count)
    found = search_paths(
        first,
        codebook,
        AngularPrior((1, count)),
        seeds,
        least_evidence=least_evidence * len(first),
        taken=taken[:, :_SLOTS],
        concentration=concentration,
        rng=rng,
        threads=threads,
        pool=max(_LEAST_POOL, seeds // _SEEDS_A_POOLED_ROW),
    )
    if not (found.evidence > _TELLING_EVIDENCE * len(first)).any():
        return None

    channels = found.rows.mean(axis=0)
    filters = channels.conj() / energy(channels)[:, None]

    def choose(slot: ComplexArray) -> IntArray:
        return shortlist_codewords(filters @ slot.T, codebook, concentration, 1)[:, 0]

    codewords = np.vstack([found.codewords, *thread_map(choose, white[_SLOTS:], threads)])
    belief = np.full(codewords.shape, _FURTHER_BELIEF, np.float32)
    belief[:_SLOTS] = expit(found.row_evidence)
    signals = codebook.signals[codewords]
    if not is_coherent(concentration):
        signals *= turns_between(channels, signals.conj() @ white)
    rows = signals.conj() @ residual * codebook.safe_energy[codewords][:, :, None] ** -0.5
    return new_users(codewords, signals, rows, belief)
