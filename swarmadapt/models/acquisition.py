"""Judges candidates by Gaussian processes of the results so far, before any is evaluated.

Results may have NaN for an absent parameter. What is costly is cached by their content.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from swarmadapt.core.arrays import Floats, Mask, Points, Rows
from swarmadapt.core.dominance import Ranks, rank_points
from swarmadapt.core.results import Results
from swarmadapt.models.gaussian_process import (
    GaussianProcess,
    Kernel,
    Prior,
    filled,
    fit_kernel,
    training_targets,
)
from swarmadapt.space.dimensions import Categories, clamp, is_number
from swarmadapt.space.space import Space

_ARCHIVE = 120  # results kept for ranking several objectives
_ARCHIVE_STRIDE = 40
_FAILURE_TRAINING = 64  # the newest results, from which the chance of failing is learned
_FAILURE_WEIGHT = 3.0  # a failure teaches little, so its chance counts more than once
_REFITS = ((8, 1), (32, 4), (64, 16), (128, 32))  # below each number of results, how often
_LEAST_TO_ROTATE = 48  # results needed to see the directions of a valley
_MOST_PENDING = 32  # points that the model keeps away from


class ModelSettings(NamedTuple):
    training: int  # results in a model, which bounds its cost however long the run is
    linear_share: float  # of the distinct values, the best, that are hardly compressed
    pessimism: float  # deviations above the mean that the model expects where it knows nothing
    prior: Prior


class Acquisition:
    """Expected improvement, weighed by the chances of being feasible and of not failing.

    ``good`` holds those of ``results`` that succeeded, and ``ranks`` is `ranked` of them.
    """

    def __init__(
        self,
        space: Space,
        results: Results,
        good: Results,
        ranks: Ranks,
        pending: Points,
        settings: ModelSettings,
    ) -> None:
        self._inputs = inputs = inputs_of(space)
        d = len(space.free)
        kernel = value_kernel(_at_last_refit(good, inputs), inputs.categorical, d, settings)
        self.axes = None if kernel.axes is None else kernel.axes[:d, :d]
        rows, is_feasible = best_and_newest(ranks, settings.training), violations(good) == 0
        targets, self._limits = _targets(good, rows, len(rows), settings)
        points = filled(inputs.of(good.points[rows]))
        self._model = GaussianProcess(kernel, points, targets)
        self._amplitudes = self._model.amplitudes
        self._feasible = self._model.denoised[is_feasible[rows], 0]  # a noisy best is partly luck
        if len(pending):
            # Believing the prediction there leaves nothing to learn nearby, so workers spread out.
            pending = filled(inputs.of(pending[-_MOST_PENDING:]))
            believed = self._model.means(pending)
            points, targets = np.vstack([points, pending]), np.vstack([targets, believed])
            self._model = GaussianProcess(kernel, points, targets)
            feasible = (believed[:, 1:] <= self._limits).all(axis=1)
            self._feasible = np.append(self._feasible, believed[feasible, 0])
        self._failure = failure_model(results, good, inputs, settings.prior)

    def values(self, candidates: Points, exploration: float, are_confined: bool) -> Floats:
        """In logarithms. The ``exploration`` weight scales the worth of uncertainty.

        Candidates that ``are_confined`` by fixed parameters may have no way to the best value, so
        they compete with one another.
        """
        points = filled(self._inputs.of(candidates))
        means, deviations = self._model.predict(points)
        deviations = deviations * self._amplitudes
        values = np.zeros(len(points))
        if len(self._limits):
            values += log_ndtr((self._limits - means[:, 1:]) / deviations[:, 1:]).sum(axis=1)
        if len(self._feasible):
            margins = self._feasible.min() - means[:, 0]
            if are_confined:
                margins -= min(margins.max(), 0)
            values += _log_improvement(margins, exploration * deviations[:, 0])
        if self._failure:
            values += self._failure.log_worth(points)
        return values


class FailureModel:
    """Learns where points fail, or that they fail at random and the place does not matter."""

    def __init__(self, results: Results, kernel: Kernel) -> None:
        points, failures = _recent_failures(results)
        self._rate = failures.mean()
        self._model, self._noise = (
            GaussianProcess(kernel, points, failures - self._rate),
            kernel.noise,
        )

    def log_worth(self, points: Floats) -> Floats:
        means, deviations = self._model.predict(points)
        spread = self._model.amplitudes * np.sqrt(deviations**2 + self._noise)
        return np.asarray(_FAILURE_WEIGHT * log_ndtr((0.5 - self._rate - means) / spread)[:, 0])


def failure_model(
    results: Results, good: Results, inputs: "Inputs", prior: Prior
) -> FailureModel | None:
    """None unless some of the newest results have failed."""
    if good is results or succeeded(results)[-_FAILURE_TRAINING:].all():
        return None
    kernel = _failure_kernel(_at_last_refit(results, inputs), inputs.categorical, prior)
    return FailureModel(replace(results, points=inputs.of(results.points)), kernel)


def _log_improvement(margin: Floats, deviation: Floats) -> Floats:
    """The log of the expected positive part of a normal variable."""
    z = margin / deviation
    near = np.maximum(z, -6.0)  # below this the formula cancels to nothing; its tail is Gaussian
    gain = near * ndtr(near) + np.exp(-near * near / 2) / np.sqrt(2 * np.pi)
    return np.asarray(np.log(deviation * gain) - (z * z - near * near) / 2)


# What the processes are fitted to


def labelled(points: Points, space: Space) -> Points:
    """Points with the index of each option in place of its coordinate."""
    if not space.is_label.any():
        return points
    return np.where(
        space.is_label, np.floor(points * np.where(space.is_label, space.counts, 1)), points
    )


class Inputs:
    """The columns of a space, and one more for each whose options are numbers: their rank.

    Batch sizes are often declared as categories. The fit finds out whether their order matters.
    """

    def __init__(self, space: Space) -> None:
        self._space, self._ranks = space, {}
        for j in space.kinds.choices.tolist():
            choice = space.variables.dimensions[space.variables.name_of(space.free[j])]
            assert isinstance(choice, Categories)
            if all(map(is_number, choice.values)):
                ranks = np.array(choice.values, float).argsort().argsort()
                self._ranks[j] = ranks / (len(ranks) - 1)
        self.categorical = (*space.is_label.tolist(), *[False] * len(self._ranks))

    def of(self, points: Points) -> Floats:
        points = labelled(points, self._space)
        if not self._ranks:
            return points
        ranks = [np.interp(points[:, j], np.arange(len(r)), r) for j, r in self._ranks.items()]
        return np.column_stack([points, *ranks])


inputs_of = lru_cache(maxsize=4)(Inputs)


@dataclass(frozen=True)
class ByContent:
    """Results as the key of a cache."""

    results: Results = field(compare=False)
    content: tuple[object, ...]

    @classmethod
    def of(cls, results: Results) -> "ByContent":
        parts = (results.points, results.objectives, _constraints(results))
        return cls(results, (len(results), *(part.tobytes() for part in parts)))


def whole_strides(results: Results, stride: int) -> Results:
    """The first results, which stay the same until another ``stride`` have come."""
    return results.subset(slice(len(results) - len(results) % stride))


def _at_last_refit(results: Results, inputs: Inputs) -> ByContent:
    """Kernels are the costly part, so they are fitted at set numbers of results, and cached."""
    stride = next((stride for length, stride in _REFITS if len(results) < length), _REFITS[-1][1])
    earlier = whole_strides(results, stride)
    earlier.points = inputs.of(earlier.points)
    return ByContent.of(earlier)


@lru_cache(maxsize=8)
def value_kernel(
    key: ByContent, categorical: tuple[bool, ...], width: int, settings: ModelSettings
) -> Kernel:
    """For the objectives and constraints. The first ``width`` inputs are the space's own."""
    good, ranks = key.results, ranked(key.results)
    rows = best_and_newest(ranks, settings.training)
    targets, _ = _targets(good, rows, len(rows), settings)
    points, is_label = filled(good.points[rows]), np.array(categorical)
    kernel = fit_kernel(points, targets, is_label, settings.prior)
    ordered = np.flatnonzero(~is_label[:width])
    if len(good) < _LEAST_TO_ROTATE or len(ordered) < 2:
        return kernel
    # The best points line up along a valley. Its directions may explain the values better.
    best = filled(good.points[ranks.order[: settings.training // 2]])
    axes = np.eye(len(is_label))
    axes[np.ix_(ordered, ordered)] = np.linalg.eigh(np.cov(best[:, ordered].T))[1]
    turned = fit_kernel(points @ axes, targets, is_label, settings.prior)
    return turned._replace(axes=axes) if turned.misfit < kernel.misfit else kernel


@lru_cache(maxsize=8)
def _failure_kernel(key: ByContent, categorical: tuple[bool, ...], prior: Prior) -> Kernel:
    points, failures = _recent_failures(key.results)
    return fit_kernel(points, failures - failures.mean(), np.array(categorical), prior)


def _recent_failures(results: Results) -> tuple[Floats, Floats]:
    """The newest points, and a column with 1 for each that failed and 0 for the others."""
    newest = slice(-_FAILURE_TRAINING, None)
    return filled(results.points[newest]), 1.0 - succeeded(results)[newest, None]


def _targets(
    good: Results, rows: Rows, training: int, settings: ModelSettings
) -> tuple[Floats, Floats]:
    values, constraints = good.objectives[rows], _constraints(good)[rows]
    return training_targets(
        values, constraints, training, settings.linear_share, settings.pessimism
    )


def best_and_newest(ranks: Ranks, count: int) -> Rows:
    """Up to ``count`` rows: the best half, then those that show where the search now is."""
    priority = np.arange(len(ranks.ranks))
    if len(priority) <= count:
        return priority
    priority[ranks.order[: count // 2]] += len(priority)
    return np.sort(np.argsort(priority)[-count:])


# The order of results. Unlike their sort keys, it counts minus infinity as the best of values.


def succeeded(results: Results) -> Mask:
    found: Mask = np.all(results.objectives < np.inf, axis=1)
    if results.constraints is not None:
        if results.objectives.shape[1] > 1:  # their models need no values at an infeasible point
            found |= (results.constraints > 0).any(axis=1)
        found &= ~np.isnan(results.constraints).any(axis=1)
    return found


def violations(results: Results) -> Floats:
    if results.constraints is None:
        return np.zeros(len(results))
    return np.asarray(clamp(results.constraints, 0, 1e300).sum(axis=1))


def _constraints(results: Results) -> Floats:
    return results.objectives[:, :0] if results.constraints is None else results.constraints


def ranked(good: Results) -> Ranks:
    """Of results that succeeded. With several objectives, only an archive is ranked."""
    count = len(good)
    if good.objectives.shape[1] == 1:
        # Among equals the newest leads, so that a swarm drifts across a plateau.
        order = np.lexsort((-np.arange(count), good.objectives[:, 0], violations(good)))
        ranks = np.ones(count, dtype=np.intp)
        ranks[order[0]] = 0
        return Ranks(order, ranks, np.zeros(count))
    settled = whole_strides(good, _ARCHIVE_STRIDE)
    rows = np.concatenate([_archive(ByContent.of(settled)), np.arange(len(settled), count)])
    among = _by_dominance(good, rows)
    ranks, crowding = np.full(count, count, dtype=np.intp), np.zeros(count)
    ranks[rows], crowding[rows] = among.ranks, among.crowding
    return Ranks(rows[among.order], ranks, crowding)


def _by_dominance(good: Results, rows: Rows) -> Ranks:
    return rank_points(np.maximum(good.objectives[rows], -1e308), violations(good)[rows])


@lru_cache(maxsize=4)
def _archive(key: ByContent) -> Rows:
    rows = np.arange(min(len(key.results), _ARCHIVE))
    for start in range(_ARCHIVE, len(key.results), _ARCHIVE_STRIDE):
        rows = np.concatenate([rows, np.arange(start, start + _ARCHIVE_STRIDE)])
        rows = rows[_by_dominance(key.results, rows).order[:_ARCHIVE]]
    return rows
