"""What a run's first points tell: the objective's scale, noise, and whether it is separable."""

import math

import numpy as np

from swarmadapt.core.scores import Scored
from swarmadapt.searchers.auto.stage import Situation
from swarmadapt.searchers.run import Again, Run, Step

_REACH = 0.3  # of the way from the best point to a random one
_STEEP = 0.75  # a quantile of directions; in a long valley, most say little of its walls
_NOISE = 1e-9  # relative; less may be the order of a parallel sum
_INTERACTION = 1e-3  # of the changes in value; more than a printout's rounding


def first_impression(first: Scored) -> Situation:
    """What the first points tell of the objective at the scale of the whole cube."""
    ranked = first.ranked()
    is_usable = (ranked.scores.real == 0) & np.isfinite(ranked.scores.imag)
    points, values = ranked.points[is_usable], ranked.scores.imag[is_usable]
    if len(values) < 4:  # too few for a quartile
        return Situation(0.0)
    rises, squares = values - values[0], ((points - points[0]) ** 2).sum(axis=1)
    bends = np.sort(2 * rises[1:] / (squares[1:] + 1e-12))
    bend = bends[math.ceil(_STEEP * (len(bends) - 1))]
    return Situation(float(rises[len(rises) // 4]), bend=float(bend) or math.inf)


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
