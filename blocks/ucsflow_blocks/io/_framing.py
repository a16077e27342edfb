"""What streams and recordings share: a frame's sizes, its codebook's identity, and its checks."""

import hashlib
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ucsflow import Block, InputError, Param, Sizes
from ucsflow_blocks.formats import as_complex64
from ucsflow_blocks.types import AntennaSamples, Codebook, ComplexArray

SAMPLE_BYTES = 8
Description = Mapping[str, Any]
"""What both ends must agree on, by name: the sizes and, if there is one, the codebook."""

_MAX_SIZE = 1_000_000


class FramedSource(Block):
    """A source that is told the sizes of its frames."""

    slots: int = Param(8, ge=1, le=_MAX_SIZE, doc="Slots in a frame, S.")
    slot_length: int = Param(100, ge=1, le=_MAX_SIZE, doc="Samples in a slot, N.")
    antennas_v: int = Param(4, ge=1, le=_MAX_SIZE, doc="Rows of the array, Mv.")
    antennas_h: int = Param(25, ge=1, le=_MAX_SIZE, doc="Columns of the array, Mh.")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.slots, self.slot_length, self.antennas_v, self.antennas_h

    @property
    def frame_bytes(self) -> int:
        return SAMPLE_BYTES * math.prod(self.shape)

    def sizes(self, known: Sizes) -> Sizes:
        if known.get("slot_length", self.slot_length) != self.slot_length:
            raise InputError(
                f"slot_length is {self.slot_length}, but the codebook's is "
                f"{known['slot_length']}. Give both the same value."
            )
        return describe(self.shape, None)


def describe(shape: tuple[int, ...], codebook: Codebook | None) -> dict[str, Any]:
    """The description of frames of `shape` (S, N, Mv, Mh)."""
    description: dict[str, Any] = dict(zip(AntennaSamples.dimensions, shape, strict=True))
    if codebook is not None:
        description["fragment_bits"] = codebook.fragment_bits
        description["message_bits"] = codebook.message_bits or shape[0] * codebook.fragment_bits
        description["codebook"] = _identity(codebook)
    return description


def mismatch(theirs: Description, ours: Description) -> str:
    """How two descriptions differ where both have an entry, and the way out; else nothing."""
    names = [name for name in ours if theirs.get(name, ours[name]) != ours[name]]
    # Other sizes mean another codebook, which is then not worth a mention.
    if sizes := [name for name in names if name != "codebook"]:
        listed = ", ".join(f"{name}={theirs[name]!s:.20} (here {ours[name]})" for name in sizes)
        return f"has {listed}. Give both ends the same values with --set."
    if names:
        return (
            f"was made with another codebook ({theirs['codebook']!s:.16}, here "
            f"{ours['codebook']}). Give both ends the same codebook and codebook_seed."
        )
    return ""


def usable(samples: ComplexArray) -> ComplexArray | None:
    """`samples` as complex64 at a scale that receivers can square; None for NaN or infinity."""
    with np.errstate(all="ignore"):
        # One pass settles the usual case.
        if samples.dtype == np.complex64 and 1e-12 < np.vdot(samples, samples).real < 1e24:
            return samples
        return as_complex64(samples.astype(np.complex128)) if np.isfinite(samples).all() else None


@lru_cache(maxsize=1)
def _identity(codebook: Codebook) -> str:
    return hashlib.sha256(codebook.matrix.astype("<c8").tobytes()).hexdigest()[:16]
