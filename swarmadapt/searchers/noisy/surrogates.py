"""What the regressions of a noisy run's points expect around a distribution."""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows
from swarmadapt.core.estimates import Estimate, Tally
from swarmadapt.core.ranking import WORST, Score, sort_keys
from swarmadapt.models.regression import (
    MEAN_TO_DEVIATION,
    WHOLE_QUADRATIC,
    Basis,
    ConstraintModels,
    ValueModel,
)
from swarmadapt.searchers.cmaes import fold
from swarmadapt.searchers.noisy.distribution import Axes, Distribution

MOSTLY_NOISE = (
    0.6  # of the residuals; with less noise than this in them, they are ripples or misfit
)
_REACH = 10.0  # deviations of the distribution, within which a point is fitted
_NEAR = 2.5  # the squared distance within which a point could be one of its samples
_OPTION_DISTANCE = math.sqrt(3)  # what another option counts for, in deviations
_MEMORY = 0.6  # of the two scales' skills
_SENTINEL = 1e25  # times the best value, from which a number only stands for a failure
_SAMPLES_A_VARIABLE, _FEWEST_SAMPLES, _MOST_SAMPLES = 16, 48, 400
_HALF_RATE_SIGNAL = 0.35  # the signal at which the distribution learns at half its rate


def learning_rate(signal: float) -> float:
    return 1 / (1 + (_HALF_RATE_SIGNAL / max(signal, 1e-9)) ** 2)


class RankedSamples(NamedTuple):
    """Samples that were not evaluated, best first. A signal is a spread over that of the noise."""

    normal: Points
    points: Points
    signal: float
    infeasible_share: float  # the share that breaks a constraint, as far as the models can tell
    boundaries: list[tuple[Point, float]]  # the normal and the signal of each noisy one in reach


