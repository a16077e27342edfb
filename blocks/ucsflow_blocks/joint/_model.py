"""What the loop asks of a channel model: `_flat` has the paper's, and `_multipath` one with delays.

A model keeps a user's channel as a row of W numbers, which are the M beams of each of its taps.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ucsflow_blocks.joint._channels import Prediction
from ucsflow_blocks.joint._users import Users
from ucsflow_blocks.parts import AngularPrior, CodebookOperator, Whitener
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

FEW_BEAMS_A_SAMPLE = 2
"""With more, whitening leaves a strong user faint, and right channels' errors show as structure."""
LEAK_FACTOR = 2.0
"""Errors are counted against the residual, and structure against its floor, which is lower."""


class Newcomers(NamedTuple):
    """What a search finds."""

    users: Users
    evidence: RealArray
    """(K,): each one's log-odds against noise."""
    strong_rows: int
    """How many matched-filter rows noise does not explain, even alone."""


FlatSearch = Callable[[ComplexArray, int], Newcomers]
"""Finds the users with flat channels in a whitened residual (S, N, M), from a number of seeds."""


class Combined(NamedTuple):
    """Each user's signal in one slot, and the strongest part of the channel that gave it."""

    seen: ComplexArray
    """(K, N): the signal in noise, as from `combine_antennas`."""
    reliability: RealArray
    """(K,): the discount for an uncertain channel."""
    channels: ComplexArray
    """(K, M): that part, whitened."""
    variances: RealArray
    """(K, M): of its errors."""
    responses: ComplexArray | None = None
    """(K, N): its gain on each subcarrier, unless that is 1."""


class SlotChannels(Protocol):
    """All users' channels in one slot."""

    @property
    def rows(self) -> ComplexArray:
        """(K, W), not whitened."""

    @property
    def whitened(self) -> Prediction:
        """(K, W): the same with their variances, under the whitener that they were made with."""

    @property
    def leak(self) -> float:
        """How much `Whitener.structure` these channels' errors leave."""

    def cancel(self, samples: ComplexArray, signals: ComplexArray) -> ComplexArray:
        """The slot (N, M) less the users' `signals` (K, N) through these channels."""

    def combine(self, white: ComplexArray, signals: ComplexArray, whitener: Whitener) -> Combined:
        """From that residual (N, M), once `whitener` has made it `white`."""


class ChannelModel(Protocol):
    """How a user's signal reaches the beams."""

    prior: AngularPrior
    taps: int
    """W / M."""
    log_count: float
    """What a path's evidence owes to the free choice of its delay."""

    def whiten(self, residual: ComplexArray) -> Whitener:
        """The whitener of the `residual` (S, N, M) of a frame of unit power."""

    def search(self, white: ComplexArray, find: FlatSearch, seeds: int, known: Users) -> Newcomers:
        """New users in the whitened residual (S, N, M) that the `known` ones leave."""

    def listed(
        self, codewords: IntArray, samples: ComplexArray, codebook: CodebookOperator, coherent: bool
    ) -> Users:
        """The users who sent `codewords` (S, K), with first channels from `samples` (S, N, M)."""

    def measure(self, pilots: ComplexArray, residual: ComplexArray) -> ComplexArray:
        """The rows (K, W) that `pilots` (K, N) show in one slot's `residual` (N, M)."""

    def estimate(
        self, weighted_rows: ComplexArray, weights: RealArray, shares: RealArray, whitener: Whitener
    ) -> SlotChannels:
        """The channels that the slots' rows (S, K, W) give, averaged as in `average_slots`."""

    def strongest_tap(self, rows: ComplexArray, whitener: Whitener) -> ComplexArray:
        """Whitened rows (S, K, M) of one tap for each user, from `rows` (S, K, W)."""

    def describe(self, rows: ComplexArray) -> tuple[ComplexArray, RealArray | None]:
        """The channels (K, M) at the carrier and, if there are any, the delays (K,) of `rows`."""
