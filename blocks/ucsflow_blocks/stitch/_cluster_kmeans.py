"""Slot-balanced K-means: Algorithm 2 of Xie et al."""

from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from ucsflow_blocks.parts import power
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

Distance = Literal["magnitude", "correlation", "coherent"]


def slot_balanced_kmeans(
    slots: list[ComplexArray], users: int, distance: Distance, zeta: float, rounds: int
) -> IntArray:
    """Each cluster's row in each slot, (users, S), given every slot's rows (Ks, M), Ks ≥ 1.

    The first centroids are the strongest rows of the slot whose size is nearest above `users`.
    """
    points = slots if distance == "coherent" else [np.abs(rows) for rows in slots]
    seed = min((rows for rows in points if len(rows) >= users), key=len)
    centroids = seed[np.argsort(-np.linalg.norm(seed, axis=1), kind="stable")[:users]]
    chosen = np.zeros((users, len(slots)), np.int64)
    for _ in range(rounds):
        before = centroids
        for slot, rows in enumerate(points):
            chosen[:, slot] = _assign(_distances(rows, centroids, distance))
            members = rows[chosen[:, slot]]
            if len(rows) < users:
                members = members * main_beams(centroids, zeta)
            centroids = (slot * centroids + members) / (slot + 1)
        if np.array_equal(centroids, before):
            break
    return chosen


def main_beams(centroids: ComplexArray | RealArray, zeta: float) -> RealArray:
    """The mask Λ: for each centroid, the fewest beams that hold more than `zeta` of its energy."""
    powers = power(centroids)
    order = np.argsort(-powers, axis=1, kind="stable")
    ranked = np.take_along_axis(powers, order, axis=1)
    stronger = np.cumsum(ranked, axis=1) - ranked
    mask = np.empty_like(powers)
    np.put_along_axis(mask, order, stronger <= zeta * powers.sum(axis=1, keepdims=True), axis=1)
    return mask


def _distances(
    rows: ComplexArray | RealArray, centroids: ComplexArray | RealArray, distance: Distance
) -> RealArray:
    """The cost matrix D, (Ks, Ka)."""
    products = (rows @ centroids.conj().T).real
    row_norms = np.linalg.norm(rows, axis=1, keepdims=True)
    centroid_norms = np.linalg.norm(centroids, axis=1)
    if distance == "correlation":
        lengths: RealArray = np.maximum(row_norms * centroid_norms, np.finfo(float).tiny)
        return 1 - np.divide(products, lengths, out=lengths)
    costs: RealArray = np.sqrt(np.maximum(row_norms**2 + centroid_norms**2 - 2 * products, 0))
    return costs


def _assign(costs: RealArray) -> IntArray:
    """Each cluster's row. If rows are short, those with the largest sums are used again."""
    count, users = costs.shape
    farthest = np.argsort(-costs.sum(axis=1), kind="stable")
    rows = np.concatenate([np.arange(count), np.resize(farthest, max(users - count, 0))])
    chosen: IntArray = rows[linear_sum_assignment(costs[rows].T)[1]]
    return chosen
