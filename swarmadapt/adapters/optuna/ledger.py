"""A study's trials, read as the proposer's arrays. All that is kept here is a cache."""

import bisect
import math
from collections.abc import Callable, Mapping

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from swarmadapt.adapters.optuna.space import (
    Distributions,
    Parameters,
    internal_values,
    to_dimension,
)
from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.tuning.conditions import learn_conditions
from swarmadapt.tuning.history import History
from swarmadapt.tuning.proposer import Request
from swarmadapt.variables.space import Space

# Stored in studies, so its meaning is fixed: {name: Optuna's internal value} of a proposal.
CLAIM = "swarmadapt:claim"
RECENT = 5  # a range is settled when this many trials in a row agree on it
FORGOTTEN = 10  # a parameter has left the objective after this many whole trials without it


def claim(study: Study, trial: FrozenTrial, values: dict[str, float]) -> None:
    """Tell other workers where a trial is going. Optuna has no public call for this."""
    study._storage.set_trial_system_attr(trial._trial_id, CLAIM, values)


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
        self._parameters = Parameters({}, {})
        self._space: tuple[Distributions, Space] = {}, Space({})
        self._tables: dict[str, tuple[object, Floats]] = {}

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
        if len(unread) > len(self._open):
            seen = {name: [d for _, d in recent] for name, recent in self._recent.items()}
            self._parameters = Parameters.of(seen)

    def _record(self, trial: FrozenTrial) -> None:
        self._finished.append(trial)
        self._constraints.update(trial.constraints)
        for name, distribution in trial.distributions.items():
            recent = self._recent.setdefault(name, [])
            if recent and recent[-1][1] == distribution:
                distribution = recent[-1][1]  # the same object, which is quick to compare
            bisect.insort(recent, (trial.number, distribution), key=lambda entry: entry[0])
            del recent[:-RECENT]

    def running(self, trial: FrozenTrial) -> list[FrozenTrial]:
        """The running trials other than ``trial``."""
        return [t for t in self._open if t.state == TrialState.RUNNING and t.number != trial.number]

    def distributions(self, trial: FrozenTrial) -> Parameters:
        """The parameters of the finished trials or, while there are none, of the running ones."""
        if self._recent:
            return self._parameters
        seen: dict[str, list[BaseDistribution]] = {}
        for other in self.running(trial):
            for name, distribution in dict(other.distributions).items():
                seen.setdefault(name, []).append(distribution)
        return Parameters.of(seen)

    def request(self, trial: FrozenTrial, wanted: Distributions) -> tuple[Request, Distributions]:
        """The question for the proposer, and the distribution of each of its columns.

        It covers every parameter in use, because they act together, and not just ``wanted``.
        """
        settled, changing = self.distributions(trial)
        known = dict(sorted({**settled, **changing, **wanted}.items()))
        facts = self._table("facts", lambda t: _facts(t, self._signs), 3 + len(self._signs))
        order = facts[:, 0].argsort()
        whole = facts[order, 1] > 0
        space, points = self._points(known, order, whole)
        if (gone := _forgotten(space, points[whole])) and len(gone) < len(known):
            known = {name: known[name] for name in known if name not in gone}
            space, points = self._points(known, order, whole)
        # A trial from outside the present ranges would lead the swarm to where it cannot go.
        bounded = ~space.categorical & [name in settled for name in known]
        inside = ~((np.abs(points - 0.5) > 0.5 + 1e-9) & bounded).any(axis=1)
        history = self._history(points[inside], facts, order[inside])

        plans = [_plan(t, known, t.system_attrs.get(CLAIM, {})) for t in self.running(trial)]
        unfinished = space.encode(np.array([_plan(trial, known, {}), *plans]))
        fixed = {j: x for j, x in enumerate(unfinished[0].tolist()) if not math.isnan(x)}
        return Request(space, history, space.masked(unfinished[1:]), trial.number, fixed), known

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

    def _points(self, known: Distributions, order: Rows, whole: Mask) -> tuple[Space, Floats]:
        if known != self._space[0]:
            self._space = known, Space({name: to_dimension(d) for name, d in known.items()})
        space = self._space[1]
        # New ranges change the encoding, but only new choices change Optuna's internal values.
        version = [(name, getattr(d, "choices", None)) for name, d in known.items()]
        kind = f"{len(known)} parameters"
        table = self._table(kind, lambda t: internal_values(t.params, known), len(known), version)
        points = space.encode(table[order])
        # Only a whole trial is sure to have asked for all its parameters.
        conditions = learn_conditions(points[whole], space.categorical | (space.spacings > 0))
        return space.given(conditions), points

    def _history(self, points: Floats, facts: Floats, rows: Rows) -> History:
        names = sorted(self._constraints)
        constraints: Floats = np.empty((len(facts), 0))
        if names:
            constraints = self._table("constraints", lambda t: _limits(t, names), len(names), names)
        history = History(points, facts[rows, 3:], constraints[rows])
        steps = facts[rows, 2]
        if len(self._signs) == 1 and not np.isnan(steps).all():
            history.values[:, 0] = self._as_if_whole(history, steps, rows)
        return history

    def _as_if_whole(self, history: History, steps: Floats, rows: Rows) -> Floats:
        """Put a pruned trial as far behind the best whole one as it was when it stopped."""
        values, pruned = history.values[:, 0], ~np.isnan(steps) & history.succeeded
        whole = np.flatnonzero(np.isnan(steps) & np.isfinite(values))
        if not len(whole):  # then the further a trial got, the better
            ranks = np.argsort(np.lexsort((values, -steps)))
            return np.where(pruned, ranks, values)
        best = whole[np.lexsort((values[whole], history.violations[whole]))[0]]
        reports = sorted(self._finished[rows[best]].intermediate_values.items())
        curve = np.array([report for report in reports if math.isfinite(report[1])])
        with np.errstate(all="ignore"):
            if len(curve):
                gaps = np.abs(values - self._signs[0] * np.interp(steps, *curve.T))
            else:
                gaps = values[whole].max() - values[best]
            return np.where(pruned, np.nextafter(values[best] + gaps, np.inf), values)


