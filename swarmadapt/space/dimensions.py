"""One variable: its values, their numbers in a row, and their texts."""

import enum
import math
import numbers
import re
import reprlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.core.checks import real_array, same_values

_LONGEST_LABEL = 200
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def is_listed(options: Any) -> bool:
    """Whether it is a collection of options, and not one value."""
    is_sized = hasattr(options, "__len__") and getattr(options, "ndim", 1) > 0
    return is_sized and not isinstance(options, str | bytes | Mapping)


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


def labels_of(options: Sequence[Any]) -> list[str]:
    """A different text for each option, and the same in every process."""
    labels = [_label(option) for option in options]
    counts = Counter(labels)
    for index, option in enumerate(options):
        if counts[labels[index]] > 1 and isinstance(option, str):  # "1" beside 1
            labels[index] = f'"{option}"'
    while max((counts := Counter(labels)).values()) > 1:
        labels = [f"{text} #{i}" if counts[text] > 1 else text for i, text in enumerate(labels)]
    return labels


def _label(option: Any) -> str:
    if isinstance(option, enum.Enum):
        return str(option.name)
    if isinstance(option, np.generic):
        option = option.item()
    if isinstance(option, str):  # a table's reader trims its cells
        return str(option) if option and option == option.strip() else f'"{option}"'
    if isinstance(getattr(option, "__name__", None), str):
        return str(option.__name__)
    if isinstance(option, Set):
        return "{" + ", ".join(sorted(map(_label, option))) + "}"
    return " ".join(_ADDRESS.sub("", repr(option)).split())[:_LONGEST_LABEL].rstrip()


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


@dataclass(frozen=True)
class _Sequence:
    width: int
    dtype: ClassVar[type]

    @property
    def form(self) -> str:
        raise NotImplementedError

    def is_valid(self, cells: Floats) -> Mask:
        """Which rows of ``cells`` are a value of this variable."""
        raise NotImplementedError

    def value(self, cells: Floats) -> Any:
        return cells.astype(self.dtype)

    def values_of(self, cells: Floats) -> Any:
        return np.ascontiguousarray(cells.T, self.dtype)

    def cells(self, value: Any) -> Floats:
        cells = real_array(value)
        if cells is None or cells.shape != (self.width,) or not self.is_valid(cells[None])[0]:
            raise ValueError(f"{reprlib.repr(value)} is not {self.form}")
        return cells + 0.0

    def text(self, cells: Floats) -> str:
        """The brackets keep a spreadsheet from reading it as a number."""
        return f"[{' '.join(map(str, cells.astype(int).tolist()))}]"

    def parse(self, text: str, number: Callable[[str], float] = float) -> Floats:
        try:
            return self.cells(np.array(self._words(text.strip().strip("[]()")), dtype=float))
        except ValueError:
            raise ValueError(f"{reprlib.repr(text)} is not {self.form}") from None

    def _words(self, text: str) -> list[str]:
        return re.findall(r"[^\s,;]+", text)


class Flags(_Sequence):
    """Bits, each a column of 0 or 1."""

    dtype = bool
    limits = (0, 1)

    @property
    def form(self) -> str:
        return f"{self.width} bits, each 0 or 1"

    def is_valid(self, cells: Floats) -> Mask:
        valid: Mask = np.all((cells == 0) | (cells == 1), axis=1)
        return valid

    def _words(self, text: str) -> list[str]:
        """Also "0110" and "False, True"."""
        return list(
            "".join(super()._words(text.lower().replace("true", "1").replace("false", "0")))
        )


class Order(_Sequence):
    """A permutation. Column j holds the item that comes j-th."""

    dtype = int

    @property
    def limits(self) -> tuple[int, int]:
        return 0, self.width - 1

    @property
    def form(self) -> str:
        return f"an order of the numbers 0 to {self.width - 1}, each once"

    def is_valid(self, cells: Floats) -> Mask:
        valid: Mask = np.all(np.sort(cells, axis=1) == np.arange(self.width), axis=1)
        return valid
