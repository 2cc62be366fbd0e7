"""The only use of scikit-learn's private names. Its searches cannot be extended without them.

``_run_search`` is the documented hook. The rest serves to get the record of each fit, because the
table of results does not say which fits failed, and a batch that wholly fails gets no rows; and to
hand it records of fits that were made earlier.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from traceback import walk_tb
from typing import Any

import sklearn
from sklearn.base import is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import RandomizedSearchCV, check_cv

from swarmadapt.adapters.sklearn.checks import Fit, errors_of, held_back_warnings
from swarmadapt.adapters.sklearn.space import Params

Table = dict[str, Any]
Evaluate = Callable[..., Table]
Runner = Callable[[Any, Any], list[Fit]]  # takes joblib's Parallel and its tasks
_FITS = "fits"


class SearchInBatches(RandomizedSearchCV):  # type: ignore[misc]
    """A search whose `_search` chooses each batch from the scores of the earlier ones."""

    def _search(self, evaluate: Evaluate, context: Any) -> None:
        """``context`` is the callback context, in versions of scikit-learn that have one."""
        raise NotImplementedError

    def _run_search(self, evaluate_candidates: Evaluate, *, callback_ctx: Any = None) -> None:
        self._search(evaluate_candidates, callback_ctx)

    def _format_results(
        self, candidates: Any, n_splits: int, fits: Any, *_: Any, **__: Any
    ) -> Table:
        """Put off the table, which would be rebuilt after every batch, until `_publish`."""
        return {_FITS: fits}

    def _publish(self, results: Table, candidates: list[Params], fits: list[Fit]) -> None:
        """Fill in ``results``, which the last batch returned and ``fit`` holds on to."""
        if results.pop(_FITS, None) is not None:
            shared = set(fits[0]).intersection(*fits)  # earlier fits may have fewer keys
            fits = [{key: fit[key] for key in shared} for fit in fits]
            results.update(super()._format_results(candidates, len(fits) // len(candidates), fits))


def fits_of(results: Table) -> list[Fit]:
    """The records behind ``results`` or, if it is a finished table, its scores in their form."""
    if _FITS in results:
        fits: list[Fit] = results[_FITS]
        return fits
    metrics = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
    folds = sum(key.startswith("split") and key.endswith(f"_test_{metrics[0]}") for key in results)
    return [
        {"test_scores": {m: results[f"split{i}_test_{m}"][row] for m in metrics}, "fit_error": None}
        for row in range(len(results["params"]))
        for i in range(folds)
    ]


def lost_fits(error: BaseException, evaluate: Evaluate) -> list[Fit] | None:
    """The records of a batch, if ``evaluate`` raised ``error`` because some of its fits failed.

    With None the error goes on to the user, as it would from scikit-learn's own searches.
    """
    frames = (frame for frame, _ in walk_tb(error.__traceback__))
    frame = next((f for f in frames if f.f_code is getattr(evaluate, "__code__", None)), None)
    fits = frame.f_locals.get("out") if frame else None
    return fits if isinstance(fits, list) and errors_of(fits) else None


def held_out_scores(fits: list[Fit]) -> list[Any]:
    """A number, or a dict of them by metric, for each fit."""
    return [fit["test_scores"] for fit in fits]


def metrics_of(fits: list[Fit]) -> list[str] | None:
    """Their names, if there are several or the one has a name."""
    return next((list(one) for one in held_out_scores(fits) if isinstance(one, dict)), None)


def spread_error_scores(fits: list[Fit]) -> None:
    """A callable scorer's metrics are known only from its results, so a failure lacks them."""
    metrics = metrics_of(fits)
    for fit in fits if metrics else ():
        for key in fit.keys() & {"test_scores", "train_scores"}:
            if not isinstance(fit[key], dict):
                fit[key] = dict.fromkeys(metrics or (), fit[key])


