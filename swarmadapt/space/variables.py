"""A call's variables, from ``bounds``, ``integrality`` and ``x0``.

They translate between rows of numbers and what users' functions get: an array, or a dict.
"""

import math
import reprlib
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points
from swarmadapt.core.checks import real_array, unknown
from swarmadapt.space.branches import Part, active_parts, laid_out, merged_values
from swarmadapt.space.dimensions import Dimension, Ordinal, Range
from swarmadapt.space.kinds import Kind, read_dimensions, read_variable

_FORM = "one (low, high) pair for each variable, such as [(-5, 5)] * 3, or a Bounds object"
_NEEDS_A_BOX = "Give it finite limits, not None or infinity, or pass x0 and use method='auto'"
# Named variables in all. A run needs about 100 bytes for each before it has any points.
_MOST_COLUMNS = 5_000_000


class Variables:
    """Variables without names. A point is an array, which is its own row."""

    named = False
    conditional: tuple[Part, ...] = ()  # the variables that lie in a branch

    def __init__(self, lower: Point, upper: Point, integer: Mask) -> None:
        self.lower, self.upper, self.integer = lower, upper, integer  # for each column
        self.movable: Mask = lower < upper

    @cached_property
    def parts(self) -> dict[str, Part]:
        """By key, which is a variable's name unless several options have one of that name."""
        columns = zip(self.lower.tolist(), self.upper.tolist(), self.integer.tolist(), strict=True)
        return laid_out(
            {
                f"x{i}": Range(low, high, step=1 if whole else None, whole=whole)
                for i, (low, high, whole) in enumerate(columns)
            }
        )

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        return {key: part.dimension for key, part in self.parts.items()}

    @cached_property
    def columns(self) -> dict[str, slice]:
        return {key: part.columns for key, part in self.parts.items()}

    @cached_property
    def by_name(self) -> dict[str, list[Part]]:
        """Of one name's variables, at most one is active."""
        found: dict[str, list[Part]] = {}
        for part in self.parts.values():
            found.setdefault(part.name, []).append(part)
        return found

    @property
    def names(self) -> list[str]:
        return list(self.by_name)

    @cached_property
    def idle(self) -> Point:
        """What inactive variables hold, so that equal points have equal rows."""
        return np.concatenate([part.dimension.idle for part in self.parts.values()], dtype=float)

    def active(self, rows: Points) -> Mask:
        """Which cells count."""
        found = np.ones(rows.shape, bool)
        for columns, (parent, option) in self._by_option:
            found[:, columns] = (found[:, parent] & (rows[:, parent] == option))[:, None]
        return found

    @cached_property
    def _by_option(self) -> list[tuple[slice, tuple[int, int]]]:
        """Each option's columns, from the first to the last. Those of inner ones follow."""
        spans: dict[tuple[int, int], slice] = {}
        for part in self.conditional:
            start = spans.get(part.path[-1], part.columns).start
            spans[part.path[-1]] = slice(start, part.columns.stop)
        return [(columns, option) for option, columns in spans.items()]

    def rest_inactive(self, rows: Points) -> Points:
        """Make the inactive cells of rows `idle`, in place."""
        if self.conditional:
            np.copyto(rows, self.idle, where=~self.active(rows))
        return rows

    def numbers(self, row: Point) -> Point:
        """A new array for sums: a level is its value, and an inactive variable is 0."""
        return row.copy()

    def point(self, row: Point) -> Any:
        return row

    def points(self, rows: Points) -> Any:
        return rows

    def by_column(self, rows: Points) -> Any:
        """The points along the last axis, as a vectorized function takes them."""
        return rows.T

    def rows(self, xs: Any, label: str = "points") -> Points:
        """A new array from the user's points, which may lie outside their ranges."""
        rows = real_array(xs)
        if rows is None or rows.ndim != 2 or rows.shape[1] != len(self.lower):
            raise ValueError(
                f"{label} must be numbers of shape (n, {len(self.lower)}), but got "
                f"{reprlib.repr(xs) if rows is None else rows.shape}."
            )
        return rows

    def texts(self, row: Point) -> list[str]:
        """One text for each name, with all its digits; an empty one if it is inactive."""
        texts = dict.fromkeys(self.by_name, "")
        for name, dimension, columns, _ in active_parts(list(self.parts.values()), row):
            texts[name] = dimension.text(row[columns])
        return list(texts.values())

    def parse(self, name: str, text: str, number: Callable[[str], float] = float) -> list[float]:
        """A variable's columns from its text. ``number`` reads a number as the table writes it."""
        return list(self.dimensions[name].parse(text, number))

    def name_of(self, column: int) -> str:
        """Its variable's key."""
        return next(key for key, columns in self.columns.items() if column < columns.stop)

    def shown(self, column: int, *cells: float) -> list[float]:
        """The numbers by which a message gives these cells of a column."""
        numbers: Floats = np.array(cells)
        if self.named and isinstance(dimension := self.dimensions[self.name_of(column)], Ordinal):
            numbers = np.array([f"{x:.12g}" for x in dimension.numbers(numbers)], float)
        return [float(number) for number in numbers]

    def place(self, column: int) -> str:
        """What an error calls a column's limits."""
        return f"bounds[{column}], for coordinate {column},"


