"""The paper's channel model: one gain for each beam, the same for all of a slot's samples."""

from dataclasses import dataclass
from typing import NamedTuple

from ucsflow_blocks.joint._channels import Prediction, predict
from ucsflow_blocks.joint._model import Combined, FlatSearch, Newcomers
from ucsflow_blocks.joint._users import Users, users_from_list
from ucsflow_blocks.parts import (
    AngularPrior,
    CodebookOperator,
    Whitener,
    cancel,
    combine_antennas,
    whitener_from_gram,
)
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray


class _FlatChannels(NamedTuple):
    rows: ComplexArray
    whitened: Prediction
    leak: float = 0.0

    def cancel(self, samples: ComplexArray, signals: ComplexArray) -> ComplexArray:
        return cancel(samples, signals, self.rows)

    def combine(self, white: ComplexArray, signals: ComplexArray, whitener: Whitener) -> Combined:
        channels, variances = self.rows @ whitener.forward, self.whitened.variance
        return Combined(*combine_antennas(white, signals, channels, variances), channels, variances)


@dataclass
class FlatModel:
    """A `ChannelModel` of one tap, at no delay."""

    prior: AngularPrior
    taps: int = 1
    log_count: float = 0.0

    def whiten(self, gram: ComplexArray, rows: int) -> Whitener:
        """For antennas that are alike."""
        return whitener_from_gram(gram, rows)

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
        return _FlatChannels(whitened.mean @ whitener.backward, whitened)

    def strongest_tap(self, rows: ComplexArray, whitener: Whitener) -> ComplexArray:
        """The only one."""
        return rows @ whitener.forward

    def describe(self, rows: ComplexArray) -> tuple[ComplexArray, None]:
        """A row is the channel."""
        return rows, None
