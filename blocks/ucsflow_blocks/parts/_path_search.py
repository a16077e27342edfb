"""Find users: paths of matched-filter rows, one from each slot, that share a channel."""

from typing import NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.parts._angular_prior import AngularPrior
from ucsflow_blocks.parts._codebook import CodebookOperator, operator_of
from ucsflow_blocks.parts._evidence import distinct_paths
from ucsflow_blocks.parts._path_growth import PathGrowth
from ucsflow_blocks.parts._phase import STEADY
from ucsflow_blocks.types import Codebook, ComplexArray, IntArray, RealArray

# Noise gives a slot a row whose log-odds exceed log 2^J by x with a probability below e^(−x).
_STRONG_MARGIN = 3.0


class Paths(NamedTuple):
    """P candidate users, the best first."""

    codewords: IntArray
    """int64 (S, P): each one's codeword in each slot."""
    rows: ComplexArray
    """complex64 (S, P, M): those matched-filter rows, turned to a common phase if it drifts."""
    row_evidence: RealArray
    """float32 (S, P): each row's log-odds of being the user's, given the path's other rows."""
    evidence: RealArray
    """float32 (P,): the whole path's log-odds against noise, `path_log_ratio` − S·log 2^J."""
    strong_rows: int
    """How many of the frame's rows noise does not explain, even alone."""


def search_paths(
    samples: ComplexArray,
    codebook: Codebook | CodebookOperator,
    prior: AngularPrior,
    seeds: int,
    *,
    least_evidence: float = 0.0,
    taken: IntArray | None = None,
    concentration: float = STEADY,
    memory: float = 1.0,
    rng: np.random.Generator | None = None,
    threads: int = 1,
    pool: int = 2048,
) -> Paths:
    """Find users in Yₛ = Σₖ e^(iθₖₛ)·A[:, jₖₛ]·hₖᵀ + Wₛ, by the channel that their slots share.

    From each of `seeds` strong rows of Aᴴ·Yₛ a path grows. It takes the rows r of other slots
    that best fit its channel so far, ĥ with the error variance v, by

        Σₘ (2·Re(ĥₘ*·rₘ) + vₘ·|rₘ|²) / (1 + vₘ).

    Then each slot chooses again. Other users count as noise, so cancel those that were found,
    whiten the residual and search again for weaker ones.

    Args:
        samples: Y, complex (S, N, M), in beams and whitened by `fit_whitener`; S is at least 2.
        codebook: A, whose columns have a mean energy of 1.
        prior: The prior on a channel's power across the M beams.
        seeds: How many paths to start. A few for each user will do.
        least_evidence: Keep paths above this. Noise passes x with a probability of about e^(−x).
        taken: Integers (K, S): the paths of known users, which are not to be found again.
        concentration: κ of the von Mises phase θ; 0 is uniform. By default θ = 0.
        memory: How the channel lasts from slot to slot, as in `path_log_ratio`.
        rng: Varies the seeds from one search to the next.
        threads: The result does not depend on it.
        pool: How many of each slot's rows may be taken. Strong users need few.

    >>> from ucsflow_blocks import gaussian_codebook
    >>> codebook, rng = gaussian_codebook(32, 8), np.random.default_rng(0)
    >>> samples = codebook.matrix.T[[7, 99, 200], :, None] * rng.normal(0, 2, size=16)
    >>> samples += rng.normal(size=samples.shape)
    >>> search_paths(samples, codebook, AngularPrior((2, 8)), seeds=20).codewords.T.tolist()
    [[7, 99, 200]]
    """
    codebook = operator_of(codebook)
    if samples.shape[1:] != (codebook.slot_length, prior.beams) or len(samples) < 2 or seeds < 1:
        raise InputError(
            f"A search needs a seed, and samples of the shape (at least 2, {codebook.slot_length},"
            f" {prior.beams}). It got {seeds} seeds and the shape {samples.shape}."
        )
    if pool < 1:
        raise InputError(f"A search needs a pool of at least one row, not {pool}.")
    samples = samples.astype(np.complex64, copy=False)
    growth = PathGrowth(samples, codebook, prior, concentration, threads, pool)
    codewords, rows, fit, log_ratio = growth.run(seeds, memory, rng or np.random.default_rng(0))
    evidence = log_ratio - len(samples) * codebook.log_count
    order = np.argsort(-evidence)[: np.count_nonzero(evidence > least_evidence)]
    order = order[distinct_paths(codewords.T[order], codebook.codewords, taken)]
    return Paths(
        codewords[:, order],
        rows[:, order],
        fit[:, order] - codebook.log_count,
        evidence[order],
        growth.count_rows_above(codebook.log_count + _STRONG_MARGIN),
    )
