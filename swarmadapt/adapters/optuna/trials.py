"""A study's trials as a searcher's context."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from swarmadapt.adapters.optuna import host
from swarmadapt.adapters.optuna.parameters import (
    Catalogue,
    Column,
    Distributions,
    StudyParameters,
    StudySpace,
)
from swarmadapt.adapters.optuna.pruned import final_constraints, final_values
from swarmadapt.core.arrays import Floats, Mask, Points, Rows
from swarmadapt.core.history import Window
from swarmadapt.core.results import Results
from swarmadapt.core.stored import shallow_copy
from swarmadapt.models.acquisition import labelled
from swarmadapt.searchers.protocol import Context
from swarmadapt.space.space import Space

FORGOTTEN = 10  # a parameter has left the objective after this many whole trials without it
_WHOLE, _REPORTED, _STEP, _VALUES = range(4)  # the columns of `_facts`


class Request(NamedTuple):
    """What is known when a trial needs a point."""

    space: StudySpace
    context: Context  # the finished trials are its results, and the running ones are pending
    fixed: Mapping[int, float]  # the coordinates that the trial has set already


class TrialCache:
    """Reads each finished trial of one study once, however often the study is consulted.

    It goes by a trial's position in the study's list. Numbers have gaps, and can even repeat,
    once rows have been deleted from a database.
    """

    def __init__(self, study: Study, trials: Sequence[FrozenTrial]) -> None:
        self.identity = _identity(study, trials)
        self._signs = [-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions]
        self._read = 0
        self._open: dict[int, FrozenTrial] = {}
        self._finished: list[FrozenTrial] = []  # in the order read, which differs by process
        self._positions: list[int] = []
        self._position_of: dict[int, int] = {}  # of each finished number
        self._constraints: set[str] = set()
        self._catalogue = Catalogue()
        self._space: StudySpace | None = None
        self._located: Points = np.empty((0, 0))  # the finished trials in that space
        self._context: Context | None = None  # of that space, without results
        self._tables: dict[str, tuple[object, Floats]] = {}

    @property
    def finished(self) -> int:
        return len(self._finished)

    def is_of(self, study: Study, trials: Sequence[FrozenTrial], trial: FrozenTrial) -> bool:
        """Whether what has been read still holds. A copy of a study has the same name and start."""
        if self.identity != _identity(study, trials) or len(trials) < self._read:
            return False
        if not self._finished:
            return True
        known, now = self._finished[-1], trials[self._positions[-1]]
        if known is not now and _stamp(known) != _stamp(now):
            return False
        # Under a repeated number, a storage may list the new trial in place of the old.
        position = self._position_of.get(trial.number)
        return position is None or trials[position].state.is_finished()

    def update(self, trials: Sequence[FrozenTrial]) -> None:
        unread = [*self._open, *range(self._read, len(trials))]
        self._read, self._open = len(trials), {}
        for position in unread:
            trial = trials[position]
            if trial.state.is_finished():
                self._finished.append(trial)
                self._positions.append(position)
                self._position_of[trial.number] = position
                self._constraints.update(host.constraints(trial))
                self._catalogue.add(position, trial)
            else:
                self._open[position] = trial

    def running(self, trial: FrozenTrial) -> list[FrozenTrial]:
        """The running trials other than ``trial``."""
        others = (other for other in self._open.values() if other.number != trial.number)
        return [other for other in others if other.state == TrialState.RUNNING]

    def parameters(self, trial: FrozenTrial) -> StudyParameters:
        """Those of the finished trials or, while there are none, of the running ones."""
        parameters = self._catalogue.parameters()
        if parameters.settled or parameters.changing:
            return parameters
        catalogue = Catalogue()
        for position, other in enumerate(self.running(trial)):
            catalogue.add(position, other)
        return catalogue.parameters()

    def request(self, trial: FrozenTrial, wanted: Distributions, are_joint: bool) -> Request:
        """The context in which ``trial`` wants some parameters.

        Joint parameters that are not ``wanted`` with the rest are set by a wrapper such as
        ``PartialFixedSampler``, and are taken to stay at their latest values.
        """
        parameters = self.parameters(trial)
        columns = parameters.columns(wanted, are_joint)
        order = np.array(self._positions, np.intp).argsort()
        facts = self._table("facts", self._facts, _VALUES + len(self._signs))[order]
        whole = facts[:, _WHOLE] > 0
        study_space, points = self._points(columns, order, whole)
        if (gone := _forgotten(study_space.space, points, whole)) and len(gone) < len(columns):
            columns = [column for j, column in enumerate(columns) if j not in gone]
            study_space, points = self._points(columns, order, whole)

        held = parameters.joint().keys() - wanted.keys() if are_joint else ()
        latest = self._finished[order[-1]].params if held and len(order) else {}
        plans = [_plan(columns, trial, {name: latest[name] for name in held if name in latest}, {})]
        plans += [_plan(columns, other, {}, host.claimed(other)) for other in self.running(trial)]
        unfinished = np.array(plans)
        if len(plans) > 1 or not all(map(math.isnan, plans[0])):
            unfinished = study_space.locate(unfinished)
        fixed = {j: x for j, x in enumerate(unfinished[0].tolist()) if not math.isnan(x)}

        # A trial from outside the present ranges would lead the swarm to where it cannot go.
        space = study_space.space
        if not np.abs(points - 0.5).max(initial=0) <= 0.5:
            is_bounded = np.array([column.name in parameters.settled for column in columns])
            is_bounded[list(fixed)] = False
            inside = ~(np.abs(points[:, is_bounded] - 0.5) > 0.5 + 1e-9).any(axis=1)
            points, facts, order = points[inside], facts[inside], order[inside]

        if self._context is None or self._context.space is not space:
            self._context = Context(space, np.random.default_rng(0))  # the searcher seeds its own
        context = shallow_copy(self._context)
        context.window = Window(sys.maxsize, (self._results(space, points, facts, order),))
        context.pending = unfinished[1:]
        return Request(study_space, context, fixed)

    def _table(
        self, kind: str, read: Callable[[FrozenTrial], list[float]], width: int, version: object = 0
    ) -> Floats:
        """A row for each finished trial, remembered for as long as ``version`` stays."""
        nothing: Floats = np.empty((0, width))
        old_version, table = self._tables.get(kind, (version, nothing))
        table = table if old_version == version else nothing
        if len(table) < len(self._finished):
            table = np.concatenate([table, [read(t) for t in self._finished[len(table) :]]])
            self._tables[kind] = version, table
        return table

    def _facts(self, trial: FrozenTrial) -> list[float]:
        """Whether it is whole, whether it reported, where it was pruned, and values to minimize."""
        is_whole, signs = trial.state == TrialState.COMPLETE, self._signs
        step, values = math.nan, trial.values if is_whole else [math.nan] * len(signs)
        if trial.state == TrialState.PRUNED and trial.last_step is not None and len(signs) == 1:
            step, values = trial.last_step, [trial.intermediate_values[trial.last_step]]
        signed = (sign * value for sign, value in zip(signs, values, strict=True))
        return [is_whole, bool(trial.intermediate_values), step, *signed]

    def _points(self, columns: list[Column], order: Rows, whole: Mask) -> tuple[StudySpace, Points]:
        if self._space is None or columns != self._space.columns:
            self._space, self._located = StudySpace(columns), np.empty((0, len(columns)))
        width = len(columns)
        # New ranges change the coordinates, but only new choices change Optuna's internal values.
        version = [
            c if c.switch else (c.name, getattr(c.distribution, "choices", 0)) for c in columns
        ]
        table = self._table(f"{width} wide", lambda t: [c.read(t) for c in columns], width, version)
        if len(new := table[len(self._located) :]):
            self._located = np.concatenate([self._located, self._space.locate(new)])
        points = self._located[order]
        self._space = self._space.under_conditions(points, whole)
        return self._space, points

    def _results(self, space: Space, points: Points, facts: Floats, rows: Rows) -> Results:
        constraints = None
        if names := sorted(self._constraints):
            table = self._table("constraints", lambda t: _limits(t, names), len(names), names)
            constraints = final_constraints(labelled(points, space), table[rows])
        values, steps = facts[:, _VALUES:], facts[:, _STEP]

        def reports(row: int) -> dict[int, float]:
            trial = self._finished[rows[row]]
            return {step: self._signs[0] * x for step, x in trial.intermediate_values.items()}

        if not np.isnan(steps).all():
            so_far = Results.of(labelled(points, space), values, constraints)
            values = final_values(so_far, space.is_label, steps, facts[:, _REPORTED] > 0, reports)
        return Results.of(points, values, constraints, everywhere=True)


def all_trials(study: Study) -> list[FrozenTrial]:
    """Hyperband hands the sampler a subclass of `Study` whose own method shows one bracket."""
    return Study.get_trials(study, deepcopy=False)


def _identity(study: Study, trials: Sequence[FrozenTrial]) -> tuple[object, ...]:
    return study.study_name, trials[0].datetime_start if trials else None, *study.directions


def _stamp(trial: FrozenTrial) -> tuple[object, ...]:
    return trial.number, trial.datetime_start, trial.datetime_complete, repr(trial.params)


def _limits(trial: FrozenTrial, names: list[str]) -> list[float]:
    """As in Optuna, a constraint that a whole trial did not set is met. For others it is NaN."""
    given = {name: math.inf if math.isnan(x) else x for name, x in host.constraints(trial).items()}
    unset = 0.0 if trial.state == TrialState.COMPLETE else math.nan
    return [given.get(name, unset) for name in names]


def _plan(
    columns: list[Column],
    trial: FrozenTrial,
    held: Mapping[str, object],
    claimed: Mapping[str, float],
) -> list[float]:
    """An unfinished trial's internal values: suggested, else enqueued, else held or claimed."""
    params = {**held, **host.enqueued(trial), **trial.params}
    return [
        c.internal(params) if c.name in params else claimed.get(c.name, math.nan) for c in columns
    ]


def _forgotten(space: Space, points: Floats, whole: Mask) -> set[int]:
    """The columns that the objective no longer asks for, under any condition."""
    newest = whole.nonzero()[0][-FORGOTTEN:]
    if len(newest) < FORGOTTEN or not math.isnan(points[newest[-1]].sum()):
        return set()
    absent = np.isnan(points[newest]).all(axis=0)
    ruled = {*space.conditions, *(condition.parent for condition in space.conditions.values())}
    return {*np.flatnonzero(absent).tolist()} - ruled
