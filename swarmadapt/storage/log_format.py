"""The log's format: its columns, and how a point and users' text stand in their cells."""

import contextlib
import hashlib
import json
import math
import re
import reprlib
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.space.dimensions import Categories, Range
from swarmadapt.space.space import Space
from swarmadapt.storage.sheets import MAX_LINE, defuse, restore

FORMAT = 1
# After the variables, `value` and the constraints. A row that has its format is whole.
TRAILING = ("status", "seconds", "error", "evaluation", "problem", "format")
FAILURES = ("nan", "error", "timeout", "died")
CONSTRAINT = re.compile(r"([gh])(\d+)")
_NO_NUMBER = {"", "na", "n/a", "#n/a", "#num!", "#div/0!", "#name?", "null", "none", "-"}
_NO_NUMBER |= {*FAILURES, "failed", "fail", "failure", "crashed"}
_VARIABLE = "var:"  # before a variable's name that is also one of the log's own


class Entry(NamedTuple):
    """What one evaluation gave. A failure has the value NaN, and needs no constraints."""

    value: float
    g: Floats | None = None
    h: Floats | None = None
    status: str = "ok"  # or one of FAILURES
    seconds: float = 0.0
    error: str = ""


class Stamp(NamedTuple):
    """The `problem` cell, such as v3-0a1b2c3d-4e5f6a7b."""

    variables: int
    bounds: str  # a hash of the declarations
    functions: str  # a hash of the code; "" if it has none

    def __str__(self) -> str:
        return f"v{self.variables}-{self.bounds}-{self.functions}".rstrip("-")

    @classmethod
    def read(cls, cell: str) -> "Stamp | None":
        match = re.fullmatch(r"v(\d{1,9})-(\w{8})(?:-(\w{8}))?", cell.lower())
        return match and cls(int(match[1]), match[2], match[3] or "")


def as_cell(text: str) -> str:
    """A user's text on one line, safe from a reader's trimming and from being run as a formula."""
    if not (text and text.isprintable() and text == text.strip()) or text.startswith('"'):
        return json.dumps(text, ensure_ascii=not text.isprintable())
    try:
        return text if math.isfinite(float(text)) and text[0] != "+" else defuse(text)
    except ValueError:
        return defuse(text)


def is_reserved(title: str) -> bool:
    title = title.casefold()
    return title in ("value", *TRAILING) or bool(CONSTRAINT.fullmatch(title))


def as_title(name: str) -> str:
    clashes = is_reserved(name) or name.startswith(_VARIABLE)
    return as_cell(_VARIABLE * clashes + name)


def name_in(title: str) -> str:
    """The variable's name as it is shown to a reader."""
    return restore(title).removeprefix(_VARIABLE)


def constraint_titles(g_count: int, h_count: int) -> list[str]:
    return [f"g{i}" for i in range(g_count)] + [f"h{i}" for i in range(h_count)]


def is_blank(cell: str) -> bool:
    """Whether it says that there is no number, as a spreadsheet or pandas may have put it."""
    return cell.casefold() in _NO_NUMBER


Number = Callable[[str, bool], float]  # reads a cell, given whether it should be a whole number
Reader = Callable[[str], Iterable[float]]  # a variable's part of a point, from its cell

_CELL = 64  # characters, more than any number takes
_BEGINNING = re.compile(r"[-+.\de]*|\[[\d ]*\]?")
_READ_AS_MISSING = {"None", "NA", "N/A", "n/a", "<NA>", "#N/A", "null", "NULL", "nan", "NaN"}


class UnknownOptionError(ValueError):
    """A cell names an option that its `Choice` does not have, or has no more."""


def _unique(keys: Sequence[Hashable]) -> dict[Hashable, int]:
    counts = Counter(keys)
    return {key: index for index, key in enumerate(keys) if counts[key] == 1}


def _as_number(text: str, number: Number) -> float | None:
    with contextlib.suppress(ValueError):
        return number(text, False)
    return None


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _exact(text: str, whole: bool) -> float:
    return float(text)


