"""The channel model with delays: on subcarrier n, a user has H[n] = Σₚ hₚ·exp(−2πi·n·dₚ/N)."""

import math
from dataclasses import replace

import numpy as np

from ucsflow_blocks.joint._channels import average_slots
from ucsflow_blocks.joint._delay_choice import DelayChoice
from ucsflow_blocks.joint._model import FlatSearch, Newcomers
from ucsflow_blocks.joint._modes import Modes, fit_modes
from ucsflow_blocks.joint._taps import Taps, delay_responses, mix
from ucsflow_blocks.joint._uneven_antennas import whiten_unevenly
from ucsflow_blocks.joint._users import Users, new_users
from ucsflow_blocks.parts import AngularPrior, CodebookOperator, Whitener, distinct_paths
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# Taps begin a sample early, since a timing estimate can be that late.
_EARLIEST = -1.0
# They go on past `max_delay` by this share and a sample, for the echoes of the latest users.
_TAIL_SHARE = 0.25
# Fitting a user's delay finely lifts its evidence by about this, beyond the choice of a search.
_FINE_FIT = 1.0


class MultipathModel:
    """A `ChannelModel` for paths that are up to `max_delay` samples late."""

    def __init__(
        self, prior: AngularPrior, codebook: CodebookOperator, max_delay: float, threads: int
    ) -> None:
        # Delays repeat after N samples.
        latest = min((1 + _TAIL_SHARE) * max_delay + 1, _EARLIEST + codebook.slot_length)
        self.prior, self._codebook = prior, codebook
        self._taps = Taps(codebook.slot_length, _EARLIEST, latest)
        self._choice = DelayChoice(latest, codebook, prior, threads)
        self.taps = len(self._taps)
        self.log_count = math.log(self._choice.count) + _FINE_FIT

    def whiten(self, residual: ComplexArray) -> Whitener:
        """For antennas that may differ in gain."""
        rows = residual.reshape(-1, self.prior.beams)
        return whiten_unevenly(rows.conj().T @ rows, len(rows), self.prior.array)

    def search(self, white: ComplexArray, find: FlatSearch, seeds: int, known: Users) -> Newcomers:
        """Turned back by a delay, the users whose strongest path is there look nearly flat."""
        delays = self._taps.strongest_delay(known.weighted_row.sum(axis=0))
        found = [
            self._search_at(delay, white, find, share)
            for delay, share in self._choice.next(white, delays, seeds)
        ]
        users = found[0].users.joined(*(other.users for other in found[1:]))
        evidence = np.hstack([some.evidence for some in found])
        order = np.argsort(-evidence)
        order = order[distinct_paths(users.paths[order], self._codebook.codewords)]
        strong_rows = max(some.strong_rows for some in found)
        return Newcomers(users.take(order), evidence[order], strong_rows)

    def _search_at(
        self, delay: float, white: ComplexArray, find: FlatSearch, seeds: int
    ) -> Newcomers:
        found = find(white * delay_responses(-delay, white.shape[1])[:, None], seeds)
        users, path = found.users, self._taps.coordinates(delay)
        row, weighted_row = np.kron(path, users.row), np.kron(path, users.weighted_row)
        return found._replace(users=replace(users, row=row, weighted_row=weighted_row))

    def listed(
        self, codewords: IntArray, samples: ComplexArray, codebook: CodebookOperator, coherent: bool
    ) -> Users:
        """With matched-filter rows, in which the other users count as noise."""
        signals = codebook.signals[codewords]
        rows = np.stack([self.measure(*slot) for slot in zip(signals, samples, strict=True)])
        return new_users(codewords, signals, rows, np.ones(codewords.shape, np.float32))

    def measure(self, pilots: ComplexArray, residual: ComplexArray) -> ComplexArray:
        """(p·uᵢ)ᴴ·R for each tap's response uᵢ."""
        shaped = pilots.conj()[:, None] * self._taps.responses.conj()
        rows = shaped.reshape(-1, len(residual)) @ residual
        return rows.reshape(len(pilots), self.taps * residual.shape[1])

    def estimate(
        self, weighted_rows: ComplexArray, weights: RealArray, shares: RealArray, whitener: Whitener
    ) -> Modes:
        """The average, cut down to its modes. So these too owe nothing to a slot left out."""
        average, noise = average_slots(weighted_rows, weights, shares)
        return fit_modes(average, noise, self._taps, self.prior, whitener)

    def strongest_tap(self, rows: ComplexArray, whitener: Whitener) -> ComplexArray:
        """The rows at each user's best single delay, which leaves noise little to fit."""
        delays = self._taps.strongest_delay(whitener.whiten(rows.sum(axis=0)))
        paths = self._taps.coordinates(delays)[:, None]
        return whitener.whiten(mix(paths, self._taps.split(rows))[:, :, 0])

    def describe(self, rows: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """The carrier is subcarrier N // 2, and a delay is the peak of the delay power profile."""
        carrier = self._taps.responses[:, self._taps.subcarriers // 2]
        return carrier @ self._taps.split(rows), self._taps.strongest_delay(rows)
