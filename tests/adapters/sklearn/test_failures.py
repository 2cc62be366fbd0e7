import warnings

import numpy as np
import pytest
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV

from swarmadapt import SwarmSearchCV
from swarmadapt.adapters.sklearn import host
from tests.adapters.sklearn.kit import ONE_FOLD, UNIT, Formula, X, Y, peak, search, tried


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


def fragile(model, X, y):
    if model.a < 0.4:
        raise ArithmeticError("cannot score")
    return model.value_


@pytest.mark.filterwarnings("ignore:Scoring failed")
@pytest.mark.parametrize(
    "scoring",
    [fragile, {"score": fragile, "b": lambda *_: 1}, lambda *data: {"score": fragile(*data)}],
)
def test_failures_in_scoring_do_not_attract_the_swarm(scoring):
    fitted = search(scoring=scoring, error_score=0, refit=False, steer_by="score")
    failed = np.array(tried(fitted)) < 0.4
    assert failed[10:].mean() < 0.25 and (fitted.cv_results_["mean_test_score"][failed] == 0).all()
    assert type(fitted.error_score) is int


def test_a_real_score_that_equals_error_score_is_no_failure():
    fitted = search(lambda a, b: min(peak(a, b) + 0.05, 0.0), error_score=0.0)
    assert np.mean(fitted.cv_results_["mean_test_score"][10:] == 0) > 0.5


@pytest.mark.filterwarnings("ignore:One or more of the test scores")
@pytest.mark.parametrize("inner", [GridSearchCV, SwarmSearchCV])
def test_a_nested_search_still_warns_of_its_failures(inner):
    model = Formula(lambda a, b: None if b == 1 else 0.0)
    settings = {"n_iter": 2} if inner is SwarmSearchCV else {}
    nested = inner(model, {"b": [0, 1]}, cv=2, **settings)
    outer = SwarmSearchCV(nested, {"estimator__a": UNIT}, n_iter=4, cv=ONE_FOLD, refit=False)
    with pytest.warns(FitFailedWarning, match="2 fits failed out of a total of 4") as caught:
        outer.fit(X, Y)
    assert sum(warning.category is FitFailedWarning for warning in caught) == 4


def test_a_warning_that_is_an_error_counts_the_whole_search():
    with (
        warnings.catch_warnings(action="error", category=FitFailedWarning),
        pytest.raises(FitFailedWarning, match="out of a total of 30"),
    ):
        search(lambda a, b: None if a < 0.4 else a)


def test_another_value_error_is_not_taken_for_failed_fits():
    def scoring(model, X, y):
        return "All the 2 fits failed"

    with pytest.raises(ValueError, match="scoring must return a number"):
        search(scoring=scoring)


@pytest.mark.filterwarnings("ignore")
def test_the_search_works_without_the_private_format_results(monkeypatch):
    def formula(a, b):
        return None if a < 0.1 else peak(a, b)

    expected = search(formula, n_iter=14).cv_results_
    monkeypatch.delattr(host.SearchInBatches, "_format_results")
    results = search(formula, n_iter=14).cv_results_
    assert results["params"] == expected["params"] and results.keys() == expected.keys()


def test_the_private_records_of_a_failed_batch_are_found_or_the_error_goes_on(monkeypatch):
    calls = []

    def formula(a, b):
        calls.append(a)
        return None if len(calls) % 14 in (11, 12) else a

    with pytest.warns(FitFailedWarning), pytest.warns(UserWarning, match="non-finite"):
        assert len(tried(search(formula, n_iter=14, refit=False))) == 14
    monkeypatch.setattr(host, "walk_tb", lambda traceback: [])
    with pytest.raises(ValueError, match="All the 2 fits failed"):
        search(formula, n_iter=14)
