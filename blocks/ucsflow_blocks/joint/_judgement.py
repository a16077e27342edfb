"""The step "judge": which paths are users, and how sure that is.

A path's `evidence` is its log-odds against noise, allowing for its chance among all 2^(S·J).
"""

import numpy as np
from scipy.special import expit

from ucsflow_blocks._threads import thread_map
from ucsflow_blocks.joint._users import Users
from ucsflow_blocks.parts import AngularPrior, distinct_paths, path_log_ratio
from ucsflow_blocks.types import ComplexArray, IntArray, RealArray

# The prior log-odds of a path, beyond its chance among all: it was chosen to fit these samples.
_PRIOR_LOG_ODDS = -3.0
# Refining a path through noise can lift its evidence to about this. So a path below it is believed
# only in a frame that has other weak users: those above it, but below `_WEAK_EVIDENCE` a slot.
_NOISE_EVIDENCE = 12.0
_WEAK_EVIDENCE = 10.0
# A user whose mean weight is under this cannot recover, and would keep its path from being found.
_FADED_WEIGHT = 0.2
# Half-right paths are progress too. One counts as half a user at this evidence, on a slope so wide
# that a path still far from being listed moves the count.
_PROGRESS_MIDPOINT, _PROGRESS_WIDTH = 8, 4
# Paths are shared out to threads in this many pieces. It is fixed, so that results are too.
_PIECES = 2


def log_ratios(
    rows: ComplexArray,
    prior: AngularPrior,
    concentration: float,
    memory: float,
    threads: int,
) -> RealArray:
    """`path_log_ratio` (K,) of the users' whitened `rows` (S, K, M)."""
    pieces = np.array_split(rows, _PIECES, axis=1)
    return np.hstack(
        thread_map(lambda some: path_log_ratio(some, prior, concentration, memory), pieces, threads)
    )


def survivors(users: Users, evidence: RealArray, least: float, codewords: int) -> IntArray:
    """The users to keep, best first: above the `least` evidence, not faded, and no copies."""
    order = np.argsort(-evidence)[: np.count_nonzero(evidence > least)]
    order = order[users.weight.mean(axis=0)[order] > _FADED_WEIGHT]
    kept: IntArray = order[distinct_paths(users.paths[order], codewords)]
    return kept


def confidence(users: Users, evidence: RealArray, unswapped: RealArray) -> RealArray:
    """P(the path is a user) · P(no swap) · Πₛ P(its codeword in slot s), (K,)."""
    weak = (evidence > _NOISE_EVIDENCE) & (evidence < _WEAK_EVIDENCE * len(users.weight))
    prior_log_odds = _PRIOR_LOG_ODDS if weak.any() else -_NOISE_EVIDENCE
    return _confidence(users, evidence + prior_log_odds, unswapped)


def progress(users: Users, evidence: RealArray, unswapped: RealArray) -> float:
    """A soft count of the users who are decoded, plus one of those who are found."""
    decoded = _confidence(users, evidence + _PRIOR_LOG_ODDS, unswapped)
    return float(decoded.sum() + expit((evidence - _PROGRESS_MIDPOINT) / _PROGRESS_WIDTH).sum())


def _confidence(users: Users, log_odds: RealArray, unswapped: RealArray) -> RealArray:
    product: RealArray = expit(log_odds) * unswapped * users.probability.prod(axis=0)
    return np.minimum(product, 1)


def discount_collisions(rows: ComplexArray, paths: IntArray) -> ComplexArray:
    """Restore unit noise in those `rows` (S, P, M) that several `paths` (P, S) share.

    Such a row also holds the error of the other user's channel, which S − 1 slots have measured.
    """
    slots = len(rows)
    labels = paths.T * slots + np.arange(slots)[:, None]
    _, label, sharers = np.unique(labels.ravel(), return_inverse=True, return_counts=True)
    noise = 1 + (sharers[label].reshape(slots, -1, 1) - 1) / (slots - 1)
    return rows * noise.astype(np.float32) ** -0.5
