"""Six points that tell whether the objective is noisy, and whether it is a sum over its axes."""

import numpy as np

from swarmadapt.methods.auto.stage import Situation
from swarmadapt.methods.run import Again, Run, Step

_REACH = 0.3  # of the way from the best point to a random one
_NOISE = 1e-9  # relative; less may be the order of a parallel sum
_INTERACTION = 1e-3  # of the changes in value; more than a printout's rounding


def examine(situation: Situation, run: Run) -> Step[Situation]:
    """Score a point twice, and two pairs that swap coordinates between it and the best one.

    The values of such a pair add up to those of its parents if the objective is separable.
    """
    best, score = run.leaders.best, run.leaders.best_score
    other = best + _REACH * (run.uniform(1)[0] - best)
    halves = [run.rng.permutation(run.dim) < run.dim // 2 for _ in range(2)]
    mixed = [np.where(half, *pair) for half in halves for pair in ((best, other), (other, best))]
    values = (yield np.array([other, *mixed])).scores.imag - score.imag
    interactions = abs(values[1::2] + values[2::2] - values[0])
    interactions = interactions[np.isfinite(interactions)]
    size = abs(values[np.isfinite(values)]).max(initial=0.0)

    before = run.leaders.best_score.imag
    again = (yield Again(run.leaders.best[None])).scores.item(0).imag
    run.noisy = bool(np.inf > abs(again - before) > _NOISE * (abs(before) + 1e-3 * size))
    is_separable = (
        not run.constrained and len(interactions) > 0 and interactions.max() < _INTERACTION * size
    )
    return situation._replace(is_examined=True, is_separable=bool(is_separable))
