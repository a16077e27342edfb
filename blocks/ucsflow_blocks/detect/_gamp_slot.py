"""The iteration of EM-MRF-GAMP on one slot, with the choice of the rows that it works on."""

import math

import numpy as np
from scipy.special import gammainccinv, ndtri

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.detect._estimates import SlotEstimate, plausible_codewords
from ucsflow_blocks.detect._gamp_denoiser import Denoiser
from ucsflow_blocks.detect._gamp_linear import Columns, FullSide, ResidualSide, beam_energy, damp
from ucsflow_blocks.detect.gamp import GampSettings
from ucsflow_blocks.parts import CodebookOperator
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

_DIVERGED = 10.0  # The residual's power over the samples', at which to start again.
_RESTARTS = 4
_STILL_FALLING = 0.8  # A residual that shrinks by this factor has not converged.
_FIRST_ROWS_PER_SAMPLE = 4
_FIRST_SEARCH = 3  # The later ones follow at growing intervals.
_DROPPED_LOG_ODDS = -6.0
_ROW_MULTIPLE = 16  # Whole vector registers.
_SEARCH_BLOCK = 1 << 17  # Correlations that are held at a time.
_FALSE_ALARMS = 0.003  # The idle codewords of a slot that are expected to stand above the noise.
_IDLE_AFTER = 10  # The iteration at which a slot with nothing above the noise is given up.


