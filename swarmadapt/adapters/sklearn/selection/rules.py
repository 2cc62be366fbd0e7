"""What each of the selector's arguments may be."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer_names

from swarmadapt.adapters.sklearn.arguments import Rule, optional


def _is_int(value: Any, least: int, most: float = math.inf) -> bool:
    return isinstance(value, Integral) and least <= int(value) <= most


def _has_methods(value: Any, *names: str) -> bool:
    return all(callable(getattr(value, name, None)) for name in names)


def _is_size(value: Any) -> bool:
    return 0 < value <= 1 if isinstance(value, float) else _is_int(value, 1)


def _is_scoring(value: Any) -> bool:
    return value in get_scorer_names() if isinstance(value, str) else callable(value)


def _is_cv(value: Any) -> bool:
    are_folds = isinstance(value, Iterable) and not isinstance(value, str)
    return are_folds or _is_int(value, 2) or _has_methods(value, "split", "get_n_splits")


def _is_seed(value: Any) -> bool:
    return _is_int(value, 0, 2**32 - 1) or isinstance(value, np.random.RandomState)


def _is_error_score(value: Any) -> bool:
    if isinstance(value, str):
        return value == "raise"
    return isinstance(value, Real) and math.isnan(value)


_SIZE: Rule = (_is_size, "an int of at least 1, or a float above 0 and at most 1")
RULES: dict[str, Rule] = {
    "estimator": (lambda value: _has_methods(value, "fit"), "an object with a fit method"),
    "n_iter": (lambda value: _is_int(value, 1), "an int of at least 1"),
    "min_features": _SIZE,
    "max_features": optional(_SIZE),
    "scoring": optional((_is_scoring, "a callable or one of sklearn.metrics.get_scorer_names()")),
    "cv": optional((_is_cv, "an int of at least 2, a splitter or an iterable of folds")),
    "method": (lambda value: isinstance(value, str), "the name of a method"),
    "n_jobs": optional((lambda value: isinstance(value, Integral), "an int")),
    "random_state": optional((_is_seed, "an int from 0 to 2**32 - 1, or a RandomState")),
    "verbose": (
        lambda value: _is_int(value, 0) or isinstance(value, np.bool_),
        "a bool or an int of at least 0",
    ),
    "error_score": (_is_error_score, '"raise" or nan'),
}
