"""The referee of one run: it counts points, enforces the budget and keeps the best."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swarmadapt.core.arrays import Floats, Point, Points, Scores
from swarmadapt.core.scores import WORST, beats, make_scores, total_violation
from swarmadapt.experiments.running.trace import Trace
from swarmadapt.problems.problem import Problem, as_rows

PENALTY = 1e12  # an optimizer that takes no constraints sees PENALTY * (1 + violation)
_MARKS_A_DECADE = 16
_MAX_CREDITS = 10_000


class BudgetSpent(BaseException):
    """Ends an outside optimizer's run. It is no Exception, which the optimizer might swallow."""


def _mark_after(count: int) -> int:
    """The next count of evaluations at which a curve is sampled, the same for all runs."""
    step = math.floor(_MARKS_A_DECADE * math.log10(count + 0.5)) + 1
    return max(round(10.0 ** (step / _MARKS_A_DECADE)), count + 1)


def marks_below(limit: float) -> list[int]:
    marks = [1]
    while (mark := _mark_after(marks[-1])) < limit:
        marks.append(mark)
    return marks


class Meter:
    """``everywhere`` calls the objective at infeasible points too, as a static penalty needs."""

    def __init__(self, problem: Problem, maxfev: int | None) -> None:
        self.problem, self.maxfev = problem, maxfev
        self.everywhere = False
        self.nfev = 0
        self.best = WORST
        self.x: Point | None = None
        self.trace: Trace | None = None
        self._curve: list[tuple[int, float]] = []
        self._mark = 1

    @property
    def curve(self) -> list[tuple[int, float]]:
        """The best feasible value at each mark at which it had changed, and at the end."""
        changed = self.best.imag < (self._curve[-1][1] if self._curve else math.inf)
        return self._curve + [(self.nfev, self.best.imag)] * changed

    def evaluate(self, points: Points) -> tuple[Floats, Floats | None]:
        """Values and ``(n, M)`` constraint values, without counting them."""
        if self.problem.constraint_fun is None:
            return self.problem(points.T), None
        signed = self.problem.g(points.T).T.copy()  # in rows, so that sums round as in minimize
        wanted = (signed <= 0).all(axis=1) | self.everywhere
        values = np.full(len(points), math.inf)
        values[wanted] = self.problem(points[wanted].T)
        return values, signed

    def count(self, points: Points, values: Floats, violations: Floats | None) -> None:
        scores = make_scores(values, violations)
        start = self.nfev
        self.nfev += len(points)
        if self._mark <= self.nfev:
            self._sample(scores, start)
        row = scores.argmin()
        if beats(scores.item(row), self.best):
            self.best, self.x = scores.item(row), points[row].copy()

    def _sample(self, scores: Scores, start: int) -> None:
        so_far = np.minimum.accumulate(scores.imag)
        while self._mark <= self.nfev:
            value = min(so_far.item(self._mark - start - 1), self.best.imag)
            if value < (self._curve[-1][1] if self._curve else math.inf):
                self._curve.append((self._mark, value))
            self._mark = _mark_after(self._mark)


class Gate:
    """The objective and constraints that an outside optimizer gets.

    Both take (D,) or (D, S). A point costs one evaluation whether the optimizer asks for its
    value, its constraints or both, as it does for our methods.
    """

    def __init__(self, meter: Meter, penalize: bool) -> None:
        self.meter, self.penalize = meter, penalize
        self.spent = False
        self._lower, self._upper = np.array(meter.problem.bounds).T
        self._credits: dict[tuple[str, bytes], Any] = {}  # halves paid for but not yet collected

    def fun(self, x: ArrayLike) -> Any:
        points, single = as_rows(self.meter.problem, x)
        if self.meter.problem.constraint_fun is None or self.penalize:
            values, signed = self._charge(points)
            if signed is not None:
                violations = total_violation(signed)
                values = np.where(violations > 0, PENALTY * (1 + violations.clip(max=1e99)), values)
        else:
            values = np.array([self._half("fun", point) for point in points])
        return float(values[0]) if single else values

    def g(self, x: ArrayLike) -> Floats:
        points, single = as_rows(self.meter.problem, x)
        signed = np.array([self._half("g", point) for point in points]).T
        return signed[:, 0] if single else signed

    def _half(self, wanted: str, point: Point) -> Any:
        key = point.tobytes()
        if (wanted, key) in self._credits:
            half = self._credits.pop((wanted, key))
            return self.meter.problem(point) if half is None else half
        values, signed = self._charge(point[None])
        assert signed is not None
        feasible = (signed <= 0).all()
        if len(self._credits) == _MAX_CREDITS:
            del self._credits[next(iter(self._credits))]
        if wanted == "g":
            self._credits["fun", key] = values[0] if feasible else None
            return signed[0]
        self._credits["g", key] = signed[0]
        return values[0] if feasible else self.meter.problem(point)

    def _charge(self, points: Points) -> tuple[Floats, Floats | None]:
        meter = self.meter
        paid = points if meter.maxfev is None else points[: meter.maxfev - meter.nfev]
        if len(paid):
            values, signed = meter.evaluate(paid)
            # A point outside the box costs like any other, but cannot be the result.
            excess = [self._lower - paid, paid - self._upper, *([] if signed is None else [signed])]
            meter.count(paid, values, total_violation(np.concatenate(excess, axis=1)))
            if meter.trace is not None:
                meter.trace.add_call(meter.nfev, paid, values)
        elif not len(points):
            values, signed = np.empty(0), None
        if len(paid) < len(points):
            self.spent = True
            raise BudgetSpent
        return values, signed

    def __deepcopy__(self, memo: dict[int, Any]) -> "Gate":
        """Some libraries copy the objective, and every copy must count against one budget."""
        return self

    def __reduce__(self) -> Any:
        raise TypeError(
            "The objective that compare() hands out counts its calls, so cannot go to another "
            "process. Run the optimizer with one worker, and pass workers= to compare()."
        )
