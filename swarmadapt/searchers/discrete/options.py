"""A race between the options of a choice, where each has variables of its own.

An option may look worse only because its variables have not been tuned. So each gets a local
search, which goes on while its pace could take it past the best point.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Mask, Point, Points, Rows
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Results, stacked
from swarmadapt.core.stored import stored
from swarmadapt.searchers.generators import Step, together
from swarmadapt.searchers.portfolio import OUT, Weight
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.trust_region import step_from_results
from swarmadapt.space.dimensions import Categories
from swarmadapt.space.space import Space

_LARGEST_DIM = 30  # ordered variables that are active together
_MOST_RIVALS = 24  # in a whole run
_HEAD_START = 0.1, 3  # for the other members: a share of the budget, or evaluations a variable
_LEAST_BUDGET = 6  # evaluations a variable, with which a plain choice is worth probing
_SHARE = 0.7
_PROBE = 0.2  # of the cube
_PATIENCE = 3.0  # times its latest gain, by which a search may lag
_MOST_POINTS = 25  # for each variable; by then a search leads, and other members refine it
_LEAST_SPAN = 4  # points over which its pace is taken, besides one for each variable
_ANYTHING = Score(0.0, -math.inf)


def _switches(space: Space) -> Rows:
    """The columns that may decide which variables count: of branches, or else of choices."""
    if space.conditions:
        return np.unique([condition.parent for condition in space.conditions.values()])
    variables, is_choice = space.variables, np.zeros(space.dim, bool)
    for part in variables.parts.values() if variables.named else ():
        is_choice[part.columns] = isinstance(part.dimension, Categories)
    return np.flatnonzero(is_choice[space.free] & space.is_label)


def _is_active(x: Point, space: Space) -> Mask:
    is_active: Mask = ~np.isnan(space.masked(x[None])[0])
    return is_active


def _options_at(x: Point, switches: Rows, space: Space) -> tuple[float, ...]:
    return tuple(np.nan_to_num(space.masked(x[None])[0, switches]).tolist())


def _variants(x: Point, columns: Rows, switches: Rows, space: Space) -> Iterator[Point]:
    """With each option of one of ``columns``, and of the branches that this option opens."""
    was_active = _is_active(x, space)
    for column in columns[was_active[columns]]:
        count = int(space.counts[column])
        for option in range(count):
            y = x.copy()
            y[column] = (option + 0.5) / count
            is_new = _is_active(y, space) & ~was_active
            y[is_new & ~space.kinds.unordered] = 0.5
            yield (y := space.centred(y[None])[0])
            yield from _variants(y, switches[is_new[switches]], switches, space)


@stored("rival/1")
class Rival(NamedTuple):
    """The search within one option."""

    start: Point
    axes: Rows | None = None  # those that have an effect, once they have been probed
    results: Results | None = None  # in the order of their arrival

    def hope(self) -> tuple[Score, Score]:
        """The score that it may reach at its present pace, and the one that it has."""
        if self.results is None or self.axes is None:
            return _ANYTHING, _ANYTHING
        scores, span = self.results.scores, len(self.axes) + _LEAST_SPAN
        now = Score.at(scores, scores.argmin())
        if len(scores) <= len(self.axes) + span:
            return _ANYTHING, now
        then = Score.at(scores, scores[:-span].argmin())
        if now == WORST:
            return now, now
        if then.violation > 0:
            left = now.violation - _PATIENCE * (then.violation - now.violation)
            return Score(left, now.value) if left > 0 else _ANYTHING, now
        return Score(0.0, now.value - _PATIENCE * (then.value - now.value)), now

    def can_gain(self, context: Context) -> bool:
        hope = self.hope()[0]
        return hope == _ANYTHING or context.landscape.is_gain(hope, context.leaders.best_score)

    def step(self, context: Context) -> Step["Rival | None"]:
        """None once it has nothing to try."""
        if self.results is None or self.axes is None:
            rival = yield from self.probed(context)
            return rival if rival.axes is not None and len(rival.axes) else None
        if len(self.results) > _MOST_POINTS * len(self.axes):
            return None
        try:
            step = step_from_results(self.results, self.axes, context.grid, context.rng)
        except np.linalg.LinAlgError:  # values or distances that overflow
            return None
        if step is not None:
            point = step.point
        elif len(self.results) <= 2 * len(self.axes) + 2:  # too few for a model
            point = self.results.points[self.results.scores.argmin()].copy()
            point[self.axes] += _PROBE * context.rng.standard_normal(len(self.axes))
        else:
            return None
        found = yield context.space.centred(context.clip(point[None]))
        return self._replace(results=stacked([self.results, found]))

    def probed(self, context: Context) -> Step["Rival"]:
        """A step along each axis shows the slope, or that the option does not use that variable."""
        x, axes = self.start, _ordered_axes(self.start, context)
        steps = np.maximum(_PROBE, context.grid_at(x)[axes]) * np.where(x[axes] > 0.5, -1, 1)
        points: Points = np.tile(x, (len(axes) + 1, 1))
        points[1 + np.arange(len(axes)), axes] += steps
        found = yield context.space.centred(context.clip(points))
        # Where a point is infeasible, its score may not show its value.
        has_effect = (found.scores[1:] != found.scores[0]) | (found.violations[0] > 0)
        if found.constraints is not None:
            has_effect |= (found.constraints[1:] != found.constraints[0]).any(axis=1)
        return Rival(x, axes[has_effect], found.subset(np.flatnonzero(np.r_[True, has_effect])))


def _ordered_axes(x: Point, context: Context) -> Rows:
    return np.flatnonzero(_is_active(x, context.space) & ~context.kinds.unordered)


@stored("option-race/1")
class OptionRace(NamedTuple):
    rivals: tuple[Rival, ...] = ()
    entered: tuple[tuple[float, ...], ...] = ()  # the options of all that have had a search
    is_over: bool = False
    found: None = None

    @staticmethod
    def suits(context: Context) -> bool:
        """A `Branch` says that options have their own variables. Of a choice it must find out."""
        space, ordered = context.space, int(np.count_nonzero(~context.kinds.unordered))
        if space.conditions:
            return bool(ordered)
        return len(context.continuous) > 0 and ordered <= _LARGEST_DIM and len(_switches(space)) > 0

    def weight(self, context: Context) -> Weight:
        head_start = min(_HEAD_START[0] * context.budget, _HEAD_START[1] * context.dim)
        if self.is_over or context.nfev < head_start or context.leaders.best_score == WORST:
            return OUT
        if not context.space.conditions and context.budget < _LEAST_BUDGET * context.dim:
            return OUT
        return Weight(1.0, share=_SHARE, is_steady=True)

    def step(self, context: Context) -> Step["OptionRace"]:
        if not (self.entered or context.space.conditions):
            best = context.space.centred(context.leaders.best[None])[0]
            used = (yield from Rival(best).probed(context)).axes
            if used is None or np.isin(context.continuous, used).all():
                return OptionRace(is_over=True)
        race = self if self.rivals else self._with_new_rivals(context)
        rivals = sorted(race.rivals, key=Rival.hope)
        stepped = yield from together(rival.step(context) for rival in rivals[: context.width])
        rivals[: context.width] = filter(None, stepped)
        going = tuple(rival for rival in rivals if rival.can_gain(context))
        return OptionRace(going, race.entered, is_over=not race.rivals)

    def _with_new_rivals(self, context: Context) -> "OptionRace":
        """The options next to those of the best point.

        Under a plain choice, probes cost too much to spend on the option that others refine.
        """
        space, switches = context.space, _switches(context.space)
        best = space.centred(context.leaders.best[None])[0]
        rivals, entered, own = [], list(self.entered), _options_at(best, switches, space)
        passed = [] if space.conditions else [own]
        for x in _variants(best, switches, switches, space):
            if len(entered) == _MOST_RIVALS:
                break
            is_new = (options := _options_at(x, switches, space)) not in (*passed, *entered)
            if is_new and len(_ordered_axes(x, context)) <= _LARGEST_DIM:
                entered.append(options)
                rivals.append(Rival(x))
        return OptionRace(tuple(rivals), tuple(entered))
