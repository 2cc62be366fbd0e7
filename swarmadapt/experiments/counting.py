"""Watches one run of a comparison: counts its points, enforces its budget and traces its search."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swarmadapt.core.arrays import Floats, Point, Points, Scores
from swarmadapt.core.history import Trace
from swarmadapt.core.ranking import WORST, Score, make_scores, total_violation, values_of
from swarmadapt.problems.problem import Problem, as_rows

_MAX_SWARMS = 400  # that a cell of the results table holds
_MAX_DOTS = 1200
_DOTS_A_SWARM = 64
_STEPS = 999  # a stored dot is a whole number of such parts of the box
_LEAST_SWARM = 4


class SearchHistory(NamedTuple):
    """A run as the papers draw it, in its first two variables."""

    box: Floats  # (2, 2): the lower corner and the upper
    best: Floats  # (2,)
    dots: Floats  # (n, 2)
    path: Floats  # (m, 3): evaluations, x1 of the first agent, and the swarm's mean value

    def text(self) -> str:
        low, high = self.box
        shares = (self.dots / 2 - low / 2) / np.where(high > low, high / 2 - low / 2, 1)
        steps = np.rint(_STEPS * np.nan_to_num(shares).clip(0, 1)).astype(int)
        parts = (
            map(repr, [*self.box.ravel().tolist(), *self.best.tolist()]),
            map(str, steps.ravel().tolist()),
            (f"{count:.0f} {x:.6g} {mean:.12g}" for count, x, mean in self.path.tolist()),
        )
        return "[" + " / ".join(map(" ".join, parts)) + "]"


def read_search(text: str) -> SearchHistory | None:
    """The reverse of `SearchHistory.text`; None if the cell is empty or damaged."""
    try:
        parts = text.strip("[]").replace(",", ".").split("/")
        corners, steps, path = (np.array(part.split(), float) for part in parts)
        low, high, best = corners.reshape(3, 2)
        shares, path = steps.reshape(-1, 2) / _STEPS, path.reshape(-1, 3)
    except ValueError:
        return None
    if not (len(path) and (abs(np.concatenate([corners, steps, *path.T[:2]])) < 1e150).all()):
        return None
    return SearchHistory(np.array([low, high]), best, low + shares * (high - low), path)


class SwarmTrace:
    """Takes a run's swarms as they come. Single points are put in swarms of ``size``."""

    def __init__(self, bounds: list[tuple[float, float]], size: int, maxfev: int | None) -> None:
        self.count = 0  # of swarms so far
        self._axes = [0, min(1, len(bounds) - 1)]
        self._box = np.array([bounds[axis] for axis in self._axes]).T
        self._size, self._largest = size, max(size, (maxfev or math.inf) / 4)
        self._dots, self._path = Trace(), Trace()
        self._loose: list[tuple[int, Floats, float]] = []

    def add_swarm(self, nfev: int, points: Points, values: Floats) -> None:
        self._keep(nfev, points[:, self._axes], values)

    def add_call(self, nfev: int, points: Points, values: Floats) -> None:
        """What an outside optimizer evaluated at once: a swarm, if it has the size of one."""
        if _LEAST_SWARM <= len(points) <= self._largest:
            return self.add_swarm(nfev, points, values)
        counts = range(nfev - len(points) + 1, nfev + 1)
        for one in zip(counts, points[:, self._axes], values.tolist(), strict=True):
            self._loose.append(one)
            if len(self._loose) == self._size:
                self._gather()

    def finish(self, best: Floats) -> SearchHistory:
        if self._loose:
            self._gather()
        dots = _thinned(self._dots.columns(2)["points"], _MAX_DOTS)
        path = _thinned(self._path.columns(3)["points"], _MAX_SWARMS)
        return SearchHistory(self._box, best[self._axes], dots, path)

    def _gather(self) -> None:
        counts, points, values = zip(*self._loose, strict=True)
        self._loose = []
        self._keep(counts[-1], np.array(points), np.array(values))

    def _keep(self, nfev: int, dots: Floats, values: Floats) -> None:
        finite = values[np.isfinite(values)]
        mean = (finite / len(finite)).sum() if len(finite) else math.nan
        path = np.array([[nfev, dots[0, 0], mean]])
        for trace, rows in ((self._dots, _thinned(dots, _DOTS_A_SWARM)), (self._path, path)):
            trace.add(rows, make_scores(np.zeros(len(rows))))
        self.count += 1


def _thinned(rows: Floats, most: int) -> Floats:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


