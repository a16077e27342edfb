"""The receiver's beliefs about the users that it has found."""

from dataclasses import dataclass, fields

import numpy as np

from ucsflow_blocks.types import BoolArray, ComplexArray, IntArray, RealArray

SHORTLIST = 8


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
    """(S, K, M): the channel as this slot alone shows it, if the first codeword is right."""
    weighted_row: ComplexArray
    """(S, K, M): the same over all codewords, times `weight`."""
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

    def joined(self, other: "Users") -> "Users":
        """These users, then the others."""
        names = [part.name for part in fields(self)]
        return Users(*(np.hstack([getattr(self, name), getattr(other, name)]) for name in names))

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