def detect_slot(
    samples: ComplexArray, operator: CodebookOperator, settings: GampSettings
) -> SlotEstimate:
    """Run the detector on one slot (N, Mv, Mh). If it diverges, halve the damping and retry."""
    flat = samples.reshape(len(samples), -1).astype(np.complex128)
    scale = math.sqrt(np.vdot(flat, flat).real / flat.size)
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
            settings, array, beam_energy(samples), operator.slot_length, operator.codewords
        )
        self._codewords: IntArray = np.zeros(0, np.int64)
        self._estimate: ComplexArray = np.zeros((len(samples), 0), np.complex64)
        self._changes: list[float] = []
        self._converged = False
        first_rows = _round_up(max(_FIRST_ROWS_PER_SAMPLE * operator.slot_length, 256))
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
                next_search *= 3 if iteration == next_search else 1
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
        # An estimate far below the samples' energy is as good as zero, if it has had time to grow.
        negligible = 1e-6 * self._side.residual.size if len(self._changes) >= _IDLE_AFTER else 1e-30
        return moved / max(size, moved, negligible)

    def _whitened(self) -> ComplexArray:
        return self._side.residual * (self._side.noise**-0.5)[:, None]

    def _redundancy(self) -> float:
        """How many beams see the same interference: 1 if it is white, towards M if of rank one.

        A few users' interference has a low rank. Counting each beam as fresh evidence would then
        switch on hundreds of idle codewords.
        """
        residual = self._whitened()
        beams, length = residual.shape
        tall = residual if beams >= length else residual.T
        gram = tall.conj().T @ tall
        # Beams that are under the noise floor do not count.
        live_beams = max(float(gram.trace().real) / length, 1e-9)
        concentration = float(np.vdot(gram, gram).real) / (live_beams * length) ** 2
        return max(1.0, concentration / (1 / live_beams + 1 / length))

    def _prune(self, search: bool) -> None:
        """Drop the rows that are surely idle, and after a `search` admit the best outsiders."""
        log_odds = self._denoiser.log_odds
        count = _round_up(int(np.count_nonzero(log_odds > _DROPPED_LOG_ODDS)))
        if search or count < len(log_odds):
            kept = np.sort(np.argsort(-log_odds, kind="stable")[:count])
            wanted = _round_up(max(32, int(self._denoiser.activity.sum()) // 2))
            # Later searches also supply the runners-up, among which a decoder finds weak users.
            wanted *= 4 if len(self._changes) > _FIRST_SEARCH else 1
            self._select(kept, self._search(wanted) if search else kept[:0])

    def _search(self, count: int) -> IntArray:
        """The `count` codewords outside the working set that match the residual best."""
        operator, residual = self._operator, self._whitened() * np.float32(self._gain)
        sums = np.zeros((2, operator.codewords), np.float32)
        if operator.by_fft:
            step = max(8, _SEARCH_BLOCK // operator.codewords)
            for start in range(0, len(residual), step):
                matches = operator.correlate(residual[start : start + step])
                _add_powers(matches.view(np.float32), *sums)
        else:
            step, residual = max(256, _SEARCH_BLOCK // len(residual)), residual.conj()
            for start in range(0, operator.codewords, step):
                matches = residual @ operator.matrix[:, start : start + step]
                _add_powers(matches.view(np.float32), *sums[:, start : start + step])
        energy = np.maximum(operator.column_energy * np.float32(self._gain**2), 1e-12)
        # The squared powers favour a channel that is concentrated in a few beams.
        score = (sums[0] + sums[1] / (4 * energy)) / energy
        score[self._codewords] = -1
        count = min(count, operator.codewords - len(self._codewords))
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
        energy, activity = np.zeros(total), np.zeros(total)
        energy[self._codewords] = np.sum(np.abs(self._mean) ** 2, axis=0, dtype=np.float64)
        energy *= unit**2
        activity[self._codewords] = self._denoiser.activity
        modelled = self._settings.row_activity
        active = int(np.count_nonzero(activity > 0.5)) if modelled else self._count_above_noise()
        threshold = _threshold_for(energy, 0 if self._holds_only_noise() else active)
        codewords = plausible_codewords(energy, threshold, 2 * active)
        position = np.zeros(total, np.int64)
        position[self._codewords] = np.arange(len(self._codewords))
        rows = position[codewords]
        return SlotEstimate(
            energy,
            threshold,
            codewords,
            self._mean.T[rows].astype(np.complex128) * unit,
            self._changes,
            self._converged,
            activity if modelled else None,
            self._looks.T[rows].astype(np.complex128) * unit,
            self._look_noise.astype(np.float64) * unit**2,
        )

    def _look_energy(self) -> tuple[RealArray, float]:
        """Each look's whitened energy, and a bound on an idle row's Gamma(M) (Corollary 1)."""
        columns = self._operator.column_energy[self._codewords] * np.float32(self._gain**2)
        energy = (1 / self._look_noise) @ np.abs(self._looks) ** 2 * columns
        chance = _FALSE_ALARMS / self._operator.codewords
        return energy, float(gammainccinv(len(self._looks), chance))

    def _holds_only_noise(self) -> bool:
        """EM can fit its prior to a few rows of pure noise; this test needs no prior."""
        energy, bound = self._look_energy()
        return bool(energy.max() <= bound)

    def _count_above_noise(self) -> int:
        """The rows whose looks are stronger than an idle codeword's.

        Correlated beams widen the Gamma distribution. Its cube root is nearly normal, so that
        spread is also measured, on the weaker half of the rows.
        """
        energy, bound = self._look_energy()
        low, middle = np.cbrt(np.quantile(energy, [0.1587, 0.5]))
        measured = (middle - (middle - low) * ndtri(_FALSE_ALARMS / len(energy))) ** 3
        return int(np.count_nonzero(energy > max(bound, measured)))


def _threshold_for(energy: RealArray, count: int) -> float:
    """A threshold that the `count` strongest rows pass, unless they are mere rounding errors."""
    ranked = np.append(-np.sort(-energy), 0)
    if count == 0:
        return float(2 * ranked[0])
    return float(max((ranked[count - 1] + ranked[count]) / 2, 1e-7 * ranked[0]))


def _round_up(rows: int) -> int:
    return _ROW_MULTIPLE * max(1, -(-rows // _ROW_MULTIPLE))


@kernel
def _add_powers(matches: RealArray, powers: RealArray, squared_powers: RealArray) -> None:
    """Add up |c|² and |c|⁴ over the beams of `matches` (beams, 2R)."""
    for m in range(len(matches)):
        for j in range(len(powers)):
            power = matches[m, 2 * j] ** 2 + matches[m, 2 * j + 1] ** 2
            powers[j] += power
            squared_powers[j] += power * power
