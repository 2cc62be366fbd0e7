"""Between rows of numbers and what users' functions get: an array, or a dict of named values."""

import itertools
import reprlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Mask, Point, Points
from swarmadapt.core.checks import real_array, unknown
from swarmadapt.space.dimensions import Range
from swarmadapt.space.kinds import Variable, read_variable


class Variables:
    """Variables without names. A point is an array, which is its own row."""

    named = False

    def __init__(self, lower: Point, upper: Point, integer: Mask) -> None:
        self.lower, self.upper, self.integer = lower, upper, integer  # for each column

    @cached_property
    def dimensions(self) -> dict[str, Variable]:
        columns = zip(self.lower.tolist(), self.upper.tolist(), self.integer.tolist(), strict=True)
        return {
            f"x{i}": Range(low, high, step=1 if whole else None, whole=whole)
            for i, (low, high, whole) in enumerate(columns)
        }

    @property
    def names(self) -> list[str]:
        return list(self.dimensions)

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Where in a row each variable is."""
        ends = itertools.accumulate((d.width for d in self.dimensions.values()), initial=0)
        return dict(
            zip(self.names, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)
        )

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
        """One text for each variable, with all its digits."""
        return [d.text(row[self.columns[name]]) for name, d in self.dimensions.items()]

    def parse(self, name: str, text: str, number: Callable[[str], float] = float) -> list[float]:
        """A variable's columns from its text. ``number`` reads a number as the table writes it."""
        return list(self.dimensions[name].parse(text, number))

    def name_of(self, column: int) -> str:
        return next(name for name, columns in self.columns.items() if column < columns.stop)

    def place(self, column: int) -> str:
        """What an error calls a column's limits."""
        return f"bounds[{column}], for coordinate {column},"


class NamedVariables(Variables):
    """Variables declared in a dict. A point is a dict too."""

    named = True

    def __init__(self, declared: Mapping[str, Any]) -> None:
        if not declared:
            raise ValueError("bounds is an empty dict. Give it at least one variable.")
        for name in declared:
            if not (isinstance(name, str) and name.strip()):
                raise ValueError(f"A variable's name must be some text, but bounds has {name!r}.")
        self.declared = dict(declared)
        self.dimensions = {name: read_variable(name, kind) for name, kind in declared.items()}
        self._parts = [(name, d, self.columns[name]) for name, d in self.dimensions.items()]
        dimensions = self.dimensions.values()
        widths = [d.width for d in dimensions]
        lower, upper = np.array([d.limits for d in dimensions], float).T.repeat(widths, axis=1)
        integer = np.repeat([not isinstance(d, Range) or d.whole for d in dimensions], widths)
        super().__init__(lower, upper, integer)

    def point(self, row: Point) -> dict[str, Any]:
        return {name: d.value(row[columns]) for name, d, columns in self._parts}

    def points(self, rows: Points) -> list[dict[str, Any]]:
        return [self.point(row) for row in rows]

    def by_column(self, rows: Points) -> dict[str, Any]:
        return {name: d.values_of(rows[:, columns]) for name, d, columns in self._parts}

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
        if not isinstance(x, Mapping):
            raise ValueError(
                f"{label} must be a dict with the keys {reprlib.repr(self.names)}, as bounds is, "
                f"but got {reprlib.repr(x)}."
            )
        if x.keys() != self.dimensions.keys():
            for name in x.keys() - self.dimensions.keys():
                raise unknown(f"variable in {label}:", name, self.names)
            missing = next(name for name in self.dimensions if name not in x)
            raise ValueError(f"{label} has no value for {missing!r}. Give every variable one.")
        row = np.empty(len(self.lower))
        for name, dimension, columns in self._parts:
            try:
                row[columns] = dimension.cells(x[name])
            except ValueError as error:
                raise ValueError(f"{label}[{name!r}] is wrong: {error}.") from None
        return row

    def place(self, column: int) -> str:
        return f"Variable {self.name_of(column)!r}"
