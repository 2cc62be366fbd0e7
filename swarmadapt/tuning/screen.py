"""Judge candidates by a model of the finished trials, before any is evaluated."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from swarmadapt.core.arrays import Floats
from swarmadapt.tuning import learning
from swarmadapt.tuning.history import History
from swarmadapt.tuning.model import Kernel, Model, filled
from swarmadapt.tuning.space import TuningSpace
from swarmadapt.tuning.tactics import Tactics

MOST_RUNNING = 32  # running trials that the model keeps away from
FAILURE_WEIGHT = 3.0  # a failure teaches little, so its chance counts more than once


class Screen:
    """Expected improvement, weighed by the chances of being feasible and of not failing.

    ``good`` holds the trials of ``history`` that succeeded, and ``running`` is ``(p, d)``.
    """

    def __init__(
        self, space: TuningSpace, history: History, good: History, running: Floats, tactics: Tactics
    ) -> None:
        self._inputs = inputs = learning.inputs_of(space)
        d, m = len(space), good.values.shape[1]
        fitted_to = inputs.of_history(learning.at_last_refit(good))
        kernel = learning.value_kernel(fitted_to, inputs.categorical, d, tactics)
        self.axes = None if kernel.axes is None else kernel.axes[:d, :d]
        rows, is_feasible = good.best_and_newest(tactics.training), good.violations == 0
        leading = np.flatnonzero((good.standing.ranks == 0) & is_feasible) if m > 1 else rows[:0]
        both = np.concatenate([rows, leading])
        targets, self._limits = learning.training_targets(good, both, len(rows), tactics)
        self._front, targets = targets[len(rows) :, :m], targets[: len(rows)]
        points = filled(inputs.of(good.points[rows]))
        self._model = Model(kernel, points, targets)
        self._amplitudes = self._model.amplitudes
        if m == 1:  # a noisy best value is partly luck
            self._front = self._model.denoised[is_feasible[rows], :1]
        if len(running):
            # Believing the prediction there leaves nothing to learn nearby, so workers spread out.
            pending = filled(inputs.of(running[-MOST_RUNNING:]))
            believed = self._model.means(pending)
            points, targets = np.vstack([points, pending]), np.vstack([targets, believed])
            self._model = Model(kernel, points, targets)
            feasible = (believed[:, m:] <= self._limits).all(axis=1)
            self._front = np.vstack([self._front, believed[feasible, :m]])
        self._failure = None
        if not history.succeeded[-learning.FAILURE_TRAINING :].all():
            history = inputs.of_history(history)
            fitted_to = learning.at_last_refit(history)
            kernel = learning.failure_kernel(fitted_to, inputs.categorical, tactics)
            self._failure = _FailureModel(history, kernel)

    def merits(self, candidates: Floats, daring: float, are_confined: bool) -> Floats:
        """The log of each candidate's promise. ``daring`` scales the worth of uncertainty.

        Candidates that ``are_confined`` by fixed parameters may have no way to the best value, so
        they compete with one another.
        """
        points, m = filled(self._inputs.of(candidates)), self._front.shape[1]
        means, deviations = self._model.predict(points)
        deviations = deviations * self._amplitudes
        merits = np.zeros(len(points))
        if len(self._limits):
            merits += log_ndtr((self._limits - means[:, m:]) / deviations[:, m:]).sum(axis=1)
        if len(self._front):
            margins, doubts = _margins(self._front, means[:, :m], daring * deviations[:, :m])
            if are_confined:
                margins -= min(margins.max(), 0)
            merits += _log_improvement(margins, doubts)
        if self._failure:
            merits += FAILURE_WEIGHT * self._failure.log_chance_of_success(points)
        return merits


class _FailureModel:
    """Learns where trials fail, or that they fail at random and the place does not matter."""

    def __init__(self, history: History, kernel: Kernel) -> None:
        points, failures = learning.recent_failures(history)
        self._rate = failures.mean()
        self._model, self._noise = Model(kernel, points, failures - self._rate), kernel.noise

    def log_chance_of_success(self, points: Floats) -> Floats:
        means, deviations = self._model.predict(points)
        spread = self._model.amplitudes * np.sqrt(deviations**2 + self._noise)
        return np.asarray(log_ndtr((0.5 - self._rate - means) / spread)[:, 0])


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
    """The log of the expected positive part of a normal variable."""
    z = margin / deviation
    near = np.maximum(z, -6.0)  # below this the formula cancels to nothing; its tail is Gaussian
    gain = near * ndtr(near) + np.exp(-near * near / 2) / np.sqrt(2 * np.pi)
    return np.asarray(np.log(deviation * gain) - (z * z - near * near) / 2)
