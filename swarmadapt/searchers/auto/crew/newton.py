"""A lane that takes a Newton step each round, on a quadratic fitted to a cloud of points.

Steps of several lengths go out together with the next cloud, which is placed where the step is
expected to end. No single point matters, so the lane waits for none and misses none that fails.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows, Scores
from swarmadapt.core.scores import WORST, Scored, beats, stacked, total_violation
from swarmadapt.searchers.auto.crew import cloud
from swarmadapt.searchers.auto.crew.fences import Fences, reflected
from swarmadapt.searchers.auto.crew.lane import Lane, Offer
from swarmadapt.searchers.local.probes import continuous
from swarmadapt.searchers.local.projection import Linearised
from swarmadapt.searchers.local.quadratic import coefficients
from swarmadapt.searchers.run import Run

MOST_POINTS = 250  # in a fit, whose cost grows with their cube
_FEWEST_POINTS = 20
_KEPT = 2.2  # points for each of the quadratic's coefficients
_FULL_PACE = 0.6  # new points for each coefficient, with which the cloud adapts at its full rate
_AMPLE = 4  # or for each variable, if that is fewer
_QUORUM = 0.7  # new points for each that is still out, before the next step
_LEAST_NEW = 0.5  # and for each variable

_LADDER = 1.8 ** np.array([0, -1, 1, -2, 2, -3])  # step lengths, in the order of their worth
_POINTS_A_STEP = 3
_LONGER, _SHORTER, _LEAST_REACH = 1.8, 0.35, 0.7  # the trust region, in radii of the cloud
_AHEAD = 0.7  # how far along the step the next cloud lies

# The radius follows the step's length: wide enough to see past ripples, yet local.
_RADIUS_A_STEP = 0.75
_RADIUS_POWER = 0.7
_LEAST_FACTOR, _MOST_FACTOR, _AFTER_FAILURE = 0.47, 4.0, 0.6

_ALONG_BOUNDARY = 1e-3  # of the slope, most of which may press against the boundary
_PENALTY = 2.0  # times the largest multiplier; below 1 it would pay to stay outside

_ROUNDING = 1e-13  # of the value
_LESS_VIOLATION = 0.99
_LATEST_GAIN = 0.3  # its weight in the running mean
_MOST_FAILURES = 8  # steps in a row, over which the cloud shrinks some thousandfold
_GRACE = 3  # steps before its pace is judged
_PATIENCE = 30  # steps, at its present pace, in which it must be able to catch up with the best
_LEAST_RADIUS = 1e-13


@dataclass(kw_only=True)
class Newton(Lane):
    centre: Point
    shape: Floats  # takes the unit sphere to the cloud, on the continuous axes
    hessian: Floats  # in the cloud's coordinates, like all lengths here
    points: list[Scored]  # those of the last fit, best first, and the batches told since
    arrived: int
    is_leading: bool  # whether it began at the best point
    reach: float = 2.0
    generation: int = 0
    steps: list[tuple[Point, float]] = field(default_factory=list)  # to give, with their lengths
    step_count: int = 0
    tried: list[tuple[int, float]] = field(default_factory=list)  # steps back: arrival, length
    multipliers: Floats | None = None
    penalties: Floats | None = None  # for each constraint, where infeasible points have values
    walls: tuple[Floats, Floats] | None = None  # normals and room, where they have none
    gain: float = math.inf  # a running mean of what a step gains
    failures: float = 0.0

    def ask(self, count: int, run: Run) -> Offer | None:
        if self._has_quorum():
            try:
                self._advance(run)
            except np.linalg.LinAlgError:  # values so large that the model overflowed
                self.done = True
        if self.done:
            return None
        if self.steps:
            points, lengths = zip(*self.steps[:count], strict=True)
            self.steps = self.steps[count:]
            return Offer(np.array(points), [(self.generation, length) for length in lengths])
        z: Points = run.rng.standard_normal((count, len(self.shape)))
        z /= np.sqrt(np.einsum("ij,ij->i", z, z))[:, None]
        if self.walls is not None:
            z = reflected(z, *self.walls)
        return Offer(_moved(self.centre, z @ self.shape.T, run), [None] * count)

    def tell(self, notes: list[Any], batch: Scored) -> None:
        self.points.append(batch)
        for row, note in enumerate(notes, self.arrived):
            if note is not None and note[0] == self.generation:
                self.tried.append((row, note[1]))
        self.arrived += len(notes)

    def _has_quorum(self) -> bool:
        """Whether half of the steps are back, and enough of the cloud."""
        dim = len(self.shape)
        least = max(_POINTS_A_STEP, _LEAST_NEW * dim) if self.generation else dim + 2
        has_cloud = self.arrived >= max(least, _QUORUM * self.out)
        return has_cloud and 2 * len(self.tried) >= self.step_count

    def _advance(self, run: Run) -> None:
        """Fit the points around the best one, and plan the next steps and cloud."""
        told, dim = stacked(self.points), len(self.shape)
        pace = min(1.0, self.arrived / min(_FULL_PACE * coefficients(dim), _AMPLE * dim))
        merits, arrived = self._merits(told), self.arrived
        best = int(merits.argmin())
        improved = self._take_stock(told.scores, merits, best, pace)

        inverse = np.linalg.inv(self.shape)
        z = (told.points - told.points[best])[:, continuous(run)] @ inverse.T
        rows = _nearest(told, z, best)
        near, z = told.subset(rows), z[rows]
        self.points, self.arrived, self.tried, self.step_count = [near], 0, [], 0
        if len(rows) <= dim:  # most points failed
            self._draw_in(told.points[best])
            self.done |= not len(rows)
            return

        gradient: Point = np.zeros(dim)
        valued = np.isfinite(near.scores.imag)
        if np.count_nonzero(valued) > dim:
            heights = near.scores.imag[valued] - near.scores.imag[valued].min()
            nearest = np.sort(heights[: max(2 * dim, arrived)])
            typical = float(nearest[len(nearest) // 2])
            if self._is_spent(typical, pace, run):
                self.done = True
                return
            gradient, self.hessian = cloud.fit_objective(z[valued], heights, typical, self.hessian)

        fences = _fences(near, z, self.shape, inverse, run)
        ladder = _LADDER[: max(2, arrived // _POINTS_A_STEP)]
        steps, bends, directions = self._plan(gradient, fences, ladder, run)
        if np.isfinite(steps).all() and steps[0].any():
            self._move_on(near.points[0], steps, bends, directions, pace, improved, run)
        elif gradient.any() or near.scores[0].real > 0:
            self.done = True
            return
        else:  # too few points were feasible to show a slope
            self._draw_in(near.points[0])
        if fences.fit is not None and not run.values_everywhere and near.scores[0].real == 0:
            walls = Linearised.of(fences.linear.normals @ inverse @ self.shape)
            room = -fences.outside(_AHEAD * steps[0])
            self.walls = walls.normals, np.maximum(room / walls.norms, 0.0)

    def _draw_in(self, best: Point) -> None:
        self.centre, self.shape, self.hessian = best, self.shape / 2, self.hessian / 4

    def _merits(self, told: Scored) -> Scores:
        """With values everywhere, a step may cut across a curved boundary if it gains enough."""
        if self.penalties is None or told.constraints is None:
            return told.scores
        merits = told.scores.imag + total_violation(told.constraints * self.penalties)
        return np.where(np.isfinite(merits), 1j * merits, WORST)

    def _take_stock(self, scores: Scores, merits: Scores, best: int, pace: float) -> bool:
        """Book what the new points gained, and tell whether they did."""
        first_new = len(merits) - self.arrived
        if beats(record := scores.item(scores.argmin()), self.record):
            self.record = record
        if not first_new:
            return True
        before, now = merits.item(merits[:first_new].argmin()), merits.item(best)
        if self.tried:
            rows, lengths = zip(*self.tried, strict=True)
            tried = merits[first_new:][list(rows)]
            if beats(tried.item(winner := tried.argmin()), before):
                self.reach = max(_LONGER * lengths[winner], _LEAST_REACH)
            else:
                self.reach = max(_SHORTER * self.reach, _LEAST_REACH)
        gained, weight = before.imag - now.imag, math.sqrt(pace)
        if math.isfinite(gained):
            mean = gained if self.gain == math.inf else self.gain
            self.gain = mean + _LATEST_GAIN * weight * (gained - mean)
        progressed = gained > _ROUNDING * abs(now.imag) or now.real < _LESS_VIOLATION * before.real
        self.failures = 0.0 if progressed else self.failures + weight
        self.done = self.failures > _MOST_FAILURES
        return beats(now, before)

    def _is_spent(self, typical: float, pace: float, run: Run) -> bool:
        """Whether the cloud is flat, or the lane too far behind to catch up."""
        best = run.leaders.best_score
        behind = self.record.imag - best.imag if self.record.real == 0 else 0.0
        hopeless = behind * pace > _PATIENCE * max(self.gain, typical)
        rounding = _ROUNDING * abs(self.record.imag) if self.record.real == 0 else 0.0
        return (hopeless and self.generation > _GRACE) or not typical > rounding

    def _plan(
        self, gradient: Point, fences: Fences, ladder: Floats, run: Run
    ) -> tuple[Points, Point, Floats]:
        """The steps to try, and the curvatures and their directions that they rest on."""
        hessian, slope = self.hessian, float(np.linalg.norm(gradient))
        if self.multipliers is not None:
            hessian = fences.along(hessian, self.multipliers)
        free_slope = slope if self.multipliers is None else _ALONG_BOUNDARY * slope
        bends, directions = cloud.convex(hessian, free_slope or 1.0)
        if slope:
            steps = cloud.trust_steps(gradient @ directions, bends, self.reach, ladder)
            steps = steps @ directions.T
            if fences.allow(steps[0]):
                self.multipliers = None
                return fences.corrected(steps), bends, directions
        step, self.multipliers = fences.best_step(gradient, bends, directions, self.reach)
        self.penalties = None
        if run.values_everywhere and self.multipliers is not None and slope:
            norms = fences.linear.norms
            largest = (self.multipliers * norms).max(initial=slope, where=norms < math.inf)
            self.penalties = _PENALTY * largest / norms
        return fences.corrected(ladder[:, None] * step), bends, directions

    def _move_on(
        self,
        best: Point,
        steps: Points,
        bends: Point,
        directions: Floats,
        pace: float,
        improved: bool,
        run: Run,
    ) -> None:
        moves = steps @ self.shape.T
        points = _moved(best, moves, run)
        self.centre = best + _AHEAD * (points[0] - best)

        stretches = cloud.stretches(bends, pace)
        length = float(np.linalg.norm(steps[0] @ directions / stretches))
        factor = min(max((_RADIUS_A_STEP * length) ** _RADIUS_POWER, _LEAST_FACTOR), _MOST_FACTOR)
        factor *= 1.0 if improved else _AFTER_FAILURE
        shape = cloud.bounded(self.shape @ directions * (stretches * factor**pace))
        change = np.linalg.solve(self.shape, shape)
        self.shape, self.hessian = shape, change.T @ self.hessian @ change

        lengths = np.linalg.norm(np.linalg.solve(shape, moves.T), axis=0).tolist()
        self.steps = list(zip(points, lengths, strict=True))
        self.reach, self.step_count, self.walls = lengths[0], len(lengths), None
        self.generation += 1
        self.done |= bool(abs(shape).max() < max(_LEAST_RADIUS, run.resolution.min()))


def start(
    point: Point, radius: float, run: Run, known: Scored | None = None, *, is_leading: bool = False
) -> Newton:
    """A cloud around ``point``; ``radius`` is its spread along each axis."""
    dim = len(continuous(run))
    return Newton(
        centre=point,
        shape=radius * math.sqrt(dim) * np.eye(dim),
        hessian=np.zeros((dim, dim)),
        points=[] if known is None else [known],
        arrived=0 if known is None else len(known.scores),
        is_leading=is_leading,
    )


def _moved(origin: Point, moves: Points, run: Run) -> Points:
    if moves.shape[1] == run.dim:
        return run.clip(origin + moves)
    points = origin[None].repeat(len(moves), 0)
    points[:, continuous(run)] += moves
    return run.clip(points)


def _nearest(told: Scored, z: Points, best: int) -> Rows:
    """The rows to fit, nearest first: those that did not fail."""
    distances = np.einsum("ij,ij->i", z, z)
    distances[best] = -1.0
    usable = np.isfinite(told.scores.real)
    if told.constraints is not None:
        usable &= np.isfinite(told.constraints).all(axis=1)
    rows: Rows = distances.argsort(kind="stable")
    most = min(max(int(_KEPT * coefficients(z.shape[1])), _FEWEST_POINTS), MOST_POINTS)
    return rows.compress(usable[rows])[:most]


def _fences(near: Scored, z: Points, shape: Floats, inverse: Floats, run: Run) -> Fences:
    at = near.points[0, continuous(run)]
    if near.constraints is None:
        return Fences(at, shape, inverse, np.zeros(0), Linearised.of(z[:0]), None)
    fit = cloud.fit_constraints(z, near.constraints)
    return Fences(at, shape, inverse, near.constraints[0], Linearised.of(fit.gradients()), fit)
