"""One variable: its values, their numbers in a row, and their texts."""

import enum
import math
import numbers
import re
import reprlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.core.checks import real_array, same_values
from swarmadapt.space.spacing import Spacing

_LONGEST_LABEL = 200
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_MOST_DIGITS = 12  # a step with more, such as 1 / 3, was not written in decimals
_MOST_DECIMALS = 22  # the last power of ten that a float holds exactly
LARGEST_INTEGER = 2**53  # that a row, which holds floats, can tell from its neighbours
TAIL = 1e-9  # of a distribution is left out at each end, which may be infinite or not allowed
_NARROW = 1e-3  # a range below this share of its size may hold few floats, like a grid


class Transform(NamedTuple):
    """A column's rising map from the unit interval to its numbers in rows, and its inverse."""

    decode: Callable[[Floats], Floats]
    encode: Callable[[Floats], Floats]


class Dimension(ABC):
    """A value is ``width`` numbers of a row, its cells. Coordinates are the business of `Space`."""

    width: int = 1
    is_drawn = False  # whether its values are only a sample of a distribution's

    @property
    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """Of each cell."""

    @property
    def transform(self) -> Transform | None:
        """How it shares out the unit interval, if a space cannot tell that from its limits."""
        return None

    @property
    def is_dense(self) -> bool:
        """Whether different coordinates give different values."""
        return False

    @property
    def idle(self) -> Sequence[float] | Floats:
        """Its cells while it is inactive. They are a valid value, and always the same one."""
        low, high = self.limits
        return [low if low > -math.inf else min(high, 0.0)] * self.width

    def numbers(self, cells: Floats) -> Floats:
        """The numbers that a user means by these cells."""
        return cells

    @abstractmethod
    def value(self, cells: Floats) -> Any: ...

    @abstractmethod
    def values_of(self, cells: Floats) -> Any:
        """Those of ``(n, width)`` cells, along the last axis."""

    @abstractmethod
    def cells(self, value: Any) -> Sequence[float] | Floats:
        """It raises ValueError for a value that has none."""

    @abstractmethod
    def is_valid(self, cells: Floats) -> Mask:
        """Which rows of ``cells``, all within the limits, are a value of this variable."""

    @abstractmethod
    def text(self, cells: Floats) -> str: ...

    @abstractmethod
    def parse(self, text: str, number: Callable[[str], float] = float) -> Sequence[float] | Floats:
        """The reverse of `text`. ``number`` reads a number as the table writes it."""


