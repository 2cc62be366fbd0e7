"""Search spaces: parameters as columns of numbers that a swarm can move.

An ordered parameter is a coordinate from 0 to 1. A category is a label, 0, 1, 2, ..., that is
only ever copied or compared. NaN marks a parameter that a trial does not have.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Dimension(ABC):
    """One parameter."""

    @abstractmethod
    def decode(self, coordinate: float) -> Any:
        """The parameter's value at a coordinate."""

    @abstractmethod
    def snap(self, coordinates: Floats) -> Floats:
        """Give all the coordinates that decode to one value the same coordinate."""

    def draw(self, uniform: Floats) -> Floats:
        """Coordinates from uniform numbers in [0, 1)."""
        return self.snap(uniform)

    def levels(self) -> Iterator[float]:
        """The coordinate of every value; nothing if the parameter is continuous."""
        return iter(())


@dataclass(frozen=True)
class Range(Dimension):
    """Numbers from ``low`` to ``high``, on the grid ``low + k * step`` if there is a step."""

    low: float
    high: float
    log: bool = False
    step: float | None = None

    def encode(self, values: Floats) -> Floats:
        """Coordinates of values. One far outside the range is brought near to it."""
        start, end = self._ends()
        with np.errstate(all="ignore"):
            line = np.log(np.maximum(values, 5e-324)) if self.log else values / 2
            coordinates: Floats = np.clip((line - start) / ((end - start) or 1.0), -1.0, 2.0)
        return coordinates

    def decode(self, coordinate: float) -> float:
        return float(self._values(np.array([coordinate]))[0])

    def snap(self, coordinates: Floats) -> Floats:
        is_dense = self.high - self.low > 1e-3 * max(abs(self.low), abs(self.high))
        if self.step is None and is_dense:
            return coordinates
        return self.encode(self._values(coordinates))

    def levels(self) -> Iterator[float]:
        if self.step is not None:
            for k in range(round((self.high - self.low) / self.step) + 1):
                yield float(self.encode(np.array([self.low + k * self.step]))[0])

    def _ends(self) -> tuple[float, float]:
        margin = (self.step or 0.0) / 2  # so that the end values get a whole cell each
        low, high = self.low - margin, self.high + margin
        # Halved, because the width of a finite range can overflow.
        return (math.log(low), math.log(high)) if self.log else (low / 2, high / 2)

    def _values(self, coordinates: Floats) -> Floats:
        start, end = self._ends()
        with np.errstate(over="ignore", under="ignore"):
            line = start + coordinates * (end - start)
            values = np.exp(line) if self.log else 2 * line
            if self.step is not None:
                values = self.low + np.rint((values - self.low) / self.step) * self.step
        inside: Floats = np.minimum(np.maximum(values, float(self.low)), float(self.high))
        return inside


class Levels(Dimension):
    """Values in rising order, each with a cell as wide as its weight."""

    def __init__(self, values: Sequence[Any], weights: Floats | None = None) -> None:
        self.values = values
        widths = np.ones(len(values)) if weights is None else weights
        edges = np.cumsum(widths) / widths.sum()
        self._edges, self.centres = edges[:-1], edges - widths / widths.sum() / 2

    def decode(self, coordinate: float) -> Any:
        return self.values[int(np.searchsorted(self._edges, coordinate))]

    def snap(self, coordinates: Floats) -> Floats:
        centres: Floats = self.centres[np.searchsorted(self._edges, coordinates)]
        return centres

    def levels(self) -> Iterator[float]:
        return iter(self.centres)


class Categories(Dimension):
    """Values without an order."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.values = values

    def decode(self, coordinate: float) -> Any:
        return self.values[int(coordinate)]

    def snap(self, coordinates: Floats) -> Floats:
        return coordinates

    def draw(self, uniform: Floats) -> Floats:
        return np.minimum(np.floor(uniform * len(self.values)), len(self.values) - 1.0)

    def levels(self) -> Iterator[float]:
        return map(float, range(len(self.values)))


class Condition(NamedTuple):
    """A parameter exists only where the column ``parent`` has one of these ``coordinates``."""

    parent: int
    coordinates: tuple[float, ...]


class Space:
    """Named dimensions. ``conditions`` maps columns to their condition, parents first."""

    def __init__(
        self, dimensions: Mapping[str, Dimension], conditions: Mapping[int, Condition] | None = None
    ) -> None:
        self.names, self.dimensions = list(dimensions), list(dimensions.values())
        self.conditions = dict(conditions or {})
        self.categorical = np.array([isinstance(d, Categories) for d in self.dimensions], bool)

    def __len__(self) -> int:
        return len(self.dimensions)

    def draw(self, uniform: Floats) -> Floats:
        """``(n, d)`` points from as many uniform numbers."""
        return np.column_stack([d.draw(uniform[:, j]) for j, d in enumerate(self.dimensions)])

    def snap(self, points: Floats) -> Floats:
        return np.column_stack([d.snap(points[:, j]) for j, d in enumerate(self.dimensions)])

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
    known, asked = (np.where(np.isnan(rows), -np.e, rows) @ direction for rows in (seen, points))
    known.sort()
    slack = 1e-14 * (1 + np.abs(asked))
    is_new: Mask = np.searchsorted(known, asked - slack) == np.searchsorted(known, asked + slack)
    return is_new
