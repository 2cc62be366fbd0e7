"""Which lanes a crew has, where each new one begins, and what it may claim."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swarmadapt.core.scores import WORST, Scored, beats
from swarmadapt.methods.auto.crew import newton, sampler, sweeping
from swarmadapt.methods.auto.crew.breeder import Breeder
from swarmadapt.methods.auto.crew.cloud import coefficients
from swarmadapt.methods.auto.crew.lane import Lane
from swarmadapt.methods.auto.crew.newton import Newton
from swarmadapt.methods.auto.crew.relay import Relay, Stepper
from swarmadapt.methods.auto.crew.sampler import Sampler
from swarmadapt.methods.auto.crew.shares import Post
from swarmadapt.methods.base import Method
from swarmadapt.methods.local.probes import continuous
from swarmadapt.methods.run import Run

SOLO, SWEEP, REFINER, HOPPER = "solo", "sweep", "refiner", "hopper"
SAMPLER, BREEDER = "sampler", "breeder"

_MOST_NEWTON_VARIABLES = 60  # above it, a fit could hold few points beyond a gradient's
_USEFUL_CLOUD = 1.5  # points a round for each of a quadratic's coefficients
_MOST_HOPPERS = 12
_FIRST_RADIUS = 0.15
_FIRST_SIGMA = 0.2
_NEAR, _WIDE = (-2.5, -1.0), (-1.5, -0.8)  # later radii, as powers of ten

_SOLO_WEIGHT = 1.3  # when the workers can just take one gradient at a time
_SWEEP_WEIGHT = 8.0
_REFINER_WEIGHT = 3.0
_HOPPER_WEIGHT = 1.0
_BREEDER_WEIGHT = 2.0
_LATER = 0.4  # what is left of a refiner's weight once it looks for other minima
_HASTE = 40  # rounds; in fewer, sampling gets nowhere


@dataclass
class Roster:
    started: int = 0  # lanes
    samplers: int = 0
    refined: complex = WORST  # the best score that a refiner has begun from or reached

    def roles(self, run: Run, width: float) -> list[str]:
        """The last takes all the workers that the others leave."""
        roles, unordered = [SOLO, SWEEP], run.kinds.unordered
        if 0 < len(continuous(run)) <= _MOST_NEWTON_VARIABLES:
            roles += [REFINER, *[HOPPER] * min(int(0.6 * width / most_out(run)), _MOST_HOPPERS)]
        return roles + [BREEDER] * int(unordered.any()) + [SAMPLER] * int(not unordered.all())

    def weight(self, post: Post, run: Run, width: float) -> float:
        lane, rounds = post.lane, run.budget / width
        if post.role == SOLO:
            long_run = max(0.0, math.log10((run.nfev + 1) / run.dim / 500))
            need = (run.dim + 2) / width
            return _SOLO_WEIGHT * need * max(need, 1.0) + 2 * long_run
        if post.role == SWEEP:
            assert isinstance(lane, Relay)
            return _SWEEP_WEIGHT * sweeping.urgency(lane.state, run)
        if post.role == SAMPLER:
            return min(1.0, (rounds / _HASTE) ** 2)
        if post.role == BREEDER:
            return _BREEDER_WEIGHT
        if post.role == HOPPER:
            return _HOPPER_WEIGHT
        assert isinstance(lane, Newton)
        return _REFINER_WEIGHT * (1.0 if lane.is_leading else _LATER)

    def lane(
        self, role: str, old: Lane | None, method: Method[Any], elite: Scored, run: Run
    ) -> Lane:
        """The lane that follows ``old`` in its role."""
        lane: Lane
        if role == SAMPLER:
            lane = self._sampler(elite, run)
        elif role == BREEDER:
            lane = Breeder(parents=elite)
        elif role in (REFINER, HOPPER):
            lane = self._newton(role, old, run)
        else:
            first = elite.take(np.arange(min(run.size, len(elite.scores))))
            lane = Relay(state=method.begin(first, run) if role == SOLO else sweeping.START)
            lane.attach(_stepper(role, method), run)
        self.started += 1
        lane.number = self.started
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
        turn, growth = self.samplers, 1
        self.samplers += 1
        if turn == 0:
            mean = elite.points[: max(1, len(elite.scores) // 4)].mean(axis=0)
            sigma = _FIRST_SIGMA
        elif turn % 2:
            mean, sigma = run.leaders.best, 10 ** run.rng.uniform(-2, -1)
        else:
            mean, sigma = run.rng.uniform(0.2, 0.8, run.dim), _FIRST_SIGMA
            growth = 2 ** min(turn // 2, 5)
        return sampler.start(mean, sigma, growth, run)


def _stepper(role: str, method: Method[Any]) -> Stepper:
    """The sweep has a lane of its own, so the sequential search leaves it out."""
    return replace(method, sweep=False).step if role == SOLO else sweeping.step  # type: ignore[call-arg]


def most_out(run: Run) -> float:
    """The points beyond which a Newton lane has no use for more."""
    useful = _USEFUL_CLOUD * coefficients(len(continuous(run)))
    return min(max(useful, 16), newton.MOST_POINTS)


def revived(role: str, saved: dict[str, Any], method: Method[Any], run: Run) -> Lane:
    saved = {key: list(value) if isinstance(value, list) else value for key, value in saved.items()}
    if role == SAMPLER:
        return Sampler(**saved)
    if role == BREEDER:
        return Breeder(**saved)
    if role in (REFINER, HOPPER):
        return Newton(**saved)
    relay = Relay(**saved)
    relay.attach(_stepper(role, method), run)
    return relay
