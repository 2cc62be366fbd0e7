"""The one record of evaluated points, and the part of it that selection needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from operator import attrgetter
from types import NoneType
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Named, Point, Points, Rows, Scores
from swarmadapt.core.dominance import rank_points
from swarmadapt.core.ranking import WORST, Penalty, Score, make_scores, total_violation
from swarmadapt.core.stored import stored

_TELLING = 4  # points, from which equalities are told among the constraints
_THIN = 0.03  # of a constraint's size: the most room between two that are sides of an equality


@stored("population/1")
@dataclass(slots=True, eq=False)
class Population:
    """Points with their sort keys. Neither it nor its arrays are ever changed in place."""

    points: Points
    scores: Scores

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def values(self) -> Floats:
        """Infinite where a point failed or, being infeasible, was given no value."""
        return self.scores.imag

    @property
    def violations(self) -> Floats:
        """Infinite where a point failed."""
        return self.scores.real

    def score(self, row: Any) -> Score:
        return Score.at(self.scores, row)

    def take(self, rows: Rows) -> "Population":
        return Population(self.points.take(rows, 0), self.scores.take(rows))

    def best(self, count: int | None = None) -> "Population":
        """The best so many, or all, in their order of merit."""
        return self.take(self.scores.argsort(kind="stable")[:count])

    def join(self, other: "Population") -> "Population":
        return Population(
            np.concatenate([self.points, other.points]), np.concatenate([self.scores, other.scores])
        )

    def replace(self, rows: Rows, other: "Population") -> "Population":
        """This population with ``other`` in the place of the given rows."""
        points, scores = self.points.copy(), self.scores.copy()
        points[rows], scores[rows] = other.points, other.scores
        return Population(points, scores)

    def accept(self, trials: "Population", accepted: Mask) -> "Population":
        """This population with each accepted trial in the place of its agent."""
        rows = accepted.nonzero()[0]
        if not len(rows):
            return self
        points, scores = self.points.copy(), self.scores.copy()
        points[rows] = trials.points.take(rows, 0)
        np.putmask(scores, accepted, trials.scores)
        return Population(points, scores)

    def keep_better(self, trials: "Population") -> "Population":
        """Greedy selection: a trial replaces its agent only if it is strictly better."""
        return self.accept(trials, trials.scores < self.scores)

    def best_of(self, groups: int) -> "Population":
        """Each agent's best trial, from a batch that stacks ``groups`` trials for every agent."""
        winners = self.scores.reshape(groups, -1).argmin(axis=0)
        return self.take(winners * len(winners) + np.arange(len(winners)))


@stored("results/1")
@dataclass(slots=True, eq=False)
class Results(Population):
    """Rows of evaluated points. With several objectives, the sort keys follow the first."""

    objectives: Floats  # (n, m), minimized; NaN or infinite where a point failed
    constraints: Floats | None = None  # (n, c), feasible where <= 0
    ids: Sequence[int] | None = None  # those of the proposal, in results that are told
    residuals: Floats | None = None  # (n, r), which are zero at a solution
    counts: Rows | None = None  # the evaluations that each row is the mean of; None for one each
    variances: Floats | None = None  # (n, m), among those
    exact: Points | None = None  # in the user's coordinates, if they stood in for the proposed ones
    seeds: Rows | None = None  # that the objective was given
    # For the history alone. Being a keyword, it is no part of a searcher's saved state.
    outputs: Sequence[Named | None] | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        points: Points,
        values: Floats,
        constraints: Floats | None = None,
        everywhere: bool = False,
    ) -> "Results":
        """From ``(n,)`` or ``(n, m)`` values, which ``everywhere`` count where infeasible too."""
        objectives = values[:, None] if values.ndim == 1 else values
        violations = None if constraints is None else total_violation(constraints)
        first = np.where(np.isfinite(objectives).all(axis=1), objectives[:, 0], math.nan)
        return cls(points, make_scores(first, violations, everywhere), objectives, constraints)

    @classmethod
    def of_scores(
        cls, points: Points, scores: Scores, constraints: Floats | None = None
    ) -> "Results":
        """For points of one objective, whose sort keys are all that was kept."""
        return cls(points, scores, scores.imag[:, None], constraints)

    def subset(self, rows: Rows | slice) -> "Results":
        subset = Results(
            self.points[rows],
            self.scores[rows],
            self.objectives[rows],
            None if self.constraints is None else self.constraints[rows],
            None if self.ids is None else _items(self.ids, rows),
            None if self.residuals is None else self.residuals[rows],
            None if self.counts is None else self.counts[rows],
            None if self.variances is None else self.variances[rows],
            None if self.exact is None else self.exact[rows],
            None if self.seeds is None else self.seeds[rows],
        )
        if self.outputs is not None:
            subset.outputs = _items(self.outputs, rows)
        return subset

    def order(self) -> Rows:
        """The rows from best to worst; with several objectives, by fronts."""
        if self.objectives.shape[1] == 1:
            return self.scores.argsort(kind="stable")
        return rank_points(self.objectives, self.violations).order

    def under(self, penalty: Penalty) -> "Results":
        """As a searcher sees them: under a penalty, as those of a problem without constraints."""
        if penalty.kind == "feasibility" or self.constraints is None:
            return self
        scores = penalty.scores(self.objectives[:, 0], self.constraints)
        return replace(self, scores=scores, constraints=None)


