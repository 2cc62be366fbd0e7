"""scikit-learn's ways to select features, each with the count of its fits."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Memory
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.feature_selection import (
    RFECV,
    SelectKBest,
    SequentialFeatureSelector,
    f_classif,
    f_regression,
)
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from benchmarks.features.tasks import TASKS, split

RESULTS = Memory(Path(__file__).parents[1] / "output" / "features", verbose=0)
FOLDS = 3
PEERS = ("forward selection", "all features", "RFECV", "SelectKBest")


class Outcome(NamedTuple):
    score: float  # held out
    features: int
    fits: int


class Counter:
    """The model's own score, counting the fits that it judges."""

    def __init__(self) -> None:
        self.fits = 0

    def __call__(self, model: Any, X: np.ndarray, y: np.ndarray) -> float:
        self.fits += 1
        return float(model.score(X, y))

    def __deepcopy__(self, memo: Any) -> "Counter":
        return self


def judged(name: str, seed: int, support: np.ndarray, fits: int) -> Outcome:
    (X, y), (held_X, held_y) = split(name, seed)
    model = clone(TASKS[name].model).fit(X[:, support], y)
    return Outcome(float(model.score(held_X[:, support], held_y)), int(support.sum()), fits)


def _support(peer: str, model: Any, X: np.ndarray, y: np.ndarray, **cv: Any) -> Any:
    if peer == "forward selection":
        return SequentialFeatureSelector(model, tol=1e-3, **cv).fit(X, y).support_
    if peer == "RFECV":
        if not hasattr(clone(model).fit(X, y), "coef_"):  # it needs a model with coefficients
            model = RidgeClassifier() if is_classifier(model) else Ridge()
        return RFECV(model, step=max(X.shape[1] // 100, 1), **cv).fit(X, y).support_
    if peer == "SelectKBest":
        best = SelectKBest(f_classif if is_classifier(model) else f_regression)
        sizes = np.unique(np.geomspace(1, X.shape[1], 20).round().astype(int))
        search = GridSearchCV(
            Pipeline([("best", best), ("model", model)]), {"best__k": sizes}, **cv
        )
        return search.fit(X, y).best_estimator_[0].get_support()
    return np.ones(X.shape[1], bool)


@RESULTS.cache
def peer_outcome(peer: str, name: str, seed: int) -> Outcome:
    counter, (X, y) = Counter(), split(name, seed)[0]
    with (
        warnings.catch_warnings(action="ignore"),
        config_context(assume_finite=True, skip_parameter_validation=True),
    ):
        support = _support(peer, TASKS[name].model, X, y, cv=FOLDS, scoring=counter)
    return judged(name, seed, support, counter.fits)
