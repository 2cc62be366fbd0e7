"""What a run has found, with a bounded sample of its evaluations for `plot_run`."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Named, Point, Points, Rows, Scores
from swarmadapt.core.cache import keys_of
from swarmadapt.core.estimates import Estimate, Tally, joined
from swarmadapt.core.front import Front
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Population, Results, stacked
from swarmadapt.core.stored import shallow_copy, stored

_MOST_ROWS = 2048
_FEWEST_ROWS = 32
_MOST_COORDINATES = 16_000  # more would slow a cheap objective, and every checkpoint holds them

_MOST_TALLIED, _MOST_TALLIED_NUMBERS = 20_000, 1_000_000  # points of a noisy run
_MOST_UNPOOLED = 64  # batches
_MOST_OUTPUTS = 2000  # the latest evaluations of a noisy run, whose outputs are kept


def _most_rows(points: Points) -> int:
    return min(max(_MOST_COORDINATES // int(points.shape[-1]), _FEWEST_ROWS), _MOST_ROWS)


class TraceTable(NamedTuple):
    """A trace's content."""

    seen: int = 0  # evaluations
    skipped: int = 0  # the first so many were made by a release that kept no trace
    stride: int = 1
    points: Points = np.empty((0, 0))  # every stride-th
    scores: Scores = np.empty(0, complex)
    best_numbers: Rows = np.empty(0, int)  # the evaluations that improved on all before them
    best_points: Points = np.empty((0, 0))
    best_scores: Scores = np.empty(0, complex)


