"""A hyperparameter search for scikit-learn."""

import math
import os
import time
import warnings
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from swarmadapt.adapters.sklearn import host
from swarmadapt.adapters.sklearn.checkpoint import PATH_RULE, Call, Checkpoint, Fold, opened
from swarmadapt.adapters.sklearn.checks import (
    ErrorScore,
    Fit,
    Rule,
    check_arguments,
    errors_of,
    optional,
    report_failures,
)
from swarmadapt.adapters.sklearn.known import Known, read_known
from swarmadapt.adapters.sklearn.proposals import FromInitial, Proposals, Texts
from swarmadapt.adapters.sklearn.space import ParameterSpace, Params
from swarmadapt.core.arrays import Floats
from swarmadapt.core.checks import unknown
from swarmadapt.core.stored import State, public, stamped, upgraded
from swarmadapt.evaluation.pools.hosts import durable_scatter
from swarmadapt.migrations.states import SEARCH_CV_UPGRADES
from swarmadapt.searchers import get_method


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
    "checkpoint": PATH_RULE,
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
    checkpoint : path, optional
        A file that keeps every finished fit. After an interrupt the same ``fit`` goes on from it,
        and so does one with a larger ``n_iter``. A folder, with a slash at its end, gets a file
        for each different call.
    known : dict or DataFrame, optional
        The ``cv_results_`` of an earlier search on the same data and folds. Its candidates guide
        this one and can be its best. They are not fitted again, nor counted in ``n_iter``.

    Attributes
    ----------
    cv_results_, best_estimator_, best_score_, best_params_, best_index_, scorer_, n_splits_, \
refit_time_, multimetric_, classes_, n_features_in_, feature_names_in_
        As for `RandomizedSearchCV`. The rows of ``cv_results_`` are the known ones, and then the
        others in the order tried.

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
        checkpoint: str | os.PathLike[str] | None = None,
        known: Any = None,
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
        self.checkpoint = checkpoint
        self.known = known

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
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        self._method(seed)  # a bad argument must not pass for another call's checkpoint
        if not callable(self.scoring):
            self._steering_metric(self._listed_metrics() or [self.scoring or "score"])
        if self.checkpoint is None:
            folds = None if self.known is None else host.Inputs(self, evaluate).split()
            return self._search_with(evaluate, context, seed, folds, None)
        inputs = host.Inputs(self, evaluate)
        names = "param_distributions", "frame", "screen", "return_train_score"
        settings = {name: getattr(self, name) for name in names}
        settings["initial_params"] = self._initial()
        data = inputs.X, inputs.y, inputs.params
        call = Call("SwarmSearchCV", self, *data, inputs.split(), inputs.split, settings)
        with opened(call, seed) as saved:
            return self._search_with(evaluate, context, saved.seed, saved.folds, saved)

    def _search_with(
        self,
        evaluate: host.Evaluate,
        context: Any,
        seed: int,
        folds: list[Fold] | None,
        saved: Checkpoint | None,
    ) -> None:
        method, space = self._method(seed), self._space(seed, saved)
        known = read_known(self.known, space, self.estimator, self._initial())
        known.check_folds(len(folds or ()))
        resumed = None
        if saved is not None:
            texts, begun = Texts(space), set(saved.candidates)
            rows = [row for row, one in enumerate(known.params) if texts.text(one) not in begun]
            known, resumed = known.take(rows), (saved, texts)
        known, scores = self._steered(known)
        start_size = max(method.start_size - len(known), len(space.initial))
        schedule = _Schedule(self, start_size, scores, saved)
        proposals = Proposals(
            space, method, self.n_iter, schedule.size, (known.nearest, scores), resumed
        )
        if saved is not None:
            saved.begin()
        if context is not None:
            context = context.subcontext(task_name="search", max_subtasks=schedule.batches)
            context.call_on_fit_task_begin(estimator=self)
        batches = host.Batches(self, evaluate, context, folds)
        with durable_scatter():
            self._run_batches(proposals, batches, schedule, known)
        if context is not None:
            context.call_on_fit_task_end(estimator=self)
        if saved is not None:
            saved.end()
        report_failures(errors_of(batches.fits), len(batches.fits), self.error_score)
        host.spread_error_scores(batches.fits)
        self._publish_with(known, batches, len(folds or ()))

    def _method(self, seed: int) -> FromInitial:
        moves = get_method(self.method)
        return FromInitial.checked(moves, self.frame, self.screen, None, self.n_iter, seed)

    def _initial(self) -> list[Params]:
        given = self.initial_params or []
        initial = [given] if isinstance(given, dict) else given
        if not all(isinstance(params, dict) for params in initial):
            raise TypeError(f"initial_params must be a dict or a list of dicts, but got {given!r}.")
        if len(initial) > self.n_iter:
            raise ValueError(
                f"initial_params has {len(initial)} candidates, but n_iter={self.n_iter} counts "
                "them too. Raise n_iter."
            )
        return initial

    def _space(self, seed: int, saved: Checkpoint | None) -> ParameterSpace:
        draws = min(max(200, 2 * self.n_iter), 10_000)
        if saved is not None:  # an object that was drawn is found again only among the same draws
            saved.draws = draws = saved.draws if Texts.name_objects(saved.candidates) else draws
        rng = np.random.RandomState(seed)
        space = ParameterSpace(self.param_distributions, self._initial(), draws, rng)
        space.check_names(self.estimator)
        return space

    def _steered(self, known: Known) -> tuple[Known, Floats]:
        """With its metrics named as this search names them, and the scores to steer by."""
        if not len(known):
            return known, np.empty(0)
        if names := self._listed_metrics():
            return known, known.scores(self._steering_metric(names))
        if callable(self.scoring) and known.metrics != ["score"]:
            return known, known.scores(self._steering_metric(known.metrics))
        if self.scoring in known.metrics:
            known = known.renamed(self.scoring)
        return known, known.scores("score")

    def _run_batches(
        self, proposals: Proposals, batches: host.Batches, schedule: "_Schedule", known: Known
    ) -> None:
        while not batches.stop_requested and (size := schedule.next_size()):
            if batch := proposals.ask(size):
                fits = batches.run(batch, proposals.runner(batch))
                scores = np.array([self._mean_score(one) for one in fits])
                if len(known) and not np.isnan(scores).all():  # a callable shows its metrics now
                    names = host.metrics_of([fit for one in fits for fit in one])
                    known.scores("score" if names is None else self._steering_metric(names))
                proposals.tell(scores)
                schedule.record(scores)
                if self.verbose > 0:
                    print(schedule.progress())
            if len(batch) < size:
                besides = f" and the {proposals.known} known" * bool(proposals.known)
                warnings.warn(
                    f"The total space of parameters {proposals.known + schedule.done} is smaller "
                    f"than n_iter={self.n_iter}{besides}. Every candidate has been tried.",
                    stacklevel=2,
                )
                return

    def _publish_with(self, known: Known, batches: host.Batches, folds: int) -> None:
        if batches.fits:
            metrics = host.metrics_of(batches.fits)
        else:
            metrics = self._listed_metrics() or (
                None if "score" in known.metrics else known.metrics
            )
        earlier = known.fits(metrics, folds, self.return_train_score)
        if not batches.fits:
            batches.accept(known.params[0], earlier[:folds])
        candidates, fits = known.params + batches.candidates, earlier + batches.fits
        self._publish(batches.host_results, candidates, fits)
        known.restore(batches.host_results)

    def _mean_score(self, fits: list[Fit]) -> float:
        """A failure is NaN whatever ``error_score`` is, so that it never attracts the swarm."""
        if errors_of(fits):
            return math.nan
        scores = host.held_out_scores(fits)
        if (names := host.metrics_of(fits)) is not None:
            metric = self._steering_metric(names)
            scores = [score[metric] if isinstance(score, dict) else score for score in scores]
        if any(isinstance(score, ErrorScore) for score in scores):
            return math.nan
        return sum(map(float, scores)) / len(scores)

    def _listed_metrics(self) -> list[str]:
        return list(self.scoring) if isinstance(self.scoring, list | tuple | set | dict) else []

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


