"""The stage that looks for other minima, by local searches from fresh points."""

import math
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Rows
from swarmadapt.core.scores import WORST
from swarmadapt.searchers import local
from swarmadapt.searchers.auto import descents
from swarmadapt.searchers.auto.descents import Descent
from swarmadapt.searchers.auto.hop_starts import hop_start, is_random, stepped_axes
from swarmadapt.searchers.auto.lockstep import together
from swarmadapt.searchers.auto.stage import OUT, Bid, Situation, Turn
from swarmadapt.searchers.local.noise import Noise
from swarmadapt.searchers.run import Run, Step

_UNTRIED = 0.05  # its weight until two searches have ended, unless the first found a smooth bottom
_TRICKLE, _PROMISING = 0.03, 2.0  # and afterwards, as they end far behind the best point or at it
_LAG = 0.7  # how far the best of n searches may lag and be promising, in n-ths of the usual lag
_CONVINCING = 7  # searches, after which more make a lag no more telling
_REMEMBERED = 30  # searches
_CONSTRAINED = Bid(0.45, holding=4.0)  # local searches follow a boundary far better than samples
_BOOST = 2.0
_MEMORY = 0.5  # a search that has stopped gaining is about to end
_MOST_AT_ONCE = 8
_FEW_VARIABLES = 10  # in more, a random start is no better than a shake that often comes back
_ARRIVED = 0.03  # of the cube: a search so near the best point would only find it again
_SAME_MINIMUM = 1e-9  # relative


def _hop(state: Descent, stepped: Rows, noise: Noise | None, run: Run) -> Step[Descent]:
    search = state.search
    if search is None:
        x = yield from hop_start(state.number, stepped, run)
        search = yield from local.start(x, run, noise=noise)
    return (yield from descents.iterate(search, state.age, state.number, run))


class Hopping(NamedTuple):
    descents: tuple[Descent, ...] = ()  # those of the last turn
    started: int = 0
    repeats: int = 0  # searches from random points that ended at the best value, less the others
    stepped: Rows = np.arange(0)  # the axes that a search cannot move along
    ends: tuple[float, ...] = ()  # the values at which the latest searches ended
    returns: int = 0  # searches from near the best point that came back to it, less the others

    def _promise(self, best: float, situation: Situation) -> float:
        """Among ripples, every search ends far behind what sampling finds."""
        if len(self.ends) < 2:
            return _PROMISING if situation.has_settled and not situation.is_rippled else _UNTRIED
        ends = sorted(self.ends)
        lag = abs(ends[0] - best) / (abs(ends[-1 - len(ends) // 4] - best) + 1e-300)
        return _TRICKLE + _PROMISING * math.exp(-lag * min(len(ends), _CONVINCING) / _LAG)

    def bid(self, situation: Situation, run: Run) -> Bid:
        """More searches have little point while they keep finding the same minimum."""
        if run.noisy or not descents.can_descend(run):
            return OUT
        best = run.leaders.best_score.imag
        bid = _CONSTRAINED if run.constrained else Bid(self._promise(best, situation))
        age = max((descent.age for descent in self.descents), default=0)
        base = bid.base / (1 + self.repeats**2 / 2) ** (1 if run.constrained else 2)
        return Bid(base, descents.fading(_BOOST, age), _MEMORY, bid.holding)

    def turn(self, situation: Situation, options: Any, run: Run) -> Step[Turn]:
        """One iteration of each search; more run at once if they end quickly."""
        running = [descent for descent in self.descents if descent.search is not None]
        _, started, repeats, stepped, ends, returns = self
        noise = situation.noise
        if started == 1 and not running and run.leaders.best_score != WORST:
            is_rough = noise is not None and noise.level > 0  # then every axis would seem flat
            stepped = np.flatnonzero(run.grid) if is_rough else (yield from stepped_axes(run))
        best = run.leaders.best_score
        same = _SAME_MINIMUM * abs(best.imag) + 1e-16 * situation.spread
        # Under constraints a search asks for many tiny batches, so more of them run side by side.
        while len(running) < min(_MOST_AT_ONCE, 1 + self.started // (2 if run.constrained else 5)):
            started += 1
            is_shaken = not (is_random(started, stepped) or len(stepped))
            is_doubtful = is_shaken and run.dim <= _FEW_VARIABLES
            if not is_doubtful or run.rng.random() * (1 + returns) ** 2 < 1:
                running.append(Descent(number=started))
        running = yield from together(_hop(descent, stepped, noise, run) for descent in running)

        for index, descent in enumerate(running):
            search, above = descent.search, descent.reached.imag - best.imag
            at_best = abs(above) <= same and (search is None or search.gain <= 100 * same)
            if search is not None and above > 0 and descent.age > 1 and not run.constrained:
                at_best |= abs(local.position(search)[0] - run.leaders.best).max() < _ARRIVED
            if at_best and above >= 0:
                running[index] = descent = descent._replace(search=None)
            ended_feasible = descent.search is None and descent.reached.real == 0
            if ended_feasible:
                ends = (*ends[-_REMEMBERED:], descent.reached.imag)
                change = 1 if at_best else -_REMEMBERED if above < 0 else -1
                if is_random(descent.number, stepped):
                    repeats = max(repeats + change, 0)
                elif not run.constrained:
                    returns = max(returns + change, 0)
        found = complex(np.min([descent.reached for descent in running]))
        return Turn(Hopping(tuple(running), started, repeats, stepped, ends, returns), found)
