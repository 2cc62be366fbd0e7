"""Cross-validate batch after batch so that the outcome reads as that of one large batch.

``BaseSearchCV`` splits anew for each batch, and raises if one wholly fails.
"""

import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sklearn.base import is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import check_cv

from swarmadapt.adapters.sklearn.space import Params

Fit = dict[str, Any]  # scikit-learn's record of one candidate on one fold


class SameFolds:
    """A splitter that repeats its first answer, even if the real one shuffles without a seed."""

    def __init__(self, cv: Any, estimator: Any) -> None:
        self._cv, self._classifier = cv, is_classifier(estimator)
        self._folds: list[Any] | None = None

    def split(self, X: Any, y: Any = None, **params: Any) -> list[Any]:
        if self._folds is None:
            splitter = check_cv(self._cv, y, classifier=self._classifier)
            self._folds = list(splitter.split(X, y, **params))
        return self._folds

    def get_n_splits(self, *args: Any, **params: Any) -> int:
        return len(self._folds or ())


class Batches:
    """Every candidate and fit of a search. ``context`` is its callback context, if it has one."""

    def __init__(self, search: Any, evaluate: Callable[..., Any], context: Any) -> None:
        self._search, self._evaluate, self._context = search, evaluate, context
        is_listed = hasattr(search.cv, "__iter__") and not hasattr(search.cv, "split")
        self._folds = None if is_listed else SameFolds(search.cv, search.estimator)
        self.candidates: list[Params] = []
        self.fits: list[Fit] = []
        self.host_results: dict[str, Any] = {}  # the object that fit() will publish
        self.stop_requested = False

    def run(self, batch: list[Params]) -> list[list[Fit]]:
        """The fits of each candidate of the batch."""
        start, known = time.perf_counter(), len(self.host_results.get("fits", ()))
        with self._task(len(batch)) as context, warnings.catch_warnings():
            # One warning at the end counts the failures of all the batches.
            warnings.filterwarnings("ignore", r"\s*\d+ fits failed out of", FitFailedWarning)
            try:
                self.host_results = self._evaluate(batch, cv=self._folds, **context)
                fits = self.host_results["fits"][known:]
            except ValueError as error:
                failed = re.match(r"\s*All the (\d+) fits failed", str(error))
                if not failed or self._search.error_score == "raise":
                    raise
                fits = self._failures(int(failed[1]), str(error), time.perf_counter() - start)
        self.candidates += batch
        self.fits += fits
        folds = len(fits) // len(batch)
        return [fits[i : i + folds] for i in range(0, len(fits), folds)]

    def _failures(self, count: int, message: str, seconds: float) -> list[Fit]:
        """The records that were lost with the error, rebuilt from its text."""
        pieces = re.split(r"(?m)\n?^-{80}\n(\d+) fits failed with the following error:\n", message)
        errors = [e for n, e in zip(pieces[1::2], pieces[2::2], strict=True) for _ in range(int(n))]
        score = self._search.error_score
        record = {"test_scores": score, "fit_time": seconds / count, "score_time": 0.0}
        record |= {"n_test_samples": 0}
        if self._search.return_train_score:
            record["train_scores"] = score
        errors = errors if len(errors) == count else [message] * count
        return [{**record, "fit_error": error} for error in errors]

    @contextmanager
    def _task(self, size: int) -> Iterator[dict[str, Any]]:
        """Report the batch to scikit-learn's callbacks, and give the keywords that pass it on."""
        if self._context is None:
            yield {}
            return
        task = self._context.subcontext(
            task_name="batch", max_subtasks=size * self._search.n_splits_, sequential_subtasks=False
        )
        task.call_on_fit_task_begin(estimator=self._search)
        yield {"callback_ctx": task}
        self.stop_requested = bool(task.call_on_fit_task_end(estimator=self._search))
