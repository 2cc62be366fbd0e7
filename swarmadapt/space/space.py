"""The user's variables, and the coordinates in which a method searches them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points, Rows, compact
from swarmadapt.core.checks import told_floats
from swarmadapt.core.designs import DESIGNS
from swarmadapt.core.ranking import WORST
from swarmadapt.core.results import Leaders
from swarmadapt.core.stored import shallow_copy
from swarmadapt.space import scales
from swarmadapt.space.dimensions import (
    LARGEST_INTEGER,
    Categories,
    Flags,
    Ordinal,
    Permutations,
    Range,
    Transform,
    clamp,
)
from swarmadapt.space.scales import Warps
from swarmadapt.space.variables import Variables, finite_array, read_start, read_variables

_REACH = 0.018  # of the cube beyond the best point, which is about 30 times as far from the start
_FLAT_AFTER = 10  # evaluations a variable without a gain, after which the start is on a plateau
_OPEN_REACH = 5.0
_UNCOUNTABLE = 2**62
_ROUNDING = 1e-12  # of a coordinate


class Kinds(NamedTuple):
    """The columns of a method's points whose values have no order.

    Value i of a column with k values is its i-th k-th. A permutation's columns hold random keys:
    the items come in the order of their keys.
    """

    bits: Rows  # any variable with two values
    choices: Rows
    counts: Rows  # the options of each choice
    permutations: tuple[slice, ...]
    unordered: Mask  # all of these


class Condition(NamedTuple):
    """A column of a method's points exists only where ``parent`` has one of these coordinates."""

    parent: int
    coordinates: tuple[float, ...]  # each the centre of a value


