"""One variable: its values, their numbers in a row, and their coordinates in a search.

An ordered variable has a coordinate from 0 to 1. A category's is its index, which is only ever
copied or compared.
"""

import math
import numbers
import operator
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.checks import same_values


class Dimension(ABC):
    @abstractmethod
    def decode(self, coordinate: float) -> Any:
        """The value at a coordinate."""

    @abstractmethod
    def locate(self, value: Any) -> float:
        """The coordinate of a value, or NaN if the dimension has no place for it."""

    def snap(self, coordinates: Floats) -> Floats:
        """Give all the coordinates that decode to one value the same coordinate."""
        return coordinates

    def draw(self, uniform: Floats) -> Floats:
        """Coordinates from uniform numbers in [0, 1)."""
        return self.snap(uniform)

    def levels(self) -> Iterator[float]:
        """The coordinate of every value; nothing if the variable is continuous."""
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
    whole: bool = False

    def encode(self, values: Floats) -> Floats:
        return along_line(values, self.log, *self.line)

    def decode(self, coordinate: float) -> float:
        value = float(self._values(np.float64(coordinate)))
        if not self.whole or self.step is None:
            return value
        # In whole numbers, since floats lose the grid and the ends beyond 2 ** 53.
        steps = round((int(value) - self.low) / self.step)
        return min(self.low + max(steps, 0) * self.step, self.high)

    def locate(self, value: Any) -> float:
        return float(self.encode(np.array([value], float))[0]) if is_number(value) else math.nan

    def snap(self, coordinates: Floats) -> Floats:
        # A very narrow range holds few floats, which makes it a grid too.
        is_dense = self.high - self.low > 1e-3 * max(abs(self.low), abs(self.high))
        if self.step is None and is_dense:
            return coordinates
        return self.encode(self._values(coordinates))

    @property
    def limits(self) -> tuple[float, float]:
        return self.low, self.high

    def value(self, number: float) -> float:
        return int(number) if self.whole else number

    def number(self, value: Any) -> float:
        if not math.isfinite(value):
            raise ValueError(value)
        return float(value)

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


def along_line(values: Floats, log: Any, start: Any, length: Any) -> Floats:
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

    def locate(self, value: Any) -> float:
        if not is_number(value):
            return math.nan
        return float(np.interp(value, np.array(self.values, float), self.centres))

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

    def locate(self, value: Any) -> float:
        keys = [identity(known) for known in self.values]
        return float(keys.index(identity(value))) if identity(value) in keys else math.nan

    @property
    def limits(self) -> tuple[float, float]:
        return 0, len(self.values) - 1

    def value(self, number: float) -> Any:
        return self.values[min(max(int(number), 0), len(self.values) - 1)]

    def number(self, value: Any) -> float:
        """The option that is ``value``, or else equals it, or else has the same text."""
        for same in (operator.is_, same_values, lambda a, b: str(a) == str(b)):
            for index, option in enumerate(self.values):
                if same(option, value):
                    return float(index)
        raise LookupError(value)

    def draw(self, uniform: Floats) -> Floats:
        return np.minimum(np.floor(uniform * len(self.values)), len(self.values) - 1.0)

    def levels(self) -> Iterator[float]:
        return map(float, range(len(self.values)))


def identity(value: Any) -> Hashable:
    """Equal for values that are the same setting. 1, 1.0 and True are three settings."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float | complex | str | bytes):
        return type(value).__name__, repr(value)
    if isinstance(value, list | tuple):
        return type(value), tuple(map(identity, value))
    if isinstance(value, dict):
        return dict, frozenset((key, identity(item)) for key, item in value.items())
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if hasattr(value, "get_params") and not isinstance(value, type):
        settings = value.get_params(deep=False)
        if getattr(value, "__dict__", {}).keys() == settings.keys():  # an unfitted estimator
            return id(type(value)), identity(settings)
    return id(value)


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
