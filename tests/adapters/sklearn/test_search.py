import inspect
import pickle
import time

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GroupKFold, KFold, RandomizedSearchCV, cross_val_score

from swarmadapt import METHODS, SwarmSearchCV
from swarmadapt.searchers.bayesian import BayesianSearcher
from tests.adapters.sklearn.kit import (
    ALPHA,
    UNIT,
    X,
    Y,
    peak,
    ridge,
    search,
    tried,
)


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


@pytest.mark.parametrize("size", [1, 3])
def test_each_batch_is_chosen_from_all_the_scores_before_it(size, monkeypatch):
    known, ask = [], BayesianSearcher.ask

    def watched(searcher, n, context):
        known.extend([len(context.recent())] * n)
        return ask(searcher, n, context)

    monkeypatch.setattr(BayesianSearcher, "ask", watched)
    search(n_iter=18, batch_size=size)
    assert known == [0] * 6 + [i - i % size for i in range(6, 18)]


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
