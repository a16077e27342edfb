"""Products with the few codewords on each user's shortlist."""

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# A codeword with less weight than this changes the mean by no more than rounding does.
_NEGLIGIBLE_WEIGHT = 1e-6


@kernel
def correlate(
    columns: ComplexArray, shortlist: IntArray, seen: ComplexArray, out: ComplexArray
) -> None:
    """out[k, l] = columns[shortlist[k, l]]ᴴ·seen[k]."""
    for user in range(shortlist.shape[0]):
        for place in range(shortlist.shape[1]):
            column = columns[shortlist[user, place]]
            real, imag = np.float32(0), np.float32(0)
            for sample in range(seen.shape[1]):
                left, right = column[sample], seen[user, sample]
                real += left.real * right.real + left.imag * right.imag
                imag += left.real * right.imag - left.imag * right.real
            out[user, place] = complex(real, imag)


@kernel
def mix(
    columns: ComplexArray, shortlist: IntArray, weights: ComplexArray, out: ComplexArray
) -> None:
    """out[k] += Σₗ weights[k, l]·columns[shortlist[k, l]]."""
    for user in range(shortlist.shape[0]):
        for place in range(shortlist.shape[1]):
            weight = weights[user, place]
            if abs(weight.real) + abs(weight.imag) > _NEGLIGIBLE_WEIGHT:
                column = columns[shortlist[user, place]]
                for sample in range(out.shape[1]):
                    out[user, sample] += weight * column[sample]


@kernel
def keep_largest(scores: RealArray, best: RealArray, places: IntArray) -> None:
    """Each row's largest scores and their places, descending. `best` comes filled with −inf."""
    last = best.shape[1] - 1
    for row in range(scores.shape[0]):
        cut = best[row, last]
        for column in range(scores.shape[1]):
            score = scores[row, column]
            if score > cut:
                rank = last
                while rank > 0 and best[row, rank - 1] < score:
                    best[row, rank] = best[row, rank - 1]
                    places[row, rank] = places[row, rank - 1]
                    rank -= 1
                best[row, rank] = score
                places[row, rank] = column
                cut = best[row, last]
