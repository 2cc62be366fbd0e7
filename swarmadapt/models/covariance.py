"""The covariance of fitted parameters, from a Jacobian whose own errors are known."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Points
from swarmadapt.models.gauss_newton import left_singular, square_root

# Times its error, which a slope must be to tell anything. Few residuals leave that error in doubt.
_RESOLVED, _FEW_RESIDUALS = 1.6, 5.0


def principal_steps(root: Floats, steps: Points) -> tuple[Points, Floats]:
    """Turn steps whose images have an error of 1, so that those are orthogonal. Gives their sizes.

    ``root`` is the `square_root` of the slopes.
    """
    turn, sizes = left_singular(steps @ root)
    return turn.T @ steps, sizes


class Covariance(NamedTuple):
    """For residuals of variance 1. It is valid among the parameters that are determined."""

    matrix: Floats
    is_undetermined: Mask
    rank: int


def covariance(slopes: Floats, errors: Floats, equalities: Floats | None = None) -> Covariance:
    """The parameters can move only where the rows of ``equalities`` do not change."""
    steps: Points = np.linalg.inv(errors)
    if equalities is not None and len(equalities):
        changes = steps @ equalities.T
        turn, sizes, _ = np.linalg.svd(changes / np.linalg.norm(changes, axis=0))
        steps = turn.T[np.count_nonzero(sizes > 1e-6) :] @ steps
    steps, sizes = principal_steps(square_root(slopes), steps)
    is_resolved = sizes > (least_size := _RESOLVED + _FEW_RESIDUALS / slopes.shape[1] ** 0.5)
    deviations = steps[is_resolved] / np.sqrt(sizes[is_resolved, None] ** 2 - 1)  # less the errors
    matrix = deviations.T @ deviations
    # An unresolved direction adds at least this. Errors leak less of it into other parameters.
    least = ((steps[~is_resolved] / least_size) ** 2).sum(axis=0)
    return Covariance(matrix, least > matrix.diagonal(), len(deviations))
