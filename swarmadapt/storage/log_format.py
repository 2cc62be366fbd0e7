"""The log's format: its columns, and how a point and users' text stand in their cells."""

import contextlib
import hashlib
import json
import math
import re
import reprlib
import unicodedata
from collections import Counter
from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Named, Point
from swarmadapt.space.branches import active_parts
from swarmadapt.space.dimensions import Categories, Dimension, Ordinal, Range
from swarmadapt.space.space import Space
from swarmadapt.storage.sheets import MAX_LINE, defuse, restore

SEED = "seed"  # a further column, between the constraints and the status
OBJECTIVES = "objectives"  # another, in a log that has outputs in place of `value`
# After the variables, `value` and the constraints. A row that has its format is whole.
TRAILING = ("status", "seconds", "error", "evaluation", "problem", "format")
FAILURES = ("nan", "error", "timeout", "died")
CONSTRAINT = re.compile(r"([gh])(\d+)")
_NO_NUMBER = {"", "na", "n/a", "#n/a", "#num!", "#div/0!", "#name?", "null", "none", "-"}
_NO_NUMBER |= {*FAILURES, "failed", "fail", "failure", "crashed"}
_VARIABLE = "var:"  # before a variable's name that is also one of the log's own
_OUTPUT = "out:"  # and before such an output's, or one that is also a variable's
_LONGEST_OUTPUT, _LONGEST_OUTPUTS = 32_000, 400_000  # characters: a spreadsheet's cell, and a row
_WHOLE = re.compile(r"-?\d{1,300}")


class Entry(NamedTuple):
    """What one evaluation gave. A failure has the value NaN, and needs no constraints."""

    value: float
    g: Floats | None = None
    h: Floats | None = None
    status: str = "ok"  # or one of FAILURES
    seconds: float = 0.0
    error: str = ""
    outputs: Named | None = None  # if the log has them; the value is then `Outputs.value`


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


def format_with(seeds: bool, outputs: bool = False) -> int:
    """Formats 2 and 3 have further columns, known by name. Any but ours are a later release's."""
    return 3 if outputs else 2 if seeds else 1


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


def output_title(name: str, variables: Container[str]) -> str:
    """``variables`` are their titles."""
    is_own = name.casefold() in (*TRAILING, SEED, OBJECTIVES) or CONSTRAINT.fullmatch(name)
    clashes = is_own or as_cell(name) in variables or name.startswith(_OUTPUT)
    return as_cell(_OUTPUT * bool(clashes) + name)


def output_name(title: str) -> str:
    return text_in(title).removeprefix(_OUTPUT)


def text_in(cell: str) -> str:
    """The reverse of `as_cell`."""
    with contextlib.suppress(ValueError):
        return str(json.loads(cell)) if cell.startswith('"') else restore(cell)
    return cell


