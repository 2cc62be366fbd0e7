"""A feature selector for scikit-learn."""

import math
import os
import time
import traceback
from collections.abc import Iterable
from contextlib import nullcontext
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.stats import rankdata
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.metrics import check_scoring, get_scorer_names
from sklearn.model_selection import check_cv, cross_validate
from sklearn.utils import Bunch, check_random_state, get_tags, indexable
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from swarmadapt.adapters.sklearn import frames
from swarmadapt.adapters.sklearn.checkpoint import PATH_RULE, Call, Checkpoint, Fold, opened
from swarmadapt.adapters.sklearn.checks import (
    Fit,
    ParameterError,
    Rule,
    check_arguments,
    errors_of,
    optional,
    report_failures,
)
from swarmadapt.adapters.sklearn.subsets import Subsets, best_of_each_size, rankings, search
from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.core.checks import one_of
from swarmadapt.core.stored import State, public, stamped, upgraded
from swarmadapt.evaluation.pools.hosts import durable_scatter
from swarmadapt.migrations.states import selector_upgrades
from swarmadapt.searchers import METHODS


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
    "checkpoint": PATH_RULE,
}


class FitJob(NamedTuple):
    """What is the same for every fit."""

    estimator: Any
    scorer: Any
    params: dict[str, Any]  # for the estimator and the scorer
    raises: bool


def _fit(job: FitJob, X: Any, y: Any, subset: Mask, fold: Fold) -> Fit:
    start = time.perf_counter()
    try:
        X = frames.columns_of(X, np.flatnonzero(subset))
        scores = cross_validate(
            frames.narrowed(job.estimator, X),
            X,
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
        seconds, error = time.perf_counter() - start, traceback.format_exc(limit=-3)
        return {"test_scores": math.nan, "fit_time": seconds, "fit_error": error}
    if "test_score" not in scores:
        raise ValueError("scoring must give one number, but gave several. Choose one metric.")
    return {"test_scores": float(scores["test_score"][0]), "fit_time": float(scores["fit_time"][0])}


class _OtherSubsets(Exception):
    """The search has come to other subsets than the checkpoint's."""


class Folds:
    """Each subset on each fold is a task of its own, so that a small batch fills many workers."""

    def __init__(
        self,
        job: FitJob,
        data: tuple[Any, Any],
        folds: list[Fold],
        parallel: Parallel,
        saved: Checkpoint | None,
    ) -> None:
        self._job, self._folds, self._parallel = job, folds, parallel
        self.data, self.saved = data, saved
        self.fits: list[Fit] = []

    def __call__(self, subsets: Mask) -> Floats:
        """A row of scores for each subset; NaN where a fit failed."""
        tasks = (
            delayed(_fit)(self._job, *self.data, subset, fold)
            for subset in subsets
            for fold in self._folds
        )
        if self.saved is None:
            fits = self._parallel(tasks)
        else:
            texts = [np.packbits(subset).tobytes().hex() for subset in subsets]
            if not self.saved.agrees(len(self.fits) // len(self._folds), texts):
                raise _OtherSubsets
            fits = self.saved.run(texts, self._parallel, tasks)
        self.fits += fits
        return np.reshape([fit["test_scores"] for fit in fits], (len(subsets), -1))


def _subset_of(text: str, features: int) -> Mask:
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8), count=features).astype(bool)


def _front_of(table: dict[str, Any], best: int) -> Bunch:
    sizes, means = table["n_features"], table["mean_test_score"]
    rows = [row for size, row in best_of_each_size(sizes, means).items() if size <= sizes[best]]
    support = [table["support"][row].copy() for row in rows]
    return Bunch(n_features=sizes[rows], score=means[rows], support=support)


_UPGRADES = selector_upgrades(_front_of)


