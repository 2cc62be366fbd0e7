"""Points that were evaluated before the run: from arrays, a log or any table like one."""

import functools
import itertools
import math
import re
import reprlib
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult

from swarmadapt.core.arrays import Floats, Named, Point, Points
from swarmadapt.core.checks import told_floats
from swarmadapt.core.notices import warn
from swarmadapt.core.results import Results
from swarmadapt.space.outputs import EQUALITY_TOL, MAX_OUTPUTS, Outputs
from swarmadapt.space.residuals import RESIDUALS, Residuals, kept_count
from swarmadapt.space.space import Space, inside, within
from swarmadapt.storage.files import is_path, read_path
from swarmadapt.storage.log_format import (
    CONSTRAINT,
    OBJECTIVES,
    SEED,
    TRAILING,
    Stamp,
    UnknownOptionError,
    VariableColumns,
    format_with,
    is_blank,
    is_reserved,
    name_in,
    output_in,
    output_name,
    output_title,
)
from swarmadapt.storage.residuals import ResidualFile
from swarmadapt.storage.sheets import (
    MAX_LINE,
    Row,
    Sheet,
    TableKind,
    check_format,
    fault,
    open_sheet,
    plain,
    restore,
    to_number,
)

VALUE_NAMES = ("fun", "f", "fx", "fval", "objective", "cost", "loss", "fitness", "y")
_CONSTRAINT_TITLE = re.compile(r"(g|h|constraint)(\d{0,6})")
_STATUS = re.compile(r".*status|state|outcome|success|successful|succeeded|converged")
COUNTER = re.compile(r"n|no|id|index|number|run|trial|step|iter(ation)?|eval(uation)?|date|time")
Tolerance: TypeAlias = float | Callable[[Floats], Floats]  # or one for each column of h
_FORTRAN = re.compile(r"(?<=[\d.,])[dD](?=[+-]?\d+$)")
# What a status says. The first that matches counts.
_STATUSES = {
    "failed": r"fail|error|diverg|time[d -]*out|abort|crash|kill|cancel|exception|invalid|prune|"
    r"interrupt|terminated|unstable|singular|fault|memory|overflow|reject|unsuccess|incomplete|"
    r"(no|not|non|un)[ -]*(converg|finish|complet|solv|ok|valid|success)|"
    r"\b(nan|died|dead|bad|err|oom|lost|broken|stopped)\b|^(no|false)$",
    "pending": r"pending|running|queued|waiting|planned|submitted|to ?do|in progress|not started",
    "ok": r"^(ok|okay|succe|done|complete|converged|finished|solved|optimal|(in)?feasible|pass|"
    r"valid|good|normal|yes$|true$)",
}
NUMERIC = re.compile(r"[-+\u2212]?[\d.,]*\d([eEdD][-+]?\d+)?%?")
_ROUNDING = 1e-9  # relative; a spreadsheet shows ten digits


def _plain(title: str) -> str:
    return plain(restore(title))


