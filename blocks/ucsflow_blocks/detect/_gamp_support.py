"""Which entries of X are not zero: the Ising field over the beams, gated by each row's activity.

Arrays are float32 with the codeword index innermost. Beliefs and messages are odds.
"""

import math

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.types import IntArray, RealArray

f32 = np.float32
# For more sweeps than a few, it pays to copy a tile of codewords, which then stays in cache.
_FEW_SWEEPS, _TILE = 4, 256
# A logarithm is taken once for this many beams, whose product cannot overflow.
_FACTORS = 16


def grid_neighbours(array: tuple[int, ...], torus: bool) -> IntArray:
    """Each beam's neighbour above, below, left and right, (M, 4); −1 where there is none."""
    beams = np.arange(array[0] * array[1]).reshape(array)
    sides = []
    for axis in (0, 1):
        for step, edge in ((1, 0), (-1, -1)):
            side = np.roll(beams, step, axis)
            # On an axis of one or two beams, wrapping around would add no new pair.
            if not torus or array[axis] < 3:
                side.swapaxes(0, axis)[edge] = -1
            sides.append(side.ravel())
    return np.stack(sides, axis=1)


def sweep_field(
    ratio: RealArray,
    field: RealArray,
    beta: float,
    neighbours: IntArray,
    sweeps: int,
    messages: RealArray,
    odds: RealArray,
) -> None:
    """Loopy belief propagation; fills `odds` (M, R) with each entry's prior odds of support.

    `ratio` (M, 2R) holds each part's likelihood ratio, `field` (M,) is e^(−2α), and `messages`
    (4, M, R), which come from each side, are updated in place. An entry's odds are
    q = e^(−2α)·Π messages. With b = q·L over the message from one neighbour, it sends that
    neighbour (b·e^(2β) + 1)/(b + e^(2β)).
    """
    coupling, rows = math.exp(2 * beta), odds.shape[1]
    if sweeps <= _FEW_SWEEPS:
        _sweep(ratio, field, coupling, neighbours, sweeps, messages, odds)
        return
    for start in range(0, rows, _TILE):
        tile = np.s_[..., start : start + _TILE]
        parts = ratio[:, 2 * start : 2 * (start + _TILE)].copy()
        tile_messages, tile_odds = messages[tile].copy(), np.empty(odds[tile].shape, f32)
        _sweep(parts, field, coupling, neighbours, sweeps, tile_messages, tile_odds)
        messages[tile], odds[tile] = tile_messages, tile_odds


@kernel
def _sweep(
    ratio: RealArray,
    field: RealArray,
    coupling: float,
    neighbours: IntArray,
    sweeps: int,
    messages: RealArray,
    odds: RealArray,
) -> None:
    beams, rows = odds.shape
    tie, belief = f32(coupling), np.empty(rows, f32)
    for sweep in range(sweeps):
        for step in range(beams):
            m = beams - 1 - step if sweep % 2 else step
            if sweep == 0:  # Until the end, `odds` holds each entry's own evidence.
                for j in range(rows):
                    odds[m, j] = field[m] * ratio[m, 2 * j] * ratio[m, 2 * j + 1]
            for j in range(rows):
                vertical = messages[0, m, j] * messages[1, m, j]
                belief[j] = odds[m, j] * vertical * messages[2, m, j] * messages[3, m, j]
            for side in range(4):
                target = neighbours[m, side]
                if target >= 0:
                    for j in range(rows):
                        back = messages[side, m, j]
                        message = (belief[j] * tie + back) / (belief[j] + tie * back)
                        messages[side ^ 1, target, j] = message
    for m in range(beams):
        for j in range(rows):
            vertical = messages[0, m, j] * messages[1, m, j]
            odds[m, j] = field[m] * vertical * messages[2, m, j] * messages[3, m, j]


@kernel
def row_evidence(ratio: RealArray, odds: RealArray) -> RealArray:
    """Each row's log-likelihood ratio of being active, Σₘ log((1 + qL)/(1 + q)), float64 (R,)."""
    beams, rows = odds.shape
    total, product = np.zeros(rows), np.ones(rows)
    for m in range(beams):
        for j in range(rows):
            q = odds[m, j]
            product[j] *= (f32(1) + q * ratio[m, 2 * j] * ratio[m, 2 * j + 1]) / (f32(1) + q)
        if m % _FACTORS == _FACTORS - 1 or m == beams - 1:
            for j in range(rows):
                total[j] += np.log(product[j])
                product[j] = 1
    return total


@kernel
def weigh_slab(
    ratio: RealArray,
    odds: RealArray,
    activity: RealArray,
    mean: RealArray,
    variance: RealArray,
    size: RealArray,
) -> RealArray:
    """Turn the slab's `mean` and `variance` (M, 2R) into the posterior's, in place.

    Returns each beam's sums for EM, float64 (3, M): of the posterior support, of that times the
    slab's `size`, and of the prior support in active rows.
    """
    beams, rows = odds.shape
    sums = np.empty((3, beams))
    support = np.empty(rows, f32)
    for m in range(beams):
        posterior, sizes, prior = f32(0), f32(0), f32(0)
        for j in range(rows):
            belief = odds[m, j] * ratio[m, 2 * j] * ratio[m, 2 * j + 1]
            on = activity[j] * belief / (f32(1) + belief)
            support[j] = on
            posterior += on
            sizes += on * (size[m, 2 * j] + size[m, 2 * j + 1])
            prior += activity[j] * odds[m, j] / (f32(1) + odds[m, j])
        sums[0, m], sums[1, m], sums[2, m] = posterior, sizes / 2, prior
        for j in range(rows):
            on, real, imaginary = support[j], mean[m, 2 * j], mean[m, 2 * j + 1]
            off = f32(1) - on
            real_variance, imaginary_variance = variance[m, 2 * j], variance[m, 2 * j + 1]
            mean[m, 2 * j], mean[m, 2 * j + 1] = on * real, on * imaginary
            variance[m, 2 * j] = on * (real_variance + off * real * real)
            variance[m, 2 * j + 1] = on * (imaginary_variance + off * imaginary * imaginary)
    return sums