@public
class SwarmFeatureSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Selects the features on which an estimator cross-validates best.

    It stands in for `SequentialFeatureSelector`, with a fixed number of fits. Quick rankings of
    the features suggest the first subsets, and the method improves the best of them. A feature is
    kept only if it adds more to the score than the folds' noise explains.

    Parameters
    ----------
    estimator : estimator
        The model that judges a subset. It is cloned, and need not have coefficients.
    n_iter : int, default 200
        The most subsets to try. Each is fitted once on each fold, and all get the same folds.
    min_features, max_features : int or float, default 1 and None
        Limits on the size of a subset; a float is a share of the features. Make them equal for an
        exact size.
    scoring, cv, n_jobs
        As for `SequentialFeatureSelector`. The result does not depend on ``n_jobs``.
    method : str, default "auto"
        Any of `swarmadapt.METHODS`.
    random_state : int or RandomState, optional
        Makes the search repeatable.
    verbose : int, default 0
        If positive, print a line of progress after each batch.
    error_score : "raise" or nan, default nan
        Whether a failed fit ends the search. If not, its subset ranks last, with one warning.
    checkpoint : path, optional
        A file that keeps every finished fit. After an interrupt the same ``fit`` goes on from it,
        and so does one with a larger ``n_iter``. A folder, with a slash at its end, gets a file
        for each different call.

    Attributes
    ----------
    support_ : ndarray of bool, shape (n_features_in_,)
        The features selected.
    n_features_to_select_ : int
        Their number.
    cv_results_ : dict
        A table for `pandas.DataFrame`, with a row for each subset in the order tried:
        ``support``, ``features`` (their names), ``n_features``, ``split<i>_test_score``,
        ``mean_``, ``std_`` and ``rank_test_score``, ``mean_fit_time``, and ``guarded_score``,
        which is the mean less the price of the features.
    front_ : sklearn.utils.Bunch
        A table of the best subset of each size up to the one that ``fit`` selected, the smallest
        first: ``n_features``, ``score`` (the mean) and ``support``. `choose` selects from it.
    best_index_ : int
        The row of the selected subset.
    best_score_ : float
        Its mean score. The search has seen those folds, so expect less on new data.
    n_splits_, n_features_in_, feature_names_in_
        As elsewhere in scikit-learn.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> from swarmadapt import SwarmFeatureSelector
    >>> X, y = make_friedman1(400, n_features=30, random_state=0)
    >>> selector = SwarmFeatureSelector(KNeighborsRegressor(), n_iter=40, cv=3, random_state=0)
    >>> selector.fit(X, y).get_support(indices=True)
    array([0, 1, 2, 3, 4])
    """

    def __init__(
        self,
        estimator: Any,
        *,
        n_iter: int = 200,
        min_features: float = 1,
        max_features: float | None = None,
        scoring: Any = None,
        cv: Any = None,
        method: str = "auto",
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
        error_score: float | str = np.nan,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        self.estimator = estimator
        self.n_iter = n_iter
        self.min_features = min_features
        self.max_features = max_features
        self.scoring = scoring
        self.cv = cv
        self.method = method
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.error_score = error_score
        self.checkpoint = checkpoint

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search for the features to select.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            A frame with text or categories reaches the estimator as a frame.
        y : array-like, optional
            Whatever the estimator takes.
        **params
            ``groups`` goes to the splitter, and the rest to the estimator's ``fit``. With
            metadata routing enabled, each goes to whichever requests it.

        Returns
        -------
        self
        """
        check_arguments(self, RULES)
        method = one_of("method", self.method, METHODS)
        tags = get_tags(self)
        if y is None and tags.target_tags.required:
            validate_data(self, X, y)  # raises, in scikit-learn's own words
        given, X = X, self._validated(X, tags.input_tags.allow_nan)
        sizes, y = self._sizes(X.shape[1]), indexable(X, y)[1]
        split_params, fit_params = self._routed(params)

        def split() -> list[Fold]:
            return list(self._splitter(y).split(X, y, **split_params))

        if not (splits := split()):
            raise ValueError("cv gave no folds. If it is a generator, make it a list.")
        scorer = check_scoring(self.estimator, self.scoring)
        job = FitJob(self.estimator, scorer, fit_params, self.error_score == "raise")
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        settings = {"min_features": sizes[0], "max_features": sizes[-1]}
        call = Call("SwarmFeatureSelector", self, given, y, params, splits, split, settings)
        checkpoint = nullcontext() if self.checkpoint is None else opened(call, seed)
        with checkpoint as saved, durable_scatter(), Parallel(self.n_jobs) as parallel:
            if saved is not None:
                saved.begin()
                seed, splits = saved.seed, saved.folds
            folds = Folds(job, (X, y), splits, parallel, saved)
            while (trials := self._search(folds, sizes, method, seed)) is None:
                assert saved is not None
                saved.start_from_saved()
            if saved is not None:
                saved.end()
        report_failures(errors_of(folds.fits), len(folds.fits), self.error_score)
        if trials.means.max() == -np.inf:
            raise ValueError(
                f"None of the {len(trials.subsets)} subsets tried has a score on every fold. "
                "Check that scoring is defined for each fold of cv."
            )
        self._publish(trials, folds.fits)
        return self

    def choose(self, n_features: int) -> Self:
        """Select another subset of ``front_``, without any fit.

        Parameters
        ----------
        n_features : int
            Its size. ``front_`` stays as it is, so you can choose again.

        Returns
        -------
        self
        """
        check_is_fitted(self, "support_")
        sizes, table = self.front_["n_features"].tolist(), self.cv_results_
        if isinstance(n_features, bool) or not _is_int(n_features, 1) or n_features not in sizes:
            has_all = len(sizes) == sizes[-1] - sizes[0] + 1
            raise ParameterError(
                f"n_features must be one of the sizes in front_, "
                f"{f'{sizes[0]} to {sizes[-1]}' if has_all else sizes}, but got {n_features!r}. "
                "For another size, fit again with that as min_features and max_features."
            )
        self._select(best_of_each_size(table["n_features"], table["mean_test_score"])[n_features])
        return self

    def transform(self, X: Any) -> Any:
        """Keep the selected columns. A frame that the estimator needs as one stays a frame."""
        if not frames.needs_frame(X, self.estimator):
            return super().transform(X)
        support = self.get_support(indices=True)
        validate_data(self, X, skip_check_array=True, reset=False)
        return frames.columns_of(X, support)

    def _search(self, folds: Folds, sizes: range, method: str, seed: int) -> Subsets | None:
        """None if it does not come to the subsets that the checkpoint has."""
        (X, y), saved, folds.fits = folds.data, folds.saved, []
        begun = [] if saved is None else saved.candidates
        first = [_subset_of(text, X.shape[1]) for text in begun[: saved.given if saved else 0]]
        rng, progress = np.random.default_rng(seed), _SelectionProgress(self.n_iter)
        orders = rankings(X, y, is_classifier(self.estimator), self.n_iter, rng)

        def cross_validate(subsets: Mask) -> Floats:
            scores = folds(subsets)
            if self.verbose > 0:
                print(progress.after(subsets, scores))
            return scores

        try:
            trials = search(cross_validate, orders, sizes, self.n_iter, method, rng, first)
        except _OtherSubsets:
            return None
        return trials if len(trials.subsets) >= len(begun) else None

    def _validated(self, X: Any, allow_nan: bool) -> Any:
        """Numbers as an array. Text and categories stay, for the estimator to encode and check."""
        if frames.needs_frame(X, self.estimator):
            if 0 in X.shape:
                raise ValueError(f"X needs a row and a column, but has the shape {X.shape}.")
            frames.check_picks(self.estimator, X)
            return validate_data(self, X, skip_check_array=True)
        has_text = (
            isinstance(X, np.ndarray)
            and X.dtype.kind in "OU"
            and str in map(type, X[:1].astype(object).flat)
        )
        dtype = None if has_text else "numeric"
        return validate_data(
            self, X, accept_sparse="csc", dtype=dtype, ensure_all_finite=not allow_nan
        )

    def _sizes(self, features: int) -> range:
        least, most = (
            limit if isinstance(limit, Integral) else max(int(limit * features), 1)
            for limit in (self.min_features, self.max_features or features)
        )
        if least > min(most, features):
            raise ValueError(
                f"min_features={self.min_features} is more than "
                + (f"the {features} feature(s) of X" if least > features else "")
                + (f"max_features={self.max_features}" if least <= features else "")
                + ". Lower it."
            )
        return range(least, min(most, features) + 1)

    def _splitter(self, y: Any = None) -> Any:
        return check_cv(self.cv, y, classifier=is_classifier(self.estimator))

    def _routed(self, params: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those for the splitter, and those that `cross_validate` hands on."""
        if not get_config()["enable_metadata_routing"]:
            rest = dict(params)
            return {"groups": rest.pop("groups", None)}, rest
        routed = process_routing(self, "fit", **params)
        wanted = self._fit_router().consumes("fit", params)
        return routed.splitter.split if params else {}, {name: params[name] for name in wanted}

    def _publish(self, trials: Subsets, fits: list[Fit]) -> None:
        subsets, scores = trials.subsets, trials.scores
        numbered = [f"x{column}" for column in range(self.n_features_in_)]
        names = np.array(getattr(self, "feature_names_in_", numbered), object)
        self.cv_results_: dict[str, Any] = {
            "support": list(subsets),
            "features": [tuple(names[subset]) for subset in subsets],
            "n_features": subsets.sum(axis=1),
            **{f"split{fold}_test_score": column for fold, column in enumerate(scores.T)},
            "mean_test_score": scores.mean(axis=1),
            "std_test_score": scores.std(axis=1),
            "rank_test_score": rankdata(-trials.means, "min").astype(int),
            "guarded_score": trials.guarded_scores(),
            "mean_fit_time": np.reshape([fit["fit_time"] for fit in fits], scores.shape).mean(1),
        }
        self.n_splits_, self.front_ = scores.shape[1], _front_of(self.cv_results_, trials.best())
        self._select(trials.best())

    def _select(self, row: int) -> None:
        self.best_index_, self.best_score_ = row, float(self.cv_results_["mean_test_score"][row])
        self.support_: Mask = self.cv_results_["support"][row].copy()
        self.n_features_to_select_ = int(self.support_.sum())

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self, "support_")
        return self.support_

    def _fit_router(self) -> Any:
        scorer = check_scoring(self.estimator, self.scoring)
        router = MetadataRouter(owner=type(self).__name__)
        router.add(estimator=self.estimator, method_mapping=_from_fit("fit"))
        return router.add(scorer=scorer, method_mapping=_from_fit("score"))

    def get_metadata_routing(self) -> Any:
        """Say where the metadata given to `fit` go: to the estimator, the scorer and the splitter.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRouter
        """
        return self._fit_router().add(splitter=self.cv, method_mapping=_from_fit("split"))

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags.allow_nan = inner.input_tags.allow_nan
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.input_tags.positive_only = inner.input_tags.positive_only
        tags.target_tags.required = inner.target_tags.required
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> State:
        return stamped(super().__getstate__(), _UPGRADES)

    def __setstate__(self, saved: State) -> None:
        super().__setstate__(upgraded(saved, _UPGRADES))


def _from_fit(callee: str) -> Any:
    """A pipeline asks what ``fit_transform`` takes, and would otherwise route nothing here."""
    mapping = MethodMapping().add(caller="fit", callee=callee)
    return mapping.add(caller="fit_transform", callee=callee)


class _SelectionProgress:
    def __init__(self, total: int) -> None:
        self._total, self._started = total, time.monotonic()
        self._done, self._best = 0, (-np.inf, 0)

    def after(self, subsets: Mask, scores: Floats) -> str:
        self._done += len(subsets)
        for subset, score in zip(subsets, scores.mean(axis=1), strict=True):
            self._best = max(self._best, (score, -subset.sum()))
        score, size = self._best
        best = f"best score {score:.6g} with {-size} features" if size else "no score yet"
        seconds = time.monotonic() - self._started
        return f"[SwarmFeatureSelector] {self._done}/{self._total} subsets, {best}, {seconds:.1f}s"
