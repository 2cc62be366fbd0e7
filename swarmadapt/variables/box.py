"""The user's box, and the coordinates in which a method searches it."""

import reprlib
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points

_BOUNDS_FORM = "one (low, high) pair for each variable, such as [(-5, 5)] * 3, or a Bounds object"


def read_bounds(bounds: Any) -> tuple[Point, Point]:
    """The lower and upper corner of a finite box given as pairs or as SciPy's ``Bounds``."""
    if bounds is None:
        raise ValueError(f"bounds is None, but a swarm needs a finite box. Pass {_BOUNDS_FORM}.")
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(float)
        else:
            pairs = np.array(bounds if hasattr(bounds, "__len__") else list(bounds), dtype=float)
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(f"bounds must be {_BOUNDS_FORM}, but got {reprlib.repr(bounds)}.")

    lower, upper = pairs.T.copy()
    with np.errstate(all="ignore"):
        faults = [
            (~np.isfinite(pairs).all(axis=1), "Give it finite limits, not None, NaN or infinity"),
            (lower > upper, "The limits are reversed: put the lower one first"),
            (~np.isfinite(upper - lower), "Its width overflows: give it closer limits"),
        ]
    for faulty, cure in faults:
        if faulty.any():
            i = faulty.argmax()
            raise ValueError(
                f"bounds[{i}], for coordinate {i}, is ({lower[i]}, {upper[i]}). {cure}."
            )
    return lower, upper


def _read_integrality(integrality: Any, dim: int) -> Mask:
    try:
        flags = np.asarray(False if integrality is None else integrality, dtype=float)
        if ((flags == 0) | (flags == 1)).all():  # a list of indices would be misread
            return np.broadcast_to(flags == 1, dim).copy()
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"integrality must be one True or False, or one for each of the {dim} variables, "
        f"but got {reprlib.repr(integrality)}."
    )


class Box:
    """Translates between the user's points and a method's.

    A method sees only the variables that are free to move, all continuous, between ``low`` and
    ``high``: the unit cube if ``normalised``, else the user's own units. An integer's range is
    widened by half a unit on each side, so that rounding gives every value the same weight.
    """

    def __init__(self, bounds: Any, integrality: Any = None, *, normalised: bool) -> None:
        lower, upper = read_bounds(bounds)
        self.dim = len(lower)
        self.integer = _read_integrality(integrality, self.dim)
        self.lower = np.where(self.integer, np.ceil(lower), lower)
        self.upper = np.where(self.integer, np.floor(upper), upper)
        if (self.lower > self.upper).any():
            i = (self.lower > self.upper).argmax()
            raise ValueError(
                f"integrality marks coordinate {i} as an integer, but its bounds "
                f"({lower[i]}, {upper[i]}) hold none. Widen them."
            )

        movable = self.lower < self.upper
        self.is_point = not movable.any()
        self.free = np.arange(self.dim) if self.is_point else np.flatnonzero(movable)
        self._rounded = np.flatnonzero(self.integer)
        margin = 0.5 * self.integer
        self._origin = (self.lower - margin)[self.free]
        self._top = (self.upper + margin)[self.free]
        self._width = self._top - self._origin
        self.normalised = normalised
        self.low = np.zeros(len(self.free)) if normalised else self._origin
        self.high = np.ones(len(self.free)) if normalised else self._top

    @property
    def grid(self) -> Floats:
        """The distance between neighbouring integers in a method's coordinates; 0 if continuous."""
        integer = self.integer[self.free]
        return integer / np.where(integer & self.normalised, self._width, 1.0)

    @property
    def resolution(self) -> Floats:
        """The least step in a method's coordinates that surely changes the user's point."""
        spacing = np.spacing(np.maximum(abs(self._origin), abs(self._top)))
        steps: Floats = spacing / np.maximum(self._width, spacing) if self.normalised else spacing
        return steps

    def decode(self, points: Points) -> Points:
        """A new array of the user's points, from a method's points inside its box."""
        if self.normalised:
            decoded = points * self._width
            decoded += self._origin
            np.minimum(decoded, self._top, out=decoded)
        else:
            decoded = points.copy()
        if len(self.free) < self.dim:
            moved, decoded = decoded, np.tile(self.lower, (len(points), 1))
            decoded[:, self.free] = moved
        return self.snap(decoded) if len(self._rounded) else decoded

    def snap(self, points: Points) -> Points:
        """Round the integers of the user's points, in place."""
        which = self._rounded
        # Adding zero turns -0.0 into 0.0.
        points[:, which] = (
            np.rint(points[:, which]).clip(self.lower[which], self.upper[which]) + 0.0
        )
        return points

    def nearest(self, points: Points) -> Points:
        """A new array of the allowed points that are nearest to these of the user's."""
        return self.snap(points.clip(self.lower, self.upper))

    def encode(self, points: Points) -> Points:
        """A method's points, from the user's."""
        moved: Points = points.take(self.free, 1).clip(self._origin, self._top)
        if self.normalised:
            moved -= self._origin
            moved /= np.where(self._width > 0, self._width, 1.0)
        return moved
