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

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.space.dimensions import Categories, Range
from swarmadapt.space.space import Space
from swarmadapt.storage.sheets import defuse, restore

FORMAT = 1
# After the variables, `value` and the constraints. A row that has its format is whole.
TRAILING = ("status", "seconds", "error", "evaluation", "problem", "format")
FAILURES = ("nan", "error", "timeout", "died")
CONSTRAINT = re.compile(r"([gh])(\d+)")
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


def check_format(number: float) -> None:
    if number > FORMAT:
        raise ValueError(
            f"format {number:g} is from a later release; this one reads format {FORMAT}. "
            "Upgrade swarmadapt"
        )


Number = Callable[[str, bool], float]  # reads a cell, given whether it should be a whole number
Reader = Callable[[str], Iterable[float]]  # a variable's part of a point, from its cell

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
    def __init__(self, space: Space) -> None:
        self._variables = variables = space.variables
        self.dim, self.named, self.names = space.dim, variables.named, list(variables.names)
        self.titles = [as_title(name) for name in self.names]
        self._dimensions = [variables.dimensions[name] for name in self.names]
        self._labels = {
            place: list(dimension.labels)
            for place, dimension in enumerate(self._dimensions)
            if isinstance(dimension, Categories)
        }
        self.numeric = [
            place for place, dimension in enumerate(self._dimensions) if type(dimension) is Range
        ]
        declared = (
            (space.lower + 0.0).tolist(),
            (space.upper + 0.0).tolist(),
            space.integer.tolist(),
        )
        self.digest = hashlib.sha256(ascii((declared, self._labels)).encode()).hexdigest()

    def cells(self, point: Point) -> list[str]:
        if not self.named:
            return list(map(repr, point.tolist()))
        cells = self._variables.texts(point)
        for place in self._labels:
            cells[place] = as_cell(cells[place])
        return cells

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
            return point

        return read

    def _reader(self, place: int, number: Number) -> Reader:
        dimension = self._dimensions[place]
        if place in self._labels:
            return _option_reader(self._labels[place], number)
        if isinstance(dimension, Range):
            return _number_reader(dimension.whole, number)
        return lambda text: self._variables.parse(self.names[place], text)
