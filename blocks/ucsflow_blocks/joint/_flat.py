"""The paper's channel model: one gain for each beam, the same for all of a slot's samples."""

from dataclasses import dataclass
from typing import NamedTuple

from ucsflow_blocks.joint._channels import Prediction, predict
from ucsflow_blocks.joint._model import (
    FEW_BEAMS_A_SAMPLE,
    LEAK_FACTOR,
    Combined,
    FlatSearch,
    Newcomers,
)
from ucsflow_blocks.joint._users import Users, users_from_list
from ucsflow_blocks.parts import (
    AngularPrior,
    CodebookOperator,
    Whitener,
    cancel,
    combine_antennas,
    fit_whitener,
)
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray


class _FlatChannels(NamedTuple):
    rows: ComplexArray
    whitened: Prediction
    slot_length: int

    @property
    def leak(self) -> float:
        """The errors' power. It hides in the noise's eigenvalues, unless beams far outnumber N."""
        variance = self.whitened.variance
        visible = max(0, 1 - FEW_BEAMS_A_SAMPLE * self.slot_length / variance.shape[1])
        return LEAK_FACTOR * visible * float(variance.sum()) / self.slot_length

    def cancel(self, samples: ComplexArray, signals: ComplexArray) -> ComplexArray:
        return cancel(samples, signals, self.rows)

    def combine(self, white: ComplexArray, signals: ComplexArray, whitener: Whitener) -> Combined:
        channels, variances = whitener.whiten(self.rows), self.whitened.variance
        return Combined(*combine_antennas(white, signals, channels, variances), channels, variances)


@dataclass
class FlatModel:
    """A `ChannelModel` of one tap, at no delay."""

    prior: AngularPrior
    slot_length: int
    taps: int = 1
    log_count: float = 0.0

    def whiten(self, residual: ComplexArray) -> Whitener:
        """For antennas that are alike."""
        return fit_whitener(residual, frame_power=1.0)

    def search(self, white: ComplexArray, find: FlatSearch, seeds: int, known: Users) -> Newcomers:
        """One search of the residual as it is."""
        return find(white, seeds)

    def listed(
        self, codewords: IntArray, samples: ComplexArray, codebook: CodebookOperator, coherent: bool
    ) -> Users:
        """With least-squares channels."""
        return users_from_list(codewords, samples, codebook, coherent)

    def measure(self, pilots: ComplexArray, residual: ComplexArray) -> ComplexArray:
        """pᴴ·R."""
        return pilots.conj() @ residual

    def estimate(
        self, weighted_rows: ComplexArray, weights: RealArray, shares: RealArray, whitener: Whitener
    ) -> _FlatChannels:
        """The average, shrunk by its own angular power."""
        whitened = predict(weighted_rows, weights, shares, whitener, self.prior)
        return _FlatChannels(whitener.colour(whitened.mean), whitened, self.slot_length)

    def strongest_tap(self, rows: ComplexArray, whitener: Whitener) -> ComplexArray:
        """The only one."""
        return whitener.whiten(rows)

    def describe(self, rows: ComplexArray) -> tuple[ComplexArray, None]:
        """A row is the channel."""
        return rows, None
