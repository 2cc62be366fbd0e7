"""Calls the user's objective and constraints, and reports what came of each point."""

import dataclasses
import functools
import math
import reprlib
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Named, Point, Points, Rows
from swarmadapt.core.checks import has_truth_values, truth_values_notice
from swarmadapt.core.notices import warn
from swarmadapt.evaluation.constraints import Constraints
from swarmadapt.evaluation.pickling import Failure
from swarmadapt.evaluation.returns import (
    IncompleteError,
    Numbers,
    Outcome,
    ShapeError,
    batch_outcome,
    batch_outputs,
    batch_values,
    one_outcome,
    one_output,
    one_value,
)
from swarmadapt.space.outputs import Outputs
from swarmadapt.space.rounding import lands_on_limits, without_residues
from swarmadapt.space.variables import Variables


def note(error: BaseException, text: str) -> None:
    # `add_note` fails on an exception that is a frozen dataclass.
    vars(error).setdefault("__notes__", []).append(f"swarmadapt: {text}")


def shown(points: Floats, named: Variables | None) -> str:
    """A point with all its digits, so that it can be tried again; or a batch, cut short."""
    if named is not None:
        return repr(named.point(points)) if points.ndim == 1 else reprlib.repr(named.points(points))
    if points.ndim == 1 and len(points) <= 100:
        return str(points.tolist())
    return np.array2string(points, threshold=100, separator=", ")


# Values, constraints that are feasible at <= 0, and outputs: as the engine is told them.
Outcomes: TypeAlias = tuple[Floats, Floats | None, Sequence[Named | None] | None]
Evaluate: TypeAlias = Callable[[Points], Outcomes]
# Is given a batch that failed, with the outcomes of the points before the failure.
Salvage: TypeAlias = Callable[[Points, Outcomes], None]


_NO_KEYWORDS: dict[str, int] = {}


