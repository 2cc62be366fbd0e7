"""An earlier ``cv_results_`` as the start of a search."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from swarmadapt import Bits, Branch, Integer, Levels, Real, SwarmSearchCV
from tests.adapters.sklearn.kit import (
    ALPHA,
    ONE_FOLD,
    UNIT,
    Formula,
    X,
    Y,
    peak,
    ridge,
    search,
    tried,
)

FORMS = {
    "dict": dict,
    "frame": pd.DataFrame,
    "columns": lambda results: pd.DataFrame(results).drop(columns="params"),
    "csv": lambda results: pd.read_csv(io.StringIO(pd.DataFrame(results).to_csv())),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def table(*candidates):
    return {"params": list(candidates), "mean_test_score": np.arange(len(candidates)) - 9.0}


def flat(a, b):
    return 0.0


@every_form
def test_known_rows_come_first_unchanged_and_are_neither_fitted_nor_counted(form):
    grid = {"a": [0, 0.35, 0.7, 1], "b": [0.0, 0.2, 1.0]}
    earlier = GridSearchCV(Formula(peak), grid, cv=ONE_FOLD).fit(X, Y).cv_results_
    calls = []
    fitted = search(lambda *p: calls.append(p) or peak(*p), known=form(earlier), n_iter=4)
    results = fitted.cv_results_
    assert results["params"][:12] == earlier["params"] and results.keys() == earlier.keys()
    for name in "mean_test_score", "split0_test_score", "mean_fit_time", "std_score_time":
        np.testing.assert_allclose(results[name][:12], earlier[name], atol=1e-12)
    assert [a for a, _ in calls] == [*tried(fitted)[12:], 0.7] and len(calls) == 4 + 1
    assert fitted.best_params_ == {"a": 0.7, "b": 0.2} and results["rank_test_score"][7] == 1


def test_known_rows_guide_the_search():
    space = {"a": UNIT, "b": UNIT}
    earlier = RandomizedSearchCV(Formula(peak), space, n_iter=25, cv=ONE_FOLD, random_state=1)
    scores = search(known=earlier.fit(X, Y).cv_results_, n_iter=6).cv_results_["mean_test_score"]
    assert np.median(scores[25:]) > -0.03 and scores[25:].max() > earlier.best_score_


@every_form
def test_objects_are_found_again_and_a_space_that_is_known_whole_needs_no_fit(form):
    model = Pipeline([("scale", None), ("ridge", RidgeClassifier())])
    grid = [
        {"scale": [StandardScaler(), MinMaxScaler((0, 2))], "ridge__alpha": [1, 30]},
        {"scale": ["passthrough"], "ridge__class_weight": [None, "balanced", {0: 9}]},
    ]
    settings = {"cv": 2, "scoring": ["accuracy", "f1"], "refit": "f1"}
    earlier = GridSearchCV(model, grid, **settings).fit(X, Y)
    ours = clone(SwarmSearchCV(model, grid, known=form(earlier.cv_results_), **settings))
    with pytest.warns(UserWarning, match="parameters 7 is smaller than n_iter=50 and the 7 known"):
        ours.fit(X, Y)
    assert repr(ours.cv_results_["params"]) == repr(earlier.cv_results_["params"])
    assert ours.best_index_ == earlier.best_index_ and ours.multimetric_
    assert pickle.loads(pickle.dumps(ours)).score(X, Y) == earlier.score(X, Y)


@pytest.mark.parametrize(
    ("space", "inside", "outside"),
    [
        ({"a": stats.loguniform(1e-3, 1e3)}, [1e-3, 1, 1e3], [0, 1001, "auto", None]),
        ({"a": stats.randint(1, 5)}, [1, 4], [0, 5, 2.5]),
        ({"a": Integer(1, 10**6)}, [7], [7.5]),
        ({"a": Real(0, 1, step=0.25)}, [0.5], [0.6]),
        ({"a": Levels([1, 2.2, 4.7, 10])}, [2.2], [3, 100]),
        ({"a": ["x", 0.1, None, (1, 2)]}, [None, (1, 2), 0.1], ["y", 0.2]),
        ({"a": stats.poisson(3)}, [2, 15], []),
        ({"a": Bits(2)}, [[True, False]], [[True], 3]),
    ],
)
def test_rows_outside_the_space_are_left_out(space, inside, outside):
    known = table(*({"a": a} for a in inside + outside), {"a": inside[0], "b": 5})
    with pytest.warns(UserWarning, match=f"{len(outside) + 1} of the .* lie outside"):
        values = tried(search(flat, space, known=known, n_iter=1))
    np.testing.assert_equal(values[:-1], inside)
    assert str(np.array(values[-1])) not in [str(np.array(one)) for one in inside]


def test_names_that_one_search_varied_and_the_other_does_not_have_the_estimators_values():
    fitted = search(flat, {"a": UNIT, "b": [0, 1]}, known=table({"a": 0.5}), n_iter=1)
    assert fitted.cv_results_["params"][0] == {"a": 0.5, "b": 0}
    fitted = search(flat, {"a": UNIT}, known=table({"a": 0.5, "b": 0}), n_iter=1)
    assert fitted.cv_results_["params"][0] == {"a": 0.5}
    assert np.isnan(fitted.cv_results_["split0_test_score"][0])


@every_form
def test_a_branch_is_known_by_its_active_names(form):
    space = {"a": Branch({"on": {"b": Levels([1, 2, 3])}, "off": {}})}
    earlier = search(flat, space, n_iter=3, initial_params={"a": "off"}).cv_results_
    params = search(flat, space, known=form(earlier), n_iter=1).cv_results_["params"]
    assert params[:3] == earlier["params"] and len({str(one) for one in params}) == 4


def test_a_branch_of_steps_goes_on_from_a_grid_and_from_its_checkpoint(tmp_path):
    model = Pipeline([("step", RidgeClassifier())])
    grid = [{"step": [RidgeClassifier()], "step__alpha": [1, 9]}, {"step": [GaussianNB()]}]
    known = GridSearchCV(model, grid, cv=2).fit(X, Y).cv_results_
    steps = {RidgeClassifier(): {"step__alpha": Real(1, 9)}, GaussianNB(): {}}
    ours = SwarmSearchCV(model, {"step": Branch(steps)}, cv=2, known=known)
    ours.set_params(checkpoint=tmp_path / "run.ckpt")
    first, longer = (clone(ours).set_params(n_iter=n).fit(X, Y).cv_results_ for n in (2, 3))
    assert repr(longer["params"][:3]) == repr(known["params"]) and len(longer["params"]) == 6
    assert longer["mean_fit_time"][:5].tolist() == first["mean_fit_time"].tolist()


@pytest.mark.filterwarnings("ignore:One or more")
def test_repeats_failures_and_initial_params_among_the_known_are_not_fitted():
    known = table({"a": 1}, {"a": 1}, {"a": 2}, {"a": 99})
    known["mean_test_score"][2] = np.nan
    first = [{"a": 99}, {"a": 3}]
    fitted = search(flat, {"a": [1, 2, 3, 4]}, known=known, initial_params=first, n_iter=2)
    assert tried(fitted) == [1, 1, 2, 99, 3, 4]


def test_a_search_may_be_given_its_own_results_beside_its_checkpoint(tmp_path):
    first = ridge(checkpoint=tmp_path / "run.ckpt").fit(X, Y)
    longer = clone(first).set_params(known=first.cv_results_, n_iter=8).fit(X, Y)
    assert tried(longer, "alpha")[:6] == tried(first, "alpha") and len(tried(longer, "alpha")) == 8


def test_metrics_are_matched_by_name():
    def both(model, X, y):
        return {"f1": 0.5, "accuracy": model.score(X, y)}

    known = ridge(scoring=["accuracy", "f1"], refit=False, steer_by="f1").fit(X, Y).cv_results_
    one = ridge(known=known, scoring="f1", return_train_score=True).fit(X, Y).cv_results_
    assert one["mean_test_score"][:6].tolist() == known["mean_test_f1"].tolist()
    assert np.isnan(one["mean_train_score"]).tolist() == [True] * 6 + [False] * 6
    two = ridge(known=known, scoring=both, refit="accuracy").fit(X, Y).cv_results_
    assert two["mean_test_f1"].tolist() == [*known["mean_test_f1"], *[0.5] * 6]
    with pytest.raises(ValueError, match="no column 'mean_test_accuracy'"):
        ridge(known=one, scoring=both, refit="accuracy").fit(X, Y)


ROW = {"params": [{"alpha": 1.0}], "mean_test_score": [0.5]}


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ("results.csv", "pandas.read_csv"),
        (GridSearchCV(RidgeClassifier(), ALPHA), "must be the cv_results_"),
        ({"alpha": [1.0], "score": [0.5]}, "needs the columns"),
        ({"params": [{"alpha": 1.0}], "mean_test_f1": [0.5]}, "no column 'mean_test_score'"),
        (ROW | {"mean_test_score": ["0,5"]}, "must hold numbers"),
        (ROW | {"mean_test_score": [0.5, 0.6]}, "differ in length"),
        (ROW | {"mean_test_score": 0.5}, "must be a column"),
        (ROW | {"params": ["{'alpha': 1.0}"]}, "must hold dicts"),
        (ROW | {"split0_test_score": [0.5]}, "on 1 folds, and cv gives 2"),
        (ROW | {"n_resources": [20]}, "halving"),
    ],
)
def test_a_bad_table_is_named_and_no_checkpoint_is_begun(known, message, tmp_path):
    with pytest.raises((TypeError, ValueError), match=message):
        ridge(known=known, checkpoint=tmp_path / "run.ckpt").fit(X, Y)
    assert not any(tmp_path.iterdir())
