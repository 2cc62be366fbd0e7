import itertools

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from swarmadapt import Bits, Branch, Choice, Integer, Levels, Permutation, Real, SwarmSearchCV
from tests.adapters.sklearn.kit import (
    X,
    Y,
    peak,
    search,
    tried,
)


class OnlyRvs:
    def __init__(self, draw):
        self.draw = draw

    def rvs(self, random_state=None):
        return self.draw(random_state)


@pytest.mark.filterwarnings("ignore:The total space")
@pytest.mark.parametrize(
    ("entry", "is_valid", "target"),
    [
        (stats.norm(5, 2), lambda a: type(a) is float and np.isfinite(a), 6),
        (stats.expon, lambda a: 0 < a < np.inf, 2),
        (stats.uniform(3, 0), lambda a: a == 3, 3),
        (stats.randint(1, 200), lambda a: type(a) is int and 1 <= a < 200, 150),
        (stats.randint(1, 10**9), lambda a: type(a) is int and 1 <= a < 10**9, 7e8),
        (stats.poisson(30), lambda a: type(a) is int and a >= 0, 34),
        (stats.zipf(1.5), lambda a: type(a) is int and a >= 1, 3),
        (stats.rv_discrete(values=([0.5, 2, 9], [0.2, 0.3, 0.5])), lambda a: a in (0.5, 2, 9), 2),
        (stats.Normal(mu=5, sigma=2), lambda a: type(a) is float and np.isfinite(a), 6),
        (stats.exp(stats.Uniform(a=0, b=5)), lambda a: 1 <= a <= np.exp(5), 20),
        (OnlyRvs(lambda rng: 2 * rng.randint(100)), lambda a: type(a) is int and a % 2 == 0, 150),
        (range(0, 10**12, 5), lambda a: a % 5 == 0 and 0 <= a < 10**12, 7e11),
        (np.random.default_rng(0).permutation(300), lambda a: a in range(300), 200),
    ],
)
def test_numeric_distributions_are_followed_and_searched(entry, is_valid, target):
    fitted = search(lambda a, b: -abs(a - target), {"a": entry}, n_iter=22)
    assert all(map(is_valid, tried(fitted))) and len({*tried(fitted)}) == len(tried(fitted))
    assert fitted.best_params_["a"] == pytest.approx(target, rel=0.03)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_the_newer_discrete_classes_give_integers():
    fitted = search(peak, {"a": stats.Binomial(n=40, p=0.5)}, n_iter=14)
    assert all(type(a) is int and 0 <= a <= 40 for a in tried(fitted))


@pytest.mark.parametrize(
    "entry", [stats.dirichlet([1, 1]), OnlyRvs(lambda rng: tuple(rng.randint(9, size=2)))]
)
def test_distributions_may_give_any_object(entry):
    fitted = search(lambda a, b: float(np.max(a)), {"a": entry}, n_iter=14)
    assert [np.size(a) for a in tried(fitted)] == [2] * 14


def test_a_finite_space_is_tried_once_and_stops():
    objects = [None, "x", (1, 2), [1, 2], {"k": 1}, 1, 1.0, True, 1, np.nan]
    space = [{"a": objects, "b": stats.randint(0, 3)}, {"a": ["x", "y"], "b": [2]}, {}]
    with pytest.warns(UserWarning, match="total space of parameters 29 is smaller"):
        fitted = search(None, space, n_iter=50)
    assert (
        len({*map(repr, fitted.cv_results_["params"])}) == len(fitted.cv_results_["params"]) == 29
    )


def test_equal_estimators_are_one_candidate_unless_fitted():
    fitted = [Ridge().fit(X, Y), Ridge().fit(X, -Y)]
    with pytest.warns(UserWarning, match="total space of parameters 4 is smaller"):
        search(None, [{"a": [Ridge(), Ridge(2), *fitted]}, {"a": [Ridge()]}])