class Header:
    """A variable's key is its place, as text. Without ``columns``, any unknown title is one.

    With ``outputs``, the first objective has the key of the value, and without ``columns`` the
    first ``width`` titles are variables. With neither, a log that has outputs gives only its aims.
    """

    def __init__(
        self,
        columns: VariableColumns | None,
        outputs: Outputs | None = None,
        width: int = 0,
        passed_over: Collection[str] = (),
    ) -> None:
        self._columns, self.outputs, self._width = columns, outputs, width
        self._passed_over = passed_over  # titles that are no variables
        self.names: dict[str, str] = {}  # of the outputs, by key
        self.g: list[str] = []  # the keys of the constraints, in order
        self.h: list[str] = []
        self.others: dict[str, str] = {}  # titles by key, if no variables are looked for
        self.value = ""  # the title of that column
        self.rivals: dict[str, str] = {}  # unused titles by key, if none is called value
        self._nearest: tuple[float, list[str], list[str]] = math.inf, [], []

    def kind(self) -> TableKind:
        numeric = [] if self._columns is None else self._columns.numeric[:20]
        return TableKind(
            self.find if self.outputs is None else functools.partial(self._find_all, self.outputs),
            required=("value",),
            measures=("value", "seconds", "g0", "g1", "output 1", "output 2", *map(str, numeric)),
            ours="problem",
            too_large="Pass a copy with the rows that matter, such as the best",
            recode="Save it as CSV UTF-8",
            no_header=self._no_header,
            takes_notes=self._columns is None and self.outputs is not None and not self._width,
            longest=MAX_LINE if self._columns is None else self._columns.longest_line,
        )

    def find(self, header: list[str]) -> dict[str, int]:
        free = {index: title.strip() for index, title in enumerate(header) if title.strip()}
        found = {} if self._columns is None else self._variables(free, self._columns)
        spelt = {index: _plain(title) for index, title in free.items()}
        if has_outputs(header) and self._columns is None:
            places = {title: index for index, title in free.items()}
            own = {key: places[key] for key in ("problem", "format") if key in places}
            return own | {"value": places[OBJECTIVES]}
        if has_outputs(header):
            raise ValueError("it is the log of a run with objectives=. Pass those to this one too.")
        values = [i for i in spelt if spelt[i] == "value"]
        values = values or [i for i in spelt if spelt[i] in VALUE_NAMES]
        if not self._is_whole(found, values, header, [] if values else ["value"]):
            return {}
        if len(values) > 1:
            raise ValueError(
                f"the columns {free[values[0]]!r} and {free[values[1]]!r} could both be the value. "
                "Call that one value, and the other something else."
            )
        found["value"], self.others, self.rivals = values[0], {}, {}
        self.value = free[values[0]]
        for index, title in spelt.items():
            match = _CONSTRAINT_TITLE.fullmatch(title)
            if title == SEED and index > values[0] and "format" in spelt.values():
                key = SEED  # a log's own column; a variable of that name stands before the value
            elif self._columns is None and not (index in values or is_reserved(free[index])):
                if free[index] in self._passed_over:
                    continue
                key = str(len(self.others))
                self.others[key] = name_in(free[index])
            elif match:
                key = ("h" if match[1] == "h" else "g") + match[2]
            elif title in ("status", "seconds", "error", "problem", "format"):
                key = title
            elif (
                self._columns is not None
                and "status" not in spelt.values()
                and _STATUS.fullmatch(title)
            ):
                key = "status"
            else:
                if (
                    self._columns is not None
                    and spelt[values[0]] != "value"
                    and index not in values
                    and not COUNTER.fullmatch(title)
                ):
                    self.rivals[f"rival {index}"] = free[index]
                    found[f"rival {index}"] = index
                continue
            if found.setdefault(key, index) != index and match:
                raise ValueError(f"two columns are called {key!r}. Rename one of them.")
        return self._with_constraints(found)

    def _with_constraints(self, found: dict[str, int]) -> dict[str, int]:
        keys = sorted((key for key in found if key[0] in "gh"), key=lambda key: int(key[1:] or -1))
        self.g, self.h = ([key for key in keys if key[0] == kind] for kind in "gh")
        return found

    def _find_all(self, outputs: Outputs, header: list[str]) -> dict[str, int]:
        """Any column that is no variable, constraint or part of a log's own is an output."""
        free = {index: title.strip() for index, title in enumerate(header) if title.strip()}
        is_log, variables = has_outputs(header), [title.strip() for title in header[: self._width]]
        if self._columns is not None:
            found, variables = self._variables(free, self._columns), self._columns.titles
        elif is_log:
            found = {str(index): index for index in range(self._width)}
            self.others = {key: name_in(free.pop(index, "")) for key, index in found.items()}
        else:
            found, self.others = {}, {}
        names, spelt = list(outputs.needed), set(map(_plain, free.values()))
        if not (outputs.is_named or "f0" in spelt) and "f1" in spelt:
            names = [f"f{i + 1}" for i in range(outputs.count)]
        titles = [output_title(name, variables) for name in names]
        places = _matched(free, titles, names)
        lacking = [name for key, name in enumerate(names) if key not in places]
        if not self._is_whole(found, list(places), header, lacking):
            return {}
        keys = ["value", *(f"output {i}" for i in range(1, len(names)))]
        found |= {keys[key]: index for key, index in places.items()}
        self.names = dict(zip(keys, outputs.needed, strict=True))
        for index, title in free.items():
            spelling, key = title if is_log else _plain(title), f"output {len(self.names)}"
            is_setting = not (is_log or title in self._passed_over or _STATUS.fullmatch(spelling))
            if is_setting and self._columns is None:
                found[str(index)], self.others[str(index)] = index, name_in(title)
                continue
            if match := (CONSTRAINT if is_log else _CONSTRAINT_TITLE).fullmatch(spelling):
                key = ("h" if match[1] == "h" else "g") + match[2]
            elif spelling in (*TRAILING, SEED, OBJECTIVES) and (is_log or spelling == "status"):
                key = spelling
            elif not is_log and "status" not in spelt and _STATUS.fullmatch(spelling):
                key = "status"
            elif len(self.names) < MAX_OUTPUTS and output_name(title) not in self.names.values():
                self.names[key] = output_name(title)
            else:
                continue
            if found.setdefault(key, index) != index and match:
                raise ValueError(f"two columns are called {key!r}. Rename one of them.")
        return self._with_constraints(found)

    def _variables(self, free: dict[int, str], columns: VariableColumns) -> dict[str, int]:
        """Their columns leave ``free``."""
        names = columns.names
        if not columns.named:
            spelt = set(map(_plain, free.values()))
            first = int("x0" not in spelt)
            names = [f"x{first + i}" for i in range(len(names))]
            if f"x{first + len(names)}" in spelt and spelt & {"value", *VALUE_NAMES}:
                raise ValueError(
                    f"it has a column x{first + len(names)}, but this problem has only "
                    f"{len(names)} variables. It is from another problem."
                )
            names = ["x"] if names == ["x1"] and "x1" not in spelt else names
        eligible = {index: title for index, title in free.items() if title.casefold() != "value"}
        found = _matched(eligible, columns.titles if columns.named else names, names)
        for index in found.values():
            del free[index]
        return {str(key): index for key, index in found.items()}

    def _is_whole(
        self, found: dict[str, int], values: list[int], header: list[str], absent: list[str]
    ) -> bool:
        """If the line is nearly a header, remember what it lacks."""
        if self._columns is None:
            return not absent and len(header) > 1
        titles = self._columns.titles
        lacking = [titles[key] for key in self._columns.always_active if str(key) not in found]
        lacking += absent
        if len(header) > 1 and (found or values) and len(lacking) < self._nearest[0]:
            self._nearest = len(lacking), header, lacking
        return not lacking

    def _no_header(self) -> str:
        if self._columns is None and self.outputs is not None:
            return f"it has no header with the columns {', '.join(self.outputs.needed)} and others."
        if self._columns is None:
            return "it has no header with a column for each variable and one called value."
        _, header, lacking = self._nearest
        titles = self._columns.titles
        results = ("value",) if self.outputs is None else self.outputs.needed
        cure = (
            f"Name the columns after the variables and the {'outputs' if self.outputs else 'value'}"
            f", as in {','.join(titles[:4])}{',...' * (len(titles) > 4)},{','.join(results)}."
        )
        if not header:
            return f"it has no header. {cure}"
        names = ", ".join(lacking[:8]) + ", ..." * (len(lacking) > 8)
        return f"the header {reprlib.repr(header)} has no column {names}. {cure}"


