"""From a detector's result for each slot to the `Estimates` of a frame."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ucsflow_blocks.types import ComplexArray, Estimates, IntArray, RealArray

# Rows 20 dB below the threshold are not kept, which bounds the size of `Estimates`.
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
    looks: ComplexArray | None = None
    """Shaped as `channels`: the same rows before denoising, X plus noise."""
    look_noise: RealArray | None = None
    """(M,) or (Mv, Mh): the variance of that noise."""


def plausible_codewords(energy: RealArray, threshold: float, at_least: int = 0) -> IntArray:
    """The codewords worth keeping, ascending: those that a somewhat lower threshold would pass.

    The `at_least` strongest are among them, unless their energy is zero.
    """
    codewords = np.flatnonzero(energy > 0)
    keep = energy[codewords] > _KEPT_SHARE * threshold
    keep[np.argsort(-energy[codewords], kind="stable")[:at_least]] = True
    return codewords[keep]


def gather_estimates(results: Sequence[SlotEstimate], array: tuple[int, ...]) -> Estimates:
    """Join the slots of a frame; `array` is (Mv, Mh)."""
    iterations = np.array([len(result.changes) for result in results])
    changes = np.zeros((len(results), iterations.max()))
    for row, result in zip(changes, results, strict=True):
        row[: len(result.changes)] = result.changes

    def joined(field: str, shape: tuple[int, ...], dtype: type) -> Any:
        parts = [getattr(result, field) for result in results]
        if any(part is None for part in parts):
            return None
        return np.concatenate([np.reshape(part, (-1, *shape)) for part in parts], dtype=dtype)

    codewords = results[0].energy.shape
    return Estimates(
        energy=joined("energy", codewords, np.float64),
        threshold=joined("threshold", (), np.float64),
        slots=np.repeat(np.arange(len(results)), [len(result.codewords) for result in results]),
        codewords=joined("codewords", (), np.int64),
        channels=joined("channels", array, np.complex64),
        iterations=iterations,
        converged=joined("converged", (), bool),
        changes=changes,
        activity=joined("activity", codewords, np.float32),
        looks=joined("looks", array, np.complex64),
        look_noise=joined("look_noise", array, np.float64),
    )
