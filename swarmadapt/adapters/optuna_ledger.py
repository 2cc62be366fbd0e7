"""A study's trials, read as the proposer's arrays. All that is kept here is a cache."""

import bisect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from swarmadapt.tuning.conditions import learn_conditions
from swarmadapt.tuning.history import History
from swarmadapt.tuning.proposer import Request
from swarmadapt.tuning.space import Categories, Dimension, Floats, Range, Space

# Stored in studies, so its meaning is fixed: {name: Optuna's internal value} of a proposal.
CLAIM = "swarmadapt:claim"
RECENT = 5  # a range is settled when this many trials in a row agree on it
FORGOTTEN = 10  # a parameter has left the objective after this many whole trials without it

Distributions = dict[str, BaseDistribution]


def claim(study: Study, trial: FrozenTrial, values: dict[str, float]) -> None:
    """Tell other workers where a trial is going. Optuna has no public call for this."""
    study._storage.set_trial_system_attr(trial._trial_id, CLAIM, values)


def to_dimension(distribution: BaseDistribution) -> Dimension:
    if isinstance(distribution, CategoricalDistribution):
        return Categories(distribution.choices)
    if isinstance(distribution, FloatDistribution | IntDistribution):
        return Range(distribution.low, distribution.high, distribution.log, distribution.step)
    raise TypeError(
        f"Only float, integer and categorical distributions can be sampled, not {distribution!r}."
    )


def to_value(distribution: BaseDistribution, coordinate: float) -> Any:
    value = to_dimension(distribution).decode(coordinate)
    if isinstance(distribution, IntDistribution):
        # In whole numbers, since floats lose the grid and the ends beyond 2 ** 53.
        steps = round((int(value) - distribution.low) / distribution.step)
        return min(distribution.low + max(steps, 0) * distribution.step, distribution.high)
    return value


def _internal(distribution: BaseDistribution, params: Mapping[str, Any], name: str) -> float:
    """A parameter as a number; NaN if it is absent or is no value of this distribution."""
    try:
        return distribution.to_internal_repr(params[name]) if name in params else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _encoded(dimension: Dimension, internal: Floats) -> Floats:
    return dimension.encode(internal) if isinstance(dimension, Range) else internal


def _widest(recent: Sequence[BaseDistribution]) -> BaseDistribution:
    """The newest distribution, widened to cover the others."""
    newest = recent[-1]
    if not isinstance(newest, FloatDistribution | IntDistribution):
        return newest
    alike: list[Any] = [d for d in recent if isinstance(d, type(newest)) and d.log == newest.log]
    low, high = min(d.low for d in alike), max(d.high for d in alike)
    is_same = (low, high) == (newest.low, newest.high)
    return newest if is_same else type(newest)(low, high, log=newest.log)


