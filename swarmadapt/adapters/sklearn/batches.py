"""Cross-validate batch after batch so that the outcome reads as that of one large batch.

scikit-learn splits anew for each batch, and raises if one wholly fails.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sklearn.base import is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import check_cv

from swarmadapt.adapters.sklearn import host
from swarmadapt.adapters.sklearn.failures import held_back_warnings
from swarmadapt.adapters.sklearn.space import Params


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

    def __init__(self, search: Any, evaluate: host.Evaluate, context: Any) -> None:
        self._search, self._evaluate, self._context = search, evaluate, context
        is_listed = hasattr(search.cv, "__iter__") and not hasattr(search.cv, "split")
        self._folds = None if is_listed else SameFolds(search.cv, search.estimator)
        self.candidates: list[Params] = []
        self.fits: list[host.Fit] = []
        self.host_results: host.Table = {}  # the object that fit() will publish
        self._accepted = 0  # fits that scikit-learn has kept
        self.stop_requested = False

    def run(self, batch: list[Params]) -> list[list[host.Fit]]:
        """The fits of each candidate of the batch."""
        with self._task(len(batch)) as context, held_back_warnings() as warned:
            try:
                self.host_results = self._evaluate(batch, cv=self._folds, **context)
            except (ValueError, FitFailedWarning) as error:  # a filter may turn it into an error
                if (fits := host.lost_fits(error, self._evaluate)) is None:
                    raise
            else:
                fits = host.fits_of(self.host_results)[self._accepted :]
                self._accepted += len(fits)
                if host.errors_of(fits):
                    # The last is this batch's own, and any others are from nested searches.
                    del warned[-1:]
        self.candidates += batch
        self.fits += fits
        folds = len(fits) // len(batch)
        return [fits[i : i + folds] for i in range(0, len(fits), folds)]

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
