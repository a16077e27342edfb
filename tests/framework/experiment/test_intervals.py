"""95% intervals must cover a known truth in at least 92% of 1,000 seeded trials."""

import numpy as np
import pytest
from scipy import stats

from ucsflow.experiment.sweeps._compare import observed_difference, paired_difference
from ucsflow.tally import Sums, binomial_interval

TRIALS = 100
PATTERNS = {
    "independent": (0.02, lambda rng, n: np.full(n, 0.02)),
    "all or nothing": (0.05, lambda rng, n: rng.random(n) < 0.05),
    "half of some frames": (0.05, lambda rng, n: 0.5 * (rng.random(n) < 0.1)),
    "heavy tail": (0.02, lambda rng, n: rng.beta(0.05, 2.45, n)),
    "calm with rare bursts": (0.0495, lambda rng, n: np.where(rng.random(n) < 0.05, 0.8, 0.01)),
    "bad with rare luck": (0.855, lambda rng, n: np.where(rng.random(n) < 0.05, 0, 0.9)),
}


def summed(kind, a, b):
    a, b = np.broadcast_arrays(np.asarray(a, float), np.asarray(b, float))
    return Sums(kind, len(a), *map(float, (a.sum(), b.sum(), a @ a, a @ b, b @ b)))


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


def rate_coverage(pattern, frames, errors=np.inf, method=Sums.interval):
    (truth, shares), rng = PATTERNS[pattern], np.random.default_rng(4)

    def interval():
        counts = rng.binomial(TRIALS, shares(rng, frames))
        return summed("rate", counts[: np.searchsorted(counts.cumsum(), errors) + 1], TRIALS)

    return coverage((method(interval()) for _ in range(1000)), truth)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("rule", [(10,), (30,), (300,), (2000, 100)])
def test_a_rate_is_covered_however_its_errors_bunch(pattern, rule):
    assert rate_coverage(pattern, *rule) >= 0.92


def test_with_many_frames_the_interval_is_near_the_binomial_one():
    errors = np.random.default_rng(0).binomial(TRIALS, 0.2, 2000)
    exact = stats.binomtest(errors.sum(), 2000 * TRIALS).proportion_ci()
    assert binomial_interval(errors.mean() / TRIALS, 2000 * TRIALS) == pytest.approx(exact)
    width = np.ptp(summed("rate", errors, TRIALS).interval())
    assert 1 <= width / np.ptp(exact) < 1.25


def test_without_errors_each_frame_is_one_trial():
    assert summed("rate", [0] * 50, TRIALS).interval() == pytest.approx((0, 1 - 0.025 ** (1 / 50)))


def test_a_ratio_in_decibels_is_covered():
    rng = np.random.default_rng(1)
    draws = (summed("db", rng.gamma(4, size=20), rng.gamma(40, size=20)) for _ in range(1000))
    assert 0.92 <= coverage((sums.interval() for sums in draws), -10) <= 0.98


def added(kind, values):
    sums = Sums(kind)
    for value in values:
        sums.add(value, 1)
    return sums


def test_a_mean_of_counts_stays_above_zero_and_a_signed_one_need_not():
    margin = stats.t.ppf(0.975, 1) / 2
    assert added("mean", [2, 3]).interval() == pytest.approx((0, 2.5 + margin))
    assert added("mean", [-2, -3]).interval() == pytest.approx((-2.5 - margin, -2.5 + margin))
    assert added("mean", [2, 3, 4]).merged(added("mean", [-1])).interval()[0] < 0


def test_a_fraction_of_an_error_has_the_lower_end_zero():
    sums = summed("rate", [0.02, 0], TRIALS)
    assert sums.interval()[0] == sums.observed_interval()[0] == 0
    assert binomial_interval(0.01, 100)[0] == pytest.approx(1 - 0.975**0.01)


def test_the_paired_difference_is_the_paired_t_test():
    rng = np.random.default_rng(2)
    first = rng.binomial(TRIALS, rng.random(30) / 2)
    own = first + rng.poisson(1, 30)
    difference, interval = paired_difference(*(np.c_[a, np.full(30, TRIALS)] for a in (own, first)))
    assert difference == pytest.approx((own - first).mean() / TRIALS)
    expected = stats.ttest_rel(own / TRIALS, first / TRIALS).confidence_interval()
    assert interval == pytest.approx(expected)


@pytest.mark.parametrize("rate", [0.007, 0.02, 0.2])
def test_the_observed_interval_covers_independent_errors_and_is_never_narrower_than_theirs(rate):
    frames = np.random.default_rng(5).binomial(TRIALS, rate, (1000, 30))
    intervals = np.array([summed("rate", errors, TRIALS).observed_interval() for errors in frames])
    assert 0.94 <= coverage(intervals, rate) <= 0.99
    errors, trials = frames.sum(axis=1), 30 * TRIALS
    assert (intervals[:, 0] <= stats.beta.ppf(0.025, errors, trials - errors + 1) + 1e-12).all()
    assert (intervals[:, 1] >= stats.beta.ppf(0.975, errors + 1, trials - errors) - 1e-12).all()


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_observed_interval_follows_bunching_once_the_frames_show_it(pattern):
    assert rate_coverage(pattern, 300, method=Sums.observed_interval) >= 0.92


def test_without_errors_the_observed_bound_is_that_of_independent_messages():
    bound = 1 - 0.025 ** (1 / 2000)
    assert summed("rate", [0] * 20, TRIALS).observed_interval() == pytest.approx((0, bound))


def test_graphs_that_never_differ_could_still_differ_by_the_independent_bound():
    counts = np.c_[np.arange(20), np.full(20, TRIALS)]
    bound = 1 - 0.025 ** (1 / 2000)
    assert observed_difference(counts, counts) == pytest.approx((-bound, bound))


def test_the_observed_difference_covers_a_small_gain():
    rng, trials = np.random.default_rng(6), np.full(30, TRIALS)
    pairs = (rng.binomial(TRIALS, [[0.002], [0.001]], (2, 30)) for _ in range(300))
    intervals = [observed_difference(*(np.c_[a, trials] for a in pair)) for pair in pairs]
    assert coverage(intervals, 0.001) >= 0.94


def test_the_observed_interval_covers_30_frames_whose_errors_have_a_long_tail():
    """Log-normal rates, as the frames of a receiver on its waterfall have."""
    rng = np.random.default_rng(7)
    rates = np.minimum(rng.lognormal(np.log(0.03), 1.1, (1000, 30)), 1)
    intervals = (summed("rate", a, TRIALS).observed_interval() for a in rng.binomial(TRIALS, rates))
    assert coverage(intervals, rates.mean()) >= 0.92
