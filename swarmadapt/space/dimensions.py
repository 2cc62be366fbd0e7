"""One variable: its values, their numbers in a row, and their coordinates in a search.

An ordered variable has a coordinate from 0 to 1. A category's is its index, which is only ever
copied or compared.
"""

import math
import numbers
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.core.checks import real_array, same_values
from swarmadapt.space.options import identity, labels_of

_MOST_DIGITS = 12  # a step with more, such as 1 / 3, was not written in decimals
_MOST_DECIMALS = 22  # the last power of ten that a float holds exactly


class Dimension(ABC):
    width: ClassVar[int] = 1  # its columns in a row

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

    def value(self, cells: Floats) -> float:
        return round(cells.item(0)) if self.whole else cells.item(0)

    def values_of(self, cells: Floats) -> Any:
        return cells[:, 0].astype(int if self.whole else float)

    def cells(self, value: Any) -> list[float]:
        """A value outside the range, or between two steps, stays as it is."""
        number = real_array(value)
        if number is None or number.ndim or not math.isfinite(number):
            raise ValueError(f"{reprlib.repr(value)} is not a finite number")
        if self.step is not None and abs(self.on_grid(number) - number) <= 1e-6 * self.step:
            stepped = float(self.on_grid(number))
            return [self.high if 0 < stepped - self.high <= 1e-6 * self.step else stepped]
        return [float(number)]

    def is_valid(self, cells: Floats) -> Mask:
        """Which rows of ``cells`` are on the steps."""
        valid: Mask = cells == (
            cells if self.step is None else self.on_grid(cells).clip(*self.limits)
        )
        return valid[:, 0]

    def text(self, cells: Floats) -> str:
        return repr(self.value(cells))

    def parse(self, text: str, number: Callable[[str], float] = float) -> list[float]:
        try:
            return self.cells(number(text))
        except ValueError:
            raise ValueError(f"{reprlib.repr(text)} is not a finite number") from None

    def on_grid(self, values: Any) -> Any:
        """The nearest steps, as people write them: 0.3, and not 0.30000000000000004."""
        first = self.low if math.isfinite(self.low) else 0
        steps = first + np.rint((values - first) / self.step) * self.step
        return (steps if self._decimals is None else np.round(steps, self._decimals)) + 0.0

    @cached_property
    def _decimals(self) -> int | None:
        if self.whole:
            return None
        written = [Decimal(str(number)).as_tuple() for number in (self.low, self.step)]
        decimals = -min(int(number.exponent) for number in written)
        is_short = all(len(number.digits) <= _MOST_DIGITS for number in written)
        return decimals if is_short and 0 < decimals <= _MOST_DECIMALS else None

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
        if self.log:
            start, end = math.log(max(low, self.low / 2)), math.log(high)
        else:
            start, end = low / 2, high / 2
        return start, (end - start) or 5e-324

    def _values(self, coordinates: Any) -> Any:
        places = self.line[0] + coordinates * self.line[1]
        values = np.exp(places) if self.log else 2 * places
        if self.step is not None:
            values = self.on_grid(values)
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

    def __reduce__(self) -> tuple[Any, ...]:
        return Categories, (self.values,)  # the tables hold addresses, which a copy changes

    def locate(self, value: Any) -> float:
        return float(self._by_identity.get(identity(value), math.nan))

    @property
    def limits(self) -> tuple[float, float]:
        return 0, len(self.values) - 1

    @cached_property
    def labels(self) -> list[str]:
        return labels_of(self.values)

    def value(self, cells: Floats) -> Any:
        return self.values[min(max(int(cells.item(0)), 0), len(self.values) - 1)]

    def values_of(self, cells: Floats) -> Any:
        return np.fromiter(map(self.value, cells), dtype=object, count=len(cells))

    def cells(self, value: Any) -> list[float]:
        """The option that is ``value``, or else equals it, or else has the same text."""
        index = self._by_address.get(id(value))
        if index is not None or (index := self._by_identity.get(identity(value))) is not None:
            return [float(index)]
        for same in (same_values, lambda option, given: str(option) == str(given)):
            for index, option in enumerate(self.values):
                if same(option, value):
                    return [float(index)]
        label = labels_of([value])[0]  # a copy of an object that has no equality
        if label in self._by_label and type(value) is type(self.values[self._by_label[label]]):
            return [float(self._by_label[label])]
        raise self._no_option(value)

    def is_valid(self, cells: Floats) -> Mask:
        valid: Mask = cells[:, 0] == np.rint(cells[:, 0])
        return valid

    def text(self, cells: Floats) -> str:
        return self.labels[int(cells.item(0))]

    def parse(self, text: str, number: Callable[[str], float] = float) -> list[float]:
        """A spreadsheet writes True as TRUE, and 0.00001 as 1E-05."""
        if text.strip() in self._by_label:
            return [float(self._by_label[text.strip()])]
        plain = _plain(text, number)
        matches = [i for i, label in enumerate(self.labels) if _plain(label, float) == plain]
        if len(matches) != 1:
            raise self._no_option(text)
        return [float(matches[0])]

    def _no_option(self, value: Any) -> ValueError:
        return ValueError(f"{reprlib.repr(value)} is not one of {reprlib.repr(self.labels)}")

    @cached_property
    def _by_address(self) -> dict[int, int]:
        return {id(option): index for index, option in enumerate(self.values)}

    @cached_property
    def _by_identity(self) -> dict[Hashable, int]:
        return {identity(option): i for i, option in reversed(list(enumerate(self.values)))}

    @cached_property
    def _by_label(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.labels)}

    def draw(self, uniform: Floats) -> Floats:
        return np.minimum(np.floor(uniform * len(self.values)), len(self.values) - 1.0)

    def levels(self) -> Iterator[float]:
        return map(float, range(len(self.values)))


def _plain(text: str, number: Callable[[str], float]) -> str:
    try:
        return f"{number(text):.15g}"
    except ValueError:
        return text.strip().casefold()


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
