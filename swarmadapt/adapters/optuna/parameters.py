"""The parameters that a study has seen, and the space that they span.

Their ranges may be edited or depend on one another, and some exist only under a condition.
"""

import bisect
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from swarmadapt.core.arrays import Floats, Mask, Point, Points, Rows
from swarmadapt.core.stored import shallow_copy
from swarmadapt.space.dimensions import Categories, Dimension, Range, clamp
from swarmadapt.space.space import Condition, Space
from swarmadapt.space.variables import ReadyVariables

Distributions = dict[str, BaseDistribution]

RECENT = 5  # an edited range is settled when this many trials in a row agree on it
MOST_EDITS = 5  # a range that has changed more often is computed by the objective
MOST_BRANCHES = 6  # ranges of one name that are searched apart; more have too few trials each
# Values of a switch, as a share of the trials. One that always differs would explain anything.
MOST_DISTINCT = 0.75


class Column(NamedTuple):
    """A parameter. One whose range depends on a ``switch`` has a column for each range."""

    name: str
    distribution: BaseDistribution
    switch: str | None = None

    def internal(self, params: Mapping[str, Any]) -> float:
        """Optuna's number for the parameter; NaN if it is absent or the distribution refuses it."""
        try:
            return self.distribution.to_internal_repr(params[self.name])
        except (KeyError, ValueError, OverflowError):
            return math.nan

    def read(self, trial: FrozenTrial) -> float:
        if self.switch and trial.distributions.get(self.name) != self.distribution:
            return math.nan
        return self.internal(trial.params)


class StudyParameters(NamedTuple):
    """Those with a single value are left out."""

    settled: Distributions
    changing: Distributions  # their recent ranges differ, and these cover them all
    branched: Mapping[str, Sequence[Column]]  # changing ones whose range a switch selects

    def joint(self) -> Distributions:
        """Those whose range is known before the objective asks."""
        return {**self.settled, **{name: self.changing[name] for name in self.branched}}

    def columns(self, wanted: Distributions, are_joint: bool) -> list[Column]:
        """All the parameters, because they act together, with the ranges of ``wanted``."""
        columns: list[Column] = []
        for name, distribution in sorted({**self.settled, **self.changing, **wanted}.items()):
            if name in self.branched and (are_joint or name not in wanted):
                columns += self.branched[name]
            else:
                columns.append(Column(name, distribution))
        return columns


class Catalogue:
    """Works out the `StudyParameters` from trials that it is given one at a time."""

    def __init__(self) -> None:
        self._trials: list[FrozenTrial] = []
        self._ranges: dict[str, _Ranges] = {}
        self._parameters: StudyParameters | None = None

    def add(self, position: int, trial: FrozenTrial) -> None:
        self._trials.append(trial)
        self._parameters = None
        # A copy, since another thread may be adding to a trial that is running.
        for name, distribution in dict(trial.distributions).items():
            if name not in self._ranges:
                self._ranges[name] = _Ranges(name)
            self._ranges[name].add(position, distribution)

    def parameters(self) -> StudyParameters:
        if self._parameters is None:
            settled, changing, branched = {}, {}, {}
            for name, ranges in self._ranges.items():
                if not ranges.changes and not ranges.newest.single():
                    settled[name] = ranges.newest
            steady = dict(settled)
            for name, ranges in self._ranges.items():
                if not ranges.changes:
                    continue
                if columns := ranges.branches(self._trials, steady):
                    branched[name], changing[name] = columns, _widest(ranges.distinct)
                elif not ranges.is_settled():
                    changing[name] = _widest([distribution for _, distribution in ranges.recent])
                elif not ranges.newest.single():
                    settled[name] = ranges.newest
            self._parameters = StudyParameters(dict(sorted(settled.items())), changing, branched)
        return self._parameters


class _Ranges:
    """The distributions that one name has had."""

    def __init__(self, name: str) -> None:
        self.name, self.changes = name, 0
        self.recent: list[tuple[int, BaseDistribution]] = []
        self.distinct: list[BaseDistribution] = []  # up to one more than MOST_BRANCHES
        self._count = self._examined = 0
        # For each parameter that may select the range, the range that each of its values gave.
        self._switches: dict[str, dict[Any, BaseDistribution]] | None = None

    @property
    def newest(self) -> BaseDistribution:
        return self.recent[-1][1]

    def add(self, position: int, distribution: BaseDistribution) -> None:
        self._count += 1
        if self.recent and _are_equal(self.newest, distribution):
            distribution = self.newest  # the same object, which is quick to compare
        else:
            self.changes += bool(self.recent)
            if len(self.distinct) <= MOST_BRANCHES and distribution not in self.distinct:
                self.distinct.append(distribution)
        bisect.insort(self.recent, (position, distribution), key=lambda entry: entry[0])
        del self.recent[:-RECENT]

    def is_settled(self) -> bool:
        return self.changes <= MOST_EDITS and all(d == self.newest for _, d in self.recent)

    def branches(self, trials: Sequence[FrozenTrial], steady: Distributions) -> list[Column]:
        """A column for each range, if the value of one of ``steady`` has always told which."""
        if len(self.distinct) > MOST_BRANCHES:
            return []
        for trial in trials[self._examined :]:
            if self.name in trial.distributions:
                self._examine(trial)
        self._examined = len(trials)
        switches = [
            (len(outcomes), name)
            for name, outcomes in (self._switches or {}).items()
            if name in steady and len(outcomes) <= MOST_DISTINCT * self._count
        ]
        if not switches:
            return []
        ranges = sorted((d for d in self.distinct if not d.single()), key=repr)
        return [Column(self.name, distribution, min(switches)[1]) for distribution in ranges]

    def _examine(self, trial: FrozenTrial) -> None:
        if self._switches is None:
            self._switches = {name: {} for name in trial.params if name != self.name}
        own = trial.distributions[self.name]
        self._switches = {
            name: outcomes
            for name, outcomes in self._switches.items()
            if name in trial.params and outcomes.setdefault(repr(trial.params[name]), own) == own
        }