class NamedVariables(Variables):
    """Variables declared in a dict. A point is a dict too."""

    named = True

    def __init__(self, declared: Mapping[str, Any]) -> None:
        if not declared:
            raise ValueError("bounds is an empty dict. Give it at least one variable.")
        self.declared = dict(declared)
        self._arrange(read_dimensions(declared, read_variable))

    def _arrange(self, tree: dict[str, Dimension]) -> None:
        self.tree, self.parts = tree, laid_out(tree)
        self._parts, dimensions = list(self.parts.values()), self.dimensions.values()
        self.conditional = tuple(part for part in self._parts if part.path)
        widths = [d.width for d in dimensions]
        if sum(widths) > _MOST_COLUMNS:
            raise ValueError(
                f"The variables have {sum(widths):,} bits, items and numbers in all, and a search "
                f"takes at most {_MOST_COLUMNS:,}. Search fewer at a time."
            )
        lower, upper = np.array([d.limits for d in dimensions], float).T.repeat(widths, axis=1)
        integer = np.repeat([not isinstance(d, Range) or d.whole for d in dimensions], widths)
        super().__init__(lower, upper, integer)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is found on demand, or a run's fingerprint would depend on its past."""
        lazy = ("columns", "by_name", "idle", "_by_option")
        return {name: value for name, value in vars(self).items() if name not in lazy}

    def point(self, row: Point) -> dict[str, Any]:
        parts = active_parts(self._parts, row) if self.conditional else self._parts
        return {name: d.value(row[columns]) for name, d, columns, _ in parts}

    def points(self, rows: Points) -> list[dict[str, Any]]:
        return [self.point(row) for row in rows]

    def by_column(self, rows: Points) -> dict[str, Any]:
        return {name: merged_values(parts, rows) for name, parts in self.by_name.items()}

    def numbers(self, row: Point) -> Point:
        numbers = np.zeros(len(row))
        for _, dimension, columns, _ in active_parts(self._parts, row):
            numbers[columns] = dimension.numbers(row[columns])
        return numbers

    def rows(self, xs: Any, label: str = "points") -> Points:
        if hasattr(xs, "columns") and hasattr(xs, "to_dict"):  # a DataFrame iterates its titles
            xs = xs.to_dict("records")
        if isinstance(xs, Mapping | str) or not hasattr(xs, "__len__"):
            raise ValueError(f"{label} must be a list of dicts, but got {reprlib.repr(xs)}.")
        rows = np.empty((len(xs), len(self.lower)))
        for i, x in enumerate(xs):
            rows[i] = self.row(x, f"{label}[{i}]")
        return rows

    def row(self, x: Any, label: str) -> Point:
        """Whatever ``x`` has for an inactive variable is passed over."""
        if not isinstance(x, Mapping):
            raise ValueError(
                f"{label} must be a dict with the keys {reprlib.repr(self.names)}, as bounds is, "
                f"but got {reprlib.repr(x)}."
            )
        for name in x.keys() - self.by_name.keys():
            raise unknown(f"variable in {label}:", name, self.names)
        row = self.idle.copy()
        for name, dimension, columns, path in active_parts(self._parts, row):
            if name not in x:
                whose = " of the chosen options" * bool(path)
                raise ValueError(
                    f"{label} has no value for {name!r}. Give every variable{whose} one."
                )
            try:
                row[columns] = dimension.cells(x[name])
            except ValueError as error:
                raise ValueError(f"{label}[{name!r}] is wrong: {error}.") from None
        return row

    def place(self, column: int) -> str:
        return f"Variable {self.name_of(column)!r}"


class ReadyVariables(NamedVariables):
    """Variables whose dimensions an adapter has made.

    All but the ``constant`` ones have a coordinate, even if they have only one value.
    """

    def __init__(self, dimensions: Mapping[str, Dimension], constant: Collection[str] = ()) -> None:
        self._arrange(dict(dimensions))
        for name, dimension, columns, _ in self._parts:
            self.movable[columns] = name not in constant
            self.integer[columns] = not isinstance(dimension, Range)  # which has steps of its own