class Trace:
    """Keeps every evaluation until it is full, then every second, every fourth and so on.

    Its arrays and its list are only appended to, so a shallow copy of its fields stays valid.
    """

    def __init__(self, saved: TraceTable = TraceTable()) -> None:  # noqa: B008
        self._seen, self._skipped, self._stride, self._points, self._scores = saved[:5]
        self._bests = list(zip(saved.best_numbers.tolist(), *saved[6:], strict=True))
        self._count, self._best_count = len(saved.scores), len(self._bests)

    def fork(self) -> "Trace":
        """A copy that shares the rows so far, and has no room to write beside them."""
        fork = Trace(self._sample())
        fork._bests, fork._best_count = self._bests[: self._best_count], self._best_count
        return fork

    def add(self, points: Points, scores: Scores) -> None:
        first, start = (self._skipped - self._seen) % self._stride, self._count
        self._seen += len(scores)
        sampled = scores[first :: self._stride]
        if (end := start + len(sampled)) > len(self._scores):
            self._make_room(points, scores, first)
        elif end > start:
            self._points[start:end] = points[first :: self._stride]
            self._scores[start:end], self._count = sampled, end

    def _make_room(self, points: Points, scores: Scores, first: int) -> None:
        most, kept = _most_rows(points), self._sample()
        parts = [
            (kept.points.reshape(-1, points.shape[1]), points[first :: self._stride]),
            (kept.scores, scores[first :: self._stride]),
        ]
        count, step = len(kept.scores) + len(parts[1][1]), 1
        while count > most * step:
            step *= 2
        self._points = np.empty((most, points.shape[1]))
        self._scores = np.empty(most, complex)
        self._stride, self._count = self._stride * step, -(-count // step)
        for buffer, (old, new) in zip((self._points, self._scores), parts, strict=True):
            np.concatenate([old[::step], new[-len(old) % step :: step]], out=buffer[: self._count])

    def add_best(self, ahead: int, x: Point, score: Score) -> None:
        """Note a new best point, which is so many evaluations past those that were added."""
        self._bests.append((self._seen + ahead, x, score.key))
        self._best_count += 1
        if not self._best_count % _FEWEST_ROWS and self._best_count > _most_rows(x) // 2:
            self._bests = self._bests[::-2][::-1]
            self._best_count = len(self._bests)

    def _sample(self) -> TraceTable:
        kept = slice(self._count)
        return TraceTable(
            self._seen, self._skipped, self._stride, self._points[kept], self._scores[kept]
        )

    def saved(self) -> TraceTable:
        bests = zip(*self._bests[: self._best_count], strict=True)
        return TraceTable(*self._sample()[:5], *map(np.array, bests))

    def columns(self, dim: int) -> dict[str, Any]:
        """Plain arrays with a row for each evaluation that was kept, in their order."""
        saved = self.saved()
        sampled = 1 + saved.skipped + saved.stride * np.arange(self._count)
        numbers, rows = np.unique(np.concatenate([sampled, saved.best_numbers]), return_index=True)
        points = np.concatenate([saved.points.reshape(-1, dim), saved.best_points.reshape(-1, dim)])
        scores = np.concatenate([saved.scores, saved.best_scores])[rows]
        scores[scores == WORST.key] = complex(np.nan, np.nan)
        return {
            "evaluations": numbers,
            "points": points.take(rows, 0),
            "values": scores.imag.copy(),
            "violations": scores.real.copy(),
        }


class History:
    """In the user's coordinates: the best point, the best value by iteration, and a sample.

    Under noise it also keeps a tally for each point, and the best is what it is told to `believe`.
    With several objectives it has a `front`, and the best point is the best by the first. The
    curve then has minus the hypervolume, and the sample has the objectives after each point.
    """

    def __init__(self, values_everywhere: bool = False, front: Front | None = None) -> None:
        self.values_everywhere = values_everywhere  # at infeasible points too
        self.x: Point | None = None  # exactly as it was evaluated
        self.score = WORST
        self.latest: tuple[float, float] = WORST  # the best score of the last batch
        self.constraints: Floats | None = None  # their values at x
        self.objectives: Floats | None = None  # at x, if there are several
        self.outputs: Named | None = None  # at x, if they have names
        self.latest_outputs: tuple[tuple[int, Named], ...] = ()  # under noise, by the point's key
        self.front = front
        self.constraint_count: int | None = None  # until the first are told
        self.nfail = 0
        self.curve = array("d")  # evaluations so far and best value, for each iteration
        self.trace = Trace()
        self.tallies: tuple[Tally, ...] | None = None  # yet to be pooled; None without noise
        self.error, self.fresh = 0.0, 0  # as in `Estimate`

    @property
    def is_noisy(self) -> bool:
        return self.tallies is not None

    def tally(self) -> Tally | None:
        """The count, mean and variance of each point, from the oldest to the latest."""
        return joined(self.tallies).by_point() if self.tallies else None

    def add_tally(self, new: Tally) -> None:
        """Of too many points, it forgets the oldest that were evaluated only once."""
        self.tallies = (*(self.tallies or ()), new)
        if len(self.tallies) > _MOST_UNPOOLED or new.size > _MOST_ROWS:
            whole = joined(self.tallies).by_point()
            width = whole.points.shape[1] + 3 * whole.means.shape[1]
            most = min(_MOST_TALLIED, _MOST_TALLIED_NUMBERS // width + 1)
            if whole.size > most:
                whole = whole.take(np.sort(whole.draws.argsort(kind="stable")[-most // 2 :]))
            self.tallies = (whole,)

    def believe(self, estimate: Estimate) -> None:
        self.x, self.score, self.constraints, self.error, self.fresh = estimate

    def believe_front(self, means: Results) -> None:
        assert self.front is not None
        self.front, row = self.front.believing(means), int(means.scores.argmin())
        self.x, self.score, self.objectives = (
            means.points[row],
            means.score(row),
            means.objectives[row],
        )
        self.constraints = None if means.constraints is None else means.constraints[row]

    def mean_outputs(self, x: Point) -> Named:
        """Of a point's latest evaluations under noise: the means of numbers, and the last text."""
        (key,) = keys_of(x[None])
        found = [named for other, named in self.latest_outputs if other == key]
        means = {name: output for named in found for name, output in named.items()}
        for name, last in means.items():
            numbers = [named[name] for named in found if type(named.get(name)) in (float, int)]
            if type(last) in (float, int) and len(set(numbers)) > 1:
                means[name] = sum(numbers) / len(numbers)
        return means

    @property
    def completed(self) -> int:
        """The iterations that have ended, the starting swarm included."""
        return len(self.curve) // 2

    def add(
        self,
        points: Points,
        values: Floats,
        constraints: Floats | None,
        outputs: Sequence[Named | None] | None = None,
    ) -> Results:
        """Take evaluations. The results have constraints whenever the run has any."""
        row = values.argmin()  # which finds a NaN first
        least = values.item(row)
        if (
            constraints is None
            and not self.constraint_count
            and values.ndim == 1
            and math.isfinite(least + values.item(values.argmax()))
        ):
            scores = np.zeros(len(values), complex)
            scores.imag = values
            results, self.latest = Results(points, scores, values[:, None]), (0.0, least)
        else:
            if constraints is not None or self.constraint_count:
                constraints = self._checked(constraints, len(values))
            results = Results.of(points, values, constraints, self.values_everywhere)
            self.nfail += self._count_failures(results)
            self.latest = results.score(row := results.scores.argmin())
        if self.x is None or (self.latest < self.score and self.tallies is None):
            self._take_best(results, int(row), int(row) + 1, outputs)
        if outputs is not None or self.front is not None:
            points = self._note(results, outputs)
        self.trace.add(points, results.scores)
        return results

    def _note(self, results: Results, outputs: Sequence[Named | None] | None) -> Points:
        """See to the front and the outputs. Gives the rows for the trace."""
        if self.tallies is not None and outputs is not None:
            self.note_outputs(results.points, outputs)
        if self.front is None:
            return results.points
        if self.tallies is None or not self.front.batches:
            self.front = self.front.after(replace(results, outputs=outputs))
        return np.hstack([results.points, results.objectives])

    def note_outputs(self, points: Points, outputs: Sequence[Named | None]) -> None:
        new = (pair for pair in zip(keys_of(points), outputs, strict=True) if pair[1] is not None)
        self.latest_outputs = (*self.latest_outputs, *new)[-_MOST_OUTPUTS:]  # type: ignore[assignment]

    def consider(
        self,
        points: Points,
        values: Floats,
        constraints: Floats | None,
        outputs: Sequence[Named | None] | None = None,
    ) -> None:
        """`add` values that no searcher is shown; they belong to the first rows."""
        self.add(points[: len(values)], values, constraints, outputs)

    def add_known(self, known: Results) -> Results:
        """Take points that this run did not evaluate. Gives them as this run ranks them."""
        outputs, known = known.outputs, self.ranked(known)
        if known.score(row := int(known.scores.argmin())) < self.score or self.x is None:
            self._take_best(known, row, 0, outputs)
        self._note(known, outputs)
        return known

    def ranked(self, known: Results) -> Results:
        """Points from elsewhere as this run ranks them. It must have as many constraints."""
        known = Results.of(
            known.points, known.objectives, known.constraints, self.values_everywhere
        )
        if known.constraints is not None:
            self.constraint_count = known.constraints.shape[1]
        elif np.isfinite(known.objectives).any() and not self.constraint_count:
            self.constraint_count = 0  # or they would pass for feasible under any constraints
        return known

    def _count_failures(self, results: Results) -> int:
        failed = np.isnan(results.objectives).any(axis=1)
        if results.constraints is not None:
            worst = results.constraints.max(axis=1, initial=0.0)  # NaN if any is
            failed = np.isnan(worst) | (failed & (self.values_everywhere | (worst <= 0)))
        return int(np.count_nonzero(failed))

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

    def _take_best(
        self, results: Results, row: int, ahead: int, outputs: Sequence[Named | None] | None
    ) -> None:
        """The row is so many evaluations past the trace."""
        self.x, self.score = results.points[row].copy(), Score.at(results.scores, row)
        constraints = results.constraints
        self.constraints = None if constraints is None else constraints[row].copy()
        if outputs is not None:
            self.outputs = outputs[row]
        if results.objectives.shape[1] == 1:
            self.trace.add_best(ahead, self.x, self.score)
        else:
            self.objectives = results.objectives[row].copy()

    def close_iteration(self, nfev: int, is_exact: bool = False) -> None:
        """Unless it ``is_exact``, a hypervolume that is costly may be an earlier one."""
        violation, value = self.score
        if self.front is not None:
            self.front = self.front.measured(nfev, is_exact)
            value = -self.front.volume or math.inf
        self.curve.fromlist([nfev, math.inf if violation else value])

    def amend_iteration(self, nfev: int) -> None:
        """Count work done after the last iteration, such as polish, as part of it."""
        del self.curve[-2:]
        self.close_iteration(nfev, is_exact=True)

    def best_first(self, population: Population) -> Population:
        """``population``, in the user's coordinates, ranked and headed by the best point."""
        assert self.x is not None
        ranked = population.best()
        points, scores = ranked.points, ranked.scores
        if ranked.score(0) != self.score:
            points, scores = np.roll(points, 1, axis=0), np.roll(scores, 1)
        points[0], scores[0] = self.x, self.score.key
        return Population(points, scores)

    def frozen(self) -> "FrozenHistory":
        twin = shallow_copy(self)
        twin.trace = shallow_copy(self.trace)
        return FrozenHistory(twin, len(self.curve), self.curve[-2:])


class FrozenHistory(NamedTuple):
    """A history as it once was. It shares the curve, which changes only from its last row on."""

    shared: History
    length: int
    last_row: "array[float]"

    def thawed(self) -> History:
        history = shallow_copy(self.shared)
        history.curve = history.curve[: self.length][:-2] + self.last_row
        history.trace = history.trace.fork()
        return history


@stored("window/1")
class Window(NamedTuple):
    """The latest results in a searcher's coordinates, for fitting models. It is never changed."""

    size: int  # 0 for a searcher that needs none
    batches: tuple[Results, ...]

    @classmethod
    def empty(cls, size: int, dim: int) -> "Window":
        return cls(size, (Results.of(np.empty((0, dim)), np.empty(0)),))

    def joined(self) -> "Window":
        if len(self.batches) == 1 and len(self.batches[0].scores) <= self.size:
            return self
        whole = stacked([batch for batch in self.batches if len(batch.scores)], with_ids=False)
        return Window(self.size, (whole.subset(slice(-self.size, None)),))

    def after(self, *batches: Results) -> "Window":
        return Window(self.size, self.batches + batches)

    def after_many(self, batch: Results) -> "Window":
        """Of more points than it holds, take the best and those nearest to the very best."""
        order = batch.order()[: self.size if batch.objectives.shape[1] > 1 else None]
        if len(order) > self.size:
            best, rest = order[: self.size // 2], order[self.size // 2 :]
            distances = ((batch.points[rest] - batch.points[order[0]]) ** 2).sum(axis=1)
            order = np.r_[best, rest[distances.argsort(kind="stable")]][: self.size]
        return self.after(batch.subset(order[::-1]))  # the best are the last to be forgotten
