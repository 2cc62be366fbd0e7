import inspect
import pickle
import time
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse, stats
from sklearn.base import BaseEstimator, clone
from sklearn.datasets import make_classification
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GroupKFold, KFold, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from swarmadapt import METHODS, SwarmSearchCV

X, Y = make_classification(60, 5, random_state=0)
ONE_FOLD = [(np.arange(30), np.arange(30, 60))]
UNIT = stats.uniform(0, 1)
ALPHA = {"alpha": stats.loguniform(1e-2, 1e3)}


class Formula(BaseEstimator):
    """Scores ``formula(a, b)``, and fails to fit where that is None."""

    def __init__(self, formula=None, a=0, b=0):
        self.formula, self.a, self.b = formula, a, b

    def fit(self, X, y=None):
        self.value_ = self.formula(self.a, self.b) if self.formula else 0.0
        if self.value_ is None:
            raise ArithmeticError("cannot fit")
        return self

    def score(self, X, y=None):
        return self.value_


def peak(a, b):
    return -((a - 0.7) ** 2) - (b - 0.2) ** 2


def search(formula=peak, space=None, **settings):
    settings = {"n_iter": 30, "cv": ONE_FOLD, "random_state": 0, **settings}
    return SwarmSearchCV(Formula(formula), space or {"a": UNIT, "b": UNIT}, **settings).fit(X, Y)


def ridge(**settings):
    settings = {"n_iter": 6, "cv": 2, "random_state": 0, **settings}
    return SwarmSearchCV(RidgeClassifier(), ALPHA, **settings)


def tried(fitted, name="a"):
    return [params[name] for params in fitted.cv_results_["params"]]


@pytest.mark.parametrize("method", [method for method in METHODS if method != "cmaes"])
def test_every_method_climbs_the_peak(method):
    assert search(method=method).best_score_ > -2e-3  # random search: about -1e-2


@pytest.mark.parametrize(
    "settings",
    [
        {"return_train_score": True},
        {"refit": False},
        {"refit": lambda results: 3},
        {"scoring": ["accuracy", "f1"], "refit": "f1"},
        {"scoring": {"only": "f1"}, "refit": False},
    ],
)
def test_fitted_attributes_are_those_of_randomized_search(settings):
    frame = pd.DataFrame(X, columns=list("abcde"))
    ours = ridge(**settings).fit(frame, Y)
    same = [{"alpha": [alpha]} for alpha in tried(ours, "alpha")]
    theirs = RandomizedSearchCV(RidgeClassifier(), same, n_iter=6, cv=2, **settings).fit(frame, Y)
    assert {n for n in vars(ours) if n[-1] == "_"} == {n for n in vars(theirs) if n[-1] == "_"}
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    tables = [pd.DataFrame(s.cv_results_).sort_values("param_alpha") for s in (ours, theirs)]
    pd.testing.assert_frame_equal(
        *(t.filter(regex="test|train").reset_index(drop=True) for t in tables)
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


@pytest.mark.parametrize("cv", [lambda: KFold(2, shuffle=True), lambda: KFold(2).split(X)])
def test_every_candidate_gets_the_same_folds(cv):
    fitted = search(cv=cv(), scoring=lambda model, X, y: X.sum(), n_iter=14)
    assert len({*fitted.cv_results_["split0_test_score"]}) == 1


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights_arrive(routing):
    groups, weights = np.arange(60) % 4, np.linspace(0.1, 5, 60)
    with sklearn.config_context(enable_metadata_routing=routing):
        model = Ridge()
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        ours = SwarmSearchCV(model, ALPHA, n_iter=5, cv=GroupKFold(2), random_state=0)
        ours.fit(X, Y, groups=groups, sample_weight=weights)
        best = {"alpha": [ours.best_params_["alpha"]]}
        theirs = RandomizedSearchCV(model, best, n_iter=1, cv=GroupKFold(2))
        theirs.fit(X, Y, groups=groups, sample_weight=weights)
    assert ours.best_score_ == theirs.best_score_


def test_nesting_sparse_input_cloning_and_pickling():
    assert cross_val_score(ridge(), sparse.csr_array(X), Y, cv=2).min() > 0.7
    fitted = ridge().fit(X, Y)
    assert (pickle.loads(pickle.dumps(fitted)).predict(X) == fitted.predict(X)).all()
    assert tried(clone(fitted).fit(X, Y), "alpha") == tried(fitted, "alpha")


def test_the_result_does_not_depend_on_n_jobs():
    with joblib.parallel_config(backend="threading"):
        serial, parallel = (ridge(n_iter=16, n_jobs=n_jobs).fit(X, Y) for n_jobs in (1, 2))
    assert tried(serial, "alpha") == tried(parallel, "alpha")


def two_metrics(model, X, y):
    return {"up": model.a, "down": -model.a}


@pytest.mark.parametrize(
    ("settings", "end"),
    [
        ({"refit": "down"}, 0),
        ({"refit": False, "steer_by": "up"}, 1),
        ({"refit": "down", "steer_by": "up"}, 1),
        ({"refit": lambda results: 0, "steer_by": "down"}, 0),
    ],
)
def test_the_named_metric_steers(settings, end):
    fitted = search(scoring=two_metrics, n_iter=20, **settings)
    assert abs(np.median(tried(fitted)[10:]) - end) < 0.15


@pytest.mark.parametrize("error_score", [np.nan, 0])
@pytest.mark.parametrize("scoring", [None, lambda model, X, y: {"score": model.value_, "b": 1}])
def test_whole_batches_may_fail_even_the_first(error_score, scoring):
    calls = []

    def formula(a, b):
        calls.append((a, b))
        return None if len(calls) <= 14 or len(calls) in (19, 20) else peak(a, b)

    settings = {"scoring": scoring, "refit": False, "steer_by": "score", "return_train_score": True}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = search(formula, error_score=error_score, **settings)
    (warning,) = (w for w in caught if w.category is FitFailedWarning)
    assert "16 fits failed out of a total of 30" in str(warning.message)
    assert [a for a, _ in calls] == tried(fitted)
    expected = [error_score if i < 14 or i in (18, 19) else peak(*p) for i, p in enumerate(calls)]
    np.testing.assert_equal(fitted.cv_results_["mean_test_score"], expected)


@pytest.mark.filterwarnings("ignore")
def test_failures_do_not_attract_the_swarm_even_if_error_score_is_high():
    fitted = search(lambda a, b: None if a < 0.4 else peak(a, b), error_score=0, refit=False)
    assert np.mean(np.array(tried(fitted)[10:]) < 0.4) < 0.25


def test_only_a_search_in_which_all_fail_raises():
    with pytest.raises(ValueError, match=r"(?s)All the 30 fits failed.*30 fits.*cannot fit"):
        search(lambda a, b: None)
    with pytest.raises(ArithmeticError):
        search(lambda a, b: None, error_score="raise")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda score, a: -1e12 if a < 0.25 else score,
        lambda score, a: max(round(score, 2), -0.15),
        lambda score, a: score + 0.01 * np.sin(1e6 * a),
    ],
    ids=["catastrophes", "plateaus", "noise"],
)
def test_real_scores_do_not_mislead(spoil):
    fitted = search(lambda a, b: spoil(peak(a, b), a), n_iter=40)
    assert np.median([peak(**p) for p in fitted.cv_results_["params"][20:]]) > -0.03


