"""The shortest step that satisfies linear constraints and stays in a box, as a rule the cube."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from swarmadapt.core.arrays import Floats, Point

_ROUNDS = 8


class Linearised(NamedTuple):
    """Constraints near a point, scaled so that their values are distances in the cube."""

    normals: Floats  # (m, d), unit rows; zero for a constraint that does not change
    norms: Floats
    opposed: tuple[np.ndarray, ...]  # pairs of rows that face each other, as an equality's do

    @classmethod
    def of(cls, jacobian: Floats) -> "Linearised":
        norms = np.sqrt(np.einsum("ij,ij->i", jacobian, jacobian))
        usable = (norms > 0) & np.isfinite(norms)
        norms = np.where(usable, norms, np.inf)
        normals = np.where(usable[:, None], jacobian / norms[:, None], 0.0)
        opposed = (normals @ normals.T < -1 + 1e-6).nonzero() if len(norms) <= 1000 else ()
        return cls(normals, norms, opposed)

    def distances(self, values: Floats) -> Floats:
        """How far outside each constraint the point lies; negative inside."""
        return np.where(np.isfinite(values), values, 0.0) / self.norms

    def room(self, values: Floats, margin: Floats | float) -> Floats:
        """How far a step may go along each normal and end ``margin`` inside, where that fits."""
        distances = self.distances(values)
        margins = np.where(self.norms < np.inf, margin, 0.0)
        if self.opposed and len(self.opposed[0]):
            one, other = self.opposed
            half_band = np.maximum(-(distances[one] + distances[other]) / 2, 0.0)
            np.minimum.at(margins, one, 0.9 * half_band)
        return -distances - margins


def _least_distance(rows: Floats, limits: Floats) -> tuple[Point, Floats] | None:
    """The shortest z with ``rows @ z <= limits``, and its multipliers (Lawson and Hanson)."""
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    norms[norms == 0] = 1.0
    limits = limits / norms
    scale = -limits.min(initial=0.0)
    if scale == 0:
        return np.zeros(rows.shape[1]), np.zeros(len(rows))
    system = np.concatenate([rows.T / -norms, np.maximum(limits / -scale, -1e8)[None]])
    if not np.isfinite(system).all():
        return None
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        weights = nnls(system, target, maxiter=20 * len(rows))[0]
    except (RuntimeError, np.linalg.LinAlgError):  # it did not converge
        return None
    residual = system @ weights - target
    if not -residual[-1] > 1e-12:
        return None
    return scale * residual[:-1] / -residual[-1], scale * weights / -residual[-1] / norms


def constrained_step(
    at: Point,
    normals: Floats,
    room: Floats,
    wish: Point | None = None,
    root: Floats | None = None,
    box: tuple[Point | float, Point | float] = (0.0, 1.0),
) -> tuple[Point, Floats] | None:
    """The step nearest to ``wish`` with ``normals @ step <= room``, and the multipliers.

    Distance is measured in z, where ``step = wish + root @ z``. None means that there is no such
    step. Only bounds that a trial solution crosses enter the problem, which keeps it small.
    """
    rows, limits, (low, high) = normals, room, box
    entered = np.zeros(len(at), bool), np.zeros(len(at), bool)
    for _ in range(_ROUNDS):
        left = limits if wish is None else limits - rows @ wish
        solved = _least_distance(rows if root is None else rows @ root, left)
        if solved is None:
            return None
        z, multipliers = solved
        step = z if root is None else root @ z
        target = at + (step if wish is None else step + wish)
        below, above = (target < low) & ~entered[0], (target > high) & ~entered[1]
        axes = (below | above).nonzero()[0]
        if not len(axes):
            break
        entered = entered[0] | below, entered[1] | above
        faces = np.zeros((len(axes), len(at)))
        faces[np.arange(len(axes)), axes] = 2.0 * above[axes] - 1
        rows = np.concatenate([rows, faces])
        limits = np.concatenate([limits, np.where(above, high - at, at - low)[axes]])
    return np.minimum(np.maximum(target, low), high) - at, multipliers[: len(room)]
