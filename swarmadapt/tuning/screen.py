"""Judge candidates by a model of the finished trials, before any is evaluated."""

from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from swarmadapt.tuning.history import History
from swarmadapt.tuning.knobs import P
from swarmadapt.tuning.model import Kernel, Model, filled, fit_kernel
from swarmadapt.tuning.space import Floats, Indices, Mask

MOST_UNSCORED = 32  # running and failed trials that the model keeps away from


class Screen:
    """Expected improvement, weighed by the chances of being feasible and of not failing.

    ``good`` holds the trials of ``history`` that succeeded, and ``running`` is ``(p, d)``.
    """

    def __init__(self, history: History, good: History, running: Floats, categorical: Mask) -> None:
        self._objectives = good.values.shape[1]
        self._kernel = _kernel(good[: _last_refit(len(good))], tuple(categorical))
        rows = good.best_and_newest(P["train"])
        leading = np.flatnonzero((good.standing.ranks == 0) & (good.violations == 0))
        all_targets, self._limits = _targets(good, rows, np.concatenate([rows, leading]))
        points, targets = filled(good.points[rows]), all_targets[: len(rows)]
        self._front = all_targets[len(rows) :, : self._objectives]
        self._model = Model(self._kernel, points, targets)
        self._amplitudes = self._model.amplitudes
        if P["inc"] and self._objectives == 1 and len(leading) and not good.constraints.size:
            self._front = self._model.predict(points)[0].min(axis=0, keepdims=True)

        failed = filled(history.points[~history.succeeded][-2 * P["train"] :])
        self._outcomes = (points, failed)
        unscored = np.vstack([failed, filled(running)])[-MOST_UNSCORED:]
        if len(unscored):
            # Believing the prediction there leaves nothing to learn nearby, so workers spread out.
            believed = self._model.predict(unscored)[0]
            self._model = Model(
                self._kernel, np.vstack([points, unscored]), np.vstack([targets, believed])
            )
            expected = believed[max(len(unscored) - len(running), 0) :]
            feasible = (expected[:, self._objectives :] <= self._limits).all(axis=1)
            self._front = np.vstack([self._front, expected[feasible, : self._objectives]])

    def merits(self, candidates: Floats) -> Floats:
        """The log of each candidate's promise."""
        points, m = filled(candidates), self._objectives
        means, deviations = self._model.predict(points)
        deviations = deviations * self._amplitudes
        merits: Floats = log_ndtr((self._limits - means[:, m:]) / deviations[:, m:]).sum(axis=1)
        if len(self._front):
            merits += _log_improvement(self._front, means[:, :m], P["sd"] * deviations[:, :m])
        if len(self._outcomes[1]):
            merits += 8 * np.log(self._chance_of_success(points))
        return merits

    def _chance_of_success(self, points: Floats) -> Floats:
        """A vote of the trials, in which the near ones count most."""
        plain = self._kernel._replace(weights=np.ones(points.shape[1]))
        good, bad = (
            ((plain.squared_distances(points, rows) + 1e-20) ** -3).sum(axis=1)
            for rows in self._outcomes
        )
        return np.asarray(good / (good + bad))


def _log_improvement(front: Floats, means: Floats, deviations: Floats) -> Floats:
    """Expected improvement on the margin by which a point escapes domination by ``front``."""
    spans = np.maximum(np.ptp(front, axis=0), 0.3)
    margins = np.full((len(means), len(front)), -np.inf)
    for j, span in enumerate(spans):
        np.maximum(margins, (front[:, j] - means[:, j, None]) / span, out=margins)
    deviation = (deviations / spans).mean(axis=1)
    z = margins.min(axis=1) / deviation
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
    targets, _ = _targets(good, rows, rows)
    return fit_kernel(filled(good.points[rows]), targets, np.array(categorical))


def _targets(good: History, training: Indices, rows: Indices) -> tuple[Floats, Floats]:
    """What the model learns for ``rows``, and the constraints' limits on the same scale.

    Logarithms keep a few catastrophic values from hiding the differences among the good ones.
    """
    values, constraints = (np.clip(a, -1e150, 1e150) for a in (good.scores, good.constraints))
    columns = [_compressed(column[rows], column[training]) for column in values.T]
    for column in constraints.T:
        usual = np.median(np.abs(column[training])) + 1e-150
        columns.append(np.arcsinh(column[rows] / usual))
    targets = np.column_stack(columns)
    known = targets[: len(training)]
    centre, spread = known.mean(axis=0), known.std(axis=0) + 1e-12
    centre[: values.shape[1]] += P["pess"] * spread[: values.shape[1]]
    return (targets - centre) / spread, (-centre / spread)[values.shape[1] :]


def _compressed(values: Floats, training: Floats) -> Floats:
    levels = np.unique(training)
    if P["warp"] == "rank":
        return np.interp(values, levels, np.linspace(0, 1, len(levels)))
    if P["warp"] == "gauss":
        return np.interp(values, levels, ndtri((np.arange(len(levels)) + 0.5) / len(levels)))
    gap = (levels[int(np.ceil(P["q"] * (len(levels) - 1)))] - levels[0]) * P["gap"] + 1e-150
    x = np.maximum(values - levels[0], 0) / gap
    if P["warp"] == "sat":
        return x / (1 + x)
    if P["warp"] == "loglog":
        return np.log1p(np.log1p(x))
    return np.asarray(np.log1p(x))