def _are_equal(first: BaseDistribution, second: BaseDistribution) -> bool:
    """Optuna's own test takes far longer, as it looks for NaN among the choices."""
    return (type(first) is type(second) and vars(first) == vars(second)) or first == second


def _widest(distributions: Sequence[BaseDistribution]) -> BaseDistribution:
    newest = distributions[-1]
    if not isinstance(newest, FloatDistribution | IntDistribution):
        return newest
    alike: list[Any] = [
        d for d in distributions if isinstance(d, type(newest)) and d.log == newest.log
    ]
    return type(newest)(min(d.low for d in alike), max(d.high for d in alike), log=newest.log)


class StudySpace:
    """Between Optuna's internal values of some columns and the points of a space."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        # Optuna stores equal choices as the first of them, so the others would seem untried.
        self._distinct: dict[int, list[float]] = {}
        dimensions: dict[str, Dimension] = {}
        for j, (name, distribution, switch) in enumerate(columns):
            key = f"{name} {distribution}" if switch else name
            if isinstance(distribution, CategoricalDistribution):
                stored = sorted({*map(distribution.to_internal_repr, distribution.choices)})
                dimensions[key] = Categories([distribution.to_external_repr(i) for i in stored])
                if len(stored) < len(distribution.choices):
                    self._distinct[j] = stored
            else:
                dimensions[key] = _range(distribution)
        self._plain = self.space = Space(ReadyVariables(dimensions), normalised=True)

    def locate(self, internal: Floats) -> Points:
        """NaN stays, and a value outside its range lies outside the cube."""
        rows = internal.copy()
        for j, stored in self._distinct.items():
            rows[:, j] = np.interp(rows[:, j], stored, range(len(stored)))
        return self._plain.locate(rows)

    def values(self, point: Point) -> dict[str, Any]:
        """A value for each name. Of a name's several ranges, only the one in force counts."""
        with np.errstate(all="ignore"):
            row = self._plain.decode(clamp(point[None], 0, 1))[0]
            is_absent = np.isnan(self.space.masked(point[None])[0]).tolist()
        parts = zip(self.columns, self._plain.variables.point(row).values(), is_absent, strict=True)
        return {
            column.name: value for column, value, absent in parts if not (column.switch and absent)
        }

    def under_conditions(self, points: Points, whole: Mask) -> "StudySpace":
        """With the conditions that explain the NaN in ``points``, if they are not its own."""
        conditions = self._conditions(points, whole) if np.isnan(points).any() else {}
        if list(conditions.items()) == list(self.space.conditions.items()):
            return self
        twin = shallow_copy(self)
        twin.space = self._plain.given(conditions)
        return twin

    def _conditions(self, points: Points, whole: Mask) -> dict[int, Condition]:
        is_branch = np.array([column.switch is not None for column in self.columns])
        learned = _learn_conditions(points, whole, self.space.discrete & ~is_branch)
        conditions = {j: condition for j, condition in learned.items() if not is_branch[j]}
        names = [column.name for column in self.columns]
        for j, column in enumerate(self.columns):
            if column.switch in names:
                switch = names.index(column.switch)
                values = np.unique(points[~np.isnan(points[:, j]), switch])
                conditions[j] = Condition(switch, tuple(values))
        return conditions


def _range(distribution: BaseDistribution) -> Range:
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise TypeError(
            f"Expected a float, integer or categorical distribution, but got {distribution!r}."
        )
    if not all(map(math.isfinite, (distribution.low, distribution.high))):
        raise ValueError(f"Cannot sample {distribution}. Give the parameter finite limits.")
    whole = isinstance(distribution, IntDistribution)
    return Range(distribution.low, distribution.high, distribution.log, distribution.step, whole)


def _learn_conditions(points: Floats, whole: Mask, discrete: Mask) -> dict[int, Condition]:
    """Conditions that explain every NaN in a column by a ``discrete`` one, parents first.

    Only a ``whole`` trial is sure to have asked for all its parameters.
    """
    present = ~np.isnan(points)
    absent = ~present & whole[:, None]
    counts = present.sum(axis=0)
    partial = np.flatnonzero((counts > 0) & absent.any(axis=0))
    switches = np.flatnonzero(discrete).tolist()
    levels = {j: np.unique(points[:, j], return_inverse=True) for j in switches}
    simplest = sorted(
        (j for j in switches if len(levels[j][0]) <= MOST_DISTINCT * len(points)),
        key=lambda j: len(levels[j][0]),
    )
    by_pattern: dict[bytes, Condition | None] = {}
    conditions = {}
    for column in sorted(partial, key=lambda j: -counts[j]):
        rows = present[:, column]
        pattern = rows.tobytes()
        if pattern not in by_pattern:
            parents = (j for j in simplest if counts[j] > counts[column])
            found = (_condition(j, *levels[j], rows, absent[:, column]) for j in parents)
            by_pattern[pattern] = next(filter(None, found), None)
        if condition := by_pattern[pattern]:
            conditions[int(column)] = condition
    return conditions


def _condition(
    parent: int, levels: Floats, level_of: Rows, on: Mask, off: Mask
) -> Condition | None:
    is_on = np.zeros(len(levels), dtype=bool)
    is_on[level_of[on]] = True
    if is_on[level_of[off]].any() or np.isnan(levels[is_on]).any():
        return None
    return Condition(parent, tuple(levels[is_on]))
