"""Finds out whether an objective is noisy, with as few repeated evaluations as it can.

One repeat shows most noise. Noise that is rounded or rare may hide from it, so a few more are made
later, but only if the values look as such noise would make them look.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.estimates import Tally, joined
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.searchers.protocol import Context

_MOST_TESTS, _FEW_TESTS = 6, 3  # the second in a discrete space, unless its values are of two kinds
_LATER = 1.7  # times as many evaluations, after which the values are looked at again
_LAST_LOOK, _LATEST = 0.85, 0.95  # of the budget; later, too little is left to use a finding
_STALL = 4  # evaluations beyond the number of variables without a gain, before the first test
_SHORTEST_RUN, _LEFT = 15, 10  # evaluations: of a run that is always tested, and after the test
_SCALE = 1e-3  # of a column's usual size: rounding near zero is relative to that

_BEST = 12  # values, among which ties and an outlier are looked for
_TIES = 0.3, 0.15  # of their pairs; the second if the very best is one of them
_FEW_LEVELS = 6  # among all values of a discrete space, as counts or successes have
_OUTLIER, _MOST_LUCKY = 3.0, 3  # times the spread of the others, for so many of the lowest
_CLOSE, _NEIGHBOURS = 1e-3, 5  # in the cube, and the points that say what is usual there
_JUMP, _LEAST_JUMP = 1e3, 1e-6  # of the first values' spread: a slope, and a difference
_KNOWN_JUMP = 1e-3  # of their range; points that a spreadsheet has rounded alike differ by less


@stored("detection/1")
class Detection(NamedTuple):
    due: float = math.inf  # the count of evaluations at which to consider a test
    tried: int = 0
    passed: int = 0  # tests that gave the same numbers again
    out: tuple[int, ...] = ()  # the ids of their points
    best: Score = WORST  # of the points that were tested
    is_alone: bool = False  # whether the latest test is a whole batch

    @property
    def is_open(self) -> bool:
        return self.due < math.inf

    def handing_out(self, ids: tuple[int, ...], is_alone: bool = False) -> "Detection":
        tried = self.tried + len(ids)
        due = self.due if tried < _MOST_TESTS else math.inf
        return self._replace(due=due, tried=tried, out=self.out + ids, is_alone=is_alone)

    def after(self, one: int, score: Score, has_passed: bool) -> "Detection":
        out, best = tuple(other for other in self.out if other != one), min(self.best, score)
        return self._replace(out=out, passed=self.passed + has_passed, best=best)

    def considered(self, context: Context) -> "Detection":
        due = _LATER * context.nfev if self.passed else context.nfev + 2
        if context.nfev < (last := _LAST_LOOK * context.budget):
            due = min(due, last)
        return self._replace(due=due)

    def suspect(self, is_last_chance: bool, context: Context) -> Points | None:
        """A point that is worth evaluating again, as one row."""
        if self.out or (context.nfev > _LATEST * context.budget and not is_last_chance):
            return None
        if context.budget == context.space.count:  # a repeat would leave a point untried
            return None
        recent = context.recent()
        if self.passed:
            row = _suspicious(recent, self.tried, context.leaders.best_score == self.best, context)
            return None if row is None else recent.points[row : row + 1]
        # Known points are not evaluated, so the test takes the best of the run's own.
        own = recent.subset(slice(max(len(recent) - context.nfev, 0), None))
        if not len(own) or own.violations[best := int(own.scores.argmin())] == math.inf:
            return None
        first = context.size + 2 * context.dim  # after which a longer run's method makes the test
        has_stalled = min(len(own) - best - context.dim, context.nfev - first) > _STALL
        if not (has_stalled or context.landscape.is_probed or is_last_chance or _is_late(context)):
            return None
        return own.points[best : best + 1]


def _is_late(context: Context) -> bool:
    """Whether a short run must make its test now, to have evaluations left for an estimate."""
    budget = context.budget
    return (
        budget >= _SHORTEST_RUN and context.nfev >= budget - min(budget / 2, _LEFT) - context.size
    )


def _suspicious(recent: Results, tried: int, is_best_tested: bool, context: Context) -> int | None:
    spread = context.landscape.spread
    usable = np.flatnonzero(np.isfinite(recent.values) & (recent.violations == 0))
    values, points = recent.values[usable], recent.points[usable]
    if len(usable) < min(_BEST, context.space.count):
        return None
    if context.space.count <= _BEST and np.isin(values, (-1, 0, 1)).all():  # successes, perhaps
        return int(usable[tried % len(usable)])
    if len(usable) < 3:
        return None
    least = _LEAST_JUMP * (spread or abs(values).max())
    ranked, row = np.sort(values), int(values.argmin())
    best, above = ranked[:_BEST], ranked[ranked > ranked[0]]
    if len(best) == _BEST and not is_best_tested:
        gaps, rest = np.diff(best)[:_MOST_LUCKY], best[-1] - best[1 : _MOST_LUCKY + 1]
        if (gaps > least + _OUTLIER * rest).any():
            return int(usable[row])
    if (odd := _at_a_jump(points, values, least, _JUMP * spread, tried)) is not None:
        return int(usable[odd])
    if len(context.continuous):
        pairs = int(np.count_nonzero(best == best[:, None])) - len(best)
        is_coarse = pairs >= _TIES[int(best[0] == best[1])] * len(best) * (len(best) - 1)
    else:  # where exact values often tie too
        levels = len(np.unique(values))
        is_coarse = levels <= min(_FEW_LEVELS, len(values) / 2) and (
            levels == 2 or tried < _FEW_TESTS
        )
    if not (is_coarse and len(above) and above[0] - best[0] > least):
        return None
    # The rarer of two neighbouring values is the less likely to come again by chance.
    near = ((points - points[row]) ** 2).sum(axis=1).argsort(kind="stable")
    is_other = values[near] > best[0]
    return int(usable[near[is_other.argmax()] if is_other[:_BEST].mean() < 0.5 else row])


def _at_a_jump(points: Points, values: Floats, least: float, slope: float, turn: int) -> int | None:
    """Of two points that are all but the same and yet differ, the one unlike its neighbours."""
    rows = np.arange(len(values))
    firsts = np.append(rows[1:], rows)  # each with the one before it, and with the best
    seconds = np.append(rows[:-1], np.full(len(rows), values.argmin()))
    steps = abs(points[firsts] - points[seconds]).max(axis=1)
    is_steep = abs(values[firsts] - values[seconds]) > least + slope * steps
    if not len(jumps := np.flatnonzero(is_steep & (steps > 0) & (steps < _CLOSE))):
        return None
    jump = jumps[turn % len(jumps)]
    pair = np.array([firsts[jump], seconds[jump]])
    nearest = abs(points - points[pair[0]]).max(axis=1).argsort(kind="stable")[:_NEIGHBOURS]
    return int(pair[abs(values[pair] - np.median(values[nearest])).argmax()])


def _usual_sizes(results: Results) -> Floats:
    sizes: Floats = np.median(abs(Tally.of(results.points, results).means), axis=0)
    return sizes


def differs(first: Results, again: Results, context: Context) -> bool | None:
    """Whether two evaluations of a point show noise. None if they have no number in common."""
    both = joined([Tally.of(first.points, first), Tally.of(first.points, again)]).by_point()
    if both.counts.max() < 2:
        return None
    sizes = _usual_sizes(context.recent())
    return bool(len(both.varies(_SCALE * sizes if len(sizes) == both.means.shape[1] else 0.0)))


def shows_noise(known: Results) -> bool:
    """Whether some point is listed with different values."""
    rows = Tally.of(known.points, known)
    tally, is_finite = rows.by_point(), rows.counts > 0
    if tally is rows:
        return False
    with np.errstate(all="ignore"):
        highest = rows.means.max(axis=0, where=is_finite, initial=-math.inf)
        ranges = highest - rows.means.min(axis=0, where=is_finite, initial=math.inf)
        is_large = (np.sqrt(2 * tally.squares) > _KNOWN_JUMP * ranges).any(axis=0)
    return bool(is_large[tally.varies()].any())
