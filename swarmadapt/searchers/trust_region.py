"""A local search on quadratic models of the points that have been evaluated already.

It spends about one evaluation on a step, where differences spend one for each variable. Its steps
start wide, so rounding and noise hardly matter. The region takes the shape of the curvature.

With several workers, steps of several lengths go out together with samples around the place where
they are expected to end. No single point matters then, so it waits for none.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.models import quadratic
from swarmadapt.models.linearized import Linearised
from swarmadapt.models.sample_set import COVERED, SampleSet, failure_mark, shape_for, usual_size
from swarmadapt.models.subproblem import ConstraintModels, Ellipsoid, best_point
from swarmadapt.searchers.portfolio import OUT, URGENT, Member, Weight
from swarmadapt.searchers.protocol import Context, Proposal

# When it runs. Budgets are in evaluations a variable.
_LARGEST_DIM = 50  # a step's cost grows with the cube of the variables
_FEW_VARIABLES = 8
_SHORT_RUN = 150  # beyond it a model saves few evaluations and costs much time
_ALL_OF_IT = 40  # up to which nothing else does better
_WHOLE_QUADRATIC = 14  # variables; in more, a fit holds too few points to find the last digits
_OPENING = 10  # after which differences take over in a longer run
_CONSTRAINED_OPENING = 12  # the same under constraints, where a step costs far more time
_LEAST_FEASIBLE = 0.1  # of recent points; with fewer, as under equalities, it has no values to fit
_OFF_CENTRE = 0.05  # so that an optimum in the very middle is not simply guessed

# The model
_CARRIED = 0.7  # of the last Hessian; all of it would count the same points again and again
_EXACT = 0.02  # the error in a predicted gain, within which all of it is carried

# The region
_FIRST_RADIUS, _LARGEST_RADIUS = 0.15, 0.3
_POOR, _GOOD = 0.1, 0.7  # the shares of a predicted gain that was made
_SHRINK = 0.7  # slowly, since a wide region sees past small ripples
_WIDE_PART = 0.5  # of the opening, in which the region stays wide enough to span ripples
_NARROWING = 0.5  # of the first radius, by the end of that part
_ELSEWHERE = 10.0  # radii beyond which another member's best point begins a new search
_SHAPE_RATE = 0.3
_FIRST_MARGIN = 0.02  # in radii: how far inside the constraints a step aims
_FITS = 3  # that restore a region's shape
_LEAST_OF_SPACING = 0.25  # a restored radius, beside the distance to as many points as variables

# With several workers
_POINTS_A_COEFFICIENT, _MOST_PARALLEL_POINTS = 2.2, 250  # in a fit
_USEFUL_POINTS = 1.5  # a round, for each coefficient
_FEWEST_USEFUL_POINTS = 16  # in few variables, more points still smooth the fit
_FULL_PACE = 0.6  # new points for each coefficient, with which the region adapts at its full rate
_AMPLE = 4  # or for each variable, if that is fewer
_QUORUM = 0.7  # new points for each that is still out, before the next step
_MULTIPLIERS = 1.8 ** np.array([0, -1, 1, -2, 2, -3])  # of a step, in the order of their worth
_POINTS_A_STEP = 3
_LONGER, _SHORTER, _SHORTEST_STEP = 1.8, 0.35, 0.7  # the longest step, in radii
_AHEAD = 0.7  # how far along the step the next samples lie
_RADIUS_A_STEP, _RADIUS_POWER = 0.75, 0.7  # the radius follows the step's length
_LEAST_FACTOR, _MOST_FACTOR, _AFTER_FAILURE = 0.47, 4.0, 0.6
_MOST_FAILURES = 8  # steps in a row, over which the region shrinks some thousandfold
_LATEST_GAIN = 0.3  # its weight in the running mean
_GRACE, _PATIENCE = 3, 30  # steps: before its pace is judged, and in which it must catch up
_RESTART_WEIGHT = 3.0
_RESTART_PATIENCE = 6  # less, since many quick searches find more minima than a few exact ones
_WEIGHT, _TRAILING_WEIGHT = 6.0, 2.0  # the second while another member holds the best point
_RESTARTS_PART, _MOST_RESTARTS = 0.6, 12  # of the workers; each costs a fit a round
_NEAR_RADII, _WIDE_RADII = (-2.0, -0.5), (-1.0, -0.3)  # of later searches, as powers of ten
_SAMPLING_PAYS = 300  # evaluations a variable; in fewer, CMA-ES and restarts gain little
_REFLECTIONS = 6
_LEAST_NEW = 0.5  # points for each variable, before the next step
_PARALLEL_CARRIED = 0.9
_LEAST_OF_MEDIAN, _LEAST_OF_NEGATIVE, _LEAST_OF_SLOPE = 0.02, 0.85, 0.006  # for a curvature
_STRETCH_POWER, _MOST_STRETCH = 0.33, 4.0  # by which a round reshapes the region


def suits(dim: int, budget: float, constrained: bool = False) -> bool:
    """In a longer run a model still gains in a few variables, and under constraints."""
    longest = _SHORT_RUN if constrained or dim <= _FEW_VARIABLES else _ALL_OF_IT
    return dim <= _LARGEST_DIM and dim + 1 < budget <= longest * dim


def _ordered_dim(context: Context) -> int:
    return context.dim - int(np.count_nonzero(context.kinds.unordered))


def is_worthwhile(context: Context) -> bool:
    return suits(_ordered_dim(context), context.budget, context.constrained)


def is_parallel(context: Context) -> bool:
    """With several workers it runs at any budget, as nothing else gains so much in a round."""
    return context.width > 1 and 0 < _ordered_dim(context) <= _LARGEST_DIM


def _useful_points(context: Context) -> float:
    useful = _USEFUL_POINTS * quadratic.coefficients(_ordered_dim(context))
    return min(max(useful, _FEWEST_USEFUL_POINTS), _MOST_PARALLEL_POINTS)


def affordable_restarts(context: Context) -> int:
    """How many further searches, from other points than the best, the workers have room for."""
    count = int(_RESTARTS_PART * context.width / _useful_points(context))
    return min(count, _MOST_RESTARTS) * is_parallel(context)


def first_points(context: Context) -> Points:
    """A point near the middle, with a pair along each axis; the user's start replaces them."""
    centre = 0.5 + _OFF_CENTRE * context.rng.uniform(-1, 1, (1, context.dim))
    if context.guided or context.has_integers:
        return centre
    return np.concatenate([centre, _star(centre[0], _FIRST_RADIUS * np.eye(context.dim))])