class Ledger:
    """Reads each finished trial once, however often a study is consulted."""

    def __init__(self) -> None:
        self._start(None)

    def _start(self, identity: object) -> None:
        self._identity = identity
        self._read = 0
        self._open: list[FrozenTrial] = []
        self._finished: list[FrozenTrial] = []  # in the order read, which differs by process
        self._constraints: set[str] = set()
        self._recent: dict[str, list[tuple[int, BaseDistribution]]] = {}
        self._columns: dict[tuple[str, str], tuple[object, Floats]] = {}

    @property
    def finished(self) -> int:
        return len(self._finished)

    def update(self, study: Study) -> None:
        """Catch up with the study, or start afresh if it is another one."""
        # Not study.get_trials, which under Hyperband shows only one bracket.
        trials = study._storage.get_all_trials(study._study_id, deepcopy=False)
        first_start = trials[0].datetime_start if trials else None
        identity = (id(study._storage), study._study_id, study.study_name, first_start)
        if identity != self._identity or len(trials) < self._read:
            self._start(identity)
        self._signs = [-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions]
        unread = [trials[trial.number] for trial in self._open] + trials[self._read :]
        self._read, self._open = len(trials), []
        for trial in unread:
            if trial.state.is_finished():
                self._record(trial)
            else:
                self._open.append(trial)

    def _record(self, trial: FrozenTrial) -> None:
        self._finished.append(trial)
        self._constraints.update(trial.constraints)
        for name, distribution in trial.distributions.items():
            recent = self._recent.setdefault(name, [])
            bisect.insort(recent, (trial.number, distribution), key=lambda entry: entry[0])
            del recent[:-RECENT]

    def running(self, trial: FrozenTrial) -> list[FrozenTrial]:
        """The running trials other than ``trial``."""
        return [t for t in self._open if t.state == TrialState.RUNNING and t.number != trial.number]

    def distributions(self, trial: FrozenTrial) -> tuple[Distributions, Distributions]:
        """The parameters whose range is settled, and those whose range has been changing."""
        seen = {name: [d for _, d in recent] for name, recent in self._recent.items()}
        for other in [] if seen else self.running(trial):
            for name, distribution in dict(other.distributions).items():
                seen.setdefault(name, []).append(distribution)
        settled, changing = {}, {}
        for name, recent in sorted(seen.items()):
            if recent.count(recent[-1]) < len(recent):
                changing[name] = _widest(recent)
            elif not recent[-1].single():
                settled[name] = recent[-1]
        return settled, changing

    def request(self, trial: FrozenTrial, wanted: Distributions) -> tuple[Request, Distributions]:
        """The question for the proposer, and the distribution of each of its columns.

        It covers every parameter in use, because they act together, and not just ``wanted``.
        """
        settled, changing = self.distributions(trial)
        known = dict(sorted({**settled, **changing, **wanted}.items()))
        order = np.argsort(self._column("number", "", lambda t: t.number))
        space, points = self._space(known, order)
        gone = self._forgotten(space, points, order) - set(wanted)
        if gone:
            known = {name: known[name] for name in known if name not in gone}
            space, points = self._space(known, order)
        history = self._history(points, order)
        running = [self._point(t, space, known, claimed=True) for t in self.running(trial)]
        own = self._point(trial, space, known, claimed=False)
        fixed = {int(j): float(own[j]) for j in np.flatnonzero(~np.isnan(own))}
        elsewhere = space.masked(np.reshape(running, (-1, len(space))))
        return Request(space, history, elsewhere, trial.number, fixed), known

    def _column(
        self, kind: str, name: str, read: Callable[[FrozenTrial], float], version: object = None
    ) -> Floats:
        """``read`` of each finished trial, remembered for as long as ``version`` stays."""
        old_version, column = self._columns.get((kind, name), (version, np.empty(0)))
        column = column if old_version == version else np.empty(0)
        if len(column) < len(self._finished):
            column = np.concatenate([column, [read(t) for t in self._finished[len(column) :]]])
            self._columns[kind, name] = version, column
        return column

    def _whole(self) -> Any:
        return self._column("whole", "", lambda t: t.state == TrialState.COMPLETE) > 0

    def _space(self, known: Distributions, order: Any) -> tuple[Space, Floats]:
        def column(name: str, distribution: Any) -> Floats:
            version = distribution if hasattr(distribution, "choices") else distribution.log
            return self._column(
                "param", name, lambda t: _internal(distribution, t.params, name), version
            )

        dimensions = {name: to_dimension(distribution) for name, distribution in known.items()}
        columns = [_encoded(dimensions[name], column(name, known[name])) for name in known]
        points = np.column_stack(columns)[order]
        switches = [j for j, d in enumerate(known.values()) if getattr(d, "step", 1) is not None]
        # Only a whole trial is sure to have asked for all its parameters.
        conditions = learn_conditions(points[self._whole()[order]], switches)
        return Space(dimensions, conditions), points

    def _forgotten(self, space: Space, points: Floats, order: Any) -> set[str]:
        latest = points[np.flatnonzero(self._whole()[order])[-FORGOTTEN:]]
        absent = np.flatnonzero(np.isnan(latest).all(axis=0) & (len(latest) == FORGOTTEN))
        parents = {condition.parent for condition in space.conditions.values()}
        return {space.names[j] for j in absent if j not in space.conditions and j not in parents}

    def _history(self, points: Floats, order: Any) -> History:
        def objective(i: int) -> Floats:
            return self._signs[i] * self._column("value", str(i), lambda t: _outcome(t, i))

        def constraint(name: str) -> Floats:
            return self._column("constraint", name, lambda t: t.constraints.get(name, 0.0))

        values = np.column_stack([objective(i) for i in range(len(self._signs))])
        constraints = np.empty((len(points), len(self._constraints)))
        for j, name in enumerate(sorted(self._constraints)):
            constraints[:, j] = np.nan_to_num(constraint(name), nan=1e300)
        shortfalls = self._column("shortfall", "", _shortfall)
        return History(points, values[order], constraints[order], shortfalls[order])

    @staticmethod
    def _point(trial: FrozenTrial, space: Space, known: Distributions, claimed: bool) -> Floats:
        """An unfinished trial's parameters: suggested, else enqueued, else claimed."""
        params = {**trial.system_attrs.get("fixed_params", {}), **trial.params}
        planned = trial.system_attrs.get(CLAIM, {}) if claimed else {}
        point = np.full(len(space), np.nan)
        for j, (name, distribution) in enumerate(known.items()):
            if name in params or name in planned:
                number = _internal(distribution, params, name) if name in params else planned[name]
                point[j] = _encoded(space.dimensions[j], np.array([number], dtype=float))[0]
        return point


def _outcome(trial: FrozenTrial, objective: int) -> float:
    if trial.state == TrialState.COMPLETE:
        return float(trial.values[objective])
    if trial.state == TrialState.PRUNED and trial.last_step is not None:
        return trial.intermediate_values[trial.last_step]
    return math.nan


def _shortfall(trial: FrozenTrial) -> float:
    if trial.state == TrialState.PRUNED and trial.last_step is not None:
        return 1 / (1 + max(trial.last_step, 0))
    return 0.0