def output_cell(output: Any, count: int) -> str:
    """One of ``count`` outputs in a row. Long text is cut short."""
    if output is None or isinstance(output, float | int):
        return "" if output is None else repr(output)
    if not isinstance(output, str):
        output = json.dumps(output, default=np.ndarray.tolist, ensure_ascii=False)
    longest = min(_LONGEST_OUTPUT, _LONGEST_OUTPUTS // count)
    while len(cell := as_cell(output)) > longest:
        output = output[: len(output) * (longest - 8) // len(cell)] + "..."
    return cell


def output_in(cell: str, number: Callable[[str], float] = float) -> Any:
    """The reverse of `output_cell`, but that text which looks like a number or a list is one."""
    if _WHOLE.fullmatch(cell) and cell == str(int(cell)):
        return int(cell)
    if cell.casefold() in ("true", "false"):
        return cell.casefold() == "true"
    with contextlib.suppress(ValueError, RecursionError):
        if cell.startswith(("[", "{")):
            return json.loads(cell)
        if "_" not in cell and not _WHOLE.fullmatch(cell):
            return number(cell)
    return text_in(cell)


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
    """A cell names an option that its `Choice` does not have, or lacks a variable of its option."""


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


def _level_reader(levels: Ordinal, number: Number) -> Reader:
    """A number that is not listed is a point that the bounds do not allow, as for steps."""
    listed, any_number = _option_reader(levels.labels, number), _number_reader(False, number)
    # A float cannot tell large ints apart.
    whole = {text: i for i, text in enumerate(levels.labels) if text.lstrip("-").isdecimal()}

    def read(text: str) -> Iterable[float]:
        if text in whole:
            return (whole[text],)
        try:
            return levels.cells(*any_number(text))
        except ValueError as error:
            with contextlib.suppress(UnknownOptionError):
                return listed(text)  # such as a fraction
            raise UnknownOptionError(str(error)) from None

    return read


def _reader(dimension: Dimension, number: Number) -> Reader:
    if isinstance(dimension, Ordinal) and dimension.is_numeric:
        return _level_reader(dimension, number)
    if isinstance(dimension, Categories):
        return _option_reader(dimension.labels, number)
    if isinstance(dimension, Range):
        return _number_reader(dimension.whole, number)
    return dimension.parse


def _is_numeric(dimension: Dimension) -> bool:
    return type(dimension) is Range or (isinstance(dimension, Ordinal) and dimension.is_numeric)


class VariableColumns:
    """A problem's variables as columns of a table, one a name, by default in their own order.

    The cell of an inactive variable is written empty, and is not read.
    """

    def __init__(self, space: Space, order: Sequence[int] | None = None) -> None:
        self._space, variables = space, space.variables
        self.dim, self.named, names = space.dim, variables.named, variables.names
        self._order = order
        self.names = names if order is None else [names[place] for place in order]
        self.titles = [as_title(name) for name in self.names]
        self.longest_line = MAX_LINE + _CELL * space.dim
        self._parts = [variables.by_name[name] for name in self.names]
        placed = [(place, part) for place, parts in enumerate(self._parts) for part in parts]
        self._labels: dict[int, list[str]] = {}
        for place, part in placed:
            if isinstance(part.dimension, Categories):
                self._labels.setdefault(place, []).extend(part.dimension.labels)
        self.always_active = [place for place, part in placed if not part.path]
        self.numeric = sorted({place for place, part in placed if _is_numeric(part.dimension)})
        self.continuous = {  # by their place in a point
            columns.start: (*one.limits, *one.idle)
            for _, (_, one, columns, _) in placed
            if type(one) is Range and one.step is None
        }
        coordinates = np.arange(space.dim)  # of a point, in the order of the columns
        if order is not None or variables.conditional:
            coordinates = np.concatenate([coordinates[part.columns] for _, part in placed])
        limits = (space.lower + 0.0, space.upper + 0.0, space.integer)
        declared: tuple[object, ...] = tuple(one[coordinates].tolist() for one in limits)
        if variables.conditional:
            places = {part.columns.start: place for place, part in placed}
            paths = [[(places[j], option) for j, option in part.path] for _, part in placed]
            declared += (paths,)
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
            cells[place] = cells[place] and as_cell(cells[place])
        return cells

    def can_begin(self, text: str) -> bool:
        """Whether the first cell of a row could begin so."""
        is_listed = all(isinstance(part.dimension, Categories) for part in self._parts[0])
        if not is_listed and _BEGINNING.fullmatch(text):
            return True
        text, labels = text.replace('"', "").rstrip("\ufffd"), self._labels.get(0, ())
        return any(as_cell(label).replace('"', "").startswith(text) for label in labels)

    def reader(self, number: Number = _exact) -> Callable[[Sequence[str]], list[float]]:
        """The reverse of `cells`. By default it reads numbers only as `cells` writes them."""
        variables, places = self._space.variables, {name: i for i, name in enumerate(self.names)}
        parts, idle = list(variables.parts.values()), variables.idle.tolist()
        readers = {part.columns.start: _reader(part.dimension, number) for part in parts}

        def read(cells: Sequence[str]) -> list[float]:
            point: list[float] = idle.copy()
            for name, _, columns, path in active_parts(parts, point):
                cell = cells[places[name]]
                try:
                    point[columns] = readers[columns.start](cell)
                except ValueError as error:
                    is_option = isinstance(error, UnknownOptionError) if cell else bool(path)
                    fault = error if cell else "the cell is empty"
                    raise (UnknownOptionError if is_option else ValueError)(
                        f"in the column {self.titles[places[name]]}, {fault}"
                    ) from None
            return point

        return read
