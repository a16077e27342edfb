import itertools

import numpy as np
import pytest

from ucsflow import InputError
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.analysis import formulas


def test_corollary_1_agrees_with_simulated_noise():
    energy = 2.5 * np.sum(abs(complex_normal(np.random.default_rng(0), 100_000, 8)) ** 2, axis=1)
    predicted = formulas.false_alarm_probability(32, antennas=8, state=2.5)
    assert np.mean(energy > 32) == pytest.approx(predicted, rel=0.05)


def test_corollary_1_vanishes_with_many_antennas():
    values = [formulas.false_alarm_probability(1.2 * m, m) for m in (10, 100, 1000, 10_000)]
    assert values == sorted(values, reverse=True)
    assert values[-1] < 1e-50


def test_threshold_for_one_antenna_is_the_exponential_quantile():
    assert formulas.false_alarm_threshold(1e-3, 1, state=2) == pytest.approx(-2 * np.log(1e-3))


def test_collisions_agree_with_enumeration():
    choices = list(itertools.product(range(4), repeat=3))
    collides = np.mean([first in others for first, *others in choices])
    assert formulas.collision_probability(3, 2) == pytest.approx(collides)
    assert formulas.collision_probability(3, 2, slots=2) == pytest.approx(1 - (1 - collides) ** 2)
    distinct = np.mean([len(set(choice)) for choice in choices])
    assert formulas.expected_distinct_codewords(3, 2) == pytest.approx(distinct)
    assert formulas.collision_probability(1, 12) == formulas.expected_distinct_codewords(0, 12) == 0


def test_wrong_paths_follow_the_geometric_sum():
    ratio = 200 / 512
    closed_form = 199 / 512 * (1 - ratio ** np.arange(11)) / (1 - ratio)
    np.testing.assert_allclose(formulas.expected_wrong_paths(200, [0] + [9] * 10), closed_form)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (formulas.false_alarm_probability, (-1, 4)),
        (formulas.false_alarm_threshold, (0, 4)),
        (formulas.collision_probability, (0, 12)),
        (formulas.expected_wrong_paths, (10, [0, 13], 12)),
    ],
)
def test_impossible_arguments_are_refused(function, arguments):
    with pytest.raises(InputError):
        function(*arguments)