def has_outputs(header: list[str]) -> bool:
    """Whether it is that of a log with outputs in place of the value."""
    titles = [title.strip() for title in header]
    return "format" in titles and (OBJECTIVES, TRAILING[0]) in itertools.pairwise(titles)


def _matched(free: dict[int, str], titles: list[str], names: list[str]) -> dict[int, int]:
    """The column of each name, which leaves ``free``. An exact title goes before other ones."""
    found: dict[int, int] = {}
    for wanted, spell in ((titles, str), (names, restore), (list(map(_plain, names)), _plain)):
        places: dict[str, list[int]] = {}
        for index, title in free.items():
            places.setdefault(spell(title), []).append(index)
        for key, title in enumerate(wanted):
            if title and key not in found and (indices := places.pop(title, None)):
                if len(indices) > 1:
                    raise ValueError(f"two columns are called {title!r}. Rename one of them.")
                found[key] = indices[0]
                del free[indices[0]]
    return found


def signed(g: Floats, h: Floats, equality_tol: Tolerance) -> Floats | None:
    """Rows of constraints, all feasible at zero and below."""
    tolerance = equality_tol(h) if callable(equality_tol) else equality_tol
    columns = np.hstack([g, h - tolerance, -h - tolerance])
    return columns if columns.shape[1] else None


