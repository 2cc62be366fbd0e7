"""A study's trials, read as the proposer's arrays. All that is kept here is a cache."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from swarmadapt.adapters.optuna import host, pruning
from swarmadapt.adapters.optuna.parameters import Catalogue, Parameters
from swarmadapt.adapters.optuna.space import Column, Distributions, to_space
from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.tuning.conditions import learn_conditions
from swarmadapt.tuning.history import History
from swarmadapt.tuning.proposer import Request
from swarmadapt.tuning.space import Condition, TuningSpace

FORGOTTEN = 10  # a parameter has left the objective after this many whole trials without it
_WHOLE, _REPORTED, _STEP, _VALUES = range(4)  # the columns of `_facts`


class Ledger:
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
        self._space: tuple[list[Column], TuningSpace] = [], TuningSpace({})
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
                self._constraints.update(trial.constraints)
                self._catalogue.add(position, trial)
            else:
                self._open[position] = trial

    def running(self, trial: FrozenTrial) -> list[FrozenTrial]:
        """The running trials other than ``trial``."""
        others = (other for other in self._open.values() if other.number != trial.number)
        return [other for other in others if other.state == TrialState.RUNNING]

    def parameters(self, trial: FrozenTrial) -> Parameters:
        """Those of the finished trials or, while there are none, of the running ones."""
        parameters = self._catalogue.parameters()
        if parameters.settled or parameters.changing:
            return parameters
        catalogue = Catalogue()
        for position, other in enumerate(self.running(trial)):
            catalogue.add(position, other)
        return catalogue.parameters()

    def request(
        self, trial: FrozenTrial, wanted: Distributions, are_joint: bool
    ) -> tuple[Request, list[Column]]:
        """The question for the proposer, and what its columns stand for.

        Joint parameters that are not ``wanted`` together with the rest are set by a wrapper such
        as ``PartialFixedSampler``, and are taken to stay at their latest values.
        """
        parameters = self.parameters(trial)
        columns = parameters.columns(wanted, are_joint)
        order = np.array(self._positions, np.intp).argsort()
        facts = self._table("facts", self._facts, _VALUES + len(self._signs))[order]
        whole = facts[:, _WHOLE] > 0
        space, points = self._points(columns, order, whole)
        if (gone := _forgotten(space, points, whole)) and len(gone) < len(columns):
            columns = [column for j, column in enumerate(columns) if j not in gone]
            space, points = self._points(columns, order, whole)

        held = parameters.joint().keys() - wanted.keys() if are_joint else ()
        latest = self._finished[order[-1]].params if held and len(order) else {}
        plans = [_plan(columns, trial, {name: latest[name] for name in held if name in latest}, {})]
        plans += [_plan(columns, other, {}, host.claimed(other)) for other in self.running(trial)]
        unfinished = np.array(plans)
        if len(plans) > 1 or not all(map(math.isnan, plans[0])):
            unfinished = space.encode(unfinished)
        fixed = {j: x for j, x in enumerate(unfinished[0].tolist()) if not math.isnan(x)}

        # A trial from outside the present ranges would lead the swarm to where it cannot go.
        if not (space.categorical.all() or np.abs(points - 0.5).max(initial=0) <= 0.5):
            is_bounded = ~space.categorical & [
                column.name in parameters.settled for column in columns
            ]
            is_bounded[list(fixed)] = False
            inside = ~(np.abs(points[:, is_bounded] - 0.5) > 0.5 + 1e-9).any(axis=1)
            points, facts, order = points[inside], facts[inside], order[inside]
        history = self._history(points, facts, order)
        return Request(space, history, space.masked(unfinished[1:]), trial.number, fixed), columns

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

    def _points(
        self, columns: list[Column], order: Rows, whole: Mask
    ) -> tuple[TuningSpace, Floats]:
        if columns != self._space[0]:
            self._space = columns, to_space(columns)
        space, width = self._space[1], len(columns)
        # New ranges change the encoding, but only new choices change Optuna's internal values.
        version = [
            c if c.switch else (c.name, getattr(c.distribution, "choices", 0)) for c in columns
        ]
        table = self._table(f"{width} wide", lambda t: [c.read(t) for c in columns], width, version)
        points = table[order] if space.categorical.all() else space.encode(table[order])
        if not np.isnan(points).any():
            return space, points
        return space.given(_conditions(space, columns, points, whole)), points

    def _history(self, points: Floats, facts: Floats, rows: Rows) -> History:
        constraints: Floats = np.empty((len(rows), 0))
        if names := sorted(self._constraints):
            table = self._table("constraints", lambda t: _limits(t, names), len(names), names)
            constraints = pruning.final_constraints(points, table[rows])
        history, steps = History(points, facts[:, _VALUES:], constraints), facts[:, _STEP]
        if np.isnan(steps).all():
            return history

        def reports(row: int) -> dict[int, float]:
            trial = self._finished[rows[row]]
            return {step: self._signs[0] * x for step, x in trial.intermediate_values.items()}

        values = pruning.final_values(history, steps, facts[:, _REPORTED] > 0, reports)
        return History(points, values[:, None], constraints)


def all_trials(study: Study) -> list[FrozenTrial]:
    """Hyperband hands the sampler a subclass of `Study` whose own method shows one bracket."""
    return Study.get_trials(study, deepcopy=False)


def _identity(study: Study, trials: Sequence[FrozenTrial]) -> tuple[object, ...]:
    return study.study_name, trials[0].datetime_start if trials else None, *study.directions


def _stamp(trial: FrozenTrial) -> tuple[object, ...]:
    return trial.number, trial.datetime_start, trial.datetime_complete, repr(trial.params)


def _conditions(
    space: TuningSpace, columns: list[Column], points: Floats, whole: Mask
) -> dict[int, Condition]:
    is_branch = np.array([column.switch is not None for column in columns])
    learned = learn_conditions(
        points, whole, (space.categorical | (space.spacings > 0)) & ~is_branch
    )
    conditions = {j: condition for j, condition in learned.items() if not is_branch[j]}
    names = [column.name for column in columns]
    for j, column in enumerate(columns):
        if column.switch in names:
            switch = names.index(column.switch)
            values = np.unique(points[~np.isnan(points[:, j]), switch])
            conditions[j] = Condition(switch, tuple(values))
    return conditions


def _limits(trial: FrozenTrial, names: list[str]) -> list[float]:
    """As in Optuna, a constraint that a whole trial did not set is met. For others it is NaN."""
    given = {name: math.inf if math.isnan(x) else x for name, x in trial.constraints.items()}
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


def _forgotten(space: TuningSpace, points: Floats, whole: Mask) -> set[int]:
    """The columns that the objective no longer asks for, under any condition."""
    newest = whole.nonzero()[0][-FORGOTTEN:]
    if len(newest) < FORGOTTEN or not math.isnan(points[newest[-1]].sum()):
        return set()
    absent = np.isnan(points[newest]).all(axis=0)
    ruled = {*space.conditions, *(condition.parent for condition in space.conditions.values())}
    return {*np.flatnonzero(absent).tolist()} - ruled
