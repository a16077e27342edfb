"""Which codewords EM-MRF-GAMP should work on: their scores against a whitened residual Z.

A full scan correlates every codeword with all M beams. But a strong user who is left in Z shows in
its first singular vectors, or modes, so with few users a scan of those finds the candidates.
`white` holds the parts of Zᵀ, (2, M, N).
"""

import math

import numpy as np
from scipy.linalg.lapack import cgeqrf, cungqr

from ucsflow_blocks._planes import complex_of, gram, planes_of
from ucsflow_blocks.detect._scan import UnitCodebook, scan, scan_some
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# A score weighs Σ|c|⁴ thus beside Σ|c|², to favour a channel that lies in a few beams.
# The two count alike in a beam that has four times the noise's power.
_PEAK_WEIGHT = 0.25
# With fewer beams or samples than this, a full scan costs no more than one of some modes.
_LEAST_MODES = 48
# A quick search scans this share of the modes, and scores that share of the codewords in full.
# It finds a user 18 dB under nine others as often as a full scan does, in a quarter of the time.
_QUICK_MODES, _SHORTLIST = 0.08, 0.04
# Few users fill at most this share of the modes. They are sought in this many times the effective
# rank, which counts users of unequal power short.
_FEW_USERS, _RANK_MARGIN = 0.22, 1.3
# A codeword with this share of its energy in those modes was sent. An idle one has about 0.15.
_IN_THE_SPAN = 0.8


def match_scores(white: RealArray, codebook: UnitCodebook) -> RealArray:
    """Every codeword's score, (2^J,)."""
    return _score(scan(white, codebook))


def quick_scores(white: RealArray, codebook: UnitCodebook) -> RealArray:
    """The same for the best codewords. The others get their energy in the first modes."""
    beams = complex_of(white)
    modes = _strongest_modes(beams, math.ceil(_QUICK_MODES * min(beams.shape)))
    weighted = beams.T @ _orthonormal(beams.conj() @ modes)
    scores: RealArray = scan(planes_of(weighted.T), codebook)[0]
    shortlist = best_outside(scores, math.ceil(_SHORTLIST * len(scores)))
    scores[shortlist] = _score(scan_some(white, codebook, shortlist))
    return scores


def few_codewords(white: RealArray, codebook: UnitCodebook, rank: float) -> RealArray | None:
    """If a few codewords make up samples of this effective `rank`: scores that put them first.

    Those codewords span the strongest modes, so each one's score is its share of energy there
    (MUSIC). Many users with parallel channels also give a low rank, but no codeword in its span.
    """
    modes_in_all = min(white.shape[1:])
    if modes_in_all < _LEAST_MODES or rank > _FEW_USERS * modes_in_all:
        return None
    modes = _strongest_modes(complex_of(white), math.ceil(_RANK_MARGIN * rank))
    shares: RealArray = scan(planes_of(modes.T), codebook)[0]
    return shares if np.count_nonzero(shares > _IN_THE_SPAN) > rank / 2 else None


def best_outside(scores: RealArray, count: int, working_set: IntArray | None = None) -> IntArray:
    """The `count` codewords outside the working set with the highest `scores`, ascending."""
    costs = -scores
    if working_set is not None:
        costs[working_set] = np.inf
        count = min(count, len(costs) - len(working_set))
    return np.sort(np.argpartition(costs, count - 1)[:count])


def redundancy(white: RealArray) -> float:
    """How many beams see the same interference: 1 if it is white, towards M if of rank one.

    A few users' interference has a low rank. Counting each beam as fresh evidence would then
    switch on hundreds of idle codewords. With the whitened residual's Gram matrix G, its effective
    rank is tr(G)²/‖G‖², and this is the rank 1/(1/M + 1/N) of white noise over that.
    """
    _, beams, length = white.shape
    products = gram(complex_of(white if beams >= length else white.mT))
    # Beams that are under the noise floor do not count.
    live_beams = max(float(products.trace().real) / length, 1e-9)
    squares = float(np.vdot(products, products).real)
    return max(1.0, squares / (live_beams * length) ** 2 / (1 / live_beams + 1 / length))


def _score(sums: RealArray) -> RealArray:
    scores: RealArray = sums[0] + _PEAK_WEIGHT * sums[1]
    return scores


def _strongest_modes(beams: ComplexArray, count: int) -> ComplexArray:
    """An orthonormal basis (N, count) near Z's first left singular vectors, from Zᵀ (M, N).

    These are two steps of subspace iteration. A third finds no more users.
    """
    conjugate = beams.conj()
    return _orthonormal(beams.T @ (conjugate @ _orthonormal(beams.T @ conjugate[:, :count])))


def _orthonormal(columns: ComplexArray) -> ComplexArray:
    """Q of the QR decomposition. NumPy's would work in double precision."""
    basis: ComplexArray = cungqr(*cgeqrf(columns)[:2])[0]
    return basis
