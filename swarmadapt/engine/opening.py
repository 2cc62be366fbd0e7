"""The starting swarm: the user's own points, those of a saved run, and the method's."""

from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import Scored
from swarmadapt.core.start import design
from swarmadapt.engine.settings import Settings
from swarmadapt.methods.run import Run, Step


class Inherited(NamedTuple):
    """What is left of a saved run whose method state is gone, in the user's coordinates."""

    swarm: Scored | None = None
    owed: Points | None = None  # points that the caller has been given, and will tell


def opening_step(run: Run, settings: Settings, inherited: Inherited) -> Step[Any]:
    swarm, owed = inherited
    if owed is not None:
        yield settings.box.encode(owed)
    if settings.init is None:
        points = settings.method.first_points(run)
    elif isinstance(settings.init, str):
        unit = design(settings.init, run.size, run.dim, run.rng)
        points = run.lower + unit * (run.upper - run.lower)
    else:
        points = settings.box.encode(settings.init)
    if swarm is not None:
        points[: len(swarm.points)] = settings.box.encode(swarm.points[: len(points)])
    elif settings.x0 is not None:
        points[0] = settings.box.encode(settings.x0[None])[0]
    return settings.method.begin((yield points), run)


def restore_given(pending: Points, settings: Settings, inherited: Inherited, first: bool) -> None:
    """The user's own points are scored exactly, without the rounding of a translation."""
    if inherited.owed is not None and first:
        pending[:] = inherited.owed[: len(pending)]
    elif inherited.swarm is None:
        if isinstance(settings.init, np.ndarray):
            pending[:] = settings.init[: len(pending)]
        if settings.x0 is not None:
            pending[0] = settings.x0
