"""The points of a finite difference."""

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows
from swarmadapt.searchers.run import Run


def continuous(run: Run) -> Rows:
    """The axes that local search may move along: integers stay as they are."""
    return np.flatnonzero(run.grid == 0)


def probe_points(x: Point, axes: Rows, steps: Floats) -> Points:
    """Row i is ``x`` moved by ``steps[i]`` along ``axes[i]``."""
    points = x[None].repeat(len(axes), 0)
    points[np.arange(len(axes)), axes] += steps
    return points
