"""Scores and their ordering.

A score is one complex number, ``violation + 1j * value``. NumPy orders complex numbers by their
real part first, so ``<``, ``argmin`` and ``argsort`` rank feasibility-first in a single call.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows, Scores

WORST = complex(math.inf, math.inf)


def make_scores(
    values: Floats, violations: Floats | None = None, everywhere: bool = False
) -> Scores:
    """Rank feasible points by value, then the others by violation, then anything not finite.

    An infeasible point keeps its value only if values are known ``everywhere``.
    """
    scores = np.zeros(len(values), complex)
    scores.imag = values
    finite = np.isfinite(values)
    if np.count_nonzero(finite) < len(values):
        scores[~finite] = WORST
    if violations is not None:
        broken = ~(violations <= 0)
        if everywhere:
            broken &= finite
        scores.real[broken] = np.fmin(violations[broken], math.inf)
        scores.imag[scores.real == math.inf if everywhere else broken] = math.inf
    return scores


def total_violation(constraints: Floats) -> Floats:
    """The summed excess of ``(n, m)`` constraint values over zero; NaN where one is NaN."""
    with np.errstate(all="ignore"):
        total: Floats = np.maximum(constraints, 0.0).sum(axis=1)
    return total


def beats(score: complex, other: complex) -> bool:
    """Whether one score is strictly better; Python's own complex numbers have no order."""
    return score.imag < other.imag if score.real == other.real else score.real < other.real


class Scored(NamedTuple):
    """Points with their scores: a batch that was told, or a swarm. Never changed in place."""

    points: Points
    scores: Scores
    constraints: Floats | None = None  # (n, m), feasible where <= 0; only on a batch as told

    def take(self, rows: Rows) -> "Scored":
        return Scored(self.points.take(rows, 0), self.scores.take(rows))

    def subset(self, rows: Rows | slice) -> "Scored":
        """`take`, with the constraints."""
        points, scores, constraints = self
        return Scored(
            points[rows], scores[rows], None if constraints is None else constraints[rows]
        )

    def ranked(self) -> "Scored":
        return self.take(self.scores.argsort(kind="stable"))

    def join(self, other: "Scored") -> "Scored":
        return Scored(
            np.concatenate([self.points, other.points]), np.concatenate([self.scores, other.scores])
        )

    def replace(self, rows: Rows, other: "Scored") -> "Scored":
        """This swarm with ``other`` in the place of the given rows."""
        points, scores = self.points.copy(), self.scores.copy()
        points[rows], scores[rows] = other.points, other.scores
        return Scored(points, scores)

    def accept(self, trials: "Scored", accepted: np.ndarray) -> "Scored":
        """This swarm with each accepted trial in the place of its agent."""
        rows = accepted.nonzero()[0]
        if not len(rows):
            return self
        points, scores = self.points.copy(), self.scores.copy()
        points[rows] = trials.points.take(rows, 0)
        scores[rows] = trials.scores[rows]
        return Scored(points, scores)

    def keep_better(self, trials: "Scored") -> "Scored":
        """Greedy selection: a trial replaces its agent only if it is strictly better."""
        return self.accept(trials, trials.scores < self.scores)

    def best_of(self, groups: int) -> "Scored":
        """Each agent's best trial, from a batch that stacks ``groups`` trials for every agent."""
        winners = self.scores.reshape(groups, -1).argmin(axis=0)
        return self.take(winners * len(winners) + np.arange(len(winners)))


def constraints_of(scores: Scores, constraints: Floats | None, width: int) -> Floats:
    """``constraints``, or a stand-in for points that were told before the run had any."""
    if constraints is not None:
        return constraints
    return np.tile(np.where(scores == WORST, math.nan, 0.0)[:, None], width)


def stacked(batches: Sequence[Scored]) -> Scored:
    """Batches as one, with their constraints."""
    if len(batches) == 1:
        return batches[0]
    points, scores, constraints = zip(*batches, strict=True)
    width = next((part.shape[1] for part in constraints if part is not None), None)
    joined = Scored(np.concatenate(points), np.concatenate(scores))
    if width is None:
        return joined
    filled = [constraints_of(*batch[1:], width) for batch in batches]
    return joined._replace(constraints=np.concatenate(filled))


class Leaders(NamedTuple):
    """The best point ever scored (the papers' B), and the best strictly worse one (B2)."""

    best: Point
    best_score: complex
    second: Point
    second_score: complex

    def after(self, batch: Scored) -> "Leaders":
        points, scores, _ = batch
        best, best_score, second, second_score = self
        order = scores.argsort(kind="stable")
        score = scores.item(row := order.item(0))
        if not beats(score, second_score):
            return self
        if score != best_score:
            if not beats(score, best_score):
                return Leaders(best, best_score, points[row], score)
            second, second_score = (best if best_score != WORST else points[row]), best_score
            best, best_score = points[row], score
        # Only the batch's two best different scores can matter.
        place = 1
        if len(order) > 1 and scores.item(order.item(1)) == score:
            place = int(np.count_nonzero(scores == score))
        if place < len(order) and beats(scores.item(row := order.item(place)), second_score):
            second, second_score = points[row], scores.item(row)
        return Leaders(best, best_score, second, second_score)
