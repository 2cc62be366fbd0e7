"""Cross-validates subsets of the columns, all on the same folds."""

import math
import time
import traceback
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import cross_validate
from sklearn.utils.parallel import Parallel, delayed

from swarmadapt.core.arrays import Floats, Mask


class Fit(NamedTuple):
    score: float
    seconds: float
    error: str | None = None  # the traceback, if it failed


class Job(NamedTuple):
    """What is the same for every fit."""

    estimator: Any
    scorer: Any
    params: dict[str, Any]  # for the estimator and the scorer
    raises: bool


def _fit(job: Job, X: Any, y: Any, subset: Mask, fold: Any) -> Fit:
    start = time.perf_counter()
    try:
        scores = cross_validate(
            job.estimator,
            X[:, np.flatnonzero(subset)],
            y,
            cv=[fold],
            scoring=job.scorer,
            params=job.params,
            n_jobs=1,
            error_score="raise",
        )
    except Exception:
        if job.raises:
            raise
        return Fit(math.nan, time.perf_counter() - start, traceback.format_exc(limit=-3))
    if "test_score" not in scores:
        raise ValueError("scoring must give one number, but gave several. Choose one metric.")
    return Fit(float(scores["test_score"][0]), float(scores["fit_time"][0]))


class Folds:
    """Each subset on each fold is a task of its own, so that a small batch fills many workers."""

    def __init__(self, job: Job, X: Any, y: Any, folds: list[Any], parallel: Parallel) -> None:
        self._job, self._X, self._y, self._folds, self._parallel = job, X, y, folds, parallel
        self.fits: list[Fit] = []

    def __call__(self, subsets: Mask) -> Floats:
        """A row of scores for each subset; NaN where a fit failed."""
        fits = self._parallel(
            delayed(_fit)(self._job, self._X, self._y, subset, fold)
            for subset in subsets
            for fold in self._folds
        )
        self.fits += fits
        return np.reshape([fit.score for fit in fits], (len(subsets), -1))
