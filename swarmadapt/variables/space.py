"""Search spaces: parameters as columns of numbers that a swarm can move.

An ordered parameter is a coordinate from 0 to 1. A category is a label, 0, 1, 2, ..., that is
only ever copied or compared. NaN marks a parameter that a trial does not have.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask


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

    @property
    def spacing(self) -> float:
        """The mean distance between neighbouring values; 0 if continuous or unordered."""
        return 0.0


@dataclass(frozen=True)
class Range(Dimension):
    """Numbers from ``low`` to ``high``, on the grid ``low + k * step`` if there is a step."""

    low: float
    high: float
    log: bool = False
    step: float | None = None

    def encode(self, values: Floats) -> Floats:
        return _coordinates(values, self.log, *self.line)

    def decode(self, coordinate: float) -> float:
        return float(self._values(np.float64(coordinate)))

    def snap(self, coordinates: Floats) -> Floats:
        # A very narrow range holds few floats, which makes it a grid too.
        is_dense = self.high - self.low > 1e-3 * max(abs(self.low), abs(self.high))
        if self.step is None and is_dense:
            return coordinates
        return self.encode(self._values(coordinates))

    def levels(self) -> Iterator[float]:
        if self.step is not None:
            for k in range(round((self.high - self.low) / self.step) + 1):
                yield float(self.encode(np.array([self.low + k * self.step]))[0])

    @property
    def spacing(self) -> float:
        return 0.0 if self.step is None else self.step / (self.high - self.low + self.step)

    @cached_property
    def line(self) -> tuple[float, float]:
        """The start and the length of the range, in logs or, as a width can overflow, halves."""
        margin = (self.step or 0.0) / 2  # so that the end values get a whole cell each
        low, high = self.low - margin, self.high + margin
        start, end = (math.log(low), math.log(high)) if self.log else (low / 2, high / 2)
        return start, (end - start) or 5e-324

    def _values(self, coordinates: Any) -> Any:
        places = self.line[0] + coordinates * self.line[1]
        values = np.exp(places) if self.log else 2 * places
        if self.step is not None:
            values = self.low + np.rint((values - self.low) / self.step) * self.step
        return clamp(values, float(self.low), float(self.high))


def _coordinates(values: Floats, log: Any, start: Any, length: Any) -> Floats:
    """Values as coordinates. One far outside its range is brought near to it."""
    with np.errstate(all="ignore"):
        places = np.where(log, np.log(np.maximum(values, 5e-324)), values / 2)
        return clamp((places - start) / length, -1.0, 2.0)


def clamp(values: Floats, low: float, high: float) -> Floats:
    """``np.clip`` without its overhead, which counts on the small arrays of one trial."""
    return np.minimum(np.maximum(values, low), high)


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
        return map(float, self.centres)

    @property
    def spacing(self) -> float:
        return 1 / len(self.values)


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
        return np.where(is_range, _coordinates(values, log, start, length), values)

    @cached_property
    def _lines(self) -> Floats:
        rows = [
            (1, d.log, *d.line) if isinstance(d, Range) else (0, 0, 0, 1) for d in self.dimensions
        ]
        return np.array(rows, dtype=float).T

    def given(self, conditions: Mapping[int, Condition]) -> "Space":
        """The same dimensions under other conditions."""
        if conditions == self.conditions:
            return self
        return Space(dict(zip(self.names, self.dimensions, strict=True)), conditions)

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
