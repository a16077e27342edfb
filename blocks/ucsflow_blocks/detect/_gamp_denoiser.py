"""The input side of EM-MRF-GAMP: the prior on X, its posterior and its EM updates."""

import math

import numpy as np

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.detect._gamp_slab import slab_moments
from ucsflow_blocks.detect._gamp_support import (
    grid_neighbours,
    row_evidence,
    sweep_field,
    weigh_slab,
)
from ucsflow_blocks.detect.gamp import GampSettings
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# The first guess at the number of active codewords, per sample of a slot. A low one is stable.
_FIRST_LOAD = 0.1
# Each beam's λ and α are drawn towards those of all beams by this many imaginary coefficients.
_POOLED_COUNT = 2.0
_TINY = 1e-12


class Denoiser:
    """The posterior of some R of the 2^J rows of X, held transposed as (M, R).

    The other rows count as zero. Samples are in units in which their mean power is 1.
    """

    def __init__(
        self,
        settings: GampSettings,
        array: tuple[int, ...],
        beam_energy: RealArray,
        slot_length: int,
        codewords: int,
    ) -> None:
        """`beam_energy` (M,) is the expected ‖X‖² of each beam, which sets the first λ."""
        self._settings, self._codewords = settings, codewords
        self._laplace = settings.prior == "laplace"
        self._neighbours = grid_neighbours(array, settings.torus)
        self._active_share = min(_FIRST_LOAD * slot_length / codewords, 0.25)
        field = math.exp(-2 * settings.alpha)
        coefficients = self._active_share * codewords * field / (1 + field)
        if settings.learn_alpha and not settings.row_activity:
            field *= self._active_share
        self._field = np.full(len(beam_energy), field, np.float32)
        self._rate = np.ones(len(beam_energy), np.float32)
        if settings.per_beam:
            part_variance = (beam_energy + 1e-5) / (2 * coefficients)
            self._rate[:] = np.sqrt(2 / part_variance) if self._laplace else 1 / part_variance
        self._messages = np.ones((4, len(beam_energy), 0), np.float32)
        self.log_odds: RealArray = np.zeros(0)
        """(R,): each row's posterior log-odds of being active, given the row activity model."""
        self.activity: RealArray = np.zeros(0, np.float32)
        """(R,): the same as a probability."""

    def select(self, kept: IntArray, added: int) -> None:
        """Go on with the `kept` rows, followed by `added` new ones."""
        beams, rows = len(self._field), len(kept) + added
        messages = np.ones((4, beams, rows), np.float32)
        messages[:, :, : len(kept)] = self._messages.take(kept, axis=2)
        self._messages = messages
        self._parts = np.empty((4, beams, 2 * rows), np.float32)
        self._odds = np.empty((beams, rows), np.float32)
        self.activity = np.ones(rows, np.float32)

    def __call__(
        self,
        looks: ComplexArray,
        beam_precision: RealArray,
        part_precision: RealArray,
        redundancy: float = 1.0,
    ) -> tuple[ComplexArray, RealArray]:
        """The posterior mean (M, R) and variance (M, 2R), valid until the next call; then EM.

        The precisions are those of `slab_moments`. A row's evidence is divided by `redundancy`,
        the number of beams that see the same noise.
        """
        settings, odds = self._settings, self._odds
        ratio, mean, variance, size = self._parts
        slab_moments(
            self._laplace,
            looks.view(np.float32),
            beam_precision,
            part_precision,
            self._rate,
            ratio,
            mean,
            variance,
            size,
        )
        if settings.beta > 0:
            beta, sweeps = settings.beta, settings.mrf_sweeps
            sweep_field(ratio, self._field, beta, self._neighbours, sweeps, self._messages, odds)
        else:
            odds[:] = self._field[:, None]
        if settings.row_activity:
            prior = math.log(self._active_share / (1 - self._active_share))
            self.log_odds = row_evidence(ratio, odds) / redundancy + prior
            # The floor keeps products with the activity out of the slow subnormal range.
            self.activity = (1 / (1 + np.exp(-np.maximum(self.log_odds, -25)))).astype(np.float32)
        sums = weigh_slab(ratio, odds, self.activity, mean, variance, size)
        active = float(self.activity.sum(dtype=np.float64))
        self._active_share = min(max(active, 0.1) / self._codewords, 0.9)
        _learn(sums, active, settings.per_beam, settings.learn_alpha, self._rate, self._field)
        return mean.view(np.complex64), variance


@kernel
def _learn(
    sums: RealArray,
    active: float,
    per_beam: bool,
    learn_alpha: bool,
    rate: RealArray,
    field: RealArray,
) -> None:
    """The EM updates of λ and e^(−2α) in place, from the sums of `weigh_slab`."""
    beams, pooled = len(rate), np.full(3, _TINY)
    for m in range(beams):
        for kind in range(3):
            pooled[kind] += sums[kind, m] / beams
    imagined = _POOLED_COUNT if per_beam else 0.0
    for m in range(beams):
        support, size, prior = (
            (sums[0, m], sums[1, m], sums[2, m]) if per_beam else (pooled[0], pooled[1], pooled[2])
        )
        learned = (support + imagined) / (size + imagined * pooled[1] / pooled[0])
        rate[m] = min(max(learned, 1e-8), 1e8)
        if learn_alpha:
            # Scale the field until the prior's mean support matches the posterior's.
            usual, rows = imagined * pooled[0] / active, active + imagined
            wanted = min(max((support + usual) / rows, _TINY), 1 - 1e-6)
            given = min(max((prior + usual) / rows, _TINY), 1 - 1e-6)
            field[m] = min(max(field[m] * wanted * (1 - given) / (given * (1 - wanted)), 1e-8), 1e3)