@functools.lru_cache(maxsize=1024)
def meaning(status: str) -> str | None:
    """ "ok", "failed" or "pending"; None if the words are not known."""
    words = status[:200].casefold().replace("_", " ")
    words = re.sub(r"\b(no|without|0) (errors?|failures?)\b", "ok", words) or "ok"
    return next((name for name, known in _STATUSES.items() if re.search(known, words)), None)


def _check_format(cells: dict[str, str]) -> None:
    if "problem" in cells:
        check_format(cells.get("format", ""), format_with(SEED in cells, OBJECTIVES in cells))


class ValueColumns:
    """Collects the value and the constraints of each row, in little memory."""

    def __init__(self, sheet: Sheet, header: Header, keeps_outputs: bool = True) -> None:
        self._mark, self._g_count = sheet.mark, len(header.g)
        self._keys = ["value", *header.g, *header.h]
        self._numbers = array("d")
        self._header, needed = header, header.outputs.needed if header.outputs else ()
        self._names = {key: n for key, n in header.names.items() if keeps_outputs or n in needed}
        self.outputs: list[Named | None] = []  # if the header has any

    def number(self, text: str, whole: bool = False) -> float:
        try:
            return to_number(text, self._mark, whole)
        except ValueError:
            if not _FORTRAN.search(text):
                raise
            return to_number(_FORTRAN.sub("e", text), self._mark, whole)

    def add(self, cells: dict[str, str]) -> None:
        _check_format(cells)
        failed = meaning(cells.get("status", "")) == "failed"
        for key in self._keys:
            self._numbers.append(math.nan if failed else self._read(key, cells))
        if (outputs := self._header.outputs) is not None:
            self.outputs.append(None if failed else self._named(cells, outputs))

    def _read(self, key: str, cells: dict[str, str]) -> float:
        text = cells.get(key, "")
        try:
            return math.nan if is_blank(text) else self.number(text)
        except ValueError as error:
            if self._header.outputs is not None and text.casefold() in ("true", "false"):
                return float(text.casefold() == "true")
            raise ValueError(f"in the column {self._header.names.get(key, key)}, {error}") from None

    def _named(self, cells: dict[str, str], outputs: Outputs) -> Named:
        return {
            name: self._read(key, cells)
            if name in outputs.needed
            else output_in(cells[key], self.number)
            for key, name in self._names.items()
            if key in cells
        }

    def finish(self, equality_tol: Tolerance) -> tuple[Floats, Floats | None]:
        table = np.frombuffer(self._numbers).reshape(-1, len(self._keys))
        g, h = np.hsplit(table[:, 1:], [self._g_count])
        if self._header.outputs is not None:
            return self._header.outputs.columns(self.outputs, signed(g, h, equality_tol))
        return table[:, 0].copy(), signed(g, h, equality_tol)


def _check_stamp(row: Row, columns: VariableColumns) -> None:
    stamp = Stamp.read(row.cells.get("problem", ""))
    if stamp and stamp.variables != len(columns.names):
        raise ValueError(
            f"it is from another problem, which had {stamp.variables} variables, not "
            f"{len(columns.names)}. If its values hold for this one, rename the column problem"
        )


def _warn_of_statuses(statuses: Counter[str], path: Path) -> None:
    for kind, fate in (
        ("pending", "have not ended, and are left out"),
        (None, "are taken as valid. If they failed, write failed there, or empty their value"),
    ):
        found = [status for status in statuses if meaning(status) == kind]
        if found and not (len(statuses) == 1 and found[0].isdecimal()):
            count = sum(statuses[status] for status in found)
            warn(f"{path}: {count} rows have the status {reprlib.repr(found)[1:-1]}. They {fate}.")


def _warn_of_rivals(sheet: Sheet, header: Header, path: Path) -> None:
    """The value's column was a guess, and another column holds numbers too."""
    rivals = [
        title
        for key, title in header.rivals.items()
        if any(NUMERIC.fullmatch(row.cells.get(key, "")) for row in sheet.head)
    ]
    if rivals:
        warn(
            f"{path}: the column {header.value!r} is taken for the value to minimize, and "
            f"{reprlib.repr(rivals)[1:-1]} left out. Call the one that you mean value."
        )


