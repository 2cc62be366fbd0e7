"""What holds for any method, space and values, through both tuners."""

import math
import pickle
import warnings

import numpy as np
import optuna
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy import stats
from sklearn.base import BaseEstimator

from swarmadapt import METHODS, SwarmSampler, SwarmSearchCV
from tests.adapters.optuna.conftest import quiet  # noqa: F401
from tests.adapters.optuna.kit import constrain

quick = settings(max_examples=15, derandomize=True, deadline=None, database=None)
methods = st.sampled_from([method for method in METHODS if method != "cmaes"])
seeds = st.integers(0, 2**32 - 1)
hostile = st.sampled_from([math.nan, math.inf, -math.inf, 1.7e308, -1.7e308, 5e-324, 0.0])
outcomes = st.lists(hostile | st.floats(-10, 10), min_size=1, max_size=9)
BOXES = [(0, 1), (1, 1 + 1e-12), (1e12, 1e12 + 1), (-1e150, 1e150), (0, 1e-300), (1, 1 + 3e-16)]
DISTRIBUTIONS = [
    *(FloatDistribution(*box) for box in [*BOXES, (-1.7e308, 1.7e308), (2, 2)]),
    FloatDistribution(1e-300, 1e300, log=True),
    FloatDistribution(1e12, 1e12 + 1, log=True),
    FloatDistribution(-0.3, 0.9, step=0.1),
    IntDistribution(0, 1),
    IntDistribution(-(10**12), 10**12, step=4),
    IntDistribution(1, 10**15, log=True),
    CategoricalDistribution([None, math.nan, "", 0.5]),
    CategoricalDistribution(range(500)),
]
ENTRIES = [
    *(stats.uniform(low, high - low) for low, high in BOXES),
    stats.loguniform(1e-150, 1e150),
    stats.cauchy(),
    stats.randint(-2, 2),
    [None, "a"],
    [1e300, -1e300, 0],
    [7],
]


@quick
@given(
    methods,
    seeds,
    st.lists(st.sampled_from(DISTRIBUTIONS), min_size=1, max_size=3),
    st.lists(outcomes, min_size=1, max_size=2),
    st.none() | outcomes,
    st.integers(1, 15),
)
def test_a_study_stays_inside_and_resumes_anywhere(method, seed, space, values, limits, stop):
    def objective(trial):
        for i, distribution in enumerate(space):
            value = trial._suggest(f"p{i}", distribution)
            assert distribution._contains(distribution.to_internal_repr(value))
        if limits and not math.isnan(limit := limits[trial.number % len(limits)]):
            constrain(trial, limit)
        return [column[trial.number % len(column)] for column in values]

    def new_study():
        sampler = SwarmSampler(method, seed=seed, n_trials=16)
        return optuna.create_study(directions=["minimize"] * len(values), sampler=sampler)

    unbroken, broken = new_study(), new_study()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        unbroken.optimize(objective, n_trials=16)
        broken.optimize(objective, n_trials=stop)
        broken.sampler = pickle.loads(pickle.dumps(broken.sampler))
        broken.optimize(objective, n_trials=16 - stop)
    assert repr([t.params for t in broken.trials]) == repr([t.params for t in unbroken.trials])


class Lookup(BaseEstimator):
    def __init__(self, scores=None, p0=None, p1=None, p2=None):
        self.scores, self.p0, self.p1, self.p2 = scores, p0, p1, p2

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.scores[sum(repr((self.p0, self.p1, self.p2)).encode()) % len(self.scores)]


@quick
@given(
    methods,
    seeds,
    st.lists(st.sampled_from(ENTRIES), min_size=1, max_size=3),
    outcomes,
    st.integers(1, 18),
)
def test_a_search_stays_inside_keeps_its_budget_and_repeats(method, seed, entries, scores, n_iter):
    space = {f"p{i}": entry for i, entry in enumerate(entries)}
    options = {"n_iter": n_iter, "method": method, "cv": [([0], [1])], "random_state": seed}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        first, second = (SwarmSearchCV(Lookup(scores), space, **options) for _ in range(2))
        results, again = (search.fit(np.zeros((2, 1))).cv_results_ for search in (first, second))
    tried = results["params"]
    assert tried == again["params"] and len({*map(repr, tried)}) == len(tried) <= n_iter
    assert len(tried) == n_iter or any("total space" in str(w.message) for w in caught)
    assert not [w for w in caught if w.category is RuntimeWarning and "swarmadapt" in w.filename]
    for name, entry in space.items():
        for value in (params[name] for params in tried):
            is_list = isinstance(entry, list)
            assert value in entry if is_list else entry.support()[0] <= value <= entry.support()[1]
            assert is_list or math.isfinite(value)
    if np.all(np.abs(np.nan_to_num(scores, posinf=99, neginf=99)) <= 10):
        np.testing.assert_equal(first.best_score_, np.fmax.reduce(results["mean_test_score"]))
