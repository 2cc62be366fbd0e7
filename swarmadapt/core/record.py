"""What a run has found, in the user's own coordinates, and the result made from it."""

import math
from array import array

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.arrays import Floats, Point, Points, Scores
from swarmadapt.core.budget import Stop
from swarmadapt.core.scores import WORST, Scored, beats, make_scores, total_violation

_MESSAGES = {
    Stop.RUNNING: "The run has not ended yet.",
    Stop.BUDGET: "The budget of evaluations or iterations was used.",
    Stop.TARGET: "The target was reached.",
    Stop.CONVERGED: "The swarm converged: its values agree to within the tolerance.",
    Stop.STALLED: "The search stalled: many iterations gained less than the tolerance.",
    Stop.TIME: "The time limit was reached.",
    Stop.NO_FINITE_VALUE: "No finite value was seen: every point was NaN or infinite.",
    Stop.INFEASIBLE: "No feasible point had a finite value; x breaks the constraints least.",
    Stop.CALLBACK: "callback function requested stop early",  # programs compare it with SciPy's
}
_SUCCESSES = (Stop.BUDGET, Stop.TARGET, Stop.CONVERGED, Stop.STALLED, Stop.TIME)


class Record:
    """The best point exactly as it was evaluated, and the history of the best value."""

    def __init__(self) -> None:
        self.x: Point | None = None
        self.score = WORST
        self.constraints: Floats | None = None  # their values at x
        self.history = array("d")  # evaluations so far and best value, for each iteration

    @property
    def completed(self) -> int:
        """The iterations that have ended, the starting swarm included."""
        return len(self.history) // 2

    def update(self, points: Points, scores: Scores, constraints: Floats | None) -> None:
        row = scores.argmin()
        score = scores.item(row)
        if beats(score, self.score) or self.x is None:
            self.x, self.score = points[row].copy(), score
            self.constraints = None if constraints is None else constraints[row].copy()

    def consider(self, points: Points, values: Floats, constraints: Floats | None) -> None:
        """`update` with values that no method is shown; they belong to the first rows."""
        violations = None if constraints is None else total_violation(constraints)
        self.update(points, make_scores(values, violations), constraints)

    def best_only(self) -> "Record":
        """A copy without the history."""
        copy = Record()
        copy.x, copy.score, copy.constraints = self.x, self.score, self.constraints
        return copy

    def close_iteration(self, nfev: int) -> None:
        self.history.extend((nfev, self.score.imag))

    def amend_iteration(self, nfev: int) -> None:
        """Count work done after the last iteration, such as polish, as part of it."""
        self.history[-2:] = array("d", (nfev, self.score.imag))

    def best_first(self, population: Scored) -> Scored:
        """``population``, in the user's coordinates, ranked and headed by the best point."""
        assert self.x is not None
        points, scores, _ = population.ranked()
        if scores.item(0) != self.score:
            points, scores = np.roll(points, 1, axis=0), np.roll(scores, 1)
        points[0], scores[0] = self.x, self.score
        return Scored(points, scores)

    def result(self, stop: Stop, nfev: int, population: Scored) -> OptimizeResult:
        points, scores, _ = self.best_first(population)
        if stop in _SUCCESSES and self.score.real > 0:
            stop = Stop.NO_FINITE_VALUE if self.score == WORST else Stop.INFEASIBLE
        result = OptimizeResult(
            x=points[0].copy(),
            fun=self.score.imag,
            success=stop in _SUCCESSES,
            status=int(stop),
            message=_MESSAGES[stop],
            nfev=nfev,
            nit=max(self.completed - 1, 0),
            population=points,
            population_energies=scores.imag.copy(),
            history=np.array(self.history).reshape(-1, 2),
        )
        if self.constraints is not None:
            with np.errstate(invalid="ignore"):
                worst = float(self.constraints.max(initial=0.0))
            result.maxcv = math.inf if math.isnan(worst) else worst
            if stop is Stop.INFEASIBLE:
                result.message += f" MAXCV = {result.maxcv:g}"
        return result