def test_a_list_of_dicts_tunes_each_step_with_its_own_parameters():
    space = [
        {"model": [LogisticRegression()], "model__C": stats.loguniform(1e-2, 10)},
        {"model": [DecisionTreeClassifier()], "model__max_depth": [1, 2], "scale": [None]},
    ]
    pipeline = Pipeline([("scale", StandardScaler()), ("model", Ridge())])
    fitted = SwarmSearchCV(pipeline, space, n_iter=10, cv=2, random_state=0).fit(X, Y)
    assert {frozenset(p) for p in fitted.cv_results_["params"]} == set(map(frozenset, space))
    assert fitted.score(X, Y) > 0.8 and not hasattr(space[0]["model"][0], "coef_")


class Tens(stats.rv_continuous):
    """Its draws do not follow from its formulas."""

    def _cdf(self, x):
        return x

    def _rvs(self, size=None, random_state=None):
        return 10.0 * random_state.randint(1, 30, size)


class InAList:
    def rvs(self, n_samples=1, random_state=None):
        return list(10 * random_state.randint(1, 30, n_samples))


class InAnArray:
    def rvs(self, size=1, random_state=None):
        return 10 * random_state.randint(1, 30, size)


@pytest.mark.parametrize("entry", [Tens(a=0, b=1), Tens(a=0, b=1)(), InAList(), InAnArray()])
def test_the_values_are_those_that_the_distribution_draws(entry):
    fitted = search(lambda a, b: -abs(a - 200), {"a": entry}, n_iter=14)
    assert {*tried(fitted)} <= {*range(10, 300, 10)} and fitted.best_params_["a"] == 200


def test_a_list_that_is_the_value_itself_stays_a_list():
    fitted = search(None, {"a": OnlyRvs(lambda rng: [rng.randint(99)])}, n_iter=4)
    assert {type(a) for a in tried(fitted)} == {list}


def test_real_integer_and_choice():
    fitted = search(
        lambda a, b: -abs(np.log10(a) + 3) - abs(b - 40) / 20,
        {"a": Real(1e-6, 1, log=True), "b": Integer(1, 99)},
    )
    assert fitted.best_score_ > -0.2 and {type(b) for b in tried(fitted, "b")} == {int}
    options = [object(), {"k": 1}, None]
    fitted = search(None, {"a": Choice(options), "b": Real(0, 0.3, step=0.1)}, n_iter=12)
    assert {*map(id, tried(fitted))} == {*map(id, options)}
    assert {*tried(fitted, "b")} == {0, 0.1, 0.2, 0.3}


def test_bits_and_permutations_are_learned():
    goal = np.arange(12) % 3 == 0
    fitted = search(lambda a, b: (a == goal).sum(), {"a": Bits(12)}, n_iter=45)
    assert fitted.best_params_["a"].dtype == bool and fitted.best_score_ == 12
    order = np.array([3, 0, 6, 1, 5, 2, 4])
    fitted = search(
        lambda a, b: -np.abs(a.argsort() - order.argsort()).sum(), {"a": Permutation(7)}, n_iter=60
    )
    assert all(sorted(a) == [*range(7)] for a in tried(fitted)) and fitted.best_score_ >= -2


def test_bits_and_permutations_start_as_given_and_run_out():
    space = [{"a": Permutation(3), "b": Bits(2)}, {"a": ["other"]}]
    with pytest.warns(UserWarning, match="total space of parameters 25 is smaller"):
        fitted = search(None, space, initial_params={"a": np.array([2, 0, 1])})
    assert list(tried(fitted)[0]) == [2, 0, 1]
    pairs = {(tuple(p["a"]), tuple(p["b"])) for p in fitted.cv_results_["params"] if "b" in p}
    permutations, bits = (
        itertools.permutations(range(3)),
        itertools.product([False, True], repeat=2),
    )
    assert pairs == {*itertools.product(permutations, bits)}


