"""The iteration of EM-MRF-GAMP on one slot, with the choice of the rows that it works on."""

import math

import numpy as np

from ucsflow_blocks.detect._estimates import SlotEstimate, plausible_codewords
from ucsflow_blocks.detect._gamp_denoiser import Denoiser
from ucsflow_blocks.detect._gamp_linear import Columns, FullSide, ResidualSide, damp
from ucsflow_blocks.detect._gamp_search import match_scores
from ucsflow_blocks.detect._gamp_threshold import count_above_noise, holds_only_noise, threshold_for
from ucsflow_blocks.detect.gamp import GampSettings
from ucsflow_blocks.parts import CodebookOperator, energy, power, total_energy
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# The residual's power over the samples' at which to start again. An estimate of zero gives 1.
_DIVERGED = 10.0
# Each restart halves the damping; after four, the iteration would hardly move.
_RESTARTS = 4
# A residual that shrinks by this factor has not converged, however little the estimate moves.
_STILL_FALLING = 0.8
# A slot with nothing above the noise is given up here, when weak users have had time to grow.
_IDLE_AFTER = 10
# From then on, an estimate with less than this share of the samples' energy is as good as zero.
_NEGLIGIBLE_SHARE = 1e-6
# The first working set holds twice the 2N or so users that a slot can carry. A set smaller than
# the second number would save no time.
_FIRST_ROWS_PER_SAMPLE, _LEAST_FIRST_ROWS = 4, 256
# The first search comes when the strong users are cancelled. Later ones find ever less, so each
# waits this many times as long.
_FIRST_SEARCH, _SEARCH_BACKOFF = 3, 3
# A search admits this share of the active rows anew, and at least this many, to find weak users.
_ADMITTED_SHARE, _LEAST_ADMITTED = 0.5, 32
# Later searches admit more: they also supply the runners-up, among which a decoder fills gaps.
_RUNNERS_UP = 4
# A row at 1 to 400 adds nothing to the estimate, and a search can bring it back.
_DROPPED_LOG_ODDS = -6.0
# Whole vector registers.
_ROW_MULTIPLE = 16
# The rows that are kept for each active one, so that a decoder always has spare ones.
_KEPT_PER_ACTIVE = 2


def detect_slot(
    samples: ComplexArray, operator: CodebookOperator, settings: GampSettings
) -> SlotEstimate:
    """Run the detector on one slot (N, Mv, Mh). If it diverges, halve the damping and retry."""
    flat = samples.reshape(len(samples), -1).astype(np.complex128)
    scale = math.sqrt(total_energy(flat) / flat.size)
    silent = scale == 0 or not operator.column_energy.any()
    if not silent:
        normalised = np.ascontiguousarray(flat.T / scale, np.complex64)
        for attempt in range(_RESTARTS + 1):
            run = SlotRun(normalised, samples.shape[1:], operator, settings)
            if run.solve(settings.damping / 2**attempt):
                return run.result(scale)
    nothing, beams = np.zeros(operator.codewords), flat.shape[1]
    no_rows = np.zeros((0, beams), np.complex64)
    activity = nothing if settings.row_activity else None
    noise = np.full(beams, scale**2)
    return SlotEstimate(
        nothing, 0.0, np.zeros(0, np.int64), no_rows, [], silent, activity, no_rows, noise
    )


