"""Data sets with 30 to 500 features, each with a model that is quick to fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn import datasets
from sklearn.base import is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

Data = tuple[np.ndarray, np.ndarray]


class Task(NamedTuple):
    data: Callable[[int], Data]
    model: Any
    train_size: int


def _wine(seed: int) -> Data:
    X, y = datasets.load_wine(return_X_y=True)
    return np.hstack([X, np.random.default_rng(seed).standard_normal((len(X), 37))]), y


def _diabetes(seed: int) -> Data:
    X, y = datasets.load_diabetes(return_X_y=True)
    return PolynomialFeatures(include_bias=False).fit_transform(X), y


def _clusters(seed: int) -> Data:
    return datasets.make_classification(2000, 100, n_informative=6, random_state=seed)


def _sparse_linear(seed: int) -> Data:
    return datasets.make_regression(2000, 500, n_informative=6, noise=20, random_state=seed)


TASKS = {
    "breast cancer": Task(
        lambda _: datasets.load_breast_cancer(return_X_y=True), LogisticRegression(), 280
    ),
    "Friedman 1": Task(
        lambda seed: datasets.make_friedman1(2000, 40, noise=1, random_state=seed),
        KNeighborsRegressor(),
        300,
    ),
    "wine with noise": Task(_wine, GaussianNB(), 90),
    "digits": Task(
        lambda _: datasets.load_digits(return_X_y=True),
        LinearDiscriminantAnalysis("lsqr", 0.05),
        400,
    ),
    "diabetes with products": Task(_diabetes, Ridge(), 220),
    "clusters": Task(_clusters, KNeighborsClassifier(algorithm="brute"), 300),
    "sparse linear": Task(_sparse_linear, LinearRegression(), 150),
}


def split(name: str, seed: int) -> tuple[Data, Data]:
    """Rows to select and fit on, and rows held out; both scaled as the first."""
    task = TASKS[name]
    X, y = task.data(seed)
    classes = y if is_classifier(task.model) else None
    X, held_X, y, held_y = train_test_split(
        X, y, train_size=task.train_size, stratify=classes, random_state=seed
    )
    scaler = StandardScaler().fit(X)
    return (scaler.transform(X), y), (scaler.transform(held_X), held_y)
