"""The starting swarm: the user's own points, earlier ones, and the method's."""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import Scored
from swarmadapt.core.start import design
from swarmadapt.engine.settings import Settings
from swarmadapt.searchers.run import Run


class Inherited(NamedTuple):
    """What a method starts from, in the user's coordinates."""

    swarm: Scored | None = None  # best first
    owed: Points | None = None  # points that the caller has been given, and will tell
    is_known: bool = False  # the swarm is from `known`, and not what is left of this very run


class Given(NamedTuple):
    """A batch whose first rows are scored exactly, without the rounding of a translation."""

    points: Points
    exact: Points  # the user's
    is_owed: bool = False


def _leading_points(settings: Settings, inherited: Inherited) -> Points:
    earlier = [] if inherited.swarm is None else [inherited.swarm.points]
    if earlier and not inherited.is_known:
        return earlier[0]
    init = (
        settings.init
        if isinstance(settings.init, np.ndarray)
        else np.empty((0, settings.space.dim))
    )
    own = [init] if settings.x0 is None else [settings.x0[None], init[1:]]
    return np.concatenate(own + earlier)


def opening_step(
    run: Run, settings: Settings, inherited: Inherited
) -> Generator[Given, Scored, Any]:
    space = settings.space
    if inherited.owed is not None:
        yield Given(space.encode(inherited.owed), inherited.owed, is_owed=True)
    if settings.init is None:
        points = settings.method.first_points(run)
    elif isinstance(settings.init, str):
        unit = design(settings.init, run.size, run.dim, run.rng)
        points = run.lower + unit * (run.upper - run.lower)
    else:
        points = space.encode(settings.init)
    exact = _leading_points(settings, inherited)[: len(points)]
    points[: len(exact)] = space.encode(exact)
    return settings.method.begin((yield Given(points, exact)), run)