PENALTY = 1e12  # an optimizer that takes no constraints sees PENALTY * (1 + violation)
_MARKS_A_DECADE = 16
_MAX_UNCOLLECTED = 10_000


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


class RunCounter:
    """``everywhere`` calls the objective at infeasible points too, as a static penalty needs."""

    def __init__(self, problem: Problem, maxfev: int | None) -> None:
        self.problem, self.maxfev = problem, maxfev
        self.everywhere = False
        self.nfev = 0
        self.best = WORST
        self.x: Point | None = None
        self.trace: SwarmTrace | None = None
        self._curve: list[tuple[int, float]] = []
        self._mark = 1

    @property
    def curve(self) -> list[tuple[int, float]]:
        """The best feasible value at each mark at which it had changed, and at the end."""
        changed = self.best.value < (self._curve[-1][1] if self._curve else math.inf)
        return self._curve + [(self.nfev, self.best.value)] * changed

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
        if Score.at(scores, row) < self.best:
            self.best, self.x = Score.at(scores, row), points[row].copy()

    def _sample(self, scores: Scores, start: int) -> None:
        so_far = np.minimum.accumulate(values_of(scores))
        while self._mark <= self.nfev:
            value = min(so_far.item(self._mark - start - 1), self.best.value)
            if value < (self._curve[-1][1] if self._curve else math.inf):
                self._curve.append((self._mark, value))
            self._mark = _mark_after(self._mark)


class CountedObjective:
    """The objective and constraints that an outside optimizer gets.

    Both take (D,) or (D, S). A point costs one evaluation whether the optimizer asks for its
    value, its constraints or both, as it does for our methods.
    """

    def __init__(self, counter: RunCounter, penalize: bool) -> None:
        self.counter, self.penalize = counter, penalize
        self.spent = False
        self._lower, self._upper = np.array(counter.problem.bounds).T
        self._uncollected: dict[tuple[str, bytes], Any] = {}  # a point's value or its g

    def fun(self, x: ArrayLike) -> Any:
        points, single = as_rows(self.counter.problem, x)
        if self.counter.problem.constraint_fun is None or self.penalize:
            values, signed = self._evaluate(points)
            if signed is not None:
                violations = total_violation(signed)
                values = np.where(violations > 0, PENALTY * (1 + violations.clip(max=1e99)), values)
        else:
            values = np.array([self._half("fun", point) for point in points])
        return float(values[0]) if single else values

    def g(self, x: ArrayLike) -> Floats:
        points, single = as_rows(self.counter.problem, x)
        signed = np.array([self._half("g", point) for point in points]).T
        return signed[:, 0] if single else signed

    def _half(self, wanted: str, point: Point) -> Any:
        key = point.tobytes()
        if (wanted, key) in self._uncollected:
            half = self._uncollected.pop((wanted, key))
            return self.counter.problem(point) if half is None else half
        values, signed = self._evaluate(point[None])
        assert signed is not None
        feasible = (signed <= 0).all()
        if len(self._uncollected) == _MAX_UNCOLLECTED:
            del self._uncollected[next(iter(self._uncollected))]
        if wanted == "g":
            self._uncollected["fun", key] = values[0] if feasible else None
            return signed[0]
        self._uncollected["g", key] = signed[0]
        return values[0] if feasible else self.counter.problem(point)

    def _evaluate(self, points: Points) -> tuple[Floats, Floats | None]:
        counter = self.counter
        allowed = points if counter.maxfev is None else points[: counter.maxfev - counter.nfev]
        if len(allowed):
            values, signed = counter.evaluate(allowed)
            # A point outside the box costs like any other, but cannot be the result.
            excess = [
                self._lower - allowed,
                allowed - self._upper,
                *([] if signed is None else [signed]),
            ]
            counter.count(allowed, values, total_violation(np.concatenate(excess, axis=1)))
            if counter.trace is not None:
                counter.trace.add_call(counter.nfev, allowed, values)
        elif not len(points):
            values, signed = np.empty(0), None
        if len(allowed) < len(points):
            self.spent = True
            raise BudgetSpent
        return values, signed

    def __deepcopy__(self, memo: dict[int, Any]) -> "CountedObjective":
        """Some libraries copy the objective, and every copy must count against one budget."""
        return self

    def __reduce__(self) -> Any:
        raise TypeError(
            "The objective that compare() hands out counts its calls, so cannot go to another "
            "process. Run the optimizer with one worker, and pass workers= to compare()."
        )