class Space:
    """Translates between rows, which hold the user's values as numbers, and a method's points.

    A method sees only the columns that are free to move, all continuous, between ``low`` and
    ``high``: the unit cube if ``normalised``, else the user's own units. A discrete range is
    widened by half a step on each side, so that rounding gives every value the same weight.
    If ``warped``, open, huge and wide ranges get the scale that they and ``x0`` suggest. A wide
    one stays even if the problem ``has_equalities``: they are often linear, and a scale bends them.
    If only ``open_ended``, such ranges stay as they are, and the box may be infinite.
    ``bounds`` may be `Variables` already. ``conditions`` are by column, with parents first; those
    of the variables' own branches need not be given.
    """

    def __init__(
        self,
        bounds: Any,
        integrality: Any = None,
        *,
        normalised: bool,
        x0: Any = None,
        warped: bool = False,
        open_ended: bool = False,
        has_equalities: bool = False,
        conditions: Mapping[int, Condition] | None = None,
    ) -> None:
        open_ended |= warped
        self.variables = variables = read_variables(bounds, integrality, x0, open_ended)
        self.lower, self.upper, self.integer = variables.lower, variables.upper, variables.integer
        self.dim, self.normalised = len(self.lower), normalised
        self.has_equalities = has_equalities
        movable = variables.movable
        self.is_point = not movable.any()
        self.free = np.arange(self.dim) if self.is_point else np.flatnonzero(movable)
        self.conditions = dict(conditions or self._branch_conditions())

        parts = [(variables.columns[name], d) for name, d in self._named_dimensions.items()]
        self._permutations = [at for at, d in parts if isinstance(d, Permutations) and d.width > 1]
        ranges = {at.start: d for at, d in parts if isinstance(d, Range)}
        self._stepped = {j: d for j, d in ranges.items() if d.step and not self.integer[j]}
        self._rounded = _as_slice(np.flatnonzero(self.integer))
        self._inner = None if variables.named else _inner_limits(variables)
        steps = self.integer.astype(float)
        steps[list(self._stepped)] = [d.step for d in self._stepped.values()]
        self.discrete: Mask = steps > 0
        self._is_discrete, self._steps = bool(self.discrete.any()), steps[self.free]
        self._origin = (self.lower - steps / 2)[self.free]
        self._top = (self.upper + steps / 2)[self.free]

        start = None if x0 is None or not open_ended else read_start(x0, variables)
        hints = start
        if start is not None and variables.conditional:
            hints = np.where(variables.active(start[None])[0], start, np.nan)
        self._warp({j for j, d in ranges.items() if d.log}, hints, warped)
        self._transforms: dict[int, Transform] = {}
        for at, dimension in parts:
            if (transform := dimension.transform) and movable[at.start]:
                k = int(self.free.searchsorted(at.start))
                if k not in self._warped:
                    self._transforms[k], self._origin[k], self._top[k] = transform, 0.0, 1.0
        self._width = self._top - self._origin
        self._scale, self._shift = compact(self._width), compact(self._origin)
        self._may_round_over = normalised and not (self._origin + self._width <= self._top).all()
        self.low = np.zeros(len(self.free)) if normalised else self._origin
        self.high = np.ones(len(self.free)) if normalised else self._top
        self.start = (self.low + self.high) / 2 if start is None else self.encode(start[None])[0]
        # Whether a method's points are rows as they stand, so that decoding would only copy them.
        is_mapped = normalised or variables.named or self._warps or self._is_discrete or conditions
        self.is_identity = not is_mapped and len(self.free) == self.dim

    @property
    def _named_dimensions(self) -> dict[str, Any]:
        return self.variables.dimensions if self.variables.named else {}

    def _branch_conditions(self) -> dict[int, Condition]:
        """Each column hangs on the nearest branch above it that has more than one option."""
        conditions, movable = dict[int, Condition](), self.variables.movable
        for _, _, columns, path in self.variables.conditional:
            choices = [(parent, option) for parent, option in path if self.upper[parent] > 0]
            if choices and movable[columns.start]:
                parent, option = choices[-1]
                k, first = self.free.searchsorted([parent, columns.start]).tolist()
                condition = Condition(k, ((option + 0.5) / float(self.upper[parent] + 1),))
                conditions |= dict.fromkeys(
                    range(first, first + columns.stop - columns.start), condition
                )
        return conditions

    def _warp(self, logarithmic: set[int], start: Point | None, guess: bool) -> None:
        """Give each uneven column its scale. A method sees it from 0 to 1, in any frame.

        ``start`` has NaN where it says nothing.
        """
        chosen: dict[int, scales.Scale] = {}
        may_be_uneven = np.isin(self.free, list(logarithmic))
        if guess:
            starts = None if start is None else start[self.free]
            may_be_uneven |= scales.may_be_uneven(self._origin, self._top, starts)
        if may_be_uneven.any():
            may_be_uneven &= (self.counts > 1) & ~self.kinds.unordered & ~self.is_level
        for k in np.flatnonzero(may_be_uneven).tolist():
            j, low, high = self.free[k], float(self._origin[k]), float(self._top[k])
            at = None if start is None or math.isnan(start[j]) else float(start[j])
            step = float(self._steps[k])
            by_decades = j in logarithmic or not (step or self.has_equalities)
            if j in logarithmic and high < math.inf:
                chosen[k] = scales.logarithmic(max(low, self.lower[j] / 2), high)
            elif scale := scales.guessed_scale(low, high, at, step, by_decades):
                chosen[k] = scale
        self.has_guessed_scale = any(self.free[k] not in logarithmic for k in chosen)
        self._warped = np.array(list(chosen), dtype=np.intp)
        self._warps = Warps([scale.chain for scale in chosen.values()]) if chosen else None
        self._logarithmic = {
            k: (math.log(scale.chain.low), math.log(scale.chain.high))
            for k, scale in chosen.items()
            if self.free[k] in logarithmic
        }
        self._origin[self._warped], self._top[self._warped] = 0.0, 1.0
        self._near: Points | None = None
        near = np.array([scale.near for scale in chosen.values()])
        if self._warps and guess and np.isfinite(near).any():
            self._near = np.repeat([[0.0], [1.0]], len(self.free), axis=1)
            self._near[:, self._warped] = self._warps.encode(near.T)

    def given(self, conditions: Mapping[int, Condition]) -> Self:
        """The same variables under other conditions."""
        twin = shallow_copy(self)
        twin.conditions = dict(conditions)
        for cached in ("count", "_by_condition"):
            vars(twin).pop(cached, None)
        return twin

    @cached_property
    def kinds(self) -> Kinds:
        is_key = np.zeros(self.dim, bool)
        for columns in self._permutations:
            is_key[columns] = True
        counts = self.counts
        is_key, is_choice = is_key[self.free], self.is_label & (counts > 2)
        is_bit = (counts == 2) & ~is_key
        firsts = self.free.searchsorted([columns.start for columns in self._permutations]).tolist()
        permutations = zip(firsts, self._permutations, strict=True)
        return Kinds(
            np.flatnonzero(is_bit),
            np.flatnonzero(is_choice),
            counts[is_choice].astype(np.intp),
            tuple(slice(first, first + at.stop - at.start) for first, at in permutations),
            is_bit | is_choice | is_key,
        )

    @cached_property
    def is_label(self) -> Mask:
        """The free columns of choices and bits, but not of numbers that have two values."""
        found = np.zeros(self.dim, bool)
        for name, d in self._named_dimensions.items():
            is_label = isinstance(d, Categories | Flags) and not isinstance(d, Ordinal)
            found[self.variables.columns[name]] = is_label
        return found[self.free]

    @cached_property
    def is_level(self) -> Mask:
        """The free columns of listed values that have an order."""
        found = np.zeros(self.dim, bool)
        for key, dimension in self._named_dimensions.items():
            found[self.variables.columns[key]] = isinstance(dimension, Ordinal)
        return found[self.free]

    @cached_property
    def counts(self) -> Floats:
        """The number of values in each free column; infinite if it is continuous."""
        with np.errstate(all="ignore"):
            counts = np.rint((self.upper - self.lower)[self.free] / self._steps) + 1
        return np.where(np.isnan(counts), 1, counts)

    @cached_property
    def count(self) -> float:
        """The number of different points; infinite if there are more than any run could try."""
        counts = self.counts.copy()
        for columns in self.kinds.permutations:
            counts[columns] = np.arange(1, columns.stop - columns.start + 1)
        # Each value of a parent counts as often as the columns under it can be set.
        ways: dict[int, dict[float, float]] = {}
        with np.errstate(over="ignore"):
            for j in [*reversed(self.conditions), *{c.parent for c in self.conditions.values()}]:
                counts[j] += sum(more - 1 for more in ways.pop(j, {}).values())
                if j in self.conditions:
                    under = ways.setdefault(self.conditions[j].parent, {})
                    under |= {
                        x: under.get(x, 1) * counts[j] for x in self.conditions[j].coordinates
                    }
                    counts[j] = 1
            count = counts.prod()
        return int(count) if count < _UNCOUNTABLE else math.inf

    @property
    def has_rare_points(self) -> bool:
        """Whether it is finite, with points that draws would miss: deep in branches, or crowded."""
        is_uneven = bool(self.conditions) or bool(self.is_level.any())
        return self.normalised and is_uneven and self.count < math.inf

    def enumerated(self, fixed: Mapping[int, float], limit: int) -> Points:
        """Up to ``limit`` different `masked` points that have the ``fixed`` coordinates.

        It leaves out those that would have a continuous column.
        """
        counts = np.where(self.counts < math.inf, np.minimum(self.counts, limit), 0).astype(int)
        rows = np.tile(self.lower, (counts.max(), 1))
        rows[:, self.free] += np.arange(len(rows))[:, None] * self._steps
        levels = self._encode(np.minimum(rows, self.upper), self._transforms)
        widths = dict.fromkeys(range(len(counts)), 1)
        for keys in self.kinds.permutations:
            widths |= dict.fromkeys(range(keys.start, keys.stop), 0)
            widths[keys.start] = keys.stop - keys.start
        roots = [j for j in widths if j not in self.conditions]
        starts, point = [j for j in [*roots, *self.conditions] if widths[j]], np.zeros(len(counts))

        def options(j: int) -> Iterator[Any]:
            condition, width = self.conditions.get(j), widths[j]
            if condition and not _among(point[[condition.parent]], condition.coordinates)[0]:
                return iter([math.nan])
            if j in fixed:
                return iter([[fixed[k] for k in range(j, j + width)]])
            if width > 1:
                return itertools.permutations((np.arange(width) + 0.5) / width)
            return iter(levels[: counts[j], j])

        found: list[Point] = []
        stack = [options(starts[0])]
        while stack and len(found) < limit:
            j, option = starts[len(stack) - 1], next(stack[-1], None)
            if option is None:
                stack.pop()
                continue
            point[j : j + widths[j]] = option
            if len(stack) == len(starts):
                found.append(point.copy())
            else:
                stack.append(options(starts[len(stack)]))
        return np.reshape(found, (-1, len(point)))

    @cached_property
    def grid(self) -> Floats:
        """The distance between neighbouring values in a method's coordinates; 0 if continuous.

        On an uneven scale it is the distance at the start.
        """
        return self.grid_at(self.start)

    def grid_at(self, point: Point) -> Floats:
        """`grid` where a method's point is."""
        scaled = (self._steps > 0) & (self._width > 0) & self.normalised
        grid: Floats = self._steps / np.where(scaled, self._width, 1.0)
        if self._warps and (steps := self._steps[self._warped]).any():
            values = self.decode(point[None])[0, self.free[self._warped]]
            values = np.minimum(values, self.upper[self.free[self._warped]] - steps)
            here, above = self._warps.encode(np.array([values, values + steps]))
            grid[self._warped] = np.where(steps > 0, np.maximum(above - here, np.spacing(1.0)), 0)
        for k in self._transforms:
            grid[k] = 1 / self.counts[k]
        return grid

    @property
    def resolution(self) -> Floats:
        """The least step in a method's coordinates that surely changes the user's point."""
        spacing = np.spacing(np.maximum(abs(self._origin), abs(self._top)).clip(0, 1.7e308))
        steps: Floats = spacing / np.maximum(self._width, spacing) if self.normalised else spacing
        if self._warps:
            steps[self._warped] = self._warps.resolution
        return steps

    def spread(self, unit: Points) -> Points:
        """Points of the unit cube as a method's. An open side ends some sizes from the start."""
        low, high = self.low, self.high
        if not np.isfinite(high - low).all():
            reach = _OPEN_REACH * np.where(self.start == 0, 1.0, abs(self.start))
            low = np.where(low > -math.inf, low, self.start - reach)
            high = np.where(high < math.inf, high, self.start + reach)
        return low + unit * (high - low)

    def slopes(self, point: Point) -> Floats:
        """The change in each continuous value for a unit of its coordinate, if not normalised."""
        slopes = np.ones(len(point))
        if self._warps:
            slopes[self._warped] = self._warps.slopes(point[None, self._warped])[0]
        return slopes

    def magnitudes(self, point: Point) -> Floats:
        """The steps that change those values by about as much as themselves."""
        if not self._warps:
            return abs(point)
        values: Floats = self.decode(point[None])[0, self.free]
        return abs(values) / self.slopes(point)

    def within_reach(self, points: Points, leaders: Leaders, nfev: int) -> Points:
        """A method's points, no farther out on an open side than the best point justifies.

        Otherwise a random point could be 1e30 away, where most objectives overflow. Only a start
        around which nothing differs, or everything fails, lifts the limit.
        """
        if self._near is None:
            return points
        if leaders.second_score == WORST and nfev > _FLAT_AFTER * len(self.start):
            return points
        best = self.start if leaders.best_score == WORST else leaders.best
        low, high = self._near
        return points.clip(np.minimum(low, best - _REACH), np.maximum(high, best + _REACH))

    def decode(self, points: Points) -> Points:
        """A new array of rows, from a method's points inside its box.

        A column whose condition fails is at its lower limit, so that equal points have equal rows.
        """
        rows = self._decode(points, self._transforms)
        if self.variables.conditional:  # which its rows show, in any frame
            return self.variables.rest_inactive(rows)
        if self.conditions:
            # Not a subclass's own centres, which may come from decoding.
            is_absent = np.isnan(self.masked(Space.centred(self, points)))
            rows[:, self.free] = np.where(is_absent, self.lower[self.free], rows[:, self.free])
        return rows

    def _decode(self, points: Points, transforms: Mapping[int, Transform]) -> Points:
        if self.normalised:
            decoded: Points = points * self._scale
            decoded += self._shift
            if self._may_round_over:
                np.minimum(decoded, self._top, out=decoded)
        else:
            decoded = points.copy()
        if self._warps:
            decoded[:, self._warped] = self._warps.decode(decoded[:, self._warped])
        for k in transforms:
            decoded[:, k] = transforms[k].decode(decoded[:, k])
        if self._inner is not None:
            decoded.clip(*self._inner[:, self.free], out=decoded)
        if len(self.free) < self.dim:
            moved, decoded = decoded, np.tile(self.lower, (len(points), 1))
            decoded[:, self.free] = moved
        for columns in self._permutations:
            decoded[:, columns] = decoded[:, columns].argsort(axis=1, kind="stable")
        return self._round(decoded) if self._is_discrete else decoded

    def encode(self, rows: Points) -> Points:
        """A method's points, from rows. An inactive variable is in the middle of its range."""
        points = self._encode(rows, self._transforms)
        if self.variables.conditional:
            is_kept = self.variables.active(rows)[:, self.free] | np.isnan(points)
            return np.where(is_kept, points, (self.low + self.high) / 2)
        return points

    def _encode(self, rows: Points, transforms: Mapping[int, Transform]) -> Points:
        if self._permutations:
            rows = rows.copy()
            for columns in self._permutations:
                rows[:, columns] = rows[:, columns].argsort(axis=1, kind="stable")
        moved: Points = rows.take(self.free, 1)
        if self._warps:
            moved[:, self._warped] = self._warps.encode(moved[:, self._warped])
        for k in transforms:
            moved[:, k] = transforms[k].encode(moved[:, k])
        moved.clip(self._origin, self._top, out=moved)
        if self.normalised:
            moved -= self._origin
            moved /= np.where(self._width > 0, self._width, 1.0)
        return moved

    def locate(self, rows: Points) -> Points:
        """`encode` for a normalised space, but NaN stays, and so does a value outside its range.

        Such a value lies outside the cube, by at most the cube's width.
        """
        values = rows.take(self.free, 1)
        with np.errstate(all="ignore"):
            points = self.encode(rows)
            if not (np.abs(points - 0.5) < 0.5).all():
                beyond = (values - self._origin) / self._width
                beyond[:, [*self._warped, *self._transforms]] = 0.5
                for k, (low, high) in self._logarithmic.items():
                    beyond[:, k] = (np.log(np.maximum(values[:, k], 5e-324)) - low) / (high - low)
                points = np.where(np.abs(beyond - 0.5) > 0.5, clamp(beyond, -1, 2), points)
        return np.where(np.isnan(values), np.nan, points) if self._permutations else points

    def centred(self, points: Points) -> Points:
        """Points of the unit cube, with one coordinate for all those that give the same value."""
        is_dense, transforms = self._coarse
        if is_dense.all():
            return points
        centres = self._encode(self._decode(clamp(points, 0, 1), transforms), transforms)
        return np.where(is_dense, points, centres)

    def at_levels(self, column: int, coordinates: Floats) -> Floats:
        """`centred` for one column of levels. Any other column's coordinates stay as they are."""
        if not self.is_level[column]:
            return coordinates
        decode, encode = self._transforms[column]
        return encode(decode(coordinates))

    @cached_property
    def _coarse(self) -> tuple[Mask, dict[int, Transform]]:
        """Which columns `centred` can pass over, and the transforms of the others."""
        dimensions = self.variables.dimensions.values()
        widths = [d.width for d in dimensions]
        is_dense = np.repeat([d.is_dense for d in dimensions], widths)[self.free]
        return is_dense, {k: one for k, one in self._transforms.items() if not is_dense[k]}

    def masked(self, points: Points) -> Points:
        """Points with NaN in each column whose condition fails.

        A parent that is a number must have been `centred`.
        """
        if not self.conditions or not len(points):
            return points
        points = points.copy()
        for condition, columns in self._by_condition:
            parent = points[:, condition.parent]
            if self.is_label[condition.parent]:
                count = self.counts[condition.parent]
                parent = (np.minimum(np.floor(parent * count), count - 1) + 0.5) / count
            points[(~_among(parent, condition.coordinates)).nonzero()[0][:, None], columns] = np.nan
        return points

    @cached_property
    def _by_condition(self) -> list[tuple[Condition, Rows]]:
        runs = itertools.groupby(self.conditions, self.conditions.__getitem__)
        return [(condition, np.array(list(columns))) for condition, columns in runs]

    def snap(self, rows: Points) -> Points:
        """Give the discrete columns of rows the nearest allowed values, in place."""
        for columns in self._permutations:
            rows[:, columns] = rows[:, columns].argsort(axis=1, kind="stable").argsort(axis=1)
        return self.variables.rest_inactive(self._round(rows))

    def nearest(self, rows: Points) -> Points:
        """A new array of the allowed rows that are nearest to these."""
        return self.snap(rows.clip(self.lower, self.upper))

    def _round(self, rows: Points) -> Points:
        which = self._rounded
        if len(lower := self.lower[which]):
            # Adding zero turns -0.0 into 0.0.
            rows[:, which] = np.rint(rows[:, which]).clip(lower, self.upper[which]) + 0.0
        for j, dimension in self._stepped.items():
            rows[:, j] = dimension.on_grid(rows[:, j]).clip(*dimension.limits)
        return rows