class Surrogates:
    """Models of the value, the constraints and the chance of failure, from ``most`` points.

    ``noise_share`` is the noise's share in the residuals. ``compression_gain`` is how much better
    the compressed scale has predicted than the plain one; it is updated if it ``compares`` them.
    """

    def __init__(
        self,
        data: Tally,
        distribution: Distribution,
        axes: Axes,
        most: int,
        noise_share: float,
        compression_gain: float,
        compares: bool,
    ) -> None:
        self._axes, self._probabilities, context = axes, distribution.probabilities, axes.context
        self._centre = fold(distribution.mean[None])[0]
        self._whitening = np.linalg.inv(distribution.root)
        self._is_exact = ~np.isin(np.arange(1, data.means.shape[1]), data.varies())
        offsets = self._offsets(data.points)
        distances = np.minimum((offsets * offsets).sum(axis=1) / context.dim, 1e30)
        rows, ordered = np.flatnonzero(distances < _REACH**2)[-most:], len(axes.ordered)
        fewest = (min(ordered, WHOLE_QUADRATIC) + 1) * (min(ordered, WHOLE_QUADRATIC) + 2)
        if len(rows) < fewest:
            rows = np.sort(distances.argsort(kind="stable")[:fewest])
        self.data = data.take(rows)
        self._basis = Basis(offsets[rows], distances[rows], ordered, context.dim)
        self.noise_share, self.compression_gain, self.is_seeded = (
            noise_share,
            compression_gain,
            context.is_seeded,
        )
        self.value: ValueModel | None = None
        self.constraints: ConstraintModels | None = None
        self.failure: ConstraintModels | None = None
        self._fit(compares)

    def _fit(self, compares: bool) -> None:
        data, basis, context = self.data, self._basis, self._axes.context
        values, counts = data.means[:, 0], data.counts[:, 0].astype(float)
        is_sentinel = values > _SENTINEL * max(abs(values[counts > 0].min(initial=math.inf)), 1.0)
        counts[is_sentinel] = 0
        if not context.values_everywhere:  # what is told for an infeasible point may be anything
            counts[(data.means[:, 1:][:, self._is_exact] > 0).any(axis=1)] = 0
        counts = counts if self.noise_share >= MOSTLY_NOISE else np.minimum(counts, 1)
        blocks = np.unique(data.seeds, return_inverse=True)[1] if context.is_seeded else None
        if np.count_nonzero(counts) > 1:
            scales = (False, True) if compares else (self.compression_gain > 0,)
            fits = [ValueModel(basis, values, counts, blocks, scale) for scale in scales]
            if compares:
                plain, compressed = (math.atanh(0.999 * fit.skill) for fit in fits)
                self.compression_gain = _MEMORY * self.compression_gain + (1 - _MEMORY) * (
                    compressed - plain
                )
            self.value = fits[-1 if self.compression_gain > 0 else 0]
        if data.means.shape[1] > 1 and (whole := data.counts[:, 1:].min(axis=1)).any():
            self.constraints = ConstraintModels(basis, data.means[:, 1:], whole.astype(float))
        if (failed := np.maximum(data.failures / data.draws, is_sentinel)).any():
            self.failure = ConstraintModels(basis, failed[:, None] - 0.5, np.ones(data.size))

    def _offsets(self, points: Points) -> Points:
        offsets: Points = (points[:, self._axes.ordered] - self._centre) @ self._whitening
        if not len(self._probabilities):
            return offsets
        return np.hstack(
            [offsets, _OPTION_DISTANCE * (self._axes.options(points) - self._probabilities)]
        )

    @property
    def near_count(self) -> int:
        return int(np.count_nonzero(self._basis.distances < _NEAR))

    def measure_noise_share(self, count: int) -> None:
        """From so many of the latest points that were repeated."""
        data = self.data
        if self.value is not None and len(rows := np.flatnonzero(data.counts[:, 0] > 1)[-count:]):
            own = np.sqrt(data.squares[rows, 0] / (data.counts[rows, 0] - 1))
            shares = np.fmin(MEAN_TO_DEVIATION * own / self.value.noise(rows), 3)
            self.noise_share = min(max(float(shares.mean()), 1e-3), 1.0)

    def ranked(self, distribution: Distribution, margin: float = 0.0) -> RankedSamples:
        """A sample has to keep each constraint by ``margin`` deviations of its noise."""
        axes, context = self._axes, self._axes.context
        count = min(max(_SAMPLES_A_VARIABLE * context.dim, _FEWEST_SAMPLES), _MOST_SAMPLES)
        normal = axes.normal(count)
        if len(axes.ordered):  # exactly standard, so that the draws themselves teach nothing
            normal = np.linalg.solve(np.linalg.cholesky(normal.T @ normal / count), normal.T).T
        points = axes.sample(distribution, normal)
        features = self._basis(self._offsets(points))
        values: Floats = context.rng.random(count) if self.value is None else self.value(features)
        excess, infeasible_share, boundaries = np.zeros(count), 0.0, list[tuple[Point, float]]()
        for model in filter(None, (self.constraints, self.failure)):
            predicted = model(features) + margin * model.deviations
            excess += np.maximum(predicted, 0).sum(axis=1)
            shares, signals = (predicted > 0).mean(axis=0), predicted.std(axis=0) / model.deviations
            for column in shares.nonzero()[0].tolist():
                infeasible_share = max(
                    infeasible_share, shares[column] * learning_rate(signals[column])
                )
                slope = predicted[:, column] @ normal
                if model is self.constraints and not self._is_exact[column] and slope.any():
                    boundaries.append((slope / np.linalg.norm(slope), signals[column]))
        order, rising = sort_keys(excess, values).argsort(kind="stable"), np.sort(values)
        spread = float(rising[count * 3 // 4] - rising[count // 10]) / 1.6  # whatever the walls
        signal = 0.0 if self.value is None else spread / self.value.deviation
        if boundaries:  # then the value of a feasible point is no surer than where they lie
            signal = min(signal, sum(own for _, own in boundaries))
        return RankedSamples(normal[order], points[order], signal, infeasible_share, boundaries)

    def _beliefs(self, value: ValueModel) -> Floats:
        """The part of a residual that is not noise belongs to its point."""
        own = 1 - self.noise_share**2 if self.noise_share < MOSTLY_NOISE else 0.0
        return value.fitted + own * value.residuals

    def best_rows(self) -> Rows:
        """The evaluated points near the centre, best first."""
        data, value = self.data, self.value
        if value is None:
            return data.scores().argsort(kind="stable")
        excess = np.where(2 * data.failures > data.draws, math.inf, 0.0)
        if self.constraints is not None:
            means = np.where(self._is_exact, data.means[:, 1:], self.constraints.fitted)
            excess += np.maximum(means, 0).sum(axis=1)
        keys = sort_keys(excess, self._beliefs(value))
        return value.near[keys[value.near].argsort(kind="stable")]

    def belief(self) -> Estimate:
        context, data, row = self._axes.context, self.data, int(self.best_rows()[0])
        estimate = data.estimate(row, data.deviations(), context.values_everywhere)
        x, means = context.space.decode(data.points[row : row + 1])[0], estimate.constraints
        if self.value is None or estimate.score == WORST:
            return estimate._replace(x=x)
        if self.constraints is not None and means is not None:
            means = np.where(
                self._is_exact, means, self.constraints.values(self.constraints.fitted[row])
            )
        violation = 0.0 if means is None else float(np.maximum(means, 0).sum())
        score = Score(violation, self.value.value(self._beliefs(self.value)[row]))
        error = self.value.error(row)
        if self.noise_share < MOSTLY_NOISE:
            error = self.noise_share * self.value.noise(np.array([row])).item()
        return Estimate(x, score, means, error)