def _read_rows(
    sheet: Sheet, columns: VariableColumns, outcomes: ValueColumns, path: Path
) -> Points:
    read, points = columns.reader(outcomes.number), array("d")
    keys: Sequence[str] = [str(key) for key in range(len(columns.names))]
    problem, left_out, first = None, 0, ""
    statuses = Counter[str]()
    for row in sheet:
        if row.torn:  # a log's half-written row is no news
            if "evaluation" not in sheet.header:
                warn(f"{path}: the file ends in the middle of line {row.line}, which is left out.")
            continue
        try:
            if row.cells.get("problem") != problem:
                problem = row.cells.get("problem")
                _check_stamp(row, columns)
                _check_format(row.cells)  # a later one may write its points otherwise
            statuses[status := row.cells.get("status", "")[:200]] += 1
            if meaning(status) == "pending":
                continue
            point = read([row.cells.get(key, "") for key in keys])
            outcomes.add(row.cells)
            points.extend(point)
        except ValueError as error:
            # In a log it is an option that has been dropped since. Elsewhere it may be a typo.
            if not (isinstance(error, UnknownOptionError) and Stamp.read(problem or "")):
                raise fault(row.line, f"{str(error).rstrip('.')}.") from None
            left_out, first = left_out + 1, first or f"line {row.line}: {error}"
    _warn_of_statuses(statuses, path)
    if left_out:
        warn(
            f"{path}: {left_out} of its points are left out, because the bounds do not allow "
            f"them. The first is on {first}."
        )
    return np.frombuffer(points).reshape(-1, columns.dim)


def read_table(
    path: Any,
    columns: VariableColumns,
    equality_tol: Tolerance = EQUALITY_TOL,
    outputs: Outputs | None = None,
) -> Results:
    """A failed point has NaN for its value and each constraint."""
    path, header = read_path("known", path), Header(columns, outputs)
    with open_sheet(path, header.kind()) as sheet:
        outcomes = ValueColumns(sheet, header)
        points = _read_rows(sheet, columns, outcomes, path)
    _warn_of_rivals(sheet, header, path)
    known = Results.of(points, *outcomes.finish(equality_tol))
    known.outputs = outcomes.outputs if outputs is not None and outputs.is_named else None
    return known


def _with_residuals(known: Results, path: Path, outputs: Residuals) -> Results:
    """The best rows of a fit's log get theirs from the file beside it, and a cost by this loss."""
    file, named = ResidualFile(path), list(known.outputs or ())
    values, found = known.objectives[:, 0].copy(), 0
    for row in known.order().tolist():
        if (one := named[row]) is None or not math.isfinite(values[row]):
            continue
        if (residuals := file.find(one.get(RESIDUALS))) is None:
            raise ValueError(
                f"A fit needs the residuals of its known points, but {file.path} lacks those of "
                f"{path}. Keep a fit's log and that file together, or pass (points, residuals)."
            )
        found, one = found + 1, outputs.read(residuals)
        values[row] = outputs.value(one)
        named[row] = one if found <= kept_count(len(residuals)) else None
    values[[one is None for one in named] & np.isfinite(values)] = math.nan
    with_residuals = Results.of(known.points, values, known.constraints)
    with_residuals.outputs = named
    return with_residuals


_FORMS = "(points, values), (points, values, g) or the path of a log or a similar table"


def _numbers(name: str, given: Any) -> Floats:
    return told_floats(f"its {name}", given, "known")


def _read_points(given: Any, space: Space) -> Points:
    if space.variables.named:
        return space.variables.rows(given, "known points")
    points = _numbers("points", given)
    if points.size == 0 or (points.ndim == 1 and space.dim == 1):
        return points.reshape(-1, space.dim)
    if points.ndim != 2 or points.shape[1] != space.dim:
        raise ValueError(
            f"known needs points of shape (n, {space.dim}), one a row, but got shape "
            f"{points.shape}."
        )
    return points


