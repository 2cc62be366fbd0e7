"""Where the search for another minimum begins."""

import numpy as np

from swarmadapt.core.arrays import Point, Rows
from swarmadapt.core.scores import WORST
from swarmadapt.searchers.auto.discrete.genes import Layout
from swarmadapt.searchers.auto.discrete.moves import mutate
from swarmadapt.searchers.local.probes import continuous, probe_points
from swarmadapt.searchers.run import Run, Step

_OFFSETS = 0.5 ** np.arange(10, 0, -1)  # doubling, so the first past a step lies on the next one
_SCOUTING = 2.5  # iterations' worth of random points, of which a search starts from the best


def stepped_axes(run: Run) -> Step[Rows]:
    """The axes that local search cannot move along: integers, and those flat at the best point."""
    best, score, axes = run.leaders.best, run.leaders.best_score, continuous(run)
    # Both sides, because sampling often leaves the best point at the edge of its step.
    axes, steps = np.tile(axes, 2), np.repeat([-1e-4, 1e-4], len(axes))
    steps[abs(best[axes] + steps - 0.5) > 0.5] *= -2
    probes = yield probe_points(best, axes, steps)
    return np.union1d(np.flatnonzero(run.grid), axes[probes.scores == score])


def _next_step(axis: int, sign: float, run: Run) -> Step[float]:
    """How far the best point must move along ``axis`` to score otherwise."""
    best, score = run.leaders.best, run.leaders.best_score
    if run.grid[axis]:
        return sign * float(run.grid[axis])
    probes = yield probe_points(best, np.full(len(_OFFSETS), axis), sign * _OFFSETS)
    changed = probes.scores != score
    return sign * float(_OFFSETS[changed.argmax() if changed.any() else -1])


def is_random(number: int, stepped: Rows) -> bool:
    """Random starts are rarer if some axes are stepped, since those would stay where they fell."""
    return number % (4 if len(stepped) else 2) == 1


def hop_start(number: int, stepped: Rows, run: Run) -> Step[Point]:
    """By turns a random point, the best one a step or a move further, and the best one shaken."""
    rng, best, unordered = run.rng, run.leaders.best, run.kinds.unordered
    if is_random(number, stepped) or run.leaders.best_score == WORST:
        if run.constrained:  # there a point's score says little of where a search will end
            return run.uniform(1).reshape(-1)
        batch = yield run.uniform(int(_SCOUTING * (run.dim + 2)))
        start: Point = batch.points[batch.scores.argmin()]
        return start
    if unordered.any() and (number % 4 == 2 or (number % 4 == 0 and unordered[stepped].all())):
        # Another option may look worse only until the other variables have been fitted to it.
        layout = Layout(run.kinds)
        return layout.write(mutate(layout.read(best[None]), layout, rng), best).reshape(-1)
    stepped = stepped[~unordered[stepped]]
    if len(stepped) and number % 2 == 0:
        shake = np.zeros(run.dim)
        if rng.random() < 0.25:  # some steps pay only in pairs
            other = rng.choice(stepped)
            shake[other] = yield from _next_step(other, rng.choice([-1.0, 1.0]), run)
        axis = stepped[number // 4 % len(stepped)]
        shake[axis] = yield from _next_step(axis, 1.0 if number % 4 else -1.0, run)
    else:
        shake = 10 ** rng.uniform(-1.5, -0.7) * rng.standard_normal(run.dim)
        if number % 4 == 0 or number % 8 == 7:
            shake *= 3 * (rng.permutation(run.dim) < rng.integers(1, 4))
    return 1 - abs(1 - abs(best + shake * ~unordered))
