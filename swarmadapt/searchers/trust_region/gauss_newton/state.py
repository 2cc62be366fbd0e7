"""A Gauss-Newton search as plain data, and the scales of its variables and residuals."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.core.ranking import Score
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.models.gauss_newton import (
    Deviations,
    Jacobian,
)
from swarmadapt.models.noise import EPSILON, Noise
from swarmadapt.searchers.local.jacobians import Site
from swarmadapt.searchers.protocol import Context

_LEAST_SIZE = 0.1  # of a variable's first size, however near to zero it comes
_MOST_SIZE = 3.0  # times a variable's own, to which noise may raise it
CLEAR = 100.0  # times the noise


@stored("fit-sample/1")
class Sample(NamedTuple):
    x: Point
    score: Score
    residuals: Floats | None  # None where the objective failed or was not called
    constraints: Floats | None

    @classmethod
    def best_of(cls, batch: Results) -> "Sample":
        """It holds no view of the batch, which may be large."""
        row = int(batch.scores.argmin())
        residuals, constraints, score = batch.residuals, batch.constraints, batch.score(row)
        has_value = residuals is not None and math.isfinite(batch.objectives[row, 0])
        return cls(
            batch.points[row],
            score,
            residuals[row].copy() if residuals is not None and has_value else None,
            None if constraints is None or not constraints.size else constraints[row],
        )


class Scales(NamedTuple):
    site: Site
    noise: float  # the norm of the residuals' errors
    rounding: float  # that of doubles alone
    signal: float  # about the norm of the model's values
    lengths: Point  # over which the slopes may change by as much as themselves


@stored("gauss-newton/1")
@dataclass
class GaussNewton:
    """One local search. A step works on a copy, and replaces its fields."""

    here: Sample
    typical: Point  # the variables' sizes at the start, along the continuous axes like all below
    noise: Noise | None = None  # None until it is measured; of level 0 for exact residuals
    norms: Point | None = None  # of the slopes
    rows: int | None = None  # it fits only so many first residuals
    jacobian: Jacobian | None = None
    seen: Deviations | None = None  # since that was measured; None if it is to be measured again
    probes: Point | None = None  # the steps of its differences
    metric: Point | None = None
    radius: float = 0.0
    has_failed: bool = False  # whether a step from here did, on a measured Jacobian
    before: float = math.inf  # the cost at the last Jacobian
    first_cost: float = 0.0
    stumbles: int = 0
    looks: int = 0  # for jumps
    has_jumps: bool = False
    lengths: Point | None = None  # as in `Scales`, where central differences have shown them
    idle: int = 0
    wrapped: tuple[int, ...] = ()  # the axes that were tried on their other bound
    is_careful: bool = False  # whether it has ended once, and now takes central differences
    status: int = 0  # SciPy's, once it has converged; -1 if it found no feasible point

    def fitted(self, residuals: Floats | None = None) -> Floats:
        residuals = self.here.residuals if residuals is None else residuals
        assert residuals is not None
        return residuals if self.rows is None else residuals[: self.rows]

    def cost(self, sample: Sample, context: Context) -> float:
        if sample.residuals is None or sample.score.violation > 0:
            return math.inf
        if self.rows is None:
            return sample.score.value
        return context.fitting.loss.cost(self.fitted(sample.residuals))

    def is_measured(self, context: Context) -> bool:
        """Whether the Jacobian is from this very point."""
        assert self.jacobian is not None
        return not np.count_nonzero(self.jacobian.x - self.here.x[context.continuous])

    def restarted(self) -> "GaussNewton":
        """With a new region, on central differences."""
        fresh = {"seen": None, "metric": None, "before": math.inf, "idle": 0, "status": 0}
        return dataclasses.replace(self, is_careful=True, **fresh)  # type: ignore[arg-type]

    def sizes(self, context: Context, least: float = _LEAST_SIZE) -> Point:
        sizes = context.space.magnitudes(self.here.x)[context.continuous]
        kept: Point = np.minimum(np.maximum(sizes, least * self.typical), context.widths)
        return kept

    def scales(self, context: Context) -> Scales:
        x, _, residuals, constraints = self.here
        assert residuals is not None
        axes, sizes, misfit = context.continuous, self.sizes(context), norm(residuals)
        room = (x - context.lower)[axes], (context.upper - x)[axes]
        signal, largest, norms = misfit, misfit, self.norms
        if norms is not None:
            effects = sorted((norms * sizes).tolist())
            signal = max(effects[(len(effects) - 1) // 2], misfit, 1e-9 * effects[-1])
            largest = max(misfit, float((norms * abs(x[axes])).max()))
        rounding = EPSILON * largest + 1e-200
        noise = max(rounding, self.noise_at())
        if self.noise and self.noise.level:  # a variable is as large as it must be to be seen
            seen = 0.0 if norms is None else CLEAR * noise / norms
            whole = self.sizes(context, least=1.0)
            sizes = np.clip(seen, whole if norms is None else sizes, _MOST_SIZE * whole)
            sizes = np.minimum(sizes, context.widths)
        lengths = sizes if norms is None else np.minimum(signal / norms, sizes)
        if self.lengths is not None:
            lengths = np.minimum(lengths, self.lengths)
        site = Site(x, residuals, constraints, axes, *room, sizes)
        return Scales(site, noise, rounding, signal, lengths)

    def noise_at(self) -> float:
        """As it was measured, without the rounding of doubles."""
        return (
            self.noise.at(norm(self.here.residuals))
            if self.noise and self.here.residuals is not None
            else 0.0
        )

    def cost_noise(self, noise: float, context: Context) -> float:
        """By how much the costs of two like points may differ."""
        assert self.here.residuals is not None
        pulls, loss = self.fitted(), context.fitting.loss
        pull = norm(pulls * loss.weights(pulls)[0] if loss.is_robust else pulls)
        rounding = 4 * EPSILON * abs(self.cost(self.here, context))
        return 2 * noise * (pull + noise) / math.sqrt(len(self.here.residuals)) + rounding


def norm(vector: Floats) -> float:
    return math.sqrt(vector.dot(vector))