def read_variables(bounds: Any, integrality: Any, x0: Any, open_ended: bool) -> Variables:
    """The variables of a call. If ``open_ended``, limits may be missing where there is an x0."""
    if isinstance(bounds, Variables):
        return bounds
    may_be_open = open_ended and x0 is not None
    if isinstance(bounds, Mapping):
        if integrality is not None and integrality is not False:
            raise ValueError(
                "integrality is for a list of bounds. In a dict, declare Integer(low, high)."
            )
        named = NamedVariables(bounds)
        _check_limits(named.lower, named.upper, named.place, may_be_open)
        if may_be_open and named.conditional:
            _check_started(named, named.row(x0, "x0"))
        return named
    if bounds is None and may_be_open:
        bounds = [(None, None)] * _count_of(x0)
    lower, upper = _corners(bounds)
    integer = _read_integrality(integrality, len(lower))
    inner = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
    variables = Variables(*inner, integer)
    _check_limits(lower, upper, variables.place, may_be_open)
    if (variables.lower > variables.upper).any():
        i = (variables.lower > variables.upper).argmax()
        raise ValueError(
            f"integrality marks coordinate {i} as an integer, but its bounds "
            f"({lower[i]}, {upper[i]}) hold none. Widen them."
        )
    return variables


def read_bounds(bounds: Any, open_ended: bool = False) -> tuple[Point, Point]:
    """The lower and upper corner of a box given as pairs or as SciPy's ``Bounds``."""
    lower, upper = _corners(bounds)
    place = Variables(lower, upper, np.zeros(len(lower), bool)).place
    _check_limits(lower, upper, place, open_ended)
    return lower, upper


def _count_of(x0: Any) -> int:
    if isinstance(x0, Mapping):
        raise ValueError(
            "x0 is a dict, so bounds must be a dict with the same names. "
            "(None, None) leaves a variable open."
        )
    point = real_array(x0)
    return 1 if point is None else max(point.size, 1)  # a faulty x0 is reported with the others


def _corners(bounds: Any) -> tuple[Point, Point]:
    if bounds is None:
        raise ValueError(
            f"bounds is None, but the search needs a finite box. Pass {_FORM}. "
            "With x0, method='auto' needs none."
        )
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            given = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        else:
            given = np.array(bounds if hasattr(bounds, "__len__") else list(bounds))
        pairs = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        items = bounds if isinstance(bounds, list | tuple) else [bounds]
        cure = " Variables of these kinds go in a dict, as in {'n': Integer(1, 9), 'x': (0, 1)}."
        cure *= any(isinstance(item, Kind) for item in items)
        raise ValueError(f"bounds must be {_FORM}, but got {reprlib.repr(bounds)}.{cure}")
    if given.dtype == object:
        pairs = np.where(np.equal(given, np.array(None)), [-math.inf, math.inf], pairs)
    lower, upper = pairs.T.copy()
    return lower, upper


def _check_limits(
    lower: Point, upper: Point, place: Callable[[int], str], may_be_open: bool
) -> None:
    with np.errstate(all="ignore"):
        overflows = ~np.isfinite(upper - lower)
    faults = [
        (lower > upper, "The limits are reversed: put the lower one first"),
        (~((lower < math.inf) & (upper > -math.inf)), "Give it finite limits, or None for none"),
        ((np.isinf(lower) | np.isinf(upper)) & (not may_be_open), _NEEDS_A_BOX),
        (overflows & (not may_be_open), "Its width overflows: give it closer limits"),
    ]
    for faulty, cure in faults:
        if faulty.any():
            i = int(faulty.argmax())
            raise ValueError(f"{place(i)} is ({lower[i]}, {upper[i]}). {cure}.")


def _check_started(variables: NamedVariables, start: Point) -> None:
    for key, part in variables.parts.items():
        if not (part.is_active(start) or all(map(math.isfinite, part.dimension.limits))):
            raise ValueError(
                f"Variable {key!r} has an open limit, which needs a start, but x0 chooses another "
                "option. Give it finite limits."
            )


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


def read_start(x0: Any, variables: Variables) -> Point:
    """``x0`` as a row, which may lie between two steps."""
    lower, upper = variables.lower, variables.upper
    if isinstance(variables, NamedVariables):
        point, slack = variables.row(x0, "x0"), np.zeros(len(lower))
    else:
        point = np.atleast_1d(finite_array("x0", x0))
        slack = np.where(variables.integer, 1 - 1e-9, 0.0)  # an integer's bounds were moved inwards
    if point.shape != lower.shape:
        raise ValueError(
            f"x0 must have one value for each of the {len(lower)} variables in bounds, "
            f"but has shape {point.shape}."
        )
    outside = (point < lower - slack) | (point > upper + slack)
    if outside.any():
        i = int(outside.argmax())
        value, low, high = variables.shown(i, point[i], lower[i], upper[i])
        raise ValueError(
            f"x0[{repr(variables.name_of(i)) if variables.named else i}] is {value}, outside "
            f"its bounds ({low}, {high}). Move it inside, or widen the bounds."
        )
    return point


def finite_array(name: str, value: Any) -> Points:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers only, but got {reprlib.repr(value)}.")
    return array
