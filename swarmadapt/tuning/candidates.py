"""Candidates for the next trial, made from the best trials by a method's own moves."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from swarmadapt.methods.base import Method
from swarmadapt.methods.proposals import propose
from swarmadapt.tuning.fronts import choose_leaders
from swarmadapt.tuning.history import History
from swarmadapt.tuning.knobs import P
from swarmadapt.tuning.space import Floats, Indices, Space, clamp


class Swarm(NamedTuple):
    """The best trials, and for each candidate its agent and its leader."""

    points: Floats  # best first, with a value for every parameter
    agents: Indices
    leaders: Floats


class Reach(NamedTuple):
    """How far the moves of one trial go."""

    progress: float  # the papers' t / T
    floor: float  # under the swarm frame's unit
    zoom: float = 1.0  # below 1, the swarm is drawn in towards its leader before it moves


def draw_reach(age: int, progress: float, screened: bool, rng: Generator) -> Reach:
    """Searches at full width alternate, ever more often, with searches close to the leader."""
    if screened and rng.random() < min(P["lp"] * progress**2, P["lmax"]):
        floor = P["floor"] * math.exp(-age / P["decay"])
        return Reach(progress, floor, P["l0"] * (P["l1"] / P["l0"]) ** rng.random())
    # Some floors stay high, so that a swarm that has gathered still looks around.
    return Reach(
        progress, P["floor"] * math.exp(-age / P["decay"] * (1.5 * rng.random()) ** screened)
    )


def gather(space: Space, good: History, size: int, reach: Reach, rng: Generator) -> Swarm:
    """With several objectives the whole front joins the swarm, and leaders are drawn from it."""
    count, standing = P["cands"], good.standing
    size = max(size, np.count_nonzero(standing.ranks == 0))
    points = _without_gaps(good.points[standing.order], space, rng)[:size]
    agents = np.arange(count) % len(points)
    leaders = np.zeros(count, dtype=np.intp)
    if good.values.shape[1] > 1:
        in_order = standing._replace(
            ranks=standing.ranks[standing.order], crowding=standing.crowding[standing.order]
        )
        leaders = choose_leaders(in_order, count, rng)
    if reach.zoom < 1:  # a leader that moves itself keeps the coordinates that crossover spares
        agents[: count // 2] = leaders[: count // 2]
    return Swarm(points, agents, points[leaders])


def move(
    space: Space, swarm: Swarm, method: Method[Any], frame: str, reach: Reach, rng: Generator
) -> Floats:
    """One candidate for each agent."""
    ordered = ~space.categorical
    candidates = swarm.points[swarm.agents]
    if ordered.any():
        leaders = swarm.leaders[:, ordered]
        moved = propose(
            method,
            swarm.points[:, ordered],
            swarm.agents,
            reach.progress,
            rng,
            frame=frame,
            leaders=leaders,
            seconds=swarm.points[1, ordered],
            # A step much shorter than a grid's spacing would be rounded away.
            unit_floor=np.maximum(reach.floor, P["cell"] * space.spacings[ordered] / reach.zoom),
        )
        # The swarm frame has no scale, so shrinking the moves is shrinking the swarm.
        candidates[:, ordered] = clamp(leaders + reach.zoom * (moved - leaders), 0, 1)
    if not ordered.all():
        _choose_labels(candidates, swarm.leaders, space, rng)
    return space.snap(candidates)


def _choose_labels(candidates: Floats, leaders: Floats, space: Space, rng: Generator) -> None:
    """Labels allow no arithmetic: each stays the agent's, is the leader's, or is drawn afresh."""
    columns = np.flatnonzero(space.categorical)
    afresh = max(
        min(P["mut"], 1 / len(columns)), 1 / len(space) if len(columns) == len(space) else 0
    )
    for j, (choice, uniform) in zip(
        columns, rng.random((len(columns), 2, len(leaders))), strict=True
    ):
        inherited = np.where(choice > 0.7, leaders[:, j], candidates[:, j])
        candidates[:, j] = np.where(choice < afresh, space.dimensions[j].draw(uniform), inherited)


def _without_gaps(ranked: Floats, space: Space, rng: Generator) -> Floats:
    """Give a trial the parameters it lacks from the best trial that has them, or at random."""
    absent = np.isnan(ranked)
    if absent.any():
        donors = ranked[absent.argmin(axis=0), np.arange(len(space))]
        if np.isnan(donors).any():
            donors = np.where(np.isnan(donors), space.draw(rng.random((1, len(space)))), donors)
        ranked = np.where(absent, donors, ranked)
    return ranked