@pytest.mark.parametrize(
    ("entry", "initial", "message"),
    [
        (Real(1, 0), None, "'a'.*reversed"),
        (Real(0, None), None, "'a'.*finite"),
        (Bits(0), None, "'a' is Bits"),
        (Permutation(3), {"a": [0, 0, 1]}, "'a' in initial_params.*each once"),
    ],
)
def test_wrong_declarations_are_named(entry, initial, message):
    with pytest.raises(ValueError, match=message):
        search(None, {"a": entry}, initial_params=initial)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ((1, 50), r"only these 2 values.*Real\(1, 50\)"),
        ((0.1, 9.0, "log-uniform"), "only these 3 values"),
        ([None, Integer(1, 9)], r"'a' has Integer\(low=1.* not searched"),
        (Choice([{"rate": Real(0, 1)}, None]), "'a' has Real.* not searched"),
    ],
)
def test_a_range_that_would_not_be_searched_is_warned_of(entry, message):
    with pytest.warns(UserWarning, match=message):
        assert len(tried(search(None, {"a": entry}, n_iter=2))) == 2


@pytest.mark.filterwarnings("error")
def test_plain_lists_of_two_are_not_warned_of():
    for entry in ([1, 50], (True, False), ("x", "y"), [(1, 2), (3, 4)]):
        assert len(tried(search(None, {"a": entry}, n_iter=2))) == 2


def test_starting_values_from_outside_a_finite_space_take_the_place_of_none_of_it():
    initial = [{"a": "auto", "b": 1}, {"a": None, "b": 1}, {"a": 2.5, "b": 9}, {"a": None, "b": 1}]
    with pytest.warns(UserWarning, match="total space of parameters 9 is smaller"):
        fitted = search(None, {"a": [1, 2, 3], "b": Integer(1, 2)}, initial_params=initial)
    assert fitted.cv_results_["params"][:3] == initial[:3]
    rest = {(p["a"], p["b"]) for p in fitted.cv_results_["params"][3:]}
    assert rest == {*itertools.product([1, 2, 3], [1, 2])}


def test_dicts_that_overlap_share_their_candidates():
    space = [{"a": [0, 1, 2], "b": Integer(0, 3)}, {"a": [1, 2, 3, 4], "b": range(2, 5)}]
    with pytest.warns(UserWarning, match="total space of parameters 20 is smaller"):
        fitted = search(peak, space)
    assert len({*zip(tried(fitted), tried(fitted, "b"), strict=True)}) == 20


@pytest.mark.parametrize("entry", [Integer(1, 2**63 - 1), range(1, 2**63, 2)])
def test_a_large_integer_stays_within_its_bounds(entry):
    start = {"a": 2**63 - 1}
    values = tried(search(lambda a, b: a / 2**63, {"a": entry}, n_iter=12, initial_params=start))
    assert values[0] == max(values) == 2**63 - 1 and {*map(type, values)} == {int}


@pytest.mark.filterwarnings("ignore:The total space")
@pytest.mark.parametrize("others", [[], [{"a": ["x"], "b": [1, 9]}, {"a": ["z"]}]])
def test_a_branch_gives_each_candidate_once_with_its_own_parameters(others):
    branch = Branch({"x": {"b": Levels([4, 1, 2])}, "y": {"b": [7]}, "z": {}})
    fitted = search(lambda a, b: b, [{"a": branch}, *others], initial_params=[{"b": 2}])
    found = [tuple(params.values()) for params in fitted.cv_results_["params"]]
    expected = [("x", 1), ("x", 2), ("x", 4), *[("x", 9)] * bool(others), ("y", 7), ("z",)]
    assert found[0] == ("x", 2) and sorted(found) == expected


def test_the_options_of_a_branch_may_be_steps_whose_names_are_checked():
    def fitted(name):
        steps = {
            LogisticRegression(): {"model__C": stats.loguniform(0.1, 10)},
            DecisionTreeClassifier(): {name: Levels([1, 2, None])},
        }
        pipeline = Pipeline([("model", LogisticRegression())])
        space = {"model": Branch(steps)}
        return SwarmSearchCV(pipeline, space, n_iter=6, cv=2, random_state=0).fit(X, Y)

    results = fitted("model__max_depth").cv_results_
    is_tree = [isinstance(one, DecisionTreeClassifier) for one in results["param_model"]]
    assert results["param_model__C"].mask.tolist() == is_tree and 0 < sum(is_tree) < 6
    with pytest.raises(ValueError, match="Invalid parameter 'depth'"):
        fitted("model__depth")
