"""A hyperparameter search for scikit-learn."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from swarmadapt.adapters.sklearn import host
from swarmadapt.adapters.sklearn.checks import (
    ErrorScore,
    Rule,
    check_arguments,
    optional,
    report_failures,
)
from swarmadapt.adapters.sklearn.space import ParameterSpace
from swarmadapt.core.checks import unknown
from swarmadapt.core.stored import State, public, stamped, upgraded
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Arguments
from swarmadapt.evaluation.pools.hosts import durable_scatter
from swarmadapt.migrations.states import SEARCH_CV_UPGRADES
from swarmadapt.searchers.bayesian import Bayesian, BayesianSearcher
from swarmadapt.searchers.method import Start
from swarmadapt.searchers.protocol import Context, Searcher


def _optional(kind: Any, expected: str) -> Rule:
    """None, or a value of that kind; a number must be above 0."""

    def accepts(value: Any) -> bool:
        return isinstance(value, kind) and (not isinstance(value, Real) or float(value) > 0)

    return optional((accepts, expected))


_RULES = {
    "steer_by": _optional(str, "the name of a metric"),
    "initial_params": _optional(dict | list, "a dict or a list of dicts"),
    "max_time": _optional(Real, "a number of seconds above 0"),
    "patience": _optional(Integral, "an int of at least 1"),
    "batch_size": _optional(Integral, "an int of at least 1"),
}


@public
class SwarmSearchCV(host.SearchInBatches):
    """A cross-validated search that learns from its scores; a drop-in for `RandomizedSearchCV`.

    After a space-filling start, the method's moves make new candidates from the best so far, and
    a model of the scores picks which to fit. All candidates get the same folds, and none is
    fitted twice.

    Parameters
    ----------
    estimator : estimator
        The model to tune.
    param_distributions : dict or list of dicts
        For each parameter name, a list of values, a `scipy.stats` distribution of either
        generation, any object with ``rvs``, or swarmadapt's `Real`, `Integer`, `Levels`, `Choice`,
        `Branch`, `Bits` or `Permutation`.
    n_iter : int, default 50
        The number of candidates. A smaller finite space stops when it is exhausted.
    method : str, default "auto"
        Whose moves make the candidates: any of `swarmadapt.METHODS` but "cmaes".
    scoring, n_jobs, refit, cv, verbose, pre_dispatch, random_state, error_score, \
return_train_score
        As for `sklearn.model_selection.RandomizedSearchCV`.
    steer_by : str, optional
        Which of several metrics to maximize. By default, the one that ``refit`` names.
    initial_params : dict or list of dicts, optional
        Candidates to try first. They count towards ``n_iter``; the search fills in the
        parameters that they leave out.
    max_time : float, optional
        Seconds after which no further batch starts.
    patience : int, optional
        Stop after this many candidates in a row, past the start, without a better score.
    batch_size : int, optional
        Candidates fitted between updates of the model; ``batch_size`` times the number of folds
        can run at once. By default 2, rising to 8 as ``n_iter`` goes from 50 to 200.
    frame : {"swarm", "paper"}, default "swarm"
        The coordinates of the moves; only the nine published methods have "paper".
    screen : bool, default True
        If False there is no model, and each candidate is one plain move.

    Attributes
    ----------
    cv_results_, best_estimator_, best_score_, best_params_, best_index_, scorer_, n_splits_, \