def _star(x: Point, steps: Points) -> Points:
    """Two points for each step: on both sides of x or, beside a bound, on one."""
    ahead, behind = x + steps, x - steps
    is_blocked = [(abs(side - 0.5) > 0.5).any(axis=1, keepdims=True) for side in (ahead, behind)]
    one, other = is_blocked[0] & ~is_blocked[1], is_blocked[1] & ~is_blocked[0]
    pairs = [np.where(one, x - 2 * steps, ahead), np.where(other, x + 2 * steps, behind)]
    return np.concatenate(pairs).clip(0, 1)


@stored("trust-step/1")
class _Step(NamedTuple):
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


@stored("trust-region/1")
@dataclass
class TrustRegion(Member):
    """Alone it opens a short run. With several workers one search follows another to the end."""

    number: int = 0  # 0 follows the best point, and the others start elsewhere
    started: int = 0  # searches
    spent: int = 0
    refined: Score = WORST  # the best score that one of them began from or reached

    x: Point | None = None  # None between searches
    score: Score = WORST
    radius: float = _FIRST_RADIUS
    shape: Floats = field(default_factory=lambda: np.eye(0))  # symmetric, and of determinant 1
    hessian: Floats = field(default_factory=lambda: np.eye(0))  # what the next fit departs from
    margin: float = _FIRST_MARGIN
    carried: float = 1.0  # the part of that Hessian that it trusts
    idle: float = 0  # iterations since the last gain
    age: int = 0
    longest: float = 2.0  # of the next step, in radii, with several workers
    reach: float = math.inf  # of a point that fills a gap in the sample set, in radii
    gain: float = math.inf  # a running mean of what such a step gains

    first_id: int = 0  # of this search's points
    step: _Step | None = None  # that is being tried
    planned: Points | None = None  # for the next proposal
    step_ids: range = range(0)
    tried: tuple[tuple[Score, int], ...] = ()  # the multiples of the step that are back
    arrived: int = 0  # points, since the last fit
    out: int = 0

    @property
    def found(self) -> Score:
        return self.score

    def weight(self, context: Context) -> Weight:
        if context.leaders.best_score == WORST:
            return OUT
        if is_parallel(context):
            is_leading = not self.started or self.score <= context.leaders.best_score
            weight = _RESTART_WEIGHT if self.number else _WEIGHT if is_leading else _TRAILING_WEIGHT
            if context.has_integers or context.constrained:  # there they are needed at once
                return Weight(weight)
            return Weight(weight * max(1.0, _SAMPLING_PAYS * context.dim / context.budget) ** 2)
        is_over = self.number or (self.started and self.x is None)
        return URGENT if not is_over and is_worthwhile(context) else OUT

    def ask(self, n: int, context: Context) -> Proposal | None:
        try:
            points = self._ask_many(n, context) if context.width > 1 else self._ask_one(context)
        except np.linalg.LinAlgError:  # values or distances that overflow
            self._finish(context)
            return None
        if points is None:
            return None
        self.out += len(points)
        return context.propose(points)

    def tell(self, results: Results, context: Context) -> None:
        ids = results.ids or ()
        self.out, self.spent = self.out - len(ids), self.spent + len(ids)
        if min(ids) < self.first_id:  # of a search that has ended
            results = results.subset(np.flatnonzero(np.array(ids) >= self.first_id))
        if self.x is None or not len(results):
            return
        if (score := results.score(best := results.scores.argmin())) < self.score:
            self.x, self.score = results.points[best], score
        self.arrived += len(results)
        for row, one in enumerate(results.ids or ()):
            if one in self.step_ids:
                self.tried += ((results.score(row), one - self.step_ids.start),)
        if context.width == 1 and not self.out:
            self._after_one(results, context)

    # The models

    def _start(self, x: Point, score: Score, radius: float, context: Context) -> None:
        dim, record = _ordered_dim(context), min(self.refined, score)
        kept = {"number": self.number, "spent": self.spent, "out": self.out}
        vars(self).update(vars(TrustRegion(started=self.started + 1, refined=record)), **kept)
        self.x, self.score, self.radius, self.first_id = x, score, radius, context.next_id
        self.shape, self.hessian = np.eye(dim), np.zeros((dim, dim))

    def _finish(self, context: Context) -> None:
        self.x, self.refined = None, min(self.refined, self.score)
        context.end_iteration()

    def _sample_set(self, context: Context) -> SampleSet | None:
        def most(dim: int) -> int:
            ample = int(_POINTS_A_COEFFICIENT * quadratic.coefficients(dim))
            return max(usual_size(dim), min(ample, _MOST_PARALLEL_POINTS) * (context.width > 1))

        assert self.x is not None
        ordered, grid = np.flatnonzero(~context.kinds.unordered), context.grid_at(self.x)
        region = self.radius, self.shape
        return SampleSet.around(self.x, context.recent(), ordered, grid, *region, most)

    def _best_step(self, samples: SampleSet, context: Context) -> _Step:
        """Fit the models, and give the region their shape."""
        shape, block = samples.ellipsoid.shape, np.ix_(samples.moving, samples.moving)
        fit = samples.objective(self.carried * shape @ self.hessian[block] @ shape)
        self._reshape(block, samples.inverse @ fit.hessian @ samples.inverse)
        context.learn(trust=fit.trust())
        return self._step_on(samples, fit.gradient, fit.hessian, 1.0)

    def _step_on(
        self, samples: SampleSet, gradient: Point, hessian: Floats, longest: float
    ) -> _Step:
        x, constraints = samples.ellipsoid.x, samples.constraints(self.margin)
        point = best_point(gradient, hessian, constraints, samples.ellipsoid, longest)
        z = (point - x) @ samples.inverse
        expected = -float((gradient + hessian @ z / 2) @ z)
        if self.score.violation > 0 and constraints is not None:
            expected = self.score.violation - float(np.maximum(constraints.model(z[None]), 0).sum())
        lacking = samples.unexplored(self.score.violation == 0)
        downhill = lacking[0] * (-1 if lacking[0] @ gradient > 0 else 1) if len(lacking) else None
        place = samples.axes, samples.ellipsoid, samples.inverse
        return _Step(
            *place, constraints, point, z, math.sqrt(z @ z), expected, self.score, downhill
        )

    def _reshape(self, block: tuple[np.ndarray, ...], hessian: Floats) -> None:
        self.hessian = self.hessian.copy()
        self.hessian[block] = hessian
        if (wanted := shape_for(hessian)) is not None:
            mixed = (1 - _SHAPE_RATE) * self.shape[block] + _SHAPE_RATE * wanted
            self.shape = np.diag(self.shape.diagonal())
            self.shape[block] = mixed / np.exp(np.linalg.slogdet(mixed)[1] / len(mixed))

    def _along(self, axes: Rows, trials: Points) -> Points:
        assert self.x is not None
        points = self.x[None].repeat(len(trials), 0)
        points[:, axes] = trials
        return points

    # One evaluation at a time

    def _ask_one(self, context: Context) -> Points | None:
        """One step, or a point that makes the next model better, or none and a smaller region."""
        if self.planned is None:
            best, score, *_ = context.leaders
            if self.x is None:
                self._start(best, score, _FIRST_RADIUS, context)
            elif score < self.score and (gap := math.dist(best, self.x)) > _ELSEWHERE * self.radius:
                self._start(best, score, min(gap / 2, _FIRST_RADIUS), context)
            elif score < self.score:
                self.x, self.score = best, score
            self._plan_one(context)
        points, self.planned = self.planned, None
        return points

    def _plan_one(self, context: Context) -> None:
        samples = None if self.idle > 20 + 3 * len(self.shape) else self._sample_set(context)
        if samples is None:
            return self._finish(context)
        self.idle, self.step, self.refined = self.idle + 1, None, self.score
        is_bare = not self.hessian.any() and len(samples.offsets) <= 2 * len(samples.axes)
        if is_bare and self.idle == 1 and len(directions := samples.unexplored(False)):
            x, shape, _ = samples.ellipsoid
            self.planned = self._along(samples.axes, _star(x, directions @ shape))
        elif (step := self._best_step(samples, context)).expected > 0 and step.length > 1e-3:
            self.step, self.planned = step, self._along(step.axes, step.point[None])
        else:
            self._after_a_poor_step(step, context)
        return None

    def _after_one(self, results: Results, context: Context) -> None:
        step, self.step, found = self.step, None, results.score(0)
        if self.score < self.refined:
            self.idle, self.refined = 0, self.score
        if step is None:  # a point for the model's sake
            if self.reach < COVERED or (self.reach < math.inf and found.value == math.inf):
                self.radius *= _SHRINK
            self.reach = math.inf
            return self._end_iteration(context)
        before, length = step.before, step.length
        gained = before.violation - self.score.violation or before.value - self.score.value
        share = gained / step.expected
        self.carried = 1.0 if abs(share - 1) < _EXACT else _CARRIED
        if (
            found == WORST or failure_mark(before.value) <= found.value < math.inf
        ):  # no model tells where the objective fails
            self.radius *= min(length, 1) * _SHRINK
        elif 0 < self._adapt_margin(step, results) < 0.1 * length and self.idle <= 1:
            pass  # the next fit corrects the step
        elif share > _POOR:
            factor = max(2 * length, 0.3) if length <= 0.5 else 2 * length if share > _GOOD else 1.0
            self.radius = min(self.radius * factor, _LARGEST_RADIUS)
        else:
            return self._after_a_poor_step(step, context)
        return self._end_iteration(context)

    def _adapt_margin(self, step: _Step, results: Results) -> float:
        """Gives how far outside the constraints a step from a feasible point ended, in radii."""
        if step.constraints is None or results.constraints is None or step.before.violation > 0:
            return 0.0
        slopes = np.sqrt((step.constraints.model.gradient**2).sum(axis=1))
        outside = float(np.nanmax(results.constraints[0] / slopes, initial=0.0))
        self.margin = min(self.margin + outside, 0.2) if outside else 0.3 * self.margin
        return outside

    def _after_a_poor_step(self, step: _Step, context: Context) -> None:
        """Early in a run the region is sampled and not shrunk, to show the trend under ripples."""
        (x, shape, _), opening = step.ellipsoid, min(context.budget, _ALL_OF_IT * context.dim)
        part = (context.nfev + context.known) / (_WIDE_PART * opening)
        if step.unexplored is not None:
            self.reach, point = _farthest(step.unexplored, step)
            self.planned = self._along(step.axes, point[None])
        elif (
            part < 1 and self.radius < _FIRST_RADIUS * _NARROWING**part and step.constraints is None
        ):
            aside = context.rng.standard_normal(len(step.z))
            point = (x + (aside / math.sqrt(aside @ aside) + step.z / 2) @ shape).clip(0, 1)
            self.idle, self.planned = 1, self._along(step.axes, point[None])
        else:
            self.radius *= _SHRINK if step.length > 0.1 else 0.2
            self._end_iteration(context)

    def _end_iteration(self, context: Context) -> None:
        dim, window = len(self.shape), 3 * len(self.shape) + 6
        is_blind = context.constrained and not context.values_everywhere and self.spent > 2 * window
        is_blind = (
            is_blind and (context.recent().violations[-window:] == 0).mean() < _LEAST_FEASIBLE
        )
        keeps_on = context.budget <= _ALL_OF_IT * context.dim and dim <= _WHOLE_QUADRATIC
        opening = _CONSTRAINED_OPENING if context.constrained else _OPENING
        if is_blind or (not keeps_on and self.spent > opening * dim):
            self._finish(context)
        context.end_iteration()

    # Several at a time

    def _ask_many(self, n: int, context: Context) -> Points | None:
        if self.x is None:
            self._start_another(context)
        dim = len(self.shape)
        least = max(_POINTS_A_STEP, _LEAST_NEW * dim, _QUORUM * self.out) if self.age else dim + 2
        if self.arrived >= least and 2 * len(self.tried) >= len(self.step_ids):
            self._plan_many(context)
            if self.x is None:
                return None
        if self.planned is not None:
            points, self.planned = self.planned, None
            self.step_ids = range(context.next_id, context.next_id + len(points))
            return points
        count = min(n, int(_useful_points(context)) - self.out)
        return self._samples(count, context) if count > 0 else None

    def _start_another(self, context: Context) -> None:
        (best, score, *_), rng = context.leaders, context.rng
        if not (self.number or self.started):
            self._start(best, score, _FIRST_RADIUS * math.sqrt(_ordered_dim(context)), context)
            self.arrived = 0 if context.has_integers else len(context.recent())
        elif not self.number and score < self.refined:
            self._start(best, score, 10 ** rng.uniform(*_NEAR_RADII), context)
        elif context.has_integers and rng.random() < 0.5:  # the best point, with one value changed
            x, axis = best.copy(), rng.choice(np.flatnonzero(context.grid))
            step = rng.choice([-1, 1]) * context.grid_at(best)[axis]
            x[axis] += step if 0 < x[axis] + step < 1 else -step
            self._start(x, WORST, 10 ** rng.uniform(*_NEAR_RADII), context)
        else:
            x = np.where(context.grid > 0, best, rng.uniform(0.1, 0.9, context.dim))
            self._start(x, WORST, 10 ** rng.uniform(*_WIDE_RADII), context)

    def _plan_many(self, context: Context) -> None:
        dim, last, arrived = len(self.shape), self.step, self.arrived
        pace = min(1.0, arrived / min(_FULL_PACE * quadratic.coefficients(dim), _AMPLE * dim))
        has_gained = last is None or self._take_stock(last, pace, context)
        self.step, self.step_ids, self.tried, self.arrived = None, range(0), (), 0
        self.age += 1
        behind = self.score.value - context.leaders.best_score.value
        patience = _RESTART_PATIENCE if self.number else _PATIENCE
        is_hopeless = (
            self.age > _GRACE and behind * pace > patience * self.gain and not self.score.violation
        )
        samples = None if is_hopeless or self.idle > _MOST_FAILURES else self._sample_set(context)
        if samples is None or not len(samples.offsets):
            return self._finish(context)
        (x, shape, _), block = samples.ellipsoid, np.ix_(samples.moving, samples.moving)
        prior = _PARALLEL_CARRIED * shape @ self.hessian[block] @ shape
        gradient, hessian = samples.smoothed(prior, arrived)
        self.hessian = self.hessian.copy()
        self.hessian[block] = samples.inverse @ hessian @ samples.inverse
        curvatures, directions = _convex(hessian, math.sqrt(gradient @ gradient) or 1.0)
        convex = (directions * curvatures) @ directions.T
        self.step = step = self._step_on(samples, gradient, convex, self.longest)
        logs = np.log(curvatures)
        stretches = np.exp(-_STRETCH_POWER * pace * (logs - logs.mean()))
        stretches = stretches.clip(1 / _MOST_STRETCH, _MOST_STRETCH)
        widest = self._take_shape(block, shape @ directions * stretches)
        length = float(np.linalg.norm(step.z @ directions / stretches))
        factor = _AFTER_FAILURE
        if step.expected > 0 and step.length > 0:
            multiples = _MULTIPLIERS[: max(2, arrived // _POINTS_A_STEP), None]
            self.planned = self._along(step.axes, (x + multiples * (step.point - x)).clip(0, 1))
            factor = (_RADIUS_A_STEP * length) ** _RADIUS_POWER
            factor = min(max(factor, _LEAST_FACTOR), _MOST_FACTOR) * (
                1 if has_gained else _AFTER_FAILURE
            )
        radius = min(self.radius * factor**pace, 1 / widest)
        self.longest, self.radius = length * self.radius / radius, radius
        return None

    def _take_shape(self, block: tuple[np.ndarray, ...], axes: Floats) -> float:
        """Take the shape of the ellipsoid with these axes. Gives its longest, in radii."""
        left, widths, _ = np.linalg.svd(axes)
        widths = np.maximum(widths, 1e-9 * widths[0])
        widths /= np.exp(np.log(widths).mean())
        self.shape = np.diag(self.shape.diagonal())
        self.shape[block] = (left * widths) @ left.T
        return float(widths[0])

    def _take_stock(self, step: _Step, pace: float, context: Context) -> bool:
        """Note what the points since the last fit have gained, and tell whether they did."""
        score, row = min(self.tried, default=(WORST, 0))
        factor = _LONGER * _MULTIPLIERS[row] if score < step.before else _SHORTER
        self.longest, weight = max(factor * self.longest, _SHORTEST_STEP), math.sqrt(pace)
        if math.isfinite(gained := step.before.value - self.score.value):
            mean = gained if self.gain == math.inf else self.gain
            self.gain = mean + _LATEST_GAIN * weight * (gained - mean)
        self.idle = 0 if context.landscape.is_gain(self.score, step.before) else self.idle + weight
        return self.score < step.before

    def _samples(self, count: int, context: Context) -> Points:
        """Points on the region's surface, on the feasible side where only that has values."""
        assert self.x is not None
        step, axes = self.step, np.flatnonzero(~context.kinds.unordered)
        centre = self.x[axes]
        z: Points = context.rng.standard_normal((count, len(axes)))
        z /= np.sqrt(np.einsum("ij,ij->i", z, z))[:, None]
        moves = z @ (self.radius * self.shape)
        if step is not None:
            moving = np.isin(axes, step.axes)
            centre[moving] = step.ellipsoid.x + _AHEAD * (step.point - step.ellipsoid.x)
            moves *= moving
            if step.constraints and not (context.values_everywhere or step.before.violation):
                model, ahead = step.constraints.model, _AHEAD * step.z
                linear = Linearised.of(model.slopes(ahead))
                room = np.maximum(-linear.distances(model(ahead[None])[0]), 0.0)
                inside = _reflected(moves[:, moving] @ step.inverse, linear.normals, room)
                moves[:, moving] = inside @ step.ellipsoid.shape
        return self._along(axes, (centre + moves).clip(0, 1))


class Restored(NamedTuple):
    """The step of a region that was restored from results, and the trust in its model."""

    point: Point
    trust: float


def step_from_results(
    results: Results, ordered: Rows, grid: Floats, rng: np.random.Generator
) -> Restored | None:
    """The step of a search that keeps no state, from results in the order of their arrival.

    The step that led to the best point, and the points that failed to beat it, give the radius.
    A few fits in a row give the shape.
    """
    best = int(results.scores.argmin())
    x, moves = results.points[best], (results.points - results.points[best])[:, ordered]
    is_alike = ~np.delete(results.points - x, ordered, axis=1).any(axis=1)
    is_alike[best] = False
    earlier, later = np.split(np.flatnonzero(is_alike), [np.count_nonzero(is_alike[:best])])
    if len(earlier) + len(later) <= len(ordered):
        return None
    before = earlier[results.scores[earlier].argmin()] if len(earlier) else later[0]
    shape, hessian = np.eye(len(ordered)), np.zeros((len(ordered),) * 2)
    for left in reversed(range(_FITS)):
        distances = np.sqrt(((moves @ np.linalg.inv(shape)) ** 2).sum(axis=1))
        spacing = np.partition(distances[is_alike], len(ordered) - 1)[len(ordered) - 1]
        radius = min(max(2 * distances[before], _LEAST_OF_SPACING * spacing), _LARGEST_RADIUS)
        radius = min(radius, _SHRINK * distances[later].min(initial=math.inf))
        samples = SampleSet.around(x, results, ordered, grid, radius, shape)
        if samples is None or len(samples.offsets) < len(samples.axes) + 2:
            return None
        region, block = samples.ellipsoid, np.ix_(samples.moving, samples.moving)
        fit = samples.objective(_CARRIED * region.shape @ hessian[block] @ region.shape)
        hessian[block] = samples.inverse @ fit.hessian @ samples.inverse
        if not left or (wanted := shape_for(hessian[block])) is None:
            break
        shape = np.eye(len(ordered))
        shape[block] = wanted
    point = x.copy()
    if len(later) and len(lacking := samples.unexplored(True)) and rng.random() < 0.5:
        downhill = lacking[0] * (-1 if lacking[0] @ fit.gradient > 0 else 1)
        point[samples.axes] = (region.x + downhill @ region.shape).clip(0, 1)
    else:
        constraints = samples.constraints(_FIRST_MARGIN)
        point[samples.axes] = best_point(fit.gradient, fit.hessian, constraints, region)
    return Restored(point, fit.trust())


def _convex(hessian: Floats, slope: float) -> tuple[Point, Floats]:
    """The Hessian's curvatures made positive, and their directions as columns."""
    curvatures, directions = np.linalg.eigh(hessian)
    sizes = abs(curvatures)
    median, negative = np.sort(sizes)[len(sizes) // 2], -curvatures[0]
    least = _LEAST_OF_MEDIAN * median, _LEAST_OF_NEGATIVE * negative, _LEAST_OF_SLOPE * slope
    return np.maximum(sizes, max(*least, 1e-300)), directions


def _farthest(direction: Point, step: _Step) -> tuple[float, Point]:
    """How far bounds and constraints let a point go along ``direction`` or against it."""
    flat, options = np.zeros((len(direction),) * 2), []
    for slope in (-direction, direction):
        point = best_point(slope, flat, step.constraints, step.ellipsoid)
        options.append((float(abs((point - step.ellipsoid.x) @ step.inverse @ direction)), point))
        if options[-1][0] > 0.9:
            break
    return max(options, key=lambda option: option[0])


def _reflected(z: Points, normals: Floats, room: Floats) -> Points:
    """The points mirrored to the allowed side of ``normals @ z <= room``; normals have length 1."""
    for _ in range(_REFLECTIONS):
        outside = z @ normals.T - room
        worst = outside.max(axis=1, initial=0.0)
        if not worst.any():
            break
        z = z - 2 * worst[:, None] * normals[outside.argmax(axis=1)]
    return z
