"""A trust region's state, and what all its policies share: the models' step, and its growth."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.stored import stored
from swarmadapt.models import quadratic
from swarmadapt.models.sample_set import SampleSet, usual_size
from swarmadapt.models.subproblem import ConstraintModels, Ellipsoid, best_point
from swarmadapt.searchers.protocol import Context

ALL_OF_IT = 40  # evaluations a variable, up to which nothing else does better
CARRIED = 0.7  # of the last Hessian; all of it would count the same points again and again
FIRST_RADIUS, LARGEST_RADIUS = 0.15, 0.3
POOR, _GOOD = 0.1, 0.7  # the shares of a predicted gain that was made
SHRINK = 0.7  # slowly, since a wide region sees past small ripples
FIRST_MARGIN = 0.02  # in radii: how far inside the constraints a step aims
_POINTS_A_COEFFICIENT, MOST_PARALLEL_POINTS = 2.2, 250  # in a fit


def ordered_dim(context: Context) -> int:
    return context.dim - int(np.count_nonzero(context.kinds.unordered))


def growth(length: float, share: float) -> float:
    """The factor on the radius after a step of so many radii, which made this share of its gain."""
    return max(2 * length, 0.3) if length <= 0.5 else 2 * length if share > _GOOD else 1.0


def star(x: Point, steps: Points) -> Points:
    """Two points for each step: on both sides of x or, beside a bound, on one."""
    ahead, behind = x + steps, x - steps
    is_blocked = [(abs(side - 0.5) > 0.5).any(axis=1, keepdims=True) for side in (ahead, behind)]
    one, other = is_blocked[0] & ~is_blocked[1], is_blocked[1] & ~is_blocked[0]
    pairs = [np.where(one, x - 2 * steps, ahead), np.where(other, x + 2 * steps, behind)]
    return np.concatenate(pairs).clip(0, 1)


@stored("trust-step/1")
class ModelStep(NamedTuple):
    """The best step on the models, in units of the region in which they were fitted."""

    axes: Rows
    ellipsoid: Ellipsoid
    inverse: Floats
    constraints: ConstraintModels | None
    point: Point
    z: Point
    length: float
    expected: float  # its gain, in violation or else in value
    before: Score
    unexplored: Point | None  # the direction that the sample set lacks most, downhill


@dataclass
class Region:
    """One search on quadratic models after another."""

    number: int = 0  # 0 follows the best point, and the others start elsewhere
    started: int = 0  # searches
    spent: int = 0
    refined: Score = WORST  # the best score that one of them began from or reached

    x: Point | None = None  # None between searches
    score: Score = WORST
    radius: float = FIRST_RADIUS
    shape: Floats = field(default_factory=lambda: np.eye(0))  # symmetric, and of determinant 1
    hessian: Floats = field(default_factory=lambda: np.eye(0))  # what the next fit departs from
    margin: float = FIRST_MARGIN
    carried: float = 1.0  # the part of that Hessian that it trusts
    idle: float = 0  # iterations since the last gain
    age: int = 0
    longest: float = 2.0  # of the next step, in radii, with several workers
    reach: float = math.inf  # of a point that fills a gap in the sample set, in radii
    gain: float = math.inf  # a running mean of what such a step gains

    first_id: int = 0  # of this search's points
    step: ModelStep | None = None  # that is being tried
    planned: Points | None = None  # for the next proposal
    step_ids: range = range(0)
    tried: tuple[tuple[Score, int], ...] = ()  # the multiples of the step that are back
    arrived: int = 0  # points, since the last fit
    out: int = 0

    def start(self, x: Point, score: Score, radius: float, context: Context) -> None:
        dim, record = ordered_dim(context), min(self.refined, score)
        kept = {"number": self.number, "spent": self.spent, "out": self.out}
        vars(self).update(vars(type(self)(started=self.started + 1, refined=record)), **kept)
        self.x, self.score, self.radius, self.first_id = x, score, radius, context.next_id
        self.shape, self.hessian = np.eye(dim), np.zeros((dim, dim))

    def finish(self, context: Context) -> None:
        self.x, self.refined = None, min(self.refined, self.score)
        context.end_iteration()

    def sample_set(self, context: Context) -> SampleSet | None:
        def most(dim: int) -> int:
            ample = int(_POINTS_A_COEFFICIENT * quadratic.coefficients(dim))
            return max(usual_size(dim), min(ample, MOST_PARALLEL_POINTS) * (context.width > 1))

        assert self.x is not None
        ordered, grid = np.flatnonzero(~context.kinds.unordered), context.grid_at(self.x)
        region = self.radius, self.shape
        return SampleSet.around(self.x, context.recent(), ordered, grid, *region, most)

    def step_on(
        self, samples: SampleSet, gradient: Point, hessian: Floats, longest: float
    ) -> ModelStep:
        x, constraints = samples.ellipsoid.x, samples.constraints(self.margin)
        point = best_point(gradient, hessian, constraints, samples.ellipsoid, longest)
        z = (point - x) @ samples.inverse
        expected = -float((gradient + hessian @ z / 2) @ z)
        if self.score.violation > 0 and constraints is not None:
            expected = self.score.violation - float(np.maximum(constraints.model(z[None]), 0).sum())
        lacking = samples.unexplored(self.score.violation == 0)
        downhill = lacking[0] * (-1 if lacking[0] @ gradient > 0 else 1) if len(lacking) else None
        place = samples.axes, samples.ellipsoid, samples.inverse
        return ModelStep(
            *place, constraints, point, z, math.sqrt(z @ z), expected, self.score, downhill
        )

    def along(self, axes: Rows, trials: Points) -> Points:
        assert self.x is not None
        points = self.x[None].repeat(len(trials), 0)
        points[:, axes] = trials
        return points