refit_time_, multimetric_, classes_, n_features_in_, feature_names_in_
        As for `RandomizedSearchCV`. The rows of ``cv_results_`` are in the order tried.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from swarmadapt import SwarmSearchCV
    >>> space = {"C": loguniform(1e-3, 1e3), "gamma": loguniform(1e-4, 10)}
    >>> search = SwarmSearchCV(SVC(), space, n_iter=20, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.95)
    True
    """

    error_score: float | str

    def __init__(
        self,
        estimator: Any,
        param_distributions: Mapping[str, Any] | list[dict[str, Any]],
        *,
        n_iter: int = 50,
        method: str = "auto",
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        steer_by: str | None = None,
        initial_params: dict[str, Any] | list[dict[str, Any]] | None = None,
        max_time: float | None = None,
        patience: int | None = None,
        batch_size: int | None = None,
        frame: str = "swarm",
        screen: bool = True,
    ) -> None:
        super().__init__(
            estimator,
            param_distributions,
            n_iter=n_iter,
            random_state=random_state,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.method = method
        self.steer_by = steer_by
        self.initial_params = initial_params
        self.max_time = max_time
        self.patience = patience
        self.batch_size = batch_size
        self.frame = frame
        self.screen = screen

    def __getstate__(self) -> State:
        return stamped(super().__getstate__(), SEARCH_CV_UPGRADES)

    def __setstate__(self, saved: State) -> None:
        super().__setstate__(upgraded(saved, SEARCH_CV_UPGRADES))

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, and refit the best candidate. The arguments are `RandomizedSearchCV`'s."""
        check_arguments(self, _RULES)
        given = self.error_score
        # A failure in scoring leaves no trace but this number, which could pass for a good score.
        if isinstance(given, Real) and not math.isnan(given):
            self.error_score = ErrorScore(given)
        try:
            super().fit(X, y, **params)
        finally:
            self.error_score = given
        return self

    def _search(self, evaluate: host.Evaluate, context: Any) -> None:
        space, method = self._space_and_method()
        if isinstance(self.scoring, list | tuple | dict):
            self._steering_metric(list(self.scoring))
        elif not callable(self.scoring):
            self._steering_metric([self.scoring or "score"])
        schedule = _Schedule(self, max(method.start_size, len(space.leading)))
        if context is not None:
            context = context.subcontext(task_name="search", max_subtasks=schedule.batches)
            context.call_on_fit_task_begin(estimator=self)
        batches = host.Batches(self, evaluate, context)
        with durable_scatter():
            self._run_batches(space, method, batches, schedule)
        if context is not None:
            context.call_on_fit_task_end(estimator=self)
        report_failures(host.errors_of(batches.fits), len(batches.fits), self.error_score)
        host.spread_error_scores(batches.fits)
        self._publish(batches.host_results, batches.candidates, batches.fits)

    def _space_and_method(self) -> tuple[ParameterSpace, Bayesian]:
        rng = check_random_state(self.random_state)
        seed = int(rng.randint(2**31 - 1))
        method = _FromInitial.checked(self.method, self.frame, self.screen, None, self.n_iter, seed)
        given = self.initial_params or []
        initial = [given] if isinstance(given, dict) else given
        if not all(isinstance(params, dict) for params in initial):
            raise TypeError(f"initial_params must be a dict or a list of dicts, but got {given!r}.")
        if len(initial) > self.n_iter:
            raise ValueError(
                f"initial_params has {len(initial)} candidates, but n_iter={self.n_iter} counts "
                "them too. Raise n_iter."
            )
        draws = min(max(200, 2 * self.n_iter), 10_000)
        space = ParameterSpace(self.param_distributions, initial, draws, rng)
        space.check_names(self.estimator)
        return space, method

    def _run_batches(
        self, space: ParameterSpace, method: Bayesian, batches: host.Batches, schedule: "_Schedule"
    ) -> None:
        arguments = Arguments(
            space, method, maxfev=self.n_iter, batch_size=schedule.size, rng=method.seed
        )
        engine = Engine.start(arguments, is_copied=False)
        while not batches.stop_requested and (size := schedule.next_size()):
            rows = engine.ask(size)
            if len(rows):
                fits = batches.run([space.params(row) for row in rows])
                scores = np.array([self._mean_score(one) for one in fits])
                # One by one, or the engine would prepare another batch as large as the first.
                for row, score in zip(rows[:, None], scores[:, None], strict=True):
                    engine.tell_any(row, -score, None)
                schedule.record(scores)
                if self.verbose > 0:
                    print(schedule.progress())
            if len(rows) < size:
                warnings.warn(
                    f"The total space of parameters {schedule.done} is smaller than "
                    f"n_iter={self.n_iter}. Every candidate has been tried.",
                    stacklevel=2,
                )
                return

    def _mean_score(self, fits: list[host.Fit]) -> float:
        """A failure is NaN whatever ``error_score`` is, so that it never attracts the swarm."""
        if host.errors_of(fits):
            return math.nan
        scores = host.held_out_scores(fits)
        names = next((list(score) for score in scores if isinstance(score, dict)), None)
        if names is not None:
            metric = self._steering_metric(names)
            scores = [score[metric] if isinstance(score, dict) else score for score in scores]
        if any(isinstance(score, ErrorScore) for score in scores):
            return math.nan
        return sum(map(float, scores)) / len(scores)

    def _steering_metric(self, names: list[str]) -> str:
        if self.steer_by is not None:
            if self.steer_by not in names:
                raise unknown("metric in steer_by:", self.steer_by, names)
            return self.steer_by
        if len(names) == 1:
            return names[0]
        if self.refit not in names:
            raise ValueError(
                f"The search needs one of the metrics {names} to steer by, but "
                f"refit={self.refit!r} names none. Pass one as steer_by, or as refit."
            )
        return str(self.refit)


@dataclass(frozen=True)
class _FromInitial(Bayesian):
    """It begins with ``initial_params``, which unlike ``init`` may be partial or lie outside."""

    def searcher(self, start: Start, context: Context, saved: Any = None) -> Searcher:
        assert isinstance(context.space, ParameterSpace)
        return BayesianSearcher(self, context.space.leading)


class _Schedule:
    """The size of each batch, and when to stop. Neither depends on ``n_jobs``.

    ``search`` gives the limits, and ``start_size`` candidates come before it learns.
    """

    def __init__(self, search: Any, start_size: int) -> None:
        self._total, self._patience = search.n_iter, search.patience or math.inf
        self._started, self._max_time = time.monotonic(), search.max_time or math.inf
        self.size = min(search.batch_size or min(max(search.n_iter // 25, 2), 8), self._total)
        self._start_size = min(max(start_size, self.size), self._total)
        # The start needs no scores, so it is one batch unless the clock has to be watched.
        self._start_step = self.size if search.max_time else self._start_size
        self.batches = math.ceil(self._start_size / self._start_step)
        self.batches += math.ceil((self._total - self._start_size) / self.size)
        self.done, self._best, self._last_gain = 0, -math.inf, self._start_size

    def next_size(self) -> int:
        """0 when the search is over."""
        if self.done and time.monotonic() - self._started >= self._max_time:
            return 0
        if self.done < self._start_size:
            return min(self._start_step, self._start_size - self.done)
        # Until a fit has worked there is nothing to stall at.
        last = self._last_gain + self._patience if self._best > -math.inf else math.inf
        return int(min(self.size, self._total - self.done, last - self.done))

    def record(self, scores: Any) -> None:
        for score in scores:
            self.done += 1
            if score > self._best:
                self._best, self._last_gain = score, max(self.done, self._start_size)

    def progress(self) -> str:
        best = f"best score {self._best:.6g}" if self._best > -math.inf else "no score yet"
        seconds = time.monotonic() - self._started
        return f"[SwarmSearchCV] {self.done}/{self._total} candidates, {best}, {seconds:.1f}s"