class _Schedule:
    """The size of each batch, and when to stop. Neither depends on ``n_jobs``.

    ``search`` gives the limits, and ``start_size`` candidates come before it learns. No limit
    but ``n_iter`` cuts off candidates that were ``saved``.
    """

    def __init__(
        self, search: Any, start_size: int, known: Floats, saved: Checkpoint | None
    ) -> None:
        self._total, self._patience = search.n_iter, search.patience or math.inf
        self._saved, before = (0, 0.0) if saved is None else (len(saved.candidates), saved.seconds)
        self._started, self._max_time = time.monotonic() - before, search.max_time or math.inf
        self.size = min(search.batch_size or min(max(search.n_iter // 25, 2), 8), self._total)
        self._start_size = min(max(start_size, self.size), self._total)
        # The start needs no scores, so it is one batch unless the clock has to be watched.
        self._start_step = self.size if search.max_time else self._start_size
        batches = math.ceil(self._start_size / self._start_step)
        batches += math.ceil((self._total - self._start_size) / self.size)
        self.batches = None if search.patience else batches  # patience shortens some
        self.done, self._last_gain = 0, self._start_size
        self._best = float(np.fmax.reduce(known, initial=-math.inf))

    def next_size(self) -> int:
        """0 when the search is over."""
        is_late = self.done > 0 and time.monotonic() - self._started >= self._max_time
        size, saved = self._next_size(), max(self._saved - self.done, 0)
        return min(size or self.size, saved) if is_late or not size else size

    def _next_size(self) -> int:
        if self.done < self._start_size:
            return min(self._start_step, self._start_size - self.done)
        # Until a fit has worked there is nothing to stall at.
        last = self._last_gain + self._patience if self._best > -math.inf else math.inf
        return int(max(min(self.size, self._total - self.done, last - self.done), 0))

    def record(self, scores: Any) -> None:
        for score in scores:
            self.done += 1
            if score > self._best:
                self._best, self._last_gain = score, max(self.done, self._start_size)

    def progress(self) -> str:
        best = f"best score {self._best:.6g}" if self._best > -math.inf else "no score yet"
        seconds = time.monotonic() - self._started
        return f"[SwarmSearchCV] {self.done}/{self._total} candidates, {best}, {seconds:.1f}s"
