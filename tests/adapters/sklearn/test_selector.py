"""SwarmFeatureSelector as scikit-learn's users meet it."""

import pickle
import re
import runpy
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import estimator_checks_generator

from swarmadapt import SwarmFeatureSelector

RNG = np.random.default_rng(1)
X = RNG.standard_normal((80, 12))
Y = 3 * X[:, 2] - 2 * X[:, 7] + 0.3 * RNG.standard_normal(80)
GROUPS = np.arange(80) % 4


def selector(estimator=None, **settings):
    estimator = LinearRegression() if estimator is None else estimator
    return SwarmFeatureSelector(estimator, **{"n_iter": 14, "cv": 2, "random_state": 0, **settings})


def selected(fitted):
    return fitted.get_support(indices=True).tolist()


class Watched(BaseEstimator):
    """It reports each fit, and fails on more than ``most`` columns."""

    def __init__(self, report=None, most=99):
        self.report, self.most = report, most

    def fit(self, X, y):
        if X.shape[1] > self.most:
            raise ArithmeticError("too wide")
        if self.report:
            self.report(X)
        return self

    def score(self, X, y):
        return 1.0


class Lenient(Watched):
    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("instance", "check"),
    [
        pytest.param(instance, check, id=check.func.__name__)
        for instance, check in estimator_checks_generator(selector(n_iter=1))
    ],
)
def test_estimator_check(instance, check):
    check(instance)


def test_it_keeps_the_features_that_matter_and_reports_what_it_tried():
    frame = pd.DataFrame(X, columns=list("abcdefghijkl"))
    fitted = selector().set_output(transform="pandas").fit(frame, Y)
    assert list(fitted.transform(frame)) == list(fitted.get_feature_names_out()) == ["c", "h"]
    table = pd.DataFrame(fitted.cv_results_)
    row = table.loc[fitted.best_index_]
    assert len(table) == 14 and row.features == ("c", "h") and fitted.n_features_to_select_ == 2
    expected = cross_val_score(LinearRegression(), X[:, [2, 7]], Y, cv=2).mean()
    assert row.mean_test_score == fitted.best_score_ == pytest.approx(expected)
    assert table.guarded_score.idxmax() == fitted.best_index_


