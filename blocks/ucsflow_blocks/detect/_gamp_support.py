"""Which entries of X are not zero: the Ising field over the beams, gated by each row's activity.

Arrays are float32 with the codeword index innermost. Beliefs and messages are odds.
"""

from functools import lru_cache

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.types import IntArray, RealArray

f32 = np.float32
# Sweeps end once the messages, which lie near 1, move by less than this on the root mean square.
# They are then within a third of that of where more sweeps would take them.
_SETTLED_MESSAGE = 2e-4
# A logarithm is taken once for this many beams, whose product cannot overflow.
_FACTORS = 16


@lru_cache(maxsize=4)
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


@kernel
def sweep_field(
    ratio: RealArray,
    field: RealArray,
    beta: float,
    neighbours: IntArray,
    sweeps: int,
    messages: RealArray,
) -> RealArray:
    """Loopy belief propagation; gives each entry's prior odds of support, (M, R).

    `ratio` (2, M, R) holds each part's likelihood ratio, `field` (M,) is e^(−2α), and `messages`
    (4, M, R), which come from each side, are updated in place. An entry's odds are
    q = e^(−2α)·Π messages. With b = q·L over the message from one neighbour, it sends that
    neighbour (b·e^(2β) + 1)/(b + e^(2β)).
    """
    _, beams, rows = ratio.shape
    tie, belief, odds = f32(np.exp(2 * beta)), np.empty(rows, f32), np.empty((beams, rows), f32)
    for sweep in range(sweeps):
        moved = f32(0)
        for step in range(beams):
            m = beams - 1 - step if sweep % 2 else step
            if sweep == 0:  # Until the end, `odds` holds each entry's own evidence.
                for j in range(rows):
                    odds[m, j] = field[m] * ratio[0, m, j] * ratio[1, m, j]
            for j in range(rows):
                vertical = messages[0, m, j] * messages[1, m, j]
                belief[j] = odds[m, j] * vertical * messages[2, m, j] * messages[3, m, j]
            for side in range(4):
                target = neighbours[m, side]
                if target >= 0:
                    for j in range(rows):
                        back = messages[side, m, j]
                        message = (belief[j] * tie + back) / (belief[j] + tie * back)
                        moved += (message - messages[side ^ 1, target, j]) ** 2
                        messages[side ^ 1, target, j] = message
        if moved < _SETTLED_MESSAGE**2 * messages.size:
            break
    for m in range(beams):
        for j in range(rows):
            vertical = messages[0, m, j] * messages[1, m, j]
            odds[m, j] = field[m] * vertical * messages[2, m, j] * messages[3, m, j]
    return odds


@kernel
def row_evidence(ratio: RealArray, odds: RealArray) -> RealArray:
    """Each row's log-likelihood ratio of being active, Σₘ log((1 + qL)/(1 + q)), float64 (R,)."""
    beams, rows = odds.shape
    total, product = np.zeros(rows), np.ones(rows)
    for m in range(beams):
        for j in range(rows):
            q = odds[m, j]
            product[j] *= (f32(1) + q * ratio[0, m, j] * ratio[1, m, j]) / (f32(1) + q)
        if m % _FACTORS == _FACTORS - 1 or m == beams - 1:
            for j in range(rows):
                total[j] += np.log(product[j])
                product[j] = 1
    return total


@kernel
def weigh_slab(moments: RealArray, odds: RealArray, activity: RealArray, sums: RealArray) -> None:
    """Turn the slab's mean and variance, among its `moments`, into the posterior's.

    Adds to each beam's `sums` for EM, float64 (3, M): of the posterior support, of that times the
    slab's size, and of the prior support in active rows.
    """
    beams, rows = odds.shape
    ratio, size, support = moments[0], moments[3], np.empty(rows, f32)
    for m in range(beams):
        posterior, sizes, prior = f32(0), f32(0), f32(0)
        for j in range(rows):
            belief = odds[m, j] * ratio[0, m, j] * ratio[1, m, j]
            on = activity[j] * belief / (f32(1) + belief)
            support[j] = on
            posterior += on
            sizes += on * (size[0, m, j] + size[1, m, j])
            prior += activity[j] * odds[m, j] / (f32(1) + odds[m, j])
        sums[0, m] += posterior
        sums[1, m] += sizes / 2
        sums[2, m] += prior
        for part in range(2):
            mean, variance = moments[1, part, m], moments[2, part, m]
            for j in range(rows):
                on = support[j]
                variance[j] = on * (variance[j] + (f32(1) - on) * mean[j] * mean[j])
                mean[j] *= on
