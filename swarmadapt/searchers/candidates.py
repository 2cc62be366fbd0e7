"""Candidates for a model to judge, made from the best results by a method's moves and small steps.

They are points of the unit cube, yet to be `Space.centred`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from swarmadapt.core.arrays import Floats, Mask, Points, Rows
from swarmadapt.core.dominance import Ranks, choose_leaders
from swarmadapt.core.results import Results
from swarmadapt.moves.discrete import insert, redraw, reverse, swap
from swarmadapt.searchers.method import Method, candidates
from swarmadapt.space.dimensions import clamp
from swarmadapt.space.space import Space

_FLOOR = 0.13  # under the swarm frame's unit at first, as a share of each range
_FLOOR_LIFE = 110  # results in which the floor falls by a factor of e
_ZOOMS = (0.07, 0.5)  # the range of a close search
_LEAST_STEP = 0.1  # to a neighbour, as a share of a range
_TWO_CHANGES = 1 / 3  # the share of the neighbours that get a second change


class Elite(NamedTuple):
    """The best points, and for each candidate its agent and its leader."""

    points: Points  # best first, with a value for every parameter
    agents: Rows
    leaders: Points
    absent: Mask  # what each agent lacks for no known reason, as its candidate probably will


class StepSize(NamedTuple):
    """How far the moves for one proposal go."""

    progress: float  # the papers' t / T
    floor: float  # under the swarm frame's unit
    zoom: float = 1.0  # below 1, the swarm is drawn in towards its leader before it moves
    axes: Floats | None = None  # a rotation of the space, in which the moves are then made


def draw_step_size(
    age: int, progress: float, screened: bool, is_fine: bool, rng: Generator
) -> StepSize:
    """Searches at full width alternate, ever more often, with searches close to the leader.

    Those need a parameter that ``is_fine`` enough to have values in between.
    """
    fall = age / _FLOOR_LIFE
    if not screened:
        return StepSize(progress, _FLOOR * math.exp(-fall))
    if is_fine and rng.random() < min(1.2 * progress**2, 0.6):
        zoom = _ZOOMS[1] * (_ZOOMS[0] / _ZOOMS[1]) ** rng.random()
        return StepSize(progress, _FLOOR * math.exp(-fall), zoom)
    # Some floors stay high, so that a swarm that has gathered still looks around.
    return StepSize(progress, _FLOOR * math.exp(-fall * rng.uniform(0, 1.5)))


def gather(
    space: Space, good: Results, ranks: Ranks, size: int, count: int, step: StepSize, rng: Generator
) -> Elite:
    """With several objectives the whole front joins the swarm, and leaders are drawn from it."""
    size, order = max(size, int(np.count_nonzero(ranks.ranks == 0))), ranks.order
    best_first = good.points[order]
    points = _without_gaps(best_first, space, rng)[:size]
    agents = (np.arange(count) + int(rng.random() * len(points))) % len(points)
    leaders: Rows = np.zeros(count, dtype=np.intp)
    if good.objectives.shape[1] > 1:
        leaders = choose_leaders(
            Ranks(order, ranks.ranks[order], ranks.crowding[order]), count, rng
        )
    if step.zoom < 1:  # a leader that moves itself keeps the coordinates that crossover spares
        agents[: count // 2] = leaders[: count // 2]
    absent = np.isnan(best_first[agents])
    absent[:, list(space.conditions)] = False
    return Elite(points, agents, points[leaders], absent)


def _without_gaps(best_first: Points, space: Space, rng: Generator) -> Points:
    """Give a point the parameters it lacks from the best point that has them, or at random."""
    absent, dim = np.isnan(best_first), best_first.shape[1]
    if not absent.any():
        return best_first
    donors = best_first[absent.argmin(axis=0), np.arange(dim)]
    if np.isnan(donors).any():
        donors = np.where(np.isnan(donors), space.centred(rng.random((1, dim))), donors)
    return np.where(absent, donors, best_first)


def move(
    space: Space, elite: Elite, method: Method, frame: str, step: StepSize, rng: Generator
) -> Points:
    """One candidate for each agent."""
    points, is_label = elite.points[elite.agents], space.is_label
    if not is_label.all():
        points[:, ~is_label] = _move_numbers(space, elite, method, frame, step, rng)
    if count := np.count_nonzero(is_label):
        # Labels allow no arithmetic: each stays the agent's, is the leader's, or is drawn afresh.
        afresh = 1 / count if is_label.all() else min(0.2, 1 / count)
        choice, uniform = rng.random((2, len(points), count))
        inherited = np.where(choice > 0.7, elite.leaders[:, is_label], points[:, is_label])
        points[:, is_label] = np.where(choice < afresh, uniform, inherited)
    return points


def _move_numbers(
    space: Space, elite: Elite, method: Method, frame: str, step: StepSize, rng: Generator
) -> Points:
    ordered = ~space.is_label
    points, leaders = elite.points[:, ordered], elite.leaders[:, ordered]
    # A step much shorter than a grid's spacing would be rounded away.
    floor = np.maximum(step.floor, 0.3 * (1 / space.counts[ordered]) / step.zoom)
    bounds = None
    if step.axes is not None:
        axes = step.axes[np.ix_(ordered, ordered)]
        points, leaders, floor = points @ axes, leaders @ axes, np.sqrt(floor**2 @ axes**2)
        bounds = np.minimum(axes, 0).sum(axis=0), np.maximum(axes, 0).sum(axis=0)
    moved = candidates(
        method,
        points,
        elite.agents,
        step.progress,
        rng,
        frame=frame,
        leaders=leaders,
        seconds=points[1],
        unit_floor=floor,
        bounds=bounds,
    )
    # The swarm frame has no scale, so shrinking the moves is shrinking the swarm.
    moved = leaders + step.zoom * (moved - leaders)
    return clamp(moved if bounds is None else moved @ axes.T, 0, 1)


def neighbours(space: Space, best_first: Points, count: int, rng: Generator) -> Points:
    """Points that differ from a good one in a parameter or two; half from the best eighth."""
    points = best_first[(rng.random(count) ** 3 * len(best_first)).astype(np.intp)]
    rows = np.arange(count)
    for changed in (rows, rows[: int(_TWO_CHANGES * count)]):
        _change(space, points, changed, rng)
    return points


def _change(space: Space, points: Points, rows: Rows, rng: Generator) -> None:
    """Make one change in each of ``rows``, in place."""
    columns = (rng.random(len(rows)) * points.shape[1]).astype(np.intp)
    is_done = space.is_label[columns]
    if len(some := rows[is_done]):
        labels, counts = (some[:, None], space.is_label.nonzero()[0]), space.counts[space.is_label]
        options = redraw((points[labels] * counts).astype(np.intp), rng, counts.astype(np.intp))
        points[labels] = (options + 0.5) / counts
        if len(some) == len(rows):
            return
    for keys in space.kinds.permutations:
        is_in = (keys.start <= columns) & (columns < keys.stop)
        is_done |= is_in
        for i, rearrange in enumerate((swap, insert, reverse)):
            if len(some := rows[is_in][i::3]):
                items = rearrange(points[some, keys].argsort(axis=1), rng)
                points[some, keys] = items.argsort(axis=1) / items.shape[1]
    rows, columns = rows[~is_done], columns[~is_done]
    steps = np.copysign(rng.geometric(0.6, len(rows)), rng.random(len(rows)) - 0.5)
    steps *= np.maximum(1 / space.counts[columns], _LEAST_STEP)
    points[rows, columns] = clamp(points[rows, columns] + steps, 0, 1)
