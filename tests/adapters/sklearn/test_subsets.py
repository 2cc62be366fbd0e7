"""The rankings, the search for subsets and the guard against luck, without any estimator."""

import numpy as np
import pytest
from scipy import sparse

from swarmadapt import METHODS
from swarmadapt.adapters.sklearn.subsets import Subsets, best_of_each_size, merged, rankings, search


def searched(score, features, n_iter, sizes=None, method="auto"):
    """The ranking puts the features in their own order."""
    return search(
        lambda subsets: np.array([[score(subset)] * 2 for subset in subsets], float),
        [np.arange(features)],
        sizes or range(1, features + 1),
        n_iter,
        method,
        np.random.default_rng(0),
    )


def chosen(trials):
    return np.flatnonzero(trials.subsets[trials.best()]).tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sizes", [range(1, 21), range(4, 5)])
def test_every_method_tries_as_many_different_subsets_of_the_allowed_sizes(method, sizes):
    trials = searched(lambda subset: subset[::3].sum(), 20, 30, sizes, method)
    assert len(np.unique(trials.subsets, axis=0)) == len(trials.subsets) == 30
    assert set(trials.subsets.sum(axis=1)) <= set(sizes)


def test_a_small_space_is_tried_whole():
    trials = searched(lambda subset: subset[2], 4, 200, range(1, 3))
    assert len(trials.subsets) == 4 + 6 and chosen(trials) == [2]


def test_a_space_just_larger_than_the_budget_uses_the_budget():
    assert len(searched(lambda subset: subset[2], 5, 30).subsets) == 30


def test_features_that_the_ranking_misses_are_found_and_idle_ones_dropped():
    trials = searched(lambda subset: subset[[3, 17, 58]].sum(), 60, 300)
    assert chosen(trials) == [3, 17, 58]


@pytest.mark.parametrize("seed", range(12))
def test_no_small_size_below_the_best_is_missing(seed):
    rng = np.random.default_rng(seed)
    features, n_iter, least = rng.integers(20, 90), rng.integers(4, 70), rng.integers(1, 4)
    worth = rng.standard_normal(features) - seed % 3
    trials = searched(lambda subset: worth @ subset, features, n_iter, range(least, features + 1))
    assert len(trials.subsets) == n_iter
    assert trials.lacks(range(least, len(chosen(trials)))[: n_iter // 4]) == []


def test_the_smaller_subsets_are_improved_beyond_the_ranking():
    worth = np.r_[1, 2, 3, 4, 5, [-1] * 25]
    trials = searched(lambda subset: worth @ subset, 30, 150)
    rows = best_of_each_size(trials.subsets.sum(axis=1), trials.means)
    assert [trials.means[rows[size]] for size in range(1, 6)] == [5, 9, 12, 14, 15]


def test_a_gain_counts_only_if_the_folds_agree_on_it():
    def best_size(gains):
        trials = Subsets(lambda subsets: 0.8 + subsets[:, 1:2] * np.array(gains), 9, 100)
        trials.try_out(np.arange(100) < size for size in (1, 2))
        return trials.subsets[trials.best()].sum()

    assert best_size([0.005, 0.005, 0.005]) == 2
    assert best_size([0.045, -0.035, 0.005]) == 1


def test_rankings_take_turns():
    assert merged([np.array([3, 0, 1, 2]), np.array([1, 3, 2, 0])]).tolist() == [2, 1, 3, 0]


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_one_ranking_passes_over_a_copy_and_another_sees_an_interaction(form):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 12))
    X[:, 5] = X[:, 4] + 0.01 * X[:, 5]
    X[:, 0], X[::50, 1] = 1.0, np.nan
    y = 2 * X[:, 4] + X[:, 7] + 3 * np.sign(X[:, 9] * X[:, 10])
    stepwise, trees, alone = rankings(form(X), y, False, 40, rng)
    assert set(alone[:3]) == {4, 5, 7} and stepwise[1] == 7
    assert {9, 10} < set(trees[:5])