def _items(items: Sequence[Any], rows: Rows | slice) -> Sequence[Any]:
    return items[rows] if isinstance(rows, slice) else [items[row] for row in rows.tolist()]


def constraints_of(scores: Scores, constraints: Floats | None, width: int) -> Floats:
    """``constraints``, or a stand-in for points that were told before the run had any."""
    if constraints is not None:
        return constraints
    return np.tile(np.where(scores == WORST.key, math.nan, 0.0)[:, None], width)


def two_sided(constraints: Floats) -> Rows | None:
    """The ``(2, k)`` columns that are two sides of an equality. None if no row can tell."""
    rows = constraints[np.isfinite(constraints).all(axis=1)][:_TELLING]
    if not len(rows):
        return None
    sizes, sums = abs(rows).max(axis=0), rows[:, :, None] + rows[:, None]
    is_constant = np.ptp(sums, axis=0) <= 1e-9 * sizes
    return np.array(np.triu(is_constant & (sums[0] <= 0) & (-sums[0] < _THIN * sizes), 1).nonzero())


def stacked(batches: Sequence[Results], with_ids: bool = True) -> Results:
    """Batches as one. It has an optional column other than constraints only if they all do."""
    if len(batches) == 1 and with_ids:
        return batches[0]

    def column(name: str) -> Any:
        if getattr(batches[0], name) is None or (name == "ids" and not with_ids):
            return None
        parts = list(map(attrgetter(name), batches))
        if NoneType in map(type, parts):
            return None
        return list(chain(*parts)) if name == "ids" else np.concatenate(parts)

    joined = Results(*map(column, Results.__match_args__))
    if joined.constraints is None:
        for width in {b.constraints.shape[1] for b in batches if b.constraints is not None}:
            parts = [constraints_of(b.scores, b.constraints, width) for b in batches]
            joined.constraints = np.concatenate(parts)
    if batches[-1].outputs is not None:
        joined.outputs = [one for b in batches for one in b.outputs or [None] * len(b)]
    return joined


@stored("leaders/1")
class Leaders(NamedTuple):
    """The best point ever evaluated (the papers' B), and the best strictly worse one (B2)."""

    best: Point
    best_score: Score
    second: Point
    second_score: Score

    def after(self, batch: Population) -> "Leaders":
        (best, best_score, second, second_score), points, scores = self, batch.points, batch.scores
        order = scores.argsort(kind="stable")
        if not (score := Score.at(scores, row := order.item(0))) < second_score:
            return self
        if score > best_score:
            return Leaders(best, best_score, points[row], score)
        if score < best_score:
            second, second_score = (best if best_score != WORST else points[row]), best_score
            best, best_score = points[row], score
        # Only the batch's two best different scores can matter.
        place, key = 1, scores.item(row)
        if len(order) > 1 and scores.item(order.item(1)) == key:
            place = int(np.count_nonzero(scores == key))
        if (
            place < len(order)
            and (score := Score.at(scores, row := order.item(place))) < second_score
        ):
            second, second_score = points[row], score
        return Leaders(best, best_score, second, second_score)