def test_no_subset_is_fitted_twice_and_all_get_the_same_folds():
    fits = []
    cells = np.arange(20)[:, None] * 100 + np.arange(12)

    def report(X):
        fits.append((tuple(X[:, 0] // 100), tuple(X[0] % 100)))

    fitted = selector(Watched(report), n_iter=30, cv=KFold(2, shuffle=True)).fit(cells, Y[:20])
    assert len(set(fits)) == len(fits) == 60
    assert list(Counter(rows for rows, _ in fits).values()) == [30, 30]
    assert fitted.n_features_to_select_ == 1  # every score is level


def test_of_two_copies_of_a_feature_one_is_kept():
    assert len(selected(selector().fit(X[:, [2, 7, 2, 7, 2, 7]], Y))) == 2


@pytest.mark.parametrize(
    ("least", "most", "size"), [(4, 4, 4), (0.5, 0.5, 6), (1, 1, 1), (12, 99, 12)]
)
def test_the_limits_hold(least, most, size):
    fitted = selector(min_features=least, max_features=most, n_iter=8).fit(X, Y)
    assert set(fitted.cv_results_["n_features"]) == {size} and 2 in selected(fitted)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_features": 13}, "more than the 12 feature"),
        ({"min_features": 5, "max_features": 4}, "more than max_features=4"),
        ({"method": "aquilla"}, "aquilla"),
        ({"n_iter": 0}, "n_iter"),
        ({"estimator": "ridge"}, "'estimator'"),
        ({"min_features": 0}, "'min_features'"),
        ({"max_features": 1.5}, "'max_features'"),
        ({"scoring": "acuracy"}, "'scoring'"),
        ({"cv": 1}, "'cv'"),
        ({"n_jobs": 1.5}, "'n_jobs'"),
        ({"random_state": -1}, "'random_state'"),
        ({"verbose": "yes"}, "'verbose'"),
        ({"error_score": 0}, "'error_score'"),
        ({"scoring": lambda *_: {"a": 1, "b": 2}}, "one number"),
        ({"scoring": lambda *_: np.nan}, "None of the"),
        ({"cv": iter([])}, "no folds"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        selector(**settings).fit(X, Y)


def test_sparse_input_stays_sparse():
    fitted = selector(n_iter=10).fit(sparse.csr_array(X), Y)
    assert selected(fitted) == [2, 7] and sparse.issparse(fitted.transform(sparse.csr_array(X)))


def test_missing_values_reach_an_estimator_that_takes_them():
    holed = np.where(np.eye(80, 12), np.nan, X)
    assert 2 in selected(selector(DecisionTreeRegressor(random_state=0)).fit(holed, Y))
    with pytest.raises(ValueError, match="NaN"):
        selector().fit(holed, Y)


@pytest.mark.parametrize("spoilt", [np.nan, -np.inf])
def test_values_that_are_not_finite_do_not_stop_the_rankings_under_pandas_output(spoilt):
    with config_context(transform_output="pandas"):
        fitted = selector(Lenient(), n_iter=8).fit(np.where(np.eye(80, 12), spoilt, X), Y)
    assert selected(fitted) == [2]


@pytest.mark.parametrize("form", ["category", "str", "array"])
def test_text_reaches_an_estimator_that_encodes_it(form):
    frame = pd.DataFrame(X[:, :5] > 0, columns=list("abcde")).astype(int)
    frame["site"] = pd.Series(
        np.array(["north", "east", "south", "west"])[GROUPS],
        dtype=form if form != "array" else None,
    )
    y = frame.c + 2 * (frame.site == "south")
    data = frame.to_numpy() if form == "array" else frame
    model = make_pipeline(OneHotEncoder(sparse_output=False), LinearRegression())
    fitted = selector(model, n_iter=8).fit(data, y)
    assert selected(fitted) == [2, 5] and np.asarray(fitted.transform(data))[0, 1] == "north"


@pytest.mark.parametrize(
    "picked", [["site", "note"], make_column_selector(dtype_exclude="number")], ids=["name", "type"]
)
def test_a_frame_with_gaps_in_its_text_goes_through_a_pipeline_that_picks_columns(picked):
    sites = np.array(["north", None, "south", "west"])[GROUPS]
    frame = pd.DataFrame(X[:, :4], columns=list("abcd")).assign(site=sites, note="same")
    y = frame.c + 3 * (GROUPS == 2)
    encode = make_column_transformer((OneHotEncoder(), picked), remainder="passthrough")
    model = make_pipeline(encode, LinearRegression())
    with warnings.catch_warnings(action="error", category=FitFailedWarning):
        fitted = selector(model, n_iter=10).fit(frame, y)
    pd.testing.assert_frame_equal(fitted.transform(frame), frame[["c", "site"]])
    if callable(picked):
        assert make_pipeline(fitted, model).fit(frame, y).score(frame, y) > 0.99
    else:
        with pytest.raises(ValueError, match="picks the column 'note', which X lacks"):
            fitted.fit(frame.drop(columns="note"), y)


def test_the_front_has_the_best_of_each_size_and_choose_selects_one_without_a_fit(monkeypatch):
    fitted = selector(n_iter=32).fit(X, X[:, [1, 9, 4, 6, 3]] @ [16, 8, 4, 2, 1])
    front, table = pd.DataFrame(fitted.front_), pd.DataFrame(fitted.cv_results_)
    assert front.n_features.tolist() == fitted.front_.n_features.tolist() == [1, 2, 3, 4, 5]
    assert front.score.tolist() == table.groupby("n_features").mean_test_score.max()[:5].tolist()
    monkeypatch.setattr(LinearRegression, "fit", None)
    for size in 2, 5, 1:
        assert fitted.choose(n_features=size) is fitted and fitted.n_features_to_select_ == size
        assert selected(fitted) == sorted([1, 9, 4, 6, 3][:size])
        assert (fitted.support_ == front.support[size - 1]).all()
        assert fitted.transform(X).shape == (80, size)
        assert (
            fitted.best_score_ == front.score[size - 1] == table.mean_test_score[fitted.best_index_]
        )
    for size in 0, 6, 2.5, True, "2":
        with pytest.raises(ValueError, match="sizes in front_, 1 to 5"):
            fitted.choose(size)
    with pytest.raises(NotFittedError):
        selector().choose(1)


def test_targets_may_be_text_several_or_absent():
    assert 2 in selected(selector(GaussianNB()).fit(X, np.where(Y > 0, "high", "low")))
    assert selected(selector().fit(X, np.column_stack([Y, X[:, 0]]))) == [0, 2, 7]
    assert len(selected(selector(KMeans(2, n_init=1), n_iter=4).fit(X))) == 1


def test_groups_and_weights_arrive_with_and_without_routing():
    weights = 1.0 + GROUPS
    plain = selector(cv=GroupKFold(2), n_iter=10).fit(X, Y, groups=GROUPS, sample_weight=weights)
    folds = list(GroupKFold(2).split(X, Y, GROUPS))
    given = {"cv": folds, "params": {"sample_weight": weights}}
    expected = cross_val_score(LinearRegression(), X[:, [2, 7]], Y, **given).mean()
    assert plain.best_score_ == pytest.approx(expected)

    with config_context(enable_metadata_routing=True):
        model = LinearRegression().set_fit_request(sample_weight=False)
        scorer = make_scorer(mean_absolute_error, greater_is_better=False)
        scorer.set_score_request(sample_weight=True)
        step = selector(model, cv=GroupKFold(2), scoring=scorer, n_iter=10)
        make_pipeline(step, clone(model)).fit(X, Y, groups=GROUPS, sample_weight=weights)
        expected = cross_val_score(model, X[:, [2, 7]], Y, scoring=scorer, **given).mean()
        assert step.best_score_ == pytest.approx(expected)
        with pytest.raises(TypeError, match="weigths"):
            step.fit(X, Y, groups=GROUPS, weigths=weights)


def test_a_failed_fit_ranks_last_and_is_reported_once():
    with pytest.warns(FitFailedWarning, match="too wide") as caught:
        table = selector(Watched(most=5)).fit(X, Y).cv_results_
    assert len(caught) == 1
    assert (np.isnan(table["mean_test_score"]) == (table["n_features"] > 5)).all()
    assert ((table["rank_test_score"] > 1) == (table["n_features"] > 5)).all()
    with pytest.raises(ArithmeticError):
        selector(Watched(most=5), error_score="raise").fit(X, Y)
    with pytest.raises(ValueError, match=r"(?s)All the \d+ fits failed.*too wide"):
        selector(Watched(most=0)).fit(X, Y)


def test_workers_change_nothing_and_progress_is_printed(capsys):
    alone = selector(Watched()).fit(X, Y)
    assert capsys.readouterr().out == ""
    with parallel_config("threading"):
        shared = selector(Watched(), n_jobs=2, verbose=1).fit(X, Y)
    assert shared.cv_results_["features"] == alone.cv_results_["features"]
    assert "14/14 subsets, best score 1 with 1 features" in capsys.readouterr().out


def test_a_pickle_names_no_private_module():
    stored = pickle.dumps(selector(n_iter=10).fit(X, Y))
    assert b"swarmadapt." not in stored and selected(pickle.loads(stored)) == [2, 7]


def test_the_worked_program_beats_all_features(monkeypatch, capsys):
    program = Path(__file__).parents[3] / "integrations" / "sklearn" / "select_features.py"
    monkeypatch.setattr(sys, "argv", [program.name, "--subsets", "20"])
    runpy.run_path(str(program), run_name="__main__")
    everything, selection = map(float, re.findall(r"accuracy (\S+)", capsys.readouterr().out))
    assert selection > everything > 0.5
