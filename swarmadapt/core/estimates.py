"""What repeated evaluations of a noisy objective add up to: counts, means and variances."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows, Scores
from swarmadapt.core.cache import keys_of
from swarmadapt.core.ranking import Score, make_scores, total_violation
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored

NO_SEED = -1
_ROUNDING = 1e-9  # relative; less may be the order of a parallel sum


@stored("estimate/1")
class Estimate(NamedTuple):
    """The point that is believed best, in the user's coordinates."""

    x: Point
    score: Score
    constraints: Floats | None  # their means
    error: float  # the standard error of the value
    fresh: int = 0  # the evaluations that it is the mean of, if they had no part in choosing x


@stored("tally/1")
class Tally(NamedTuple):
    """A row for each point. The objectives come first, and the constraints follow.

    What ranks its rows is for one objective.
    """

    points: Points
    draws: Rows  # its evaluations
    failures: Rows  # of those
    counts: Rows  # (n, 1 + c): the finite numbers among them
    means: Floats  # 0 where there are none
    squares: Floats  # the summed squares of their distances from the mean
    seeds: Rows  # of the latest

    @classmethod
    def of(cls, points: Points, results: Results) -> "Tally":
        """A row for each evaluation."""
        numbers, count = results.objectives, len(points)
        if results.constraints is not None:
            numbers = np.concatenate([numbers, results.constraints], axis=1)
        finite = np.isfinite(numbers)
        return cls(
            points,
            np.ones(count, int),
            (results.violations == math.inf).astype(int),
            finite.astype(int),
            np.where(finite, numbers, 0.0),
            np.zeros(numbers.shape),
            np.full(count, NO_SEED) if results.seeds is None else results.seeds,
        )

    @property
    def size(self) -> int:
        return len(self.draws)

    def take(self, rows: Rows | slice) -> "Tally":
        return Tally(*(column[rows] for column in self))  # type: ignore[arg-type]

    def widened(self, width: int) -> "Tally":
        """Points that failed before any gave its constraints have no columns for them."""
        if (lacking := width - self.means.shape[1]) <= 0:
            return self
        padded: list[Any] = [np.pad(part, ((0, 0), (0, lacking))) for part in self[3:6]]
        return self._replace(counts=padded[0], means=padded[1], squares=padded[2])

    def pooled(self, groups: Rows) -> "Tally":
        """A row for each group, in the order of their numbers."""
        if not self.size:
            return self
        order = groups.argsort(kind="stable")
        ranked, rows = groups[order], self.take(order)
        is_first = np.concatenate([[True], ranked[1:] != ranked[:-1]])
        starts, group = is_first.nonzero()[0], is_first.cumsum() - 1
        counts, last = np.add.reduceat(rows.counts, starts), np.append(starts[1:], self.size) - 1
        with np.errstate(all="ignore"):  # from the first, so that equal numbers keep their digits
            gaps = rows.means - rows.means[starts][group]
            shifts = np.add.reduceat(rows.counts / np.maximum(counts, 1)[group] * gaps, starts)
            squares = rows.squares + rows.counts * (gaps - shifts[group]) ** 2
            return Tally(
                rows.points[last],
                np.add.reduceat(rows.draws, starts),
                np.add.reduceat(rows.failures, starts),
                counts,
                rows.means[starts] + shifts,
                np.add.reduceat(np.nan_to_num(squares, nan=0.0), starts),
                rows.seeds[last],
            )

    def by_point(self, and_seed: bool = False) -> "Tally":
        """Equal points become one row, in the place of the latest."""
        told_apart = np.column_stack([self.points, self.seeds]) if and_seed else self.points
        keys = np.array(keys_of(told_apart)[::-1], np.uint64)
        _, latest, groups = np.unique(keys, return_index=True, return_inverse=True)
        return self if len(latest) == self.size else self.pooled(-latest[groups][::-1])

    def deviations(self) -> Floats:
        """The noise of one evaluation in each column, over all rows; NaN without a repeat."""
        with np.errstate(all="ignore"):
            freedom = np.maximum(self.counts - 1, 0).sum(axis=0)
            pooled: Floats = np.sqrt(self.squares.sum(axis=0) / freedom)
        return pooled

    def varies(self, scale: Floats | float = 0.0) -> Rows:
        """The columns in which some point's numbers differ by more than rounding does."""
        with np.errstate(all="ignore"):
            rounding = _ROUNDING * (abs(self.means) + scale)
            return np.flatnonzero((np.sqrt(2 * self.squares) > rounding).any(axis=0))

    def shifted(
        self, shifts: Floats | float = 0.0, objectives: int = 1
    ) -> tuple[Floats, Floats | None]:
        """The values and constraints, each mean moved by a shift over the root of its count."""
        with np.errstate(all="ignore"):
            means = self.means + np.nan_to_num(shifts) / np.sqrt(self.counts)
        means[(self.counts == 0) | (2 * self.failures > self.draws)[:, None]] = math.nan
        values = means[:, 0] if objectives == 1 else means[:, :objectives]
        return values, means[:, objectives:] if means.shape[1] > objectives else None

    def scores(self, shifts: Floats | float = 0.0, everywhere: bool = False) -> Scores:
        """Sort keys of the `shifted` means. A point that fails more often than not has failed."""
        values, constraints = self.shifted(shifts)
        violations = None if constraints is None else total_violation(constraints)
        return make_scores(values, violations, everywhere)

    def estimate(self, row: int, deviations: Floats, everywhere: bool) -> Estimate:
        """A constraint counts as broken only if its mean is two standard errors too high."""
        one = self.take(slice(row, row + 1))
        score = Score.at(one.scores(np.append(0.0, -2 * deviations[1:]), everywhere), 0)
        constraints, error = one.shifted()[1], deviations[0] / math.sqrt(max(one.counts[0, 0], 1))
        return Estimate(
            one.points[0],
            score,
            None if constraints is None else constraints[0],
            float(error) if error >= 0 else math.inf,
        )


def with_error(value: float, error: float) -> str:
    """With the digits that the error leaves meaningful, and in ASCII for any console."""
    digits = 8
    if 0 < error < math.inf and 0 < abs(value) < math.inf:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{float(f'{value:.{min(max(digits, 1), 15)}g}'):.15g} +- {float(f'{error:.2g}'):g}"


def joined(parts: Sequence[Tally]) -> Tally:
    if len(parts) == 1:
        return parts[0]
    width = max(part.means.shape[1] for part in parts)
    columns = zip(*(part.widened(width) for part in parts), strict=True)
    return Tally(*map(np.concatenate, columns))