@pytest.mark.filterwarnings("ignore")
def test_initial_candidates_come_first_as_given():
    initial = [{"a": 0.7, "b": 0.2}, {"a": 5.0}, {"a": 0.7, "b": 0.2}, {"b": 0.25}]
    fitted = search(space={"a": UNIT, "b": [0.1, 0.2]}, initial_params=initial, n_iter=14)
    first, second, third, *rest = fitted.cv_results_["params"]
    assert first == initial[0] == fitted.best_params_ and (second["a"], third["b"]) == (5.0, 0.25)
    assert len(rest) == 11 and all(0 <= p["a"] <= 1 and p["b"] in (0.1, 0.2) for p in rest)


def test_stops_by_stall_and_by_time():
    assert len(tried(search(None, patience=5))) == 15
    slow = search(lambda a, b: time.sleep(0.02) or a, max_time=0.01, n_iter=10**9, batch_size=3)
    assert len(tried(slow)) == 3 and slow.best_score_ == max(tried(slow))


def test_progress_is_printed_only_under_verbose(capsys):
    search(n_iter=12)
    assert capsys.readouterr().out == ""
    fitted = search(n_iter=12, verbose=1)
    assert f"12/12 candidates, best score {fitted.best_score_:.6g}" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore")
def test_callbacks_see_every_fit():
    callback = pytest.importorskip("sklearn.callback")
    keyword = next(iter(inspect.signature(callback.ScoringMonitor).parameters))  # renamed in 1.10
    monitor = callback.ScoringMonitor(**{keyword: "accuracy"})
    model = LogisticRegression(max_iter=2).set_callbacks(monitor)
    fitted = SwarmSearchCV(model, {"C": UNIT}, n_iter=6, cv=2, refit=False)
    fitted.set_callbacks(callback.ProgressBar()).fit(X, Y)
    log = monitor.get_logs(include_lineage=True)
    rows = log.data if keyword == "scoring" else log.train_scores
    assert len({row["task_id_path"][:4] for row in rows if len(row["task_id_path"]) > 3}) == 12


@pytest.mark.parametrize(
    ("space", "settings", "message"),
    [
        ([{"a": UNIT}, {"bb": [1]}], {}, "Invalid parameter 'bb'"),
        ({"a": UNIT, "b": []}, {}, "parameter 'b' is empty"),
        ({"a": "rbf"}, {}, "'a' needs a list or a distribution"),
        ({"a": 3}, {}, "'a' needs a list or a distribution"),
        ({"a": stats.loguniform(0, 1)}, {}, "distribution of 'a'"),
        ({"a": stats.randint(5, 2)}, {}, "distribution of 'a'"),
        ([["a"]], {}, "must be a dict"),
        (None, {"method": "aquila"}, "Unknown method"),
        (None, {"n_iter": 0}, "'n_iter' parameter"),
        (None, {"patience": 0}, "'patience' parameter"),
        (None, {"initial_params": {"aa": 1}}, "Did you mean 'a'"),
        (None, {"initial_params": [{}] * 31}, "Raise n_iter"),
        (None, {"scoring": ["f1", "accuracy"], "refit": False}, "steer_by"),
        (None, {"scoring": ["f1", "accuracy"], "refit": "f1", "steer_by": "acc"}, "'accuracy'"),
    ],
)
def test_mistakes_are_named_before_any_fit(space, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        search(lambda a, b: pytest.fail("fitted"), space, **settings)