def _option_reader(labels: Sequence[str], number: Number) -> Reader:
    """A spreadsheet turns True into TRUE and 1e-3 into 0,001, and may drop the apostrophe."""
    exact = _unique(labels) | _unique([as_cell(label) for label in labels])
    folded = _unique([_folded(label) for label in labels])
    numeric = _unique([_as_number(label, _exact) for label in labels])
    numeric.pop(None, None)
    missing = [index for index, label in enumerate(labels) if label in _READ_AS_MISSING]
    if len(missing) == 1:  # pandas writes it back as an empty cell
        exact[""] = missing[0]

    def read(text: str) -> tuple[float]:
        index = exact.get(text, folded.get(_folded(restore(text))))
        if index is None and (index := numeric.get(_as_number(text, number))) is None:
            raise UnknownOptionError(
                f"{reprlib.repr(text)} is none of the options {reprlib.repr(list(labels))}"
            )
        return (index,)

    return read


def _number_reader(whole: bool, number: Number) -> Reader:
    def read(text: str) -> tuple[float]:
        if not math.isfinite(value := number(text, whole)):
            raise ValueError(f"{reprlib.repr(text)} is not a finite number")
        return (value,)

    return read


class VariableColumns:
    """A problem's variables as columns of a table, one each, by default in their own order."""

    def __init__(self, space: Space, order: Sequence[int] | None = None) -> None:
        self._space, variables = space, space.variables
        self.dim, self.named, names = space.dim, variables.named, variables.names
        self._order = order
        self.names = names if order is None else [names[place] for place in order]
        self.titles = [as_title(name) for name in self.names]
        self.longest_line = MAX_LINE + _CELL * space.dim
        self._dimensions = [variables.dimensions[name] for name in self.names]
        self._labels = {
            place: list(dimension.labels)
            for place, dimension in enumerate(self._dimensions)
            if isinstance(dimension, Categories)
        }
        ranges = {i: one for i, one in enumerate(self._dimensions) if type(one) is Range}
        self.numeric = list(ranges)
        self.continuous = {place: one.limits for place, one in ranges.items() if one.step is None}
        self._coordinates = np.arange(space.dim)  # of a point, in the order of the columns
        if order is not None:
            parts = [self._coordinates[variables.columns[name]] for name in self.names]
            self._coordinates = np.concatenate(parts)
        limits = (space.lower + 0.0, space.upper + 0.0, space.integer)
        declared = tuple(one[self._coordinates].tolist() for one in limits)
        self.digest = hashlib.sha256(ascii((declared, self._labels)).encode()).hexdigest()

    def ordered_as(self, titles: list[str]) -> "VariableColumns":
        """In the order of a file that has the same names, if it has."""
        if not self.named or titles == self.titles or sorted(titles) != sorted(self.titles):
            return self
        places = {title: place for place, title in enumerate(self.titles)}
        return VariableColumns(self._space, [places[title] for title in titles])

    def cells(self, point: Point) -> list[str]:
        if not self.named:
            return list(map(repr, point.tolist()))
        cells = self._space.variables.texts(point)
        if self._order is not None:
            cells = [cells[place] for place in self._order]
        for place in self._labels:
            cells[place] = as_cell(cells[place])
        return cells

    def can_begin(self, text: str) -> bool:
        """Whether the first cell of a row could begin so."""
        if 0 not in self._labels:
            return bool(_BEGINNING.fullmatch(text))
        text = text.replace('"', "").rstrip("\ufffd")
        return any(as_cell(label).replace('"', "").startswith(text) for label in self._labels[0])

    def reader(self, number: Number = _exact) -> Callable[[Iterable[str]], list[float]]:
        """The reverse of `cells`. By default it reads numbers only as `cells` writes them."""
        readers = [self._reader(place, number) for place in range(len(self.names))]

        def read(cells: Iterable[str]) -> list[float]:
            point: list[float] = []
            for title, reader, cell in zip(self.titles, readers, cells, strict=False):
                try:
                    point += reader(cell)
                except ValueError as error:
                    is_option = cell and isinstance(error, UnknownOptionError)
                    raise (UnknownOptionError if is_option else ValueError)(
                        f"in the column {title}, {error if cell else 'the cell is empty'}"
                    ) from None
            if self._order is None:
                return point
            return [point[i] for i in self._coordinates.argsort()]

        return read

    def _reader(self, place: int, number: Number) -> Reader:
        dimension = self._dimensions[place]
        if place in self._labels:
            return _option_reader(self._labels[place], number)
        if isinstance(dimension, Range):
            return _number_reader(dimension.whole, number)
        return lambda text: self._space.variables.parse(self.names[place], text)
