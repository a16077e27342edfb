"""The receiver's beliefs about the users that it has found."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import expit

from ucsflow_blocks.parts import (
    SHORTLIST,
    CodebookOperator,
    Paths,
    Whitener,
    is_coherent,
    lmmse_channels,
)
from ucsflow_blocks.types import BoolArray, ComplexArray, IntArray, RealArray

# The noise that is assumed in each slot, before any is measured. It only has to keep the fit
# regular where users collide.
_START_NOISE = 1e-3


@dataclass
class Users:
    """Every array is (S, K, ...): one entry for each slot and user. Beams are not whitened."""

    shortlist: IntArray
    """(S, K, L): the likeliest codewords, best first."""
    probability: RealArray
    """(S, K): that the first of them is the one sent."""
    settled: BoolArray
    """(S, K): whether the first fits so well that the codebook need not be scanned again."""
    signal: ComplexArray
    """(S, K, N): the extrinsic mean of what was sent, which is cancelled from the samples."""
    rotation: ComplexArray
    """(S, K): the phase factor e^(iθ). `signal` includes it, so the rows do not."""
    row: ComplexArray
    """(S, K, W): the channel's taps as this slot alone shows them, if the first codeword holds."""
    weighted_row: ComplexArray
    """(S, K, W): the same over all codewords, times `weight`."""
    weight: RealArray
    """(S, K): the precision of that measurement; 1 for a sure codeword of unit energy."""

    def __len__(self) -> int:
        return int(self.shortlist.shape[1])

    @property
    def paths(self) -> IntArray:
        """(K, S): each user's likeliest codewords."""
        return self.shortlist[:, :, 0].T

    def take(self, chosen: IntArray) -> "Users":
        """These users only."""
        return Users(*(getattr(self, part.name).take(chosen, axis=1) for part in fields(self)))

    def joined(self, *others: "Users") -> "Users":
        """These users, then the others."""
        names = [part.name for part in fields(self)]
        return Users(
            *(np.hstack([getattr(some, name) for some in (self, *others)]) for name in names)
        )

    def move(self, slot: int, sources: IntArray, targets: IntArray, rotation: ComplexArray) -> None:
        """Give the users `targets` the fragments that `sources` hold in one slot, at new phases."""
        for part in fields(self):
            values = getattr(self, part.name)[slot]
            values[targets] = values[sources]
        turn = (rotation / self.rotation[slot, targets])[:, None]
        self.signal[slot, targets] *= turn
        self.row[slot, targets] /= turn
        self.weighted_row[slot, targets] /= turn
        self.rotation[slot, targets] = rotation


def new_users(
    codewords: IntArray, signals: ComplexArray, rows: ComplexArray, belief: RealArray
) -> Users:
    """Users from their `codewords` (S, K), with those columns, their rows and a probability."""
    return Users(
        shortlist=np.repeat(codewords[:, :, None], SHORTLIST, axis=2),
        probability=belief.copy(),
        settled=np.zeros(codewords.shape, bool),
        signal=signals * belief[:, :, None],
        rotation=np.ones(codewords.shape, np.complex64),
        row=rows.copy(),
        weighted_row=rows * belief[:, :, None],
        weight=belief.copy(),
    )


def users_from_search(
    found: Paths,
    residual: ComplexArray,
    whitener: Whitener,
    codebook: CodebookOperator,
    concentration: float,
) -> Users:
    """The users on the paths that were `found` in the whitened `residual` (S, N, M)."""
    signals = codebook.signals[found.codewords]
    if not is_coherent(concentration):
        signals *= turns_between(found.rows, signals.conj() @ residual)
    rows = whitener.colour(found.rows)
    return new_users(found.codewords, signals, rows, expit(found.row_evidence))


def users_from_list(
    codewords: IntArray, samples: ComplexArray, codebook: CodebookOperator, coherent: bool
) -> Users:
    """The users who sent `codewords` (S, K), with least-squares channels in `samples` (S, N, M)."""
    signals, (slots, _, beams) = codebook.signals[codewords], samples.shape
    if coherent:
        frame = samples.reshape(-1, beams)
        rows = np.stack(
            [lmmse_channels(frame, np.hstack(list(signals)), slots * _START_NOISE).mean] * slots
        )
    else:
        rows = lmmse_channels(samples, signals, _START_NOISE).mean
        turns = turns_between(rows[:1], rows)
        signals, rows = signals * turns, rows / turns
    return new_users(codewords, signals, rows, np.ones(codewords.shape, np.float32))


def turns_between(reference: ComplexArray, rows: ComplexArray) -> ComplexArray:
    """The phase factors (S, K, 1) by which `rows` (S, K, M) are turned from the `reference`."""
    turns: ComplexArray = np.exp(1j * np.angle(np.vecdot(reference, rows)))[:, :, None]
    return turns
