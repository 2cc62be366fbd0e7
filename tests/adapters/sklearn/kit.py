"""A stand-in estimator and small searches, for the tests of `SwarmSearchCV`."""

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.datasets import make_classification
from sklearn.linear_model import RidgeClassifier

from swarmadapt import SwarmSearchCV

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
