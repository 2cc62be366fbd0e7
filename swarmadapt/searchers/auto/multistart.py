"""Looks for other minima, by local searches from fresh points and from the best one shaken."""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Point, Rows
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.stored import stored
from swarmadapt.models.noise import Noise
from swarmadapt.moves.discrete import Encoding, mutate
from swarmadapt.searchers import local
from swarmadapt.searchers.auto import local_searches
from swarmadapt.searchers.auto.local_searches import Descent
from swarmadapt.searchers.generators import Step, together
from swarmadapt.searchers.local.differences import probe_points
from swarmadapt.searchers.portfolio import OUT, Weight
from swarmadapt.searchers.protocol import Context

_OFFSETS = 0.5 ** np.arange(10, 0, -1)  # doubling, so the first past a step lies on the next one
_SCOUTING = 2.5  # iterations' worth of random points, of which a search starts from the best


def stepped_axes(context: Context) -> Step[Rows]:
    """The axes that local search cannot move along: integers, and those flat at the best point."""
    best, score, axes = context.leaders.best, context.leaders.best_score, context.continuous
    # Both sides, because sampling often leaves the best point at the edge of its step.
    axes, steps = np.tile(axes, 2), np.repeat([-1e-4, 1e-4], len(axes))
    steps[abs(best[axes] + steps - 0.5) > 0.5] *= -2
    probes = yield probe_points(best, axes, steps)
    return np.union1d(np.flatnonzero(context.grid), axes[probes.scores == score.key])


def _next_step(axis: int, sign: float, context: Context) -> Step[float]:
    """How far the best point must move along ``axis`` to score otherwise."""
    best, score = context.leaders.best, context.leaders.best_score
    if context.grid[axis]:
        return sign * float(context.grid[axis])
    probes = yield probe_points(best, np.full(len(_OFFSETS), axis), sign * _OFFSETS)
    changed = probes.scores != score.key
    return sign * float(_OFFSETS[changed.argmax() if changed.any() else -1])


def is_random(number: int, stepped: Rows) -> bool:
    """Random starts are rarer if some axes are stepped, since those would stay where they fell."""
    return number % (4 if len(stepped) else 2) == 1


