"""What a run has found, in the user's own coordinates."""

import math
from array import array
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Scores
from swarmadapt.core.scores import WORST, Scored, beats, make_scores, total_violation
from swarmadapt.core.trace import Trace


class Known(NamedTuple):
    points: Points  # the user's
    values: Floats
    constraints: Floats | None = None


class Record:
    """The best point exactly as it was evaluated, and the history of the best value."""

    def __init__(self, values_everywhere: bool = False) -> None:
        self.values_everywhere = values_everywhere  # at infeasible points too
        self.x: Point | None = None
        self.score = WORST
        self.constraints: Floats | None = None  # their values at x
        self.constraint_count: int | None = None  # until the first are told
        self.nfail = 0
        self.history = array("d")  # evaluations so far and best value, for each iteration
        self.trace = Trace()

    @property
    def completed(self) -> int:
        """The iterations that have ended, the starting swarm included."""
        return len(self.history) // 2

    def book(
        self, points: Points, values: Floats, constraints: Floats | None
    ) -> tuple[Scores, Floats | None]:
        """Take evaluations. Gives their scores, and constraints whenever the run has any."""
        if constraints is None and not self.constraint_count:
            row = values.argmin()  # which finds a NaN first
            if math.isfinite(values.item(row) + values.item(values.argmax())):
                scores = np.zeros(len(values), complex)
                scores.imag = values
            else:
                scores = make_scores(values)
                row = scores.argmin()
                self.nfail += int(np.count_nonzero(np.isnan(values)))
        else:
            constraints = self._checked(constraints, len(values))
            violations = total_violation(constraints)
            scores = make_scores(values, violations, self.values_everywhere)
            has_no_value = np.isnan(values) & (self.values_everywhere | (violations <= 0))
            self.nfail += int(np.count_nonzero(has_no_value | np.isnan(violations)))
            row = scores.argmin()
        self.update(points, scores, constraints, row, int(row) + 1)
        self.trace.add(points, scores)
        return scores, constraints

    def consider(self, points: Points, values: Floats, constraints: Floats | None) -> None:
        """`book` values that no method is shown; they belong to the first rows."""
        self.book(points[: len(values)], values, constraints)

    def learn(self, points: Points, values: Floats, constraints: Floats | None) -> Scores:
        """Take points that this run did not pay for."""
        violations = None if constraints is None else total_violation(constraints)
        scores = make_scores(values, violations, self.values_everywhere)
        if constraints is not None:
            self.constraint_count = constraints.shape[1]
        elif np.isfinite(values).any() and not self.constraint_count:
            self.constraint_count = 0  # or they would pass for feasible under any constraints
        self.update(points, scores, constraints, scores.argmin(), 0)
        return scores

    def _checked(self, constraints: Floats | None, count: int) -> Floats:
        if constraints is None:  # every point failed before it gave any
            return np.full((count, self.constraint_count or 0), math.nan)
        if self.constraint_count not in (None, constraints.shape[1]):
            raise ValueError(
                f"These points have {constraints.shape[1]} constraint values each, but the known "
                f"or earlier points have {self.constraint_count}. Give the same constraints for "
                "all, as in known=(points, values, g)."
            )
        self.constraint_count = constraints.shape[1]
        return constraints

    def update(
        self, points: Points, scores: Scores, constraints: Floats | None, row: Any, ahead: int
    ) -> None:
        """Take a batch's best row, which is so many evaluations past the trace, if it is better."""
        score = scores.item(row)
        if beats(score, self.score) or self.x is None:
            self.x, self.score = points[row].copy(), score
            self.constraints = None if constraints is None else constraints[row].copy()
            self.trace.add_best(ahead, self.x, score)

    def best_only(self) -> "Record":
        """A copy without the history."""
        copy = object.__new__(Record)
        vars(copy).update(vars(self), history=array("d"), trace=self.trace.fork())
        return copy

    def close_iteration(self, nfev: int) -> None:
        self.history.extend((nfev, math.inf if self.score.real else self.score.imag))

    def amend_iteration(self, nfev: int) -> None:
        """Count work done after the last iteration, such as polish, as part of it."""
        self.history[-2:] = array("d", (nfev, math.inf if self.score.real else self.score.imag))

    def best_first(self, population: Scored) -> Scored:
        """``population``, in the user's coordinates, ranked and headed by the best point."""
        assert self.x is not None
        points, scores, _ = population.ranked()
        if scores.item(0) != self.score:
            points, scores = np.roll(points, 1, axis=0), np.roll(scores, 1)
        points[0], scores[0] = self.x, self.score
        return Scored(points, scores)
