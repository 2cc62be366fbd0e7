"""The user's variables, and the coordinates in which a method searches them."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points, Rows
from swarmadapt.core.checks import told_floats
from swarmadapt.core.designs import DESIGNS
from swarmadapt.core.ranking import WORST
from swarmadapt.core.results import Leaders
from swarmadapt.space import scales
from swarmadapt.space.dimensions import Categories, Order, Range
from swarmadapt.space.scales import Warps
from swarmadapt.space.variables import Variables, finite_array, read_start, read_variables

_REACH = 0.018  # of the cube beyond the best point, which is about 30 times as far from the start
_FLAT_AFTER = 10  # evaluations a variable without a gain, after which the start is on a plateau
_UNCOUNTABLE = 2**62


class Kinds(NamedTuple):
    """The columns of a method's points whose values have no order.

    Value i of a column with k values is its i-th k-th. The columns of an order hold random keys:
    the items come in the order of their keys.
    """

    bits: Rows  # any variable with two values
    choices: Rows
    counts: Rows  # the options of each choice
    orders: tuple[slice, ...]
    unordered: Mask  # all of these


class Space:
    """Translates between rows, which hold the user's values as numbers, and a method's points.

    A method sees only the columns that are free to move, all continuous, between ``low`` and
    ``high``: the unit cube if ``normalised``, else the user's own units. A discrete range is
    widened by half a step on each side, so that rounding gives every value the same weight.
    If ``warped``, open, huge and wide ranges get the scale that they and ``x0`` suggest. A wide
    one stays even if the problem ``has_equalities``: they are often linear, and a scale bends them.
    """

    def __init__(
        self,
        bounds: Any,
        integrality: Any = None,
        *,
        normalised: bool,
        x0: Any = None,
        warped: bool = False,
        has_equalities: bool = False,
    ) -> None:
        self.variables = variables = read_variables(bounds, integrality, x0, warped)
        self.lower, self.upper, self.integer = variables.lower, variables.upper, variables.integer
        self.dim, self.normalised = len(self.lower), normalised
        self.has_equalities = has_equalities
        movable = self.lower < self.upper
        self.is_point = not movable.any()
        self.free = np.arange(self.dim) if self.is_point else np.flatnonzero(movable)

        parts = [(variables.columns[name], d) for name, d in self._named_dimensions.items()]
        self._orders = [at for at, d in parts if isinstance(d, Order) and d.width > 1]
        ranges = {at.start: d for at, d in parts if isinstance(d, Range)}
        self._stepped = {j: d for j, d in ranges.items() if d.step and not d.whole}
        self._rounded = _as_slice(np.flatnonzero(self.integer))
        steps = self.integer.astype(float)
        steps[list(self._stepped)] = [d.step for d in self._stepped.values()]
        self.discrete: Mask = steps > 0
        self._is_discrete, self._steps = bool(self.discrete.any()), steps[self.free]
        self._origin = (self.lower - steps / 2)[self.free]
        self._top = (self.upper + steps / 2)[self.free]

        start = None if x0 is None or not warped else read_start(x0, variables)
        self._warp({j for j, d in ranges.items() if d.log}, start, warped)
        self._width = self._top - self._origin
        self.low = np.zeros(len(self.free)) if normalised else self._origin
        self.high = np.ones(len(self.free)) if normalised else self._top
        self._start = (self.low + self.high) / 2 if start is None else self.encode(start[None])[0]

    @property
    def _named_dimensions(self) -> dict[str, Any]:
        return self.variables.dimensions if self.variables.named else {}

    def _warp(self, logarithmic: set[int], start: Point | None, guess: bool) -> None:
        """Give each uneven column its scale. A method sees it from 0 to 1, in any frame."""
        chosen: dict[int, scales.Scale] = {}
        may_be_uneven = np.isin(self.free, list(logarithmic))
        if guess:
            may_be_uneven |= scales.may_be_uneven(self._origin, self._top)
        if may_be_uneven.any():
            may_be_uneven &= (self._counts > 1) & ~self.kinds.unordered
        for k in np.flatnonzero(may_be_uneven).tolist():
            j, low, high = self.free[k], float(self._origin[k]), float(self._top[k])
            at, step = None if start is None else float(start[j]), float(self._steps[k])
            by_decades = j in logarithmic or not (step or self.has_equalities)
            if j in logarithmic and high < math.inf:
                chosen[k] = scales.logarithmic(max(low, self.lower[j] / 2), high)
            elif scale := scales.guessed_scale(low, high, at, step, by_decades):
                chosen[k] = scale
        self.has_guessed_scale = any(self.free[k] not in logarithmic for k in chosen)
        self._warped = np.array(list(chosen), dtype=np.intp)
        self._warps = Warps([scale.chain for scale in chosen.values()]) if chosen else None
        self._origin[self._warped], self._top[self._warped] = 0.0, 1.0
        self._near: Points | None = None
        if self._warps and np.isfinite(near := np.array([s.near for s in chosen.values()])).any():
            self._near = np.repeat([[0.0], [1.0]], len(self.free), axis=1)
            self._near[:, self._warped] = self._warps.encode(near.T)

    @cached_property
    def kinds(self) -> Kinds:
        in_order, is_choice = np.zeros((2, self.dim), bool)
        for name, dimension in self._named_dimensions.items():
            is_choice[self.variables.columns[name]] = isinstance(dimension, Categories)
        for columns in self._orders:
            in_order[columns] = True
        counts = self._counts
        in_order, is_choice = in_order[self.free], is_choice[self.free] & (counts > 2)
        is_bit = (counts == 2) & ~in_order
        firsts = self.free.searchsorted([columns.start for columns in self._orders]).tolist()
        orders = zip(firsts, self._orders, strict=True)
        return Kinds(
            np.flatnonzero(is_bit),
            np.flatnonzero(is_choice),
            counts[is_choice].astype(np.intp),
            tuple(slice(first, first + at.stop - at.start) for first, at in orders),
            is_bit | is_choice | in_order,
        )

    @property
    def _counts(self) -> Floats:
        """The number of values in each free column."""
        with np.errstate(all="ignore"):
            counts = np.rint((self.upper - self.lower)[self.free] / self._steps) + 1
        return np.where(np.isnan(counts), 1, counts)

    @cached_property
    def count(self) -> float:
        """The number of different points; infinite if there are more than any run could try."""
        counts = self._counts
        for columns in self.kinds.orders:
            counts[columns] = np.arange(1, columns.stop - columns.start + 1)
        with np.errstate(over="ignore"):
            count = counts.prod()
        return int(count) if count < _UNCOUNTABLE else math.inf

    @cached_property
    def grid(self) -> Floats:
        """The distance between neighbouring values in a method's coordinates; 0 if continuous.

        On an uneven scale it is the distance at the start.
        """
        return self.grid_at(self._start)

    def grid_at(self, point: Point) -> Floats:
        """`grid` where a method's point is."""
        scaled = (self._steps > 0) & (self._width > 0) & self.normalised
        grid: Floats = self._steps / np.where(scaled, self._width, 1.0)
        if self._warps and (steps := self._steps[self._warped]).any():
            values = self.decode(point[None])[0, self.free[self._warped]]
            values = np.minimum(values, self.upper[self.free[self._warped]] - steps)
            here, above = self._warps.encode(np.array([values, values + steps]))
            grid[self._warped] = np.where(steps > 0, np.maximum(above - here, np.spacing(1.0)), 0)
        return grid

    @property
    def resolution(self) -> Floats:
        """The least step in a method's coordinates that surely changes the user's point."""
        spacing = np.spacing(np.maximum(abs(self._origin), abs(self._top)))
        steps: Floats = spacing / np.maximum(self._width, spacing) if self.normalised else spacing
        if self._warps:
            steps[self._warped] = self._warps.resolution
        return steps

    def within_reach(self, points: Points, leaders: Leaders, nfev: int) -> Points:
        """A method's points, no farther out on an open side than the best point justifies.

        Otherwise a random point could be 1e30 away, where most objectives overflow. Only a start
        around which nothing differs, or everything fails, lifts the limit.
        """
        if self._near is None:
            return points
        if leaders.second_score == WORST and nfev > _FLAT_AFTER * len(self._start):
            return points
        best = self._start if leaders.best_score == WORST else leaders.best
        low, high = self._near
        return points.clip(np.minimum(low, best - _REACH), np.maximum(high, best + _REACH))

    def decode(self, points: Points) -> Points:
        """A new array of rows, from a method's points inside its box."""
        if self.normalised:
            decoded = points * self._width
            decoded += self._origin
            np.minimum(decoded, self._top, out=decoded)
        else:
            decoded = points.copy()
        if self._warps:
            decoded[:, self._warped] = self._warps.decode(decoded[:, self._warped])
        if len(self.free) < self.dim:
            moved, decoded = decoded, np.tile(self.lower, (len(points), 1))
            decoded[:, self.free] = moved
        for columns in self._orders:
            decoded[:, columns] = decoded[:, columns].argsort(axis=1, kind="stable")
        return self._round(decoded) if self._is_discrete else decoded

    def encode(self, rows: Points) -> Points:
        """A method's points, from rows."""
        if self._orders:
            rows = rows.copy()
            for columns in self._orders:
                rows[:, columns] = rows[:, columns].argsort(axis=1, kind="stable")
        moved: Points = rows.take(self.free, 1)
        if self._warps:
            moved[:, self._warped] = self._warps.encode(moved[:, self._warped])
        moved.clip(self._origin, self._top, out=moved)
        if self.normalised:
            moved -= self._origin
            moved /= np.where(self._width > 0, self._width, 1.0)
        return moved

    def snap(self, rows: Points) -> Points:
        """Give the discrete columns of rows the nearest allowed values, in place."""
        for columns in self._orders:
            rows[:, columns] = rows[:, columns].argsort(axis=1, kind="stable").argsort(axis=1)
        return self._round(rows)

    def nearest(self, rows: Points) -> Points:
        """A new array of the allowed rows that are nearest to these."""
        return self.snap(rows.clip(self.lower, self.upper))

    def _round(self, rows: Points) -> Points:
        which = self._rounded
        # Adding zero turns -0.0 into 0.0.
        rows[:, which] = np.rint(rows[:, which]).clip(self.lower[which], self.upper[which]) + 0.0
        for j, dimension in self._stepped.items():
            rows[:, j] = dimension.on_grid(rows[:, j]).clip(*dimension.limits)
        return rows


