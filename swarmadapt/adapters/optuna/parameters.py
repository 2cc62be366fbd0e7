"""The parameters that a study has seen, whose ranges may be edited or depend on one another."""

import bisect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

from swarmadapt.adapters.optuna.space import Column, Distributions
from swarmadapt.tuning.conditions import MOST_DISTINCT

RECENT = 5  # an edited range is settled when this many trials in a row agree on it
MOST_EDITS = 5  # a range that has changed more often is computed by the objective
MOST_BRANCHES = 6  # ranges of one name that are searched apart; more have too few trials each


class Parameters(NamedTuple):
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
    """Works out the `Parameters` from trials that it is given one at a time."""

    def __init__(self) -> None:
        self._trials: list[FrozenTrial] = []
        self._ranges: dict[str, _Ranges] = {}
        self._parameters: Parameters | None = None

    def add(self, position: int, trial: FrozenTrial) -> None:
        self._trials.append(trial)
        self._parameters = None
        # A copy, since another thread may be adding to a trial that is running.
        for name, distribution in dict(trial.distributions).items():
            if name not in self._ranges:
                self._ranges[name] = _Ranges(name)
            self._ranges[name].add(position, distribution)

    def parameters(self) -> Parameters:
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
            self._parameters = Parameters(dict(sorted(settled.items())), changing, branched)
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
        if self.recent and self.newest == distribution:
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


def _widest(distributions: Sequence[BaseDistribution]) -> BaseDistribution:
    newest = distributions[-1]
    if not isinstance(newest, FloatDistribution | IntDistribution):
        return newest
    alike: list[Any] = [
        d for d in distributions if isinstance(d, type(newest)) and d.log == newest.log
    ]
    return type(newest)(min(d.low for d in alike), max(d.high for d in alike), log=newest.log)
