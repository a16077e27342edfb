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
    last, count = best.shape[1] - 1, scores.shape[1]
    # The L-th largest of the groups' maxima rules most groups out, and those maxima vectorise.
    groups = max(4 * best.shape[1], 64)
    for row in range(scores.shape[0]):
        peaks = np.full(groups, -np.inf, scores.dtype)
        for start in range(0, count, groups):
            some = scores[row, start : start + groups]
            for group in range(len(some)):
                peaks[group] = some[group] if some[group] > peaks[group] else peaks[group]
        cut = np.partition(peaks, groups - 1 - last)[groups - 1 - last]
        for first in np.flatnonzero(peaks >= cut):
            for column in range(first, count, groups):
                score = scores[row, column]
                if score >= cut and score > best[row, last]:
                    rank = last
                    while rank > 0 and best[row, rank - 1] < score:
                        best[row, rank] = best[row, rank - 1]
                        places[row, rank] = places[row, rank - 1]
                        rank -= 1
                    best[row, rank], places[row, rank] = score, column