@dataclass(frozen=True)
class Range(Dimension):
    """Numbers from ``low`` to ``high``, on the grid ``low + k * step`` if there is a step."""

    low: float
    high: float
    log: bool = False
    step: float | None = None
    whole: bool = False

    @property
    def limits(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def transform(self) -> Transform | None:
        """A width that overflows is measured in halves."""
        start, length = self.low / 2, self.high / 2 - self.low / 2
        if 2 * length < math.inf or length == math.inf:
            return None
        return Transform(
            lambda points: 2 * np.minimum(start + points * length, self.high / 2),
            lambda values: (values / 2 - start) / length,
        )

    @property
    def is_dense(self) -> bool:
        is_wide = self.high - self.low >= _NARROW * max(map(abs, self.limits))
        return is_wide and self.step is None and not self.whole

    def value(self, cells: Floats) -> float:
        number: float = cells.item(0)
        if not self.whole:
            return number
        if not (self._is_rounded and float(self.low) <= number <= float(self.high)):
            return round(number)
        first, step = int(self.low) if self.low > -math.inf else 0, int(self.step or 1)
        return min(max(first + (round(number) - first) // step * step, self.low), self.high)

    @cached_property
    def _is_rounded(self) -> bool:
        """Whether floats lose its ends or its steps, which `value` then finds in whole numbers."""
        return any(LARGEST_INTEGER / 2 < abs(limit) < math.inf for limit in self.limits)

    def values_of(self, cells: Floats) -> Any:
        if self.whole and self._is_rounded:
            values = [self.value(row) for row in cells]
            return np.array(values, int if max(map(abs, values), default=0) < 2**63 else object)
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


@dataclass(frozen=True, kw_only=True)
class Quantiles(Range):
    """The numbers of a distribution, whose coordinate is the cumulative probability."""

    inverse: Callable[[Floats], Floats]
    cumulative: Callable[[Floats], Floats]

    @property
    def transform(self) -> Transform:
        return Transform(lambda shares: self.inverse(clamp(shares, TAIL, 1 - TAIL)), self._shares)

    def _shares(self, values: Floats) -> Floats:
        shares = self.cumulative(values)
        return (shares + self.cumulative(values - 1)) / 2 if self.whole else shares


class Categories(Dimension):
    """Values without an order. A cell holds the index of one."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.values = values

    def __reduce__(self) -> tuple[Any, ...]:
        return Categories, (self.values,)  # the tables hold addresses, which a copy changes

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


class Ordinal(Categories):
    """Values in order, each with its part of the unit interval. If all are numbers, they rise."""

    def __init__(self, values: Sequence[Any], spacing: Spacing | None = None) -> None:
        self.values, self.spacing = values, spacing or Spacing(np.ones(len(values)))
        self.is_numeric = all(map(is_number, values))

    def __reduce__(self) -> tuple[Any, ...]:
        return Ordinal, (self.values, self.spacing)

    @property
    def transform(self) -> Transform:
        (widths, offsets, _), indices = self.spacing, np.arange(len(self.values), dtype=float)
        edges = np.cumsum(widths) / widths.sum()
        places = edges - widths / widths.sum() * (1 - offsets)
        return Transform(
            lambda points: indices[edges[:-1].searchsorted(points)],
            lambda cells: np.interp(cells, indices, places),
        )

    def values_of(self, cells: Floats) -> Any:
        return self._array[cells[:, 0].astype(int)] if self.is_numeric else super().values_of(cells)

    def cells(self, value: Any) -> list[float]:
        """A number that is not listed lies between its neighbours, or beyond an end."""
        if not (self.is_numeric and is_number(value)) or identity(value) in self._by_identity:
            return super().cells(value)
        levels = self._floats
        cell = _along(np.array([float(value)]), levels, np.arange(len(levels))).item()
        nearest = round(min(max(cell, 0), len(levels) - 1))
        gaps = np.diff(levels[max(nearest - 1, 0) : nearest + 2])
        slack = 1e-6 * (gaps.min() if len(gaps) else abs(levels[0]))  # for digits that were lost
        return [float(nearest) if abs(float(value) - levels[nearest]) <= slack else cell]

    def numbers(self, cells: Floats) -> Floats:
        if not self.is_numeric:
            return cells
        return _along(cells, np.arange(len(self.values)), self._floats)

    @cached_property
    def _floats(self) -> Floats:
        return np.array(self.values, float)

    @cached_property
    def _array(self) -> Any:
        is_whole = all(isinstance(value, numbers.Integral) for value in self.values)
        return np.array(self.values) if is_whole else self._floats


class Branches(Categories):
    """Options with variables of their own, which are active only while theirs is chosen."""

    def __init__(self, values: Sequence[Any], inner: Sequence[Mapping[str, Dimension]]) -> None:
        self.values, self.inner = values, inner

    def __reduce__(self) -> tuple[Any, ...]:
        return Branches, (self.values, self.inner)


def _along(x: Floats, xs: Any, ys: Any) -> Floats:
    """``np.interp``, but the line goes on beyond the ends."""
    with np.errstate(all="ignore"):
        slope = (ys[-1] - ys[0]) / (xs[-1] - xs[0]) if xs[0] < xs[-1] else 1.0
        beyond = np.where(x < xs[0], x - xs[0], np.maximum(x - xs[-1], 0))
        return np.asarray(np.interp(x, xs, ys) + np.where(beyond == 0, 0, slope * beyond))


@dataclass(frozen=True)
class _Vector(Dimension):
    width: int
    dtype: ClassVar[type]

    @property
    @abstractmethod
    def form(self) -> str: ...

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


class Flags(_Vector):
    """Bits, each a column of 0 or 1."""

    dtype = bool

    @property
    def limits(self) -> tuple[int, int]:
        return 0, 1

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


class Permutations(_Vector):
    """Column j holds the item that comes j-th."""

    dtype = int

    @property
    def limits(self) -> tuple[int, int]:
        return 0, self.width - 1

    @property
    def idle(self) -> Floats:
        return np.arange(self.width, dtype=float)

    @property
    def form(self) -> str:
        return f"a permutation of the numbers 0 to {self.width - 1}, each once"

    def is_valid(self, cells: Floats) -> Mask:
        valid: Mask = np.all(np.sort(cells, axis=1) == np.arange(self.width), axis=1)
        return valid


def clamp(values: Floats, low: float, high: float) -> Floats:
    """``np.clip`` without its overhead, which counts on the small arrays of one trial."""
    return np.minimum(np.maximum(values, low), high)


def _plain(text: str, number: Callable[[str], float]) -> str:
    try:
        return f"{number(text):.15g}"
    except ValueError:
        return text.strip().casefold()


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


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
