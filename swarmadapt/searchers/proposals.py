"""A method's moves without its loop, for callers that keep the swarm themselves."""

from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows
from swarmadapt.core.scores import make_scores
from swarmadapt.searchers.base import Method
from swarmadapt.searchers.published.frames import Frame, Scene, SwarmFrame

HORIZON = 500.0  # the papers' T, for the few equations that need t itself


def propose(
    method: Method[Any],
    swarm: Points,
    agents: Rows,
    progress: float,
    rng: np.random.Generator,
    *,
    frame: str = "swarm",
    leaders: Points | None = None,
    seconds: Points | None = None,
    unit_floor: Floats | float = 0.0,
    crossover: Floats | float | None = None,
    bounds: tuple[Point, Point] | None = None,
) -> Points:
    """One candidate inside the box for each row of ``swarm`` that ``agents`` lists.

    ``swarm`` is sorted best first, and lies in the unit cube unless ``bounds`` is given.
    ``leaders`` and ``seconds`` give each agent its own best and second-best point.
    ``unit_floor`` and ``crossover`` set the swarm frame's least unit and its crossover rate.
    """
    size, dim = swarm.shape
    lower, upper = (np.zeros(dim), np.ones(dim)) if bounds is None else bounds
    if seconds is None:
        seconds = swarm[min(1, size - 1)] if leaders is None else leaders
    scene = Scene(
        points=swarm,
        scores=make_scores(np.arange(size, dtype=float)),
        x=swarm[agents],
        best=swarm[0] if leaders is None else leaders,
        second=seconds,
        lower=lower,
        upper=upper,
        iteration=min(max(progress * HORIZON, 1.0), HORIZON),
        horizon=HORIZON,
        rng=rng,
        agents=agents,
        unit_floor=unit_floor,
        crossover=crossover,
    )
    with np.errstate(all="ignore"):
        local = frame == "swarm" or "paper" not in method.frames
        candidates = method.propose(SwarmFrame(scene) if local else Frame(scene))
    clipped: Points = np.fmax(np.fmin(candidates, upper), lower)
    return clipped
