"""The adaptive swarm: L-SHADE's generation, in which the papers' moves earn a share."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.scores import Scored
from swarmadapt.methods.auto import families
from swarmadapt.methods.auto.stage import OUT, Bid, Situation, Turn
from swarmadapt.methods.lshade import LSHADE, Shade
from swarmadapt.methods.run import Run, Step

BREEDER = LSHADE()
_MOST_COORDINATES = 2_000_000
_OUTING_CHANCE = 0.33  # the papers' moves cost more time than the rest of a generation


class Flock(NamedTuple):
    shade: Shade
    size: int = 0  # at the start of this swarm's life; 0 until it has been filled
    born: float = 0.0  # the share of the budget that was spent by then
    merits: Floats = np.ones(len(families.FAMILIES))

    @property
    def population(self) -> Scored:
        return self.shade.swarm

    def bid(self, situation: Situation, run: Run) -> Bid:
        is_plain = not (run.noisy or run.has_integers)
        if is_plain and run.budget < 1500 * run.dim:
            return OUT
        return Bid(1.0, holding=2.0, share=_share(run))

    def turn(self, situation: Situation, options: Any, run: Run) -> Step[Turn]:
        allowed = [getattr(options, family) for family in families.FAMILIES]
        flock = yield from fly(self, run, _share(run), allowed)
        return Turn(flock, flock.population.scores.item(0))


def _share(run: Run) -> float:
    return min(max(0.05 + 0.7 * math.log10(run.budget / run.dim / 1000), 0.03), 0.75)


def _fill(state: Flock, kept: Scored, run: Run, share: float) -> Step[Flock]:
    """Add random agents, up to a size that the budget left can bring to convergence."""
    points_an_agent = 30 * min(run.dim, 10)
    affordable = share * (run.budget - run.nfev) / points_an_agent
    # Beyond a few variables, more generations pay better than L-SHADE's 18 agents for each.
    useful = min(18 * run.dim, 9 * max(run.dim, 10))
    size = int(max(min(affordable, useful, _MOST_COORDINATES / run.dim), 12))
    if size > len(kept.scores):
        kept = kept.join((yield run.uniform(size - len(kept.scores))))
    return Flock(BREEDER.begin(kept, run), size, min(run.nfev / run.budget, 0.99), state.merits)


def _has_converged(swarm: Scored) -> bool:
    best, worst = swarm.scores.item(0), swarm.scores.item(-1)
    if abs(worst - best) <= 1e-12 * abs(best) or 0 < worst.real <= (1 + 1e-9) * best.real:
        return True
    return bool(np.ptp(swarm.points, axis=0).max() < 1e-12)


def fly(state: Flock, run: Run, share: float, allowed: Sequence[bool]) -> Step[Flock]:
    """One generation. ``share`` is the part of the budget that the swarm can expect."""
    if not state.size:
        state = yield from _fill(state, state.shade.swarm, run, share)
    elif _has_converged(state.shade.swarm):
        state = yield from _fill(state, state.shade.swarm.take(np.arange(0)), run, share)
    shade, first_size, born, merits = state
    age = min(max(run.nfev / run.budget - born, 0.0) / (0.97 * (1 - born)), 1.0)
    generation, bred = BREEDER.breed(shade, run), None

    if any(allowed) and run.rng.random() < _OUTING_CHANCE:
        outing = families.set_out(shade.swarm, merits, allowed, age, run)
        generation.trials[outing.agents] = outing.trials
        bred = np.ones(len(generation.trials), bool)
        bred[outing.agents] = False
    trials = yield generation.trials
    if bred is not None:
        merits = families.judge(merits, outing.family, shade.swarm.scores, trials.scores, bred)

    size = round(first_size + (BREEDER.final_size - first_size) * age)
    return Flock(BREEDER.select(shade, generation, trials, size, run, bred), *state[1:3], merits)