def _as_slice(columns: Rows) -> Rows | slice:
    """A slice if the columns are adjacent, which is several times as fast."""
    is_adjacent = len(columns) and columns[-1] - columns[0] + 1 == len(columns)
    return slice(columns[0], columns[-1] + 1) if is_adjacent else columns


def read_x0(x0: Any, space: Space) -> Point:
    return space.snap(read_start(x0, space.variables)[None]).reshape(-1)


def read_init(init: Any, space: Space) -> Points:
    if space.variables.named:
        return space.nearest(space.variables.rows(init, "init"))
    points = finite_array("init", init)
    if points.ndim != 2 or points.shape[1] != space.dim:
        raise ValueError(
            f"init must be one of {DESIGNS} or an array of shape (agents, {space.dim}), "
            f"but has shape {points.shape}."
        )
    return space.nearest(points)


def read_points(points: Any, count: int | None, space: Space) -> Floats:
    """Rows from the points that `tell` is given; ``count`` is their number, if it is known."""
    rows = space.variables.rows(points) if space.variables.named else told_floats("points", points)
    if count is not None and space.variables.named and len(rows) != count:
        raise ValueError(f"tell() needs {count} points, one for each value, but got {len(rows)}.")
    if count is not None and rows.shape != (count, space.dim):
        raise ValueError(
            f"tell() needs points of the shape {(count, space.dim)} that ask() gave, "
            f"but got shape {rows.shape}."
        )
    return check_rows(rows, space)


