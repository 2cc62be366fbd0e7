"""scikit-learn's own estimator checks."""

import inspect

import pytest
from scipy.stats import loguniform
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import RandomizedSearchCV
from sklearn.utils.estimator_checks import estimator_checks_generator

from swarmadapt import SwarmSearchCV

EXCUSED = {"check_supervised_y_2d", "check_requires_y_none"}  # as for RandomizedSearchCV


def checks(kind, estimator, name, n_iter):
    space = {name: loguniform(0.1, 1)}
    search = kind(estimator, space, n_iter=n_iter, cv=2, error_score="raise", random_state=0)
    for instance, check in estimator_checks_generator(search):
        if check.func.__name__ not in EXCUSED:
            yield pytest.param(instance, check, id=f"{name}-{check.func.__name__}")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("search", "check"),
    [
        *checks(SwarmSearchCV, Ridge(), "alpha", 2),
        *checks(SwarmSearchCV, LogisticRegression(), "C", 1),
    ],
)
def test_estimator_check(search, check):
    check(search)


def test_every_argument_of_randomized_search_is_there_with_its_default():
    ours = inspect.signature(SwarmSearchCV).parameters
    for name, theirs in inspect.signature(RandomizedSearchCV).parameters.items():
        assert ours[name].kind == theirs.kind
        assert name == "n_iter" or repr(ours[name].default) == repr(theirs.default)