def _inner_limits(variables: Variables) -> Points | None:
    """The limits a float further in where they may have been rounded outwards, as 2**63 - 1 is.

    Only a limit that a machine's integer holds is likely to be meant to its last digit.
    """
    if not variables.integer.any():
        return None
    limits = np.array([variables.lower, variables.upper])
    is_rounded = (abs(limits) > LARGEST_INTEGER) & (abs(limits) <= 2.0**64) & variables.integer
    return (
        np.where(is_rounded, np.nextafter(limits, limits[::-1]), limits)
        if is_rounded.any()
        else None
    )


def _among(column: Floats, coordinates: tuple[float, ...]) -> Mask:
    found: Mask = (np.abs(column[:, None] - np.array(coordinates)) < _ROUNDING).any(axis=1)
    return found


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
        value, low, high = variables.shown(i, rows[row, i], lower[i], upper[i])
        raise ValueError(
            f"points{place} is {value}, outside its bounds ({low}, {high}). "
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
    found = within(rows, space)
    found[found] = (space.snap(rows[found]) == rows[found]).all(axis=1)
    return found


def within(rows: Floats, space: Space) -> Mask:
    """Which rows are within the limits, on the steps or between them."""
    found: Mask = np.all(_within(rows, space.variables), axis=1)
    return found


def _within(rows: Floats, variables: Variables) -> Mask:
    return (rows >= variables.lower) & (rows <= variables.upper) & np.isfinite(rows)