def check_rows(rows: Floats, space: Space | Variables) -> Floats:
    """``rows``, if all are points of the box."""
    variables = space.variables if isinstance(space, Space) else space
    lower, upper = variables.lower, variables.upper
    if rows.ndim != 2 or rows.shape[1] != len(lower):
        raise ValueError(f"points must have shape (n, {len(lower)}), but have shape {rows.shape}.")
    outside = ~_within(rows, variables)
    if outside.any():
        row, i = np.argwhere(outside)[0]
        place = f"[{row}][{variables.name_of(i)!r}]" if variables.named else f"[{row}, {i}]"
        raise ValueError(
            f"points{place} is {rows[row, i]}, outside its bounds ({lower[i]}, {upper[i]}). "
            "Clip the points before you evaluate them."
        )
    for name, dimension in variables.dimensions.items() if variables.named else ():
        valid = dimension.is_valid(rows[:, variables.columns[name]])
        if not valid.all():
            raise ValueError(
                f"points[{valid.argmin()}][{name!r}] is not a value that this variable can take. "
                "Round the points before you evaluate them."
            )
    return rows


def inside(rows: Floats, space: Space) -> Mask:
    """Which rows are points of the box: within its limits, and on its steps."""
    found: Mask = np.all(_within(rows, space.variables), axis=1)
    found[found] = (space.snap(rows[found]) == rows[found]).all(axis=1)
    return found


def _within(rows: Floats, variables: Variables) -> Mask:
    return (rows >= variables.lower) & (rows <= variables.upper) & np.isfinite(rows)
