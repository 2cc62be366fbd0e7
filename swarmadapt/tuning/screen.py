"""Judge candidates by a model of the finished trials, before any is evaluated."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtr

from swarmadapt.tuning.history import History
from swarmadapt.tuning.knobs import P
from swarmadapt.tuning.model import Kernel, Model, filled, fit_kernel
from swarmadapt.tuning.space import Floats, Indices, Mask, clamp

MOST_RUNNING = 32  # running trials that the model keeps away from


class Screen:
    """Expected improvement, weighed by the chances of being feasible and of not failing.

    ``good`` holds the trials of ``history`` that succeeded, and ``running`` is ``(p, d)``.
    """

    def __init__(self, history: History, good: History, running: Floats, categorical: Mask) -> None:
        self._objectives = good.values.shape[1]
        self._kernel = _kernel(good[: _last_refit(len(good))], tuple(categorical))
        rows = good.best_and_newest(P["train"])
        leading = np.flatnonzero((good.standing.ranks == 0) & (good.violations == 0))
        all_targets, self._limits = _targets(good, np.concatenate([rows, leading]), len(rows))
        points, targets = filled(good.points[rows]), all_targets[: len(rows)]
        self._front = all_targets[len(rows) :, : self._objectives]
        self._model = Model(self._kernel, points, targets)
        self._amplitudes = self._model.amplitudes

        self._failure = _FailureModel(history, categorical) if len(good) < len(history) else None
        if len(running):
            # Believing the prediction there leaves nothing to learn nearby, so workers spread out.
            pending = filled(running[-MOST_RUNNING:])
            believed = self._model.predict(pending)[0]
            self._model = Model(
                self._kernel, np.vstack([points, pending]), np.vstack([targets, believed])
            )
            feasible = (believed[:, self._objectives :] <= self._limits).all(axis=1)
            self._front = np.vstack([self._front, believed[feasible, : self._objectives]])

    def merits(self, candidates: Floats, daring: float) -> Floats:
        """The log of each candidate's promise. ``daring`` scales the worth of uncertainty."""
        points, m = filled(candidates), self._objectives
        means, deviations = self._model.predict(points)
        deviations = deviations * self._amplitudes
        merits = np.zeros(len(points))
        if len(self._limits):
            merits += log_ndtr((self._limits - means[:, m:]) / deviations[:, m:]).sum(axis=1)
        if len(self._front):
            merits += _log_improvement(
                *_margins(self._front, means[:, :m], daring * deviations[:, :m])
            )
        if self._failure:
            merits += 3 * self._failure.log_chance_of_success(points)
        return merits


class _FailureModel:
    """Learns where trials fail, or that they fail at random and the place does not matter."""

    def __init__(self, history: History, categorical: Mask) -> None:
        points, failures = _recent_failures(history)
        self._rate = failures.mean()
        kernel = _failure_kernel(history[: _last_refit(len(history))], tuple(categorical))
        self._model, self._noise = Model(kernel, points, failures - self._rate), kernel.noise

    def log_chance_of_success(self, points: Floats) -> Floats:
        means, deviations = self._model.predict(points)
        spread = self._model.amplitudes * np.sqrt(deviations**2 + self._noise)
        return np.asarray(log_ndtr((0.5 - self._rate - means) / spread)[:, 0])


def _recent_failures(history: History) -> tuple[Floats, Floats]:
    return filled(history.points[-P["train"] :]), 1.0 - history.succeeded[-P["train"] :, None]


@lru_cache(maxsize=8)
def _failure_kernel(history: History, categorical: tuple[bool, ...]) -> Kernel:
    points, failures = _recent_failures(history)
    return fit_kernel(points, failures - failures.mean(), np.array(categorical))


def _margins(front: Floats, means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """By how much each point is expected to escape domination by ``front``, give or take."""
    if front.shape[1] == 1:
        return front.min() - means[:, 0], deviations[:, 0]
    spans = np.maximum(np.ptp(front, axis=0), 0.3)
    margins = np.full((len(means), len(front)), -np.inf)
    for j, span in enumerate(spans):
        np.maximum(margins, (front[:, j] - means[:, j, None]) / span, out=margins)
    return margins.min(axis=1), (deviations / spans).mean(axis=1)


def _log_improvement(margin: Floats, deviation: Floats) -> Floats:
    z = margin / deviation
    near = np.maximum(z, -6.0)  # below this the formula cancels to nothing; its tail is Gaussian
    gain = near * ndtr(near) + np.exp(-near * near / 2) / np.sqrt(2 * np.pi)
    return np.asarray(np.log(deviation * gain) - (z * z - near * near) / 2)


def _last_refit(count: int) -> int:
    """Length scales are the costly part, so they are fitted to the history at set lengths."""
    stride = min(1 << max(count.bit_length() - P["refit"], 0), 32)
    return count - count % stride


@lru_cache(maxsize=8)
def _kernel(good: History, categorical: tuple[bool, ...]) -> Kernel:
    rows = good.best_and_newest(P["train"])
    targets, _ = _targets(good, rows, len(rows))
    return fit_kernel(filled(good.points[rows]), targets, np.array(categorical))


def _targets(good: History, rows: Indices, training: int) -> tuple[Floats, Floats]:
    """What the model learns for ``rows``, and the constraints' limits on the same scale.

    The first ``training`` rows set the scale. Logarithms keep a few catastrophic values from hiding the differences among the good ones.
    """
    values = clamp(good.values[rows], -1e150, 1e150)
    objectives = values.shape[1]
    targets = np.empty((len(rows), objectives + good.constraints.shape[1]))
    for j in range(objectives):
        targets[:, j] = _compressed(values[:, j], values[:training, j])
    if good.constraints.size:
        constraints = clamp(good.constraints[rows], -1e150, 1e150)
        usual = np.median(np.abs(constraints[:training]), axis=0) + 1e-150
        targets[:, objectives:] = np.arcsinh(constraints / usual)
    centre = targets[:training].sum(axis=0) / training
    spread = np.sqrt(((targets[:training] - centre) ** 2).sum(axis=0) / training) + 1e-12
    # Where the model knows nothing it expects a poor value, which keeps it out of the corners.
    centre[:objectives] += P["pess"] * spread[:objectives]
    return (targets - centre) / spread, (-centre / spread)[objectives:]


def _compressed(values: Floats, training: Floats) -> Floats:
    """Nearly linear up to a good quantile of the distinct values, and logarithmic beyond it."""
    levels = sorted({*training.tolist()})
    gap = levels[math.ceil(P["q"] * (len(levels) - 1))] - levels[0] + 1e-150
    compressed: Floats = np.log1p(np.maximum(values - levels[0], 0) / gap)
    return compressed