def _cell(evaluate: Evaluate, name: str) -> Any:
    """Where ``fit`` keeps a variable that it shares with ``evaluate``."""
    names = getattr(getattr(evaluate, "__code__", None), "co_freevars", ())
    if name not in names:
        raise RuntimeError(
            f"checkpoint and known do not work with scikit-learn {sklearn.__version__}. "
            "Upgrade swarmadapt, or install an earlier scikit-learn."
        )
    return (evaluate.__closure__ or ())[names.index(name)]


class Inputs:
    """What ``fit`` was given, after its checks and its routing."""

    def __init__(self, search: Any, evaluate: Evaluate) -> None:
        self.X, self.y, routed = (
            _cell(evaluate, name).cell_contents for name in ("X", "y", "routed_params")
        )
        self._splitter: Any = getattr(search, "_checked_cv_orig", None)
        if self._splitter is None:  # before 1.9
            self._splitter = _cell(evaluate, "cv_orig").cell_contents
        self._for_splitter = routed.splitter.split
        self.params = {**routed.scorer.score, **routed.estimator.fit, **self._for_splitter}

    def split(self) -> list[Any]:
        if not (folds := list(self._splitter.split(self.X, self.y, **self._for_splitter))):
            raise ValueError("cv gave no folds. If it is a generator, make it a list.")
        return folds


class SameFolds:
    """A splitter that repeats its first answer, even if the real one shuffles without a seed."""

    def __init__(self, cv: Any, estimator: Any, folds: list[Any] | None) -> None:
        self._cv, self._classifier, self._folds = cv, is_classifier(estimator), folds

    def split(self, X: Any, y: Any = None, **params: Any) -> list[Any]:
        if self._folds is None:
            splitter = check_cv(self._cv, y, classifier=self._classifier)
            self._folds = list(splitter.split(X, y, **params))
        return self._folds

    def get_n_splits(self, *args: Any, **params: Any) -> int:
        return len(self._folds or ())


class Batches:
    """Cross-validates batch after batch so that the outcome reads as that of one large batch.

    scikit-learn splits anew for each batch, and raises if one wholly fails. ``context`` is the
    search's callback context, if it has one, and ``folds`` are given if they have been made.
    """

    def __init__(
        self, search: Any, evaluate: Evaluate, context: Any, folds: list[Any] | None
    ) -> None:
        self._search, self._evaluate, self._context = search, evaluate, context
        is_listed = hasattr(search.cv, "__iter__") and not hasattr(search.cv, "split")
        self._folds = None if is_listed else SameFolds(search.cv, search.estimator, folds)
        self.candidates: list[Params] = []
        self.fits: list[Fit] = []
        self.host_results: Table = {}  # the object that fit() will publish
        self._accepted = 0  # fits that scikit-learn has kept
        self.stop_requested = False

    def run(self, batch: list[Params], runner: Runner | None = None) -> list[list[Fit]]:
        """The fits of each candidate of the batch, which ``runner`` may make in joblib's place."""
        with self._task(len(batch)) as context, held_back_warnings() as warned, self._by(runner):
            try:
                self.host_results = self._evaluate(batch, cv=self._folds, **context)
            except (ValueError, FitFailedWarning) as error:  # a filter may turn it into an error
                if (fits := lost_fits(error, self._evaluate)) is None:
                    raise
            else:
                fits = fits_of(self.host_results)[self._accepted :]
                self._accepted += len(fits)
                if errors_of(fits):
                    # The last is this batch's own, and any others are from nested searches.
                    del warned[-1:]
        self.candidates += batch
        self.fits += fits
        folds = len(fits) // len(batch)
        return [fits[i : i + folds] for i in range(0, len(fits), folds)]

    def accept(self, params: Params, fits: list[Fit]) -> None:
        """Hand over fits of an earlier search. scikit-learn cannot end without any."""
        with self._by(lambda parallel, tasks: fits):
            self.host_results = self._evaluate([params], cv=self._folds)

    @contextmanager
    def _by(self, runner: Runner | None) -> Iterator[None]:
        if runner is None:
            yield
            return
        cell = _cell(self._evaluate, "parallel")
        parallel = cell.cell_contents
        cell.cell_contents = partial(runner, parallel)
        try:
            yield
        finally:
            cell.cell_contents = parallel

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