def hop_start(number: int, stepped: Rows, context: Context) -> Step[Point]:
    """By turns a random point, the best one a step or a move further, and the best one shaken."""
    rng, best, unordered = context.rng, context.leaders.best, context.kinds.unordered
    if is_random(number, stepped) or context.leaders.best_score == WORST:
        if context.constrained:  # there a point's score says little of where a search will end
            return context.uniform(1).reshape(-1)
        batch = yield context.uniform(int(_SCOUTING * (context.dim + 2)))
        start: Point = batch.points[batch.scores.argmin()]
        return start
    if unordered.any() and (number % 4 == 2 or (number % 4 == 0 and unordered[stepped].all())):
        # Another option may look worse only until the other variables have been fitted to it.
        encoding = Encoding(context.kinds)
        return encoding.write(mutate(encoding.read(best[None]), encoding, rng), best).reshape(-1)
    stepped = stepped[~unordered[stepped]]
    if len(stepped) and number % 2 == 0:
        shake = np.zeros(context.dim)
        if rng.random() < 0.25:  # some steps pay only in pairs
            other = rng.choice(stepped)
            shake[other] = yield from _next_step(other, rng.choice([-1.0, 1.0]), context)
        axis = stepped[number // 4 % len(stepped)]
        shake[axis] = yield from _next_step(axis, 1.0 if number % 4 else -1.0, context)
    else:
        shake = 10 ** rng.uniform(-1.5, -0.7) * rng.standard_normal(context.dim)
        if number % 4 == 0 or number % 8 == 7:
            shake *= 3 * (rng.permutation(context.dim) < rng.integers(1, 4))
    return 1 - abs(1 - abs(best + shake * ~unordered))


_UNTRIED = 0.05  # its weight until two searches have ended, unless the first found a smooth bottom
_TRICKLE, _PROMISING = 0.03, 2.0  # and afterwards, as they end far behind the best point or at it
_LAG = 0.7  # how far the best of n searches may lag and be promising, in n-ths of the usual lag
_CONVINCING = 7  # searches, after which more make a lag no more telling
_REMEMBERED = 30  # searches
_CONSTRAINED = Weight(0.45, holding=4.0)  # local searches follow a boundary far better than samples
_BOOST = 2.0
_DECAY = 0.5  # a search that has stopped gaining is about to end
_MOST_AT_ONCE = 8
_FEW_VARIABLES = 10  # in more, a random start is no better than a shake that often comes back
_ARRIVED = 0.03  # of the cube: a search so near the best point would only find it again
_SAME_MINIMUM = 1e-9  # relative


def _hop(state: Descent, stepped: Rows, noise: Noise | None, context: Context) -> Step[Descent]:
    search = state.search
    if search is None:
        x = yield from hop_start(state.number, stepped, context)
        search = yield from local.start(x, context, noise=noise)
    return (yield from local_searches.iterate(search, state.age, state.number, context))


@stored("multistart/1")
class Multistart(NamedTuple):
    descents: tuple[Descent, ...] = ()  # those of the last iteration
    started: int = 0
    repeats: int = 0  # searches from random points that ended at the best value, less the others
    stepped: Rows = np.arange(0)  # the axes that a search cannot move along
    ends: tuple[float, ...] = ()  # the values at which the latest searches ended
    returns: int = 0  # searches from near the best point that came back to it, less the others

    @property
    def found(self) -> Score | None:
        return min((descent.reached for descent in self.descents), default=None)

    def _promise(self, best: float, context: Context) -> float:
        """Among ripples, every search ends far behind what sampling finds."""
        if len(self.ends) < 2:
            return (
                _PROMISING
                if context.landscape.has_settled and not context.landscape.is_rippled
                else _UNTRIED
            )
        ends = sorted(self.ends)
        lag = abs(ends[0] - best) / (abs(ends[-1 - len(ends) // 4] - best) + 1e-300)
        return _TRICKLE + _PROMISING * math.exp(-lag * min(len(ends), _CONVINCING) / _LAG)

    def weight(self, context: Context) -> Weight:
        """More searches have little point while they keep finding the same minimum."""
        if context.landscape.is_noisy or not local_searches.can_descend(context):
            return OUT
        best = context.leaders.best_score.value
        weight = _CONSTRAINED if context.constrained else Weight(self._promise(best, context))
        age = max((descent.age for descent in self.descents), default=0)
        base = weight.base / (1 + self.repeats**2 / 2) ** (1 if context.constrained else 2)
        return Weight(base, local_searches.fading(_BOOST, age), _DECAY, weight.holding)

    def step(self, context: Context) -> Step["Multistart"]:
        """One iteration of each search; more run at once if they end quickly."""
        running = [descent for descent in self.descents if descent.search is not None]
        _, started, repeats, stepped, ends, returns = self
        noise = context.landscape.noise
        if started == 1 and not running and context.leaders.best_score != WORST:
            is_rough = noise is not None and noise.level > 0  # then every axis would seem flat
            stepped = (
                np.flatnonzero(context.grid) if is_rough else (yield from stepped_axes(context))
            )
        best = context.leaders.best_score
        same = _SAME_MINIMUM * abs(best.value) + 1e-16 * context.landscape.spread
        # Under constraints a search asks for many tiny batches, so more of them run side by side.
        while len(running) < min(
            _MOST_AT_ONCE, 1 + self.started // (2 if context.constrained else 5)
        ):
            started += 1
            is_shaken = not (is_random(started, stepped) or len(stepped))
            is_doubtful = is_shaken and context.dim <= _FEW_VARIABLES
            if not is_doubtful or context.rng.random() * (1 + returns) ** 2 < 1:
                running.append(Descent(number=started))
        running = yield from together(_hop(descent, stepped, noise, context) for descent in running)

        for index, descent in enumerate(running):
            search, above = descent.search, descent.reached.value - best.value
            at_best = abs(above) <= same and (search is None or search.gain <= 100 * same)
            if search is not None and above > 0 and descent.age > 1 and not context.constrained:
                at_best |= abs(local.position(search)[0] - context.leaders.best).max() < _ARRIVED
            if at_best and above >= 0:
                running[index] = descent = descent._replace(search=None)
            ended_feasible = descent.search is None and descent.reached.violation == 0
            if ended_feasible:
                ends = (*ends[-_REMEMBERED:], descent.reached.value)
                change = 1 if at_best else -_REMEMBERED if above < 0 else -1
                if is_random(descent.number, stepped):
                    repeats = max(repeats + change, 0)
                elif not context.constrained:
                    returns = max(returns + change, 0)
        return Multistart(tuple(running), started, repeats, stepped, ends, returns)
