"""Candidates for the next trial, made from the best trials by a method's own moves."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.core.dominance import choose_leaders
from swarmadapt.searchers.method import Method
from swarmadapt.searchers.method import candidates as moved_by
from swarmadapt.space.dimensions import clamp
from swarmadapt.tuning.history import History
from swarmadapt.tuning.neighbours import label_counts
from swarmadapt.tuning.space import TuningSpace

FLOOR = 0.13  # under the swarm frame's unit at first, as a share of each range
FLOOR_LIFE = 110  # trials in which the floor falls by a factor of e
ZOOMS = (0.07, 0.5)  # the range of a close search


class Swarm(NamedTuple):
    """The best trials, and for each candidate its agent and its leader."""

    points: Floats  # best first, with a value for every parameter
    agents: Rows
    leaders: Floats
    absent: Mask  # what each agent lacks for no known reason, as its candidate probably will


class Reach(NamedTuple):
    """How far the moves of one trial go."""

    progress: float  # the papers' t / T
    floor: float  # under the swarm frame's unit
    zoom: float = 1.0  # below 1, the swarm is drawn in towards its leader before it moves
    axes: Floats | None = None  # a rotation of the space, in which the moves are then made


def draw_reach(age: int, progress: float, screened: bool, is_fine: bool, rng: Generator) -> Reach:
    """Searches at full width alternate, ever more often, with searches close to the leader.

    Those need a parameter that ``is_fine`` enough to have values in between.
    """
    fall = age / FLOOR_LIFE
    if not screened:
        return Reach(progress, FLOOR * math.exp(-fall))
    if is_fine and rng.random() < min(1.2 * progress**2, 0.6):
        zoom = ZOOMS[1] * (ZOOMS[0] / ZOOMS[1]) ** rng.random()
        return Reach(progress, FLOOR * math.exp(-fall), zoom)
    # Some floors stay high, so that a swarm that has gathered still looks around.
    return Reach(progress, FLOOR * math.exp(-fall * rng.uniform(0, 1.5)))


def gather(
    space: TuningSpace, good: History, size: int, count: int, reach: Reach, rng: Generator
) -> Swarm:
    """With several objectives the whole front joins the swarm, and leaders are drawn from it."""
    standing = good.standing
    size = max(size, int(np.count_nonzero(standing.ranks == 0)))
    ranked = good.points[standing.order]
    points = _without_gaps(ranked, space, rng)[:size]
    agents = (np.arange(count) + int(rng.random() * len(points))) % len(points)
    leaders: Rows = np.zeros(count, dtype=np.intp)
    if good.values.shape[1] > 1:
        ranks, crowding = standing.ranks[standing.order], standing.crowding[standing.order]
        leaders = choose_leaders(standing._replace(ranks=ranks, crowding=crowding), count, rng)
    if reach.zoom < 1:  # a leader that moves itself keeps the coordinates that crossover spares
        agents[: count // 2] = leaders[: count // 2]
    absent = np.isnan(ranked[agents])
    absent[:, list(space.conditions)] = False
    return Swarm(points, agents, points[leaders], absent)


def move(
    space: TuningSpace, swarm: Swarm, method: Method, frame: str, reach: Reach, rng: Generator
) -> Floats:
    """One candidate for each agent, yet to be snapped."""
    candidates = swarm.points[swarm.agents]
    if not space.categorical.all():
        candidates[:, ~space.categorical] = _move_numbers(space, swarm, method, frame, reach, rng)
    if space.categorical.any():
        _choose_labels(candidates, swarm.leaders, space, rng)
    return candidates


def _move_numbers(
    space: TuningSpace, swarm: Swarm, method: Method, frame: str, reach: Reach, rng: Generator
) -> Floats:
    ordered = ~space.categorical
    points, leaders = swarm.points[:, ordered], swarm.leaders[:, ordered]
    # A step much shorter than a grid's spacing would be rounded away.
    floor = np.maximum(reach.floor, 0.3 * space.spacings[ordered] / reach.zoom)
    bounds = None
    if reach.axes is not None:
        axes = reach.axes[np.ix_(ordered, ordered)]
        points, leaders, floor = points @ axes, leaders @ axes, np.sqrt(floor**2 @ axes**2)
        bounds = np.minimum(axes, 0).sum(axis=0), np.maximum(axes, 0).sum(axis=0)
    moved = moved_by(
        method,
        points,
        swarm.agents,
        reach.progress,
        rng,
        frame=frame,
        leaders=leaders,
        seconds=points[1],
        unit_floor=floor,
        bounds=bounds,
    )
    # The swarm frame has no scale, so shrinking the moves is shrinking the swarm.
    moved = leaders + reach.zoom * (moved - leaders)
    return clamp(moved if bounds is None else moved @ axes.T, 0, 1)


def _choose_labels(candidates: Floats, leaders: Floats, space: TuningSpace, rng: Generator) -> None:
    """Labels allow no arithmetic: each stays the agent's, is the leader's, or is drawn afresh."""
    is_label, counts = space.categorical, label_counts(space)
    afresh = 1 / len(counts) if len(counts) == len(space) else min(0.2, 1 / len(counts))
    choice, uniform = rng.random((2, len(candidates), len(counts)))
    inherited = np.where(choice > 0.7, leaders[:, is_label], candidates[:, is_label])
    candidates[:, is_label] = np.where(choice < afresh, np.floor(uniform * counts), inherited)


def _without_gaps(ranked: Floats, space: TuningSpace, rng: Generator) -> Floats:
    """Give a trial the parameters it lacks from the best trial that has them, or at random."""
    absent = np.isnan(ranked)
    if absent.any():
        donors = ranked[absent.argmin(axis=0), np.arange(len(space))]
        if np.isnan(donors).any():
            donors = np.where(np.isnan(donors), space.draw(rng.random((1, len(space)))), donors)
        ranked = np.where(absent, donors, ranked)
    return ranked