def _facts(trial: FrozenTrial, signs: list[float]) -> list[float]:
    """The number, whether it is whole, the step at which it was pruned, and values to minimize."""
    is_whole = trial.state == TrialState.COMPLETE
    step, values = math.nan, trial.values if is_whole else [math.nan] * len(signs)
    if trial.state == TrialState.PRUNED and trial.last_step is not None and len(signs) == 1:
        step, values = trial.last_step, [trial.intermediate_values[trial.last_step]]
    return [trial.number, is_whole, step, *(s * v for s, v in zip(signs, values, strict=True))]


def _limits(trial: FrozenTrial, names: list[str]) -> list[float]:
    """As in Optuna, a constraint that a trial did not set is met."""
    constraints = trial.constraints
    values = (constraints.get(name, 0.0) for name in names)
    return [math.inf if math.isnan(value) else value for value in values]


def _plan(trial: FrozenTrial, known: Distributions, claimed: Mapping[str, float]) -> list[float]:
    """An unfinished trial's internal values: suggested, else enqueued, else claimed."""
    given = internal_values({**trial.system_attrs.get("fixed_params", {}), **trial.params}, known)
    return [claimed.get(n, x) if math.isnan(x) else x for n, x in zip(known, given, strict=True)]


def _forgotten(space: Space, whole_points: Floats) -> set[str]:
    """Parameters that the objective no longer asks for, under any condition."""
    absent = np.isnan(whole_points[-FORGOTTEN:]).all(axis=0)
    if len(whole_points) < FORGOTTEN or not absent.any():
        return set()
    ruled = {*space.conditions, *(condition.parent for condition in space.conditions.values())}
    return {space.names[j] for j in np.flatnonzero(absent) if j not in ruled}
