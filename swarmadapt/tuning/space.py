"""Dimensions side by side, some of which exist only under a condition. NaN marks an absent one."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.space.dimensions import Categories, Dimension, Range, along_line


class Condition(NamedTuple):
    """A parameter exists only where the column ``parent`` has one of these ``coordinates``."""

    parent: int
    coordinates: tuple[float, ...]


class TuningSpace:
    """Named dimensions. ``conditions`` maps columns to their condition, parents first."""

    def __init__(
        self, dimensions: Mapping[str, Dimension], conditions: Mapping[int, Condition] | None = None
    ) -> None:
        self.names, self.dimensions = list(dimensions), list(dimensions.values())
        self.conditions = dict(conditions or {})
        self.categorical = np.array([isinstance(d, Categories) for d in self.dimensions], bool)
        self.spacings = np.array([d.spacing for d in self.dimensions])

    def __len__(self) -> int:
        return len(self.dimensions)

    def draw(self, uniform: Floats) -> Floats:
        """``(n, d)`` points from as many uniform numbers."""
        return np.column_stack([d.draw(uniform[:, j]) for j, d in enumerate(self.dimensions)])

    def snap(self, points: Floats) -> Floats:
        """Snap each column, in place."""
        for j, dimension in enumerate(self.dimensions):
            points[:, j] = dimension.snap(points[:, j])
        return points

    def encode(self, values: Floats) -> Floats:
        """``(n, d)`` values as points. Only the columns that are a `Range` change."""
        is_range, log, start, length = self._lines
        return np.where(is_range, along_line(values, log, start, length), values)

    @cached_property
    def _lines(self) -> Floats:
        rows = [
            (1, d.log, *d.line) if isinstance(d, Range) else (0, 0, 0, 1) for d in self.dimensions
        ]
        return np.array(rows, dtype=float).T

    def given(self, conditions: Mapping[int, Condition]) -> "TuningSpace":
        """The same dimensions under other conditions."""
        if conditions == self.conditions:
            return self
        return TuningSpace(dict(zip(self.names, self.dimensions, strict=True)), conditions)

    def masked(self, points: Floats) -> Floats:
        """The points with NaN for each parameter whose condition fails."""
        points = points.copy()
        for column, (parent, coordinates) in self.conditions.items():
            points[~_among(points[:, parent], coordinates), column] = np.nan
        return points

    def grid(self, fixed: Mapping[int, float]) -> Iterator[Floats]:
        """Each point that agrees with ``fixed`` and has no continuous parameter, once."""
        columns = [j for j in range(len(self)) if j not in self.conditions] + [*self.conditions]
        point = np.zeros(len(self))

        def options(column: int) -> Iterator[float]:
            condition = self.conditions.get(column)
            if condition and not _among(point[[condition.parent]], condition.coordinates)[0]:
                return iter([np.nan])
            return iter([fixed[column]]) if column in fixed else self.dimensions[column].levels()

        stack = [options(columns[0])]
        while stack:
            coordinate = next(stack[-1], None)
            if coordinate is None:
                stack.pop()
                continue
            point[columns[len(stack) - 1]] = coordinate
            if len(stack) == len(columns):
                yield point.copy()
            else:
                stack.append(options(columns[len(stack)]))


def _among(column: Floats, coordinates: tuple[float, ...]) -> Mask:
    found: Mask = (np.abs(column[:, None] - np.array(coordinates)) < 1e-12).any(axis=1)
    return found


def unseen(points: Floats, seen: Floats) -> Mask:
    """Which of ``points`` differ from every row of ``seen`` by more than rounding error."""
    # Equal rows have equal projections, and others almost never do.
    direction = 2 + np.sin(np.arange(1.0, points.shape[1] + 1) ** 2)
    known, asked = (np.fmax(rows, -np.e) @ direction for rows in (seen, points))  # NaN too is -e
    known.sort()
    slack = 1e-14 * (1 + np.abs(asked))
    is_new: Mask = known.searchsorted(asked - slack) == known.searchsorted(asked + slack)
    return is_new
