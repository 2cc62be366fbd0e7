"""Tallies add up as the evaluations themselves would."""

import numpy as np
import pytest

from swarmadapt.core.estimates import Tally, joined, with_error
from swarmadapt.core.history import History
from swarmadapt.core.results import Results
from swarmadapt.engine.pending import seeds_for


def tally_of(points, values, constraints=None):
    points = np.array(points, float).reshape(-1, 1)
    constraints = None if constraints is None else np.array(constraints, float).reshape(-1, 1)
    return Tally.of(points, Results.of(points, np.array(values, float), constraints))


def test_pooling_in_parts_gives_each_points_count_mean_and_variance():
    rng = np.random.default_rng(0)
    points, values = rng.integers(5, size=200), 1e9 + rng.normal(size=200)
    parts = [
        tally_of(points[rows], values[rows]).by_point() for rows in np.split(np.arange(200), 8)
    ]
    tally = joined(parts).by_point()
    assert tally.size == 5 and tally.points[-1] == points[-1]
    for point, count, mean, squares in zip(tally.points, *tally[3:6], strict=True):
        own = values[points == point]
        assert (count, mean) == (len(own), pytest.approx(own.mean(), abs=1e-6))
        assert squares / count == pytest.approx(own.var(), rel=1e-6)


def test_failures_are_left_out_of_a_mean_unless_most_evaluations_failed():
    tally = tally_of([0, 0, 0, 1, 1, 1], [np.nan, 2, 4, 1, np.nan, np.inf]).by_point()
    assert tally.scores().imag.tolist() == [3, np.inf]


def test_a_constraint_holds_in_the_mean_and_an_exact_one_keeps_its_digits():
    tally = tally_of([0, 0, 1, 1, 1], [1, 3, 5, 5, 5], [1, -2, 0.1, 0.1, 0.1]).by_point()
    assert tally.scores().tolist() == [2j, complex(0.1, np.inf)]
    assert not len(tally.take(slice(1, 2)).varies())


def test_a_history_grows_with_its_distinct_points_and_no_further_than_a_limit():
    history = History()
    for _ in range(300):
        history.add_tally(tally_of(np.arange(10), np.ones(10)))
    assert sum(tally.size for tally in history.tallies) < 700
    history.add_tally(tally_of(10 + np.arange(30_000), np.ones(30_000)))
    tally = history.tally()
    assert tally.size <= 20_000 and tally.draws[:10].tolist() == [300] * 10


def test_seeds_all_differ_and_fit_in_31_bits():
    seeds = seeds_for(np.r_[:50_000, 2**30 + np.arange(100)], 2**31 - 5)
    assert len(set(seeds.tolist())) == len(seeds) and 0 <= seeds.min() < seeds.max() < 2**31


def test_an_estimate_is_shown_with_the_digits_that_count():
    shown = [with_error(*pair) for pair in [(40.4137, 0.312), (123456.7, 230.0), (-0.5, 0.0)]]
    assert shown == ["40.41 +- 0.31", "123460 +- 230", "-0.5 +- 0"]