def _check_form(given: Any) -> None:
    is_sequence = isinstance(given, tuple | list)
    if is_sequence and given and all(is_path(part) for part in given):
        got = "a list of paths. Pass one table that has the rows of all"
    elif hasattr(given, "to_csv"):
        got = f"a {type(given).__name__}. Pass (table[names], table['value']), or save it as CSV"
    elif isinstance(given, OptimizeResult):
        got = "a result. Pass that run's log, or ([result.x], [result.fun]) for its best point"
    elif not is_sequence or len(given) not in (2, 3):
        got = reprlib.repr(given)
    else:
        return
    raise TypeError(f"known must be {_FORMS}, but got {got}.")


def _read_arrays(given: Any, space: Space, outputs: Outputs | None) -> Results:
    _check_form(given)
    points, g = _read_points(given[0], space), given[2] if len(given) == 3 else None
    count = len(points)
    if outputs is None:
        values = _numbers("values", given[1])
        if values.shape not in ((count,), (count, 1)):
            raise ValueError(
                f"known needs one value for each of its {count} points, but got shape "
                f"{values.shape}."
            )
        return Results.of(points, values.reshape(-1), _read_constraints(g, count))
    try:
        if len(named := outputs.read_all(given[1])) != count:
            raise ValueError(f"it has {count} points, and outputs for {len(named)}")
    except ValueError as error:
        raise ValueError(
            f"known does not fit {outputs.subject}: {str(error).rstrip('.')}."
        ) from None
    if lacks := list(filter(None, map(outputs.lacking, named))):
        warn(f"{len(lacks)} of the known points count as failed. In the first, {lacks[0]}.")
    known = Results.of(points, *outputs.columns(named, _read_constraints(g, count)))
    known.outputs = named if outputs.is_named else None
    return known


def _read_constraints(given: Any, count: int) -> Floats | None:
    if given is None:
        return None
    g = _numbers("g", given)
    if g.ndim not in (1, 2) or len(g) != count:
        raise ValueError(
            f"known needs g of shape ({count},) or ({count}, constraints), one row for each of its "
            f"points, but got shape {g.shape}."
        )
    g = g[:, None] if g.ndim == 1 else g
    return g if g.size else None


def _shown(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _fault(point: Point, space: Space) -> str:
    variables = space.variables
    if not variables.named:
        return f"is {reprlib.repr(point.tolist())}"
    with np.errstate(invalid="ignore"):
        nearest = space.snap(point.clip(variables.lower, variables.upper)[None])[0]
    column = int((nearest != point).argmax())
    return f"has {variables.name_of(column)} = {_shown(*variables.shown(column, point[column]))}"


def unrounded(points: Points, space: Space) -> Points:
    """A coordinate that rounding has put just off a limit or a step is moved back on it."""
    rows = np.flatnonzero(~inside(points, space) & np.isfinite(points).all(axis=1))
    if not len(rows):
        return points
    points, variables = points.copy(), space.variables
    nearest = space.snap(points[rows].clip(variables.lower, variables.upper))
    with np.errstate(over="ignore"):
        width = variables.upper - variables.lower
        slack = _ROUNDING * abs(nearest) + np.where(np.isfinite(width), 1e-15 * width, 0)
        slack = np.minimum(slack, np.where(width > 0, 1e-6 * width, slack))
        is_close = abs(nearest - points[rows]) <= np.where(
            space.integer, slack.clip(max=0.1), slack
        )
    points[rows] = np.where(is_close, nearest, points[rows])
    return points


def read_known(
    given: Any, space: Space, equality_tol: Tolerance = EQUALITY_TOL, outputs: Outputs | None = None
) -> Results:
    """The points of a `known` argument that the limits allow. Some may lie between two steps."""
    if is_path(given):
        known = read_table(given, VariableColumns(space), equality_tol, outputs)
    else:
        known = _read_arrays(given, space, outputs)
    known.points = points = unrounded(known.points, space)
    allowed = within(points, space)
    if left_out := len(points) - np.count_nonzero(allowed):
        warn(
            f"{left_out} of the {len(points)} known points are left out, because the bounds do "
            f"not allow them. The first {_fault(points[allowed.argmin()], space)}.",
        )
    known = known.subset(np.flatnonzero(allowed))
    if isinstance(outputs, Residuals) and is_path(given):
        return _with_residuals(known, read_path("known", given), outputs)
    return known
