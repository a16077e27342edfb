"""From a detector's result for each slot to the `Estimates` of a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ucsflow_blocks.types import ComplexArray, Estimates, IntArray, RealArray

# Rows below this share of the threshold are not kept, which bounds the size of `Estimates`.
_KEPT_SHARE = 0.01


class SlotEstimate(NamedTuple):
    """What a detector finds in one slot, in the input's units."""

    energy: RealArray
    """(2^J,): each codeword's estimated energy."""
    threshold: float
    """The energy above which a codeword is active."""
    codewords: IntArray
    """(rows,), ascending: the codewords whose rows are kept; see `plausible_codewords`."""
    channels: ComplexArray
    """(rows, M) or (rows, Mv, Mh): their rows of X."""
    changes: Sequence[float]
    """The relative squared change of each iteration that ran."""
    converged: bool
    activity: RealArray | None = None
    """(2^J,): posterior probabilities of being active."""


def plausible_codewords(energy: RealArray, threshold: float, at_least: int = 0) -> IntArray:
    """The codewords worth keeping, ascending: those that a somewhat lower threshold would pass.

    The `at_least` strongest are among them, unless their energy is zero.
    """
    keep = energy > _KEPT_SHARE * threshold
    if keep.sum() < at_least:
        keep[np.argsort(-energy, kind="stable")[:at_least]] = True
    return np.flatnonzero(keep & (energy > 0))


def gather_estimates(results: Sequence[SlotEstimate], array: tuple[int, ...]) -> Estimates:
    """Join the slots of a frame; `array` is (Mv, Mh)."""
    iterations = np.array([len(result.changes) for result in results])
    changes = np.zeros((len(results), iterations.max()))
    for row, result in zip(changes, results, strict=True):
        row[: len(result.changes)] = result.changes
    activities = [result.activity for result in results if result.activity is not None]
    channels = [result.channels.reshape(len(result.codewords), *array) for result in results]
    return Estimates(
        energy=np.array([result.energy for result in results], np.float64),
        threshold=np.array([result.threshold for result in results], np.float64),
        slots=np.repeat(np.arange(len(results)), [len(result.codewords) for result in results]),
        codewords=np.concatenate([result.codewords for result in results]).astype(np.int64),
        channels=np.concatenate(channels).astype(np.complex64, copy=False),
        iterations=iterations,
        converged=np.array([result.converged for result in results], bool),
        changes=changes,
        activity=np.array(activities, np.float32) if activities else None,
    )
