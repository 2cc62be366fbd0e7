"""How points are ranked: the feasible by value, then the others by violation, then the failed.

One point has a `Score`. Many have an array of sort keys, on which ``<``, ``argmin`` and
``argsort`` give the same order. A key is the complex number ``violation + 1j * value``, as NumPy
orders those by their real part first. Only `core` and the checkpoint's format rely on that.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Scores
from swarmadapt.core.stored import stored

CONSTRAINT_HANDLING = ("feasibility", "death", "static")


@stored("score/1")
class Score(NamedTuple):
    """The lower of two is the better."""

    violation: float
    value: float

    @classmethod
    def at(cls, scores: Scores, row: Any) -> "Score":
        key = scores.item(row)
        return tuple.__new__(cls, (key.real, key.imag))  # in half the time of a call of the class

    @property
    def key(self) -> complex:
        """For comparing with an array of keys."""
        return complex(*self)


WORST = Score(math.inf, math.inf)


def sort_keys(violations: Floats, values: Floats) -> Scores:
    scores = np.empty(len(values), complex)
    scores.real, scores.imag = violations, values
    return scores


def values_of(scores: Scores) -> Floats:
    """Infinite where a point failed or, being infeasible, was given no value."""
    return scores.imag


def violations_of(scores: Scores) -> Floats:
    """Infinite where a point failed."""
    return scores.real


def make_scores(
    values: Floats, violations: Floats | None = None, everywhere: bool = False
) -> Scores:
    """An infeasible point keeps its value only if values are known ``everywhere``."""
    scores = np.zeros(len(values), complex)
    scores.imag = values
    finite = np.isfinite(values)
    if np.count_nonzero(finite) < len(values):
        scores[~finite] = WORST.key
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


class Penalty(NamedTuple):
    """How a searcher is shown infeasible points. The result is always chosen feasibility-first."""

    kind: str = "feasibility"
    weight: float = 1e6

    def scores(self, values: Floats, constraints: Floats) -> Scores:
        with np.errstate(all="ignore"):
            excess = np.maximum(constraints, 0.0)
            if self.kind == "death":
                return make_scores(np.where(excess.any(axis=1), math.inf, values))
            return make_scores(values + self.weight * (excess**2).sum(axis=1))
