"""Which lanes a crew has, what each may claim, and where each new one begins."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swarmadapt.core.scores import WORST, Scored, beats
from swarmadapt.searchers.auto.crew import newton, sampler, sweeping
from swarmadapt.searchers.auto.crew.breeder import Breeder
from swarmadapt.searchers.auto.crew.lane import Lane
from swarmadapt.searchers.auto.crew.newton import Newton
from swarmadapt.searchers.auto.crew.relay import Relay
from swarmadapt.searchers.auto.crew.sampler import Sampler
from swarmadapt.searchers.auto.crew.shares import Post
from swarmadapt.searchers.local.probes import continuous
from swarmadapt.searchers.local.quadratic import coefficients
from swarmadapt.searchers.run import Run

# The solo is the sequential search. The refiner and the hoppers are Newton lanes, from the best
# point and from others.
SOLO, SWEEP, REFINER, HOPPER = "solo", "sweep", "refiner", "hopper"
BREEDER, SAMPLER = "breeder", "sampler"
_LANES: dict[str, type[Lane]] = {
    SOLO: Relay,
    SWEEP: Relay,
    REFINER: Newton,
    HOPPER: Newton,
    BREEDER: Breeder,
    SAMPLER: Sampler,
}

_MOST_NEWTON_VARIABLES = 60  # above it, a fit could hold few points beyond a gradient's
_USEFUL_CLOUD = 1.5  # points a round for each of a quadratic's coefficients
_LEAST_CLOUD = 16  # in few variables, more points still smooth the fit
_NEWTON_PART = 0.6  # of the workers, up to which hoppers are added
_MOST_HOPPERS = 12  # each costs a fit a round

# Weights, beside a sampler's 1. A sweep solves its problem outright, and a refiner is the fastest
# on any smooth one.
_WEIGHTS = {SWEEP: 8.0, REFINER: 3.0, HOPPER: 1.0, BREEDER: 2.0}
_SOLO_WEIGHT = 1.3  # for each round that a gradient would fill
_NARROW_WEIGHT = 4.0  # where it fills more than one, no lane makes better use of a worker
_LONG_RUN = 500  # evaluations a variable, from which the solo's swarm and restarts earn more
_LONG_RUN_WEIGHT = 2.0  # for each tenfold beyond that
_HASTE = 40  # rounds; in fewer, sampling gets nowhere

_FIRST_RADIUS, _WIDE_SIGMA = 0.15, 0.2  # of the box
_NEAR, _WIDE = (-2.5, -1.0), (-1.5, -0.8)  # later radii, as powers of ten
_NEAR_SIGMA = (-2.0, -1.0)
_MOST_DOUBLINGS = 5  # of a sampler's generation


@dataclass
class Roster:
    """``method`` is `Auto`, whose options switch the lanes as they do its stages."""

    is_narrow: bool = False  # whether the workers are too few for a gradient at a time
    started: int = 0  # lanes
    samplers: int = 0
    refined: complex = WORST  # the best score that a refiner has begun from or reached

    def roles(self, method: Any, run: Run, width: float) -> list[str]:
        """The last takes all the workers that the others leave."""
        roles, unordered = [SOLO], run.kinds.unordered
        if method.sweep and not self.is_narrow:
            roles.append(SWEEP)
        if 0 < len(continuous(run)) <= _MOST_NEWTON_VARIABLES:
            hoppers = min(int(_NEWTON_PART * width / useful_cloud(run)), _MOST_HOPPERS)
            roles += [REFINER] * method.refine + [HOPPER] * (method.hops * hoppers)
        return roles + [BREEDER] * int(unordered.any()) + [SAMPLER] * int(not unordered.all())

    def weight(self, post: Post, run: Run, width: float) -> float:
        lane = post.lane
        if post.role == SOLO:
            rounds = gradient_rounds(run, width)
            weight = _NARROW_WEIGHT * rounds**2 if self.is_narrow else _SOLO_WEIGHT * rounds
            return weight + _LONG_RUN_WEIGHT * math.log10(max(run.nfev / run.dim / _LONG_RUN, 1))
        if post.role == SAMPLER:
            return min(1.0, (run.budget / width / _HASTE) ** 2)
        if isinstance(lane, Relay):
            return _WEIGHTS[SWEEP] * sweeping.urgency(lane.state, run)
        if isinstance(lane, Newton) and not lane.is_leading:
            return _WEIGHTS[HOPPER]
        return _WEIGHTS[post.role]

    def lane(self, role: str, old: Lane | None, method: Any, elite: Scored, run: Run) -> Lane:
        """The lane that follows ``old`` in its role."""
        lane: Lane
        if role == SOLO:
            lane = Relay(state=method.begin(elite.subset(slice(run.size)), run))
        elif role == SWEEP:
            lane = Relay(state=sweeping.START)
        elif role == BREEDER:
            lane = Breeder(parents=elite)
        elif role == SAMPLER:
            lane = self._sampler(elite, run)
        else:
            lane = self._newton(role, old, run)
        self.started += 1
        lane.number = self.started
        return self._attached(role, lane, method, run)

    def revived(self, role: str, saved: dict[str, Any], method: Any, run: Run) -> Lane:
        return self._attached(role, _LANES[role].revived(saved), method, run)

    def _attached(self, role: str, lane: Lane, method: Any, run: Run) -> Lane:
        if isinstance(lane, Relay):
            solo = method if self.is_narrow else replace(method, sweep=False)
            lane.attach(solo.step if role == SOLO else sweeping.step, run)
        return lane

    def _newton(self, role: str, old: Lane | None, run: Run) -> Newton:
        best, score, rng = run.leaders.best, run.leaders.best_score, run.rng
        if old is not None and beats(old.record, self.refined):
            self.refined = old.record
        if role == REFINER and old is None:
            known = None if run.has_integers else run.archive.recent()
            return newton.start(best, _FIRST_RADIUS, run, known, is_leading=True)
        if role == REFINER and beats(score, self.refined):
            self.refined = score
            return newton.start(best, 10 ** rng.uniform(*_NEAR), run, is_leading=True)
        if run.has_integers and rng.random() < 0.5:  # the best point, with one value changed
            start, axis = best.copy(), rng.choice(np.flatnonzero(run.grid))
            step = rng.choice([-1, 1]) * run.grid_at(best)[axis]
            start[axis] += step if 0 < start[axis] + step < 1 else -step
            return newton.start(start, 10 ** rng.uniform(*_NEAR), run)
        start = np.where(run.grid > 0, best, rng.uniform(0.1, 0.9, run.dim))
        return newton.start(start, 10 ** rng.uniform(*_WIDE), run)

    def _sampler(self, elite: Scored, run: Run) -> Sampler:
        """By turns wide, with ever larger generations, and near the best point."""
        turn, rng = self.samplers, run.rng
        self.samplers += 1
        if turn == 0:
            mean = elite.points[: max(1, len(elite.scores) // 4)].mean(axis=0)
            return sampler.start(mean, _WIDE_SIGMA, 1, run)
        if turn % 2:
            return sampler.start(run.leaders.best, 10 ** rng.uniform(*_NEAR_SIGMA), 1, run)
        growth = 2 ** min(turn // 2, _MOST_DOUBLINGS)
        return sampler.start(rng.uniform(0.2, 0.8, run.dim), _WIDE_SIGMA, growth, run)


def gradient_rounds(run: Run, width: float) -> float:
    """The rounds that a gradient and a line search would fill, or as many moves."""
    return (run.dim + 2) / width


def useful_cloud(run: Run) -> float:
    """The points out beyond which a Newton lane has no use for more."""
    useful = _USEFUL_CLOUD * coefficients(len(continuous(run)))
    return min(max(useful, _LEAST_CLOUD), newton.MOST_POINTS)