class Notices:
    """Warns once a run of each thing. A copy in another process holds them for the caller."""

    def __init__(self, is_copy: bool = False) -> None:
        self.is_copy, self._said, self._held = is_copy, set[str](), list[str]()

    def __reduce__(self) -> tuple[Any, ...]:
        return Notices, (True,)

    def add(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._held.append(text) if self.is_copy else warn(text)

    def take(self) -> list[str]:
        held, self._held = self._held, []
        return held


def _zero(x: Floats, seed: int = 0) -> Floats:
    return np.zeros(x.shape[1:])


@dataclasses.dataclass
class Objective:
    """The user's functions. Each gets its own copy of a point, so may overwrite it.

    If `fun` takes a seed, a point comes with that as a further column, or else gets 0.
    """

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: Constraints | None  # those that have functions of their own
    named: Variables | None  # if the functions take dicts
    returns_constraints: bool
    vectorized: bool
    everywhere: bool  # whether fun is called at infeasible points too, as a static penalty needs
    notices: Notices = dataclasses.field(default_factory=Notices)
    seed_column: int | None = None  # the number of variables, if `fun` takes a seed
    outputs: Outputs | None = None  # if `fun` gives several values or a dict

    def __post_init__(self) -> None:
        self._lands_on_limits = self.returns_constraints and lands_on_limits(self.named)

    @property
    def is_constrained(self) -> bool:
        return self.returns_constraints or self.constraints is not None

    def without_constraints(self) -> "Objective":
        return dataclasses.replace(self, constraints=None)

    def without_fun(self) -> "Objective":
        """Its value is finite just where `fun` would be called."""
        return dataclasses.replace(self, fun=_zero, args=(), named=None, outputs=None)

    def _split(self, x: Floats) -> tuple[Floats, dict[str, int]]:
        """A point, or points with one seed, and the keywords for `fun`."""
        if (column := self.seed_column) is None:
            return x, {}
        return x[..., :column], {"seed": int(x.item(column)) if x.shape[-1] > column else 0}

    def shown(self, points: Floats) -> str:
        x, keywords = self._split(points)
        return shown(x, self.named) + "".join(
            f" with seed={n}" for n in keywords.values() if x.ndim == 1
        )

    def __call__(self, task: Point) -> Outcome:
        x, keywords = (task, _NO_KEYWORDS) if self.seed_column is None else self._split(task)
        try:
            signed = None if self.constraints is None else self.constraints.at(x, self.notices.add)
            if signed is not None and not self.everywhere and not (signed <= 0).all():
                return math.inf, signed, None, None
            given = x.copy() if self.named is None else self.named.point(x)
            value, named = self.fun(given, *self.args, **keywords), None
            if self.outputs is not None:
                value, named = one_output(value, self.outputs, self.returns_constraints)
            if self.returns_constraints:
                return *self._checked(one_outcome(value), value), named
            return (value if isinstance(value, float) else one_value(value)), signed, None, named
        except Exception as error:
            note(error, f"raised at the point x = {self.shown(task)}.")
            raise

    def _checked(self, outcome: Numbers, returned: Any) -> Numbers:
        value, g, h = outcome
        if g is None:
            return outcome
        if has_truth_values(returned[1:]):
            self.notices.add(truth_values_notice("fun returned"))
        return (value, without_residues(g), h) if self._lands_on_limits else outcome

    def directly(self, salvage: Salvage) -> Evaluate:
        """The hot path, for a run with no workers, no log and no failures to skip.

        With outputs it serves only a `fun` that takes one point, and has no constraints.
        """
        is_plain = self.constraints is None and self.seed_column is None
        if self.outputs is not None:
            return functools.partial(self._with_outputs, self.outputs, salvage)
        if self.vectorized and is_plain and self.named is None:
            return self._by_columns
        if self.vectorized:
            return lambda points: (*self.at_once(points)[:2], None)
        return functools.partial(self._plainly if is_plain else self._one_by_one, salvage)

    def _one_by_one(self, salvage: Salvage, points: Points) -> Outcomes:
        outcomes: list[Outcome] = []
        try:
            for x in points:
                outcomes.append(self(x))
        except Exception:
            if outcomes:
                salvage(points, stacked(outcomes))
            raise
        return stacked(outcomes)

    def _with_outputs(self, outputs: Outputs, salvage: Salvage, points: Points) -> Outcomes:
        rows: list[Named] = []
        try:
            for x in points:
                rows.append(self(x)[3])
        except Exception:
            if rows:
                salvage(points, (*outputs.columns(rows), rows))
            raise
        return *outputs.columns(rows), rows

    def _plainly(self, salvage: Salvage, points: Points) -> Outcomes:
        """A call of `__call__` for each point would double the overhead."""
        fun, args = self.fun, self.args
        values: list[float] = []
        try:
            for x in points.copy() if self.named is None else self.named.points(points):
                value = fun(x, *args) if args else fun(x)
                values.append(value if isinstance(value, float) else one_value(value))
        except Exception as error:
            note(error, f"raised at the point x = {shown(points[len(values)], self.named)}.")
            if values:
                salvage(points, (np.array(values), None, None))
            raise
        return np.fromiter(values, float, len(values)), None, None

    def _by_columns(self, points: Points) -> Outcomes:
        try:
            return batch_values(self.fun(points.copy().T, *self.args), points), None, None
        except Exception as error:
            self._note_batch(error, points)
            raise

    def _note_batch(self, error: Exception, points: Points) -> None:
        note(error, f"raised in the batch whose points are\n{shown(points, self.named)}")

    def at_once(self, points: Points) -> Outcome:
        """One vectorized call of each function, or one for each seed."""
        if self.seed_column is None or points.shape[1] == self.seed_column:
            return self._with_one_seed(*self._split(points))
        seeds = points[:, -1]
        groups = [np.flatnonzero(seeds == seed) for seed in dict.fromkeys(seeds.tolist())]
        outcomes = [self._with_one_seed(*self._split(points[rows])) for rows in groups]
        order = np.concatenate(groups).argsort()
        return tuple(_in_order(column, groups, order) for column in zip(*outcomes, strict=True))

    def _with_one_seed(self, points: Points, keywords: dict[str, int]) -> Outcome:
        named = None if self.outputs is None else np.full(len(points), None)
        try:
            if self.returns_constraints:
                returned = self._batch(points.copy(), keywords, named)
                return *self._checked(batch_outcome(returned, points), returned), named
            if self.constraints is None:
                values = batch_values(self._batch(points.copy(), keywords, named), points)
                return values, None, None, named
            signed = self.constraints.over(points, self.notices.add)
            wanted = (signed <= 0).all(axis=1) | self.everywhere
            values = np.full(len(points), math.inf)
            if wanted.any():
                feasible = points[wanted]
                returned = self._batch(feasible, keywords, named, wanted)
                values[wanted] = batch_values(returned, feasible)
            return values, signed, None, named
        except Exception as error:
            self._note_batch(error, points)
            raise

    def _batch(
        self, points: Points, keywords: dict[str, int], named: Any, rows: Any = slice(None)
    ) -> Any:
        """It puts any outputs into those ``rows`` of ``named``, and gives values in their place."""
        # The transpose keeps each point contiguous, so that sums round as they do one by one.
        columns = points.T if self.named is None else self.named.by_column(points)
        returned = self.fun(columns, *self.args, **keywords)
        if self.outputs is not None:
            returned, named[rows] = batch_outputs(
                returned, self.outputs, self.returns_constraints, len(points)
            )
        return returned


def _in_order(parts: tuple[Any, ...], groups: Sequence[Rows], order: Rows) -> Any:
    """One column of the outcomes of several calls. A call that failed may give no constraints."""
    shapes = {part.shape[1:] for part in parts if part is not None}
    if len(shapes) > 1:
        raise ShapeError("fun gave another number of constraints for each seed. Return the same.")
    for shape in shapes:
        blanks = (np.full((len(rows), *shape), math.nan) for rows in groups)
        pairs = zip(parts, blanks, strict=True)
        return np.concatenate([blank if part is None else part for part, blank in pairs])[order]
    return None


def stacked(outcomes: list[Outcome]) -> Outcomes:
    values, signed, _, _ = zip(*outcomes, strict=True)
    if signed[0] is None:
        return np.array(values), None, None
    if len(counts := set(map(len, signed))) > 1:  # workers' copies cannot see each other's
        raise ShapeError(
            f"constraints gave {sorted(counts)} values. Return the same number at every point."
        )
    return np.array(values), np.array(signed), None


class Task(NamedTuple):
    first: int  # the number of its first point, by which the caller knows it again
    points: Points
    everywhere: bool  # as in `Objective`


class Trial(NamedTuple):
    """What came of one point. Its value, ``g``, ``h`` and outputs are as in `Outcome`."""

    value: float
    g: Floats | None = None
    h: Floats | None = None
    status: str = "ok"  # or "error", "timeout" or "died"
    seconds: float = 0.0
    failure: Failure | None = None
    outputs: Named | None = None


# Gives a trial for each point, or stops after one that failed.
Work: TypeAlias = Callable[[Task], list[Trial]]


def failed(error: BaseException, status: str, seconds: float) -> Trial:
    outputs = error.outputs if isinstance(error, IncompleteError) else None
    return Trial(math.nan, None, None, status, seconds, Failure(error), outputs)


def timed_out(limit: float) -> Trial:
    error = TimeoutError(f"An evaluation took longer than eval_timeout={limit:g} seconds.")
    return failed(error, "timeout", limit)


def attempt(objective: Objective, task: Task) -> list[Trial]:
    objective.everywhere, clock = task.everywhere, time.perf_counter
    trials: list[Trial] = []
    began = clock()
    try:
        if objective.vectorized:
            columns = objective.at_once(task.points)
            seconds, count = (clock() - began) / len(task.points), len(task.points)
            rows = zip(*([None] * count if one is None else one for one in columns), strict=True)
            return [
                Trial(float(value), g, h, "ok", seconds, None, out) for value, g, h, out in rows
            ]
        for x in task.points:
            value, g, h, named = objective(x)
            trials.append(Trial(float(value), g, h, "ok", (now := clock()) - began, None, named))
            began = now
    except Exception as error:
        trials.append(failed(error, "error", clock() - began))
    except SystemExit as error:  # it would end the caller's program, or hang a Pool
        if not objective.notices.is_copy:
            raise
        trials.append(failed(error, "died", clock() - began))
    return trials