class SlotRun:
    """One attempt on samples (M, N) whose mean power is 1."""

    def __init__(
        self,
        samples: ComplexArray,
        array: tuple[int, ...],
        operator: CodebookOperator,
        settings: GampSettings,
    ) -> None:
        self._operator, self._settings = operator, settings
        self._gain = float(operator.column_energy.mean(dtype=np.float64)) ** -0.5
        # From the paper's even spread, a few users' strong beams would switch every row on.
        by_beam = settings.per_beam or settings.row_activity
        full = settings.variances == "full"
        self._side = FullSide(samples, by_beam) if full else ResidualSide(samples)
        self._denoiser = Denoiser(
            settings, array, energy(samples), operator.slot_length, operator.codewords
        )
        self._codewords: IntArray = np.zeros(0, np.int64)
        self._estimate: ComplexArray = np.zeros((len(samples), 0), np.complex64)
        self._changes: list[float] = []
        self._converged = False
        first_rows = _round_up(
            max(_FIRST_ROWS_PER_SAMPLE * operator.slot_length, _LEAST_FIRST_ROWS)
        )
        self._prunes = settings.prune and settings.row_activity and first_rows < operator.codewords
        first = self._search(first_rows) if self._prunes else np.arange(operator.codewords)
        self._select(np.zeros(0, np.int64), first)

    def solve(self, damping: float) -> bool:
        """Iterate until the estimate settles or the iterations run out; false if it diverges."""
        settings, next_search, searched = self._settings, _FIRST_SEARCH, False
        after = 1.0  # The residual's power.
        for iteration in range(1, settings.max_iterations + 1):
            change = self.iterate(damping)
            before, after = after, float(self._side.noise.sum()) / len(self._estimate)
            if not after < _DIVERGED:
                return False
            self._changes.append(change)
            falling = settings.variances == "residual" and after < _STILL_FALLING * before
            settled = change < settings.tolerance and not falling
            # A pruned run ends only if codewords from a fresh search make no difference.
            self._converged = settled and (searched or not self._prunes)
            if iteration == _IDLE_AFTER and settings.tolerance > 0 and self._holds_only_noise():
                self._converged = True
            if self._converged or iteration == settings.max_iterations:
                break
            if self._prunes:
                searched = settled or iteration == next_search
                next_search *= _SEARCH_BACKOFF if iteration == next_search else 1
                self._prune(searched)
        return True

    def iterate(self, damping: float) -> float:
        """One iteration; returns the estimate's relative squared change."""
        precisions = self._side.look(self._estimate, self._looks)
        self._look_noise = self._side.noise
        redundancy = self._redundancy() if self._settings.row_activity else 1.0
        self._mean, variance = self._denoiser(self._looks, *precisions, redundancy)
        moved, size = damp(self._estimate.view(np.float32), self._mean.view(np.float32), damping)
        self._side.update(self._estimate, variance, damping)
        grown = len(self._changes) >= _IDLE_AFTER
        negligible = _NEGLIGIBLE_SHARE * self._side.residual.size if grown else 1e-30
        return moved / max(size, moved, negligible)

    def _whitened(self) -> ComplexArray:
        return self._side.residual * (self._side.noise**-0.5)[:, None]

    def _redundancy(self) -> float:
        """How many beams see the same interference: 1 if it is white, towards M if of rank one.

        A few users' interference has a low rank. Counting each beam as fresh evidence would then
        switch on hundreds of idle codewords. With the whitened residual's Gram matrix G, this is
        ‖G‖²/tr(G)² over the value 1/M + 1/N that white noise gives.
        """
        residual = self._whitened()
        beams, length = residual.shape
        tall = residual if beams >= length else residual.T
        gram = tall.conj().T @ tall
        # Beams that are under the noise floor do not count.
        live_beams = max(float(gram.trace().real) / length, 1e-9)
        concentration = float(energy(gram.ravel())) / (live_beams * length) ** 2
        return max(1.0, concentration / (1 / live_beams + 1 / length))

    def _prune(self, search: bool) -> None:
        """Drop the rows that are surely idle, and after a `search` admit the best outsiders."""
        log_odds = self._denoiser.log_odds
        count = _round_up(int(np.count_nonzero(log_odds > _DROPPED_LOG_ODDS)))
        if search or count < len(log_odds):
            kept = np.sort(np.argsort(-log_odds, kind="stable")[:count])
            active = float(self._denoiser.activity.sum())
            wanted = _round_up(max(_LEAST_ADMITTED, int(_ADMITTED_SHARE * active)))
            wanted *= _RUNNERS_UP if len(self._changes) > _FIRST_SEARCH else 1
            self._select(kept, self._search(wanted) if search else kept[:0])

    def _search(self, count: int) -> IntArray:
        """The `count` codewords outside the working set that match the residual best."""
        score = match_scores(self._whitened(), self._operator, self._gain)
        score[self._codewords] = -1
        count = min(count, len(score) - len(self._codewords))
        return np.sort(np.argpartition(-score, count - 1)[:count])

    def _select(self, kept: IntArray, added: IntArray) -> None:
        self._codewords = np.concatenate([self._codewords[kept], added])
        estimate = np.zeros((len(self._estimate), len(self._codewords)), np.complex64)
        estimate[:, : len(kept)] = self._estimate.take(kept, axis=1)
        self._estimate, self._looks = estimate, np.empty_like(estimate)
        self._denoiser.select(kept, len(added))
        chosen = self._codewords if self._prunes else None
        self._side.select(Columns(self._operator, chosen, self._gain))

    def result(self, scale: float) -> SlotEstimate:
        """The last posterior, for samples that were divided by `scale`."""
        total, unit = self._operator.codewords, scale * self._gain
        energies, activity = np.zeros(total), np.zeros(total)
        energies[self._codewords] = energy(self._mean, axis=0)
        energies *= unit**2
        activity[self._codewords] = self._denoiser.activity
        modelled = self._settings.row_activity
        if modelled:
            active = int(np.count_nonzero(activity > 0.5))
        else:
            active = count_above_noise(self._look_energy(), len(self._looks), total)
        threshold = threshold_for(energies, 0 if self._holds_only_noise() else active)
        codewords = plausible_codewords(energies, threshold, _KEPT_PER_ACTIVE * active)
        position = np.zeros(total, np.int64)
        position[self._codewords] = np.arange(len(self._codewords))
        rows = position[codewords]
        return SlotEstimate(
            energies,
            threshold,
            codewords,
            self._mean.T[rows].astype(np.complex128) * unit,
            self._changes,
            self._converged,
            activity if modelled else None,
            self._looks.T[rows].astype(np.complex128) * unit,
            self._look_noise.astype(np.float64) * unit**2,
        )

    def _look_energy(self) -> RealArray:
        columns = self._operator.column_energy[self._codewords] * np.float32(self._gain**2)
        whitened: RealArray = (1 / self._look_noise) @ power(self._looks) * columns
        return whitened

    def _holds_only_noise(self) -> bool:
        return holds_only_noise(self._look_energy(), len(self._looks), self._operator.codewords)


def _round_up(rows: int) -> int:
    return _ROW_MULTIPLE * max(1, -(-rows // _ROW_MULTIPLE))
