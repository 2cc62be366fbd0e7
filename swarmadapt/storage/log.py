"""The log of a run under way: the rows that it adds, and those that it found in the file."""

import contextlib
import hashlib
import itertools
import math
import re
import reprlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Named, Point, Points
from swarmadapt.core.history import History
from swarmadapt.core.notices import warn
from swarmadapt.space.outputs import EQUALITY_TOL, MAX_OUTPUTS, Outputs
from swarmadapt.space.residuals import RESIDUALS, Residuals
from swarmadapt.storage.files import Appender, Ending, InUseError, is_path, read_path
from swarmadapt.storage.known import Tolerance, signed
from swarmadapt.storage.log_format import (
    CONSTRAINT,
    OBJECTIVES,
    SEED,
    TRAILING,
    Entry,
    Stamp,
    UnknownOptionError,
    VariableColumns,
    as_cell,
    constraint_titles,
    format_with,
    is_blank,
    output_cell,
    output_in,
    output_name,
    output_title,
)
from swarmadapt.storage.residuals import ResidualFile
from swarmadapt.storage.sheets import (
    MAX_LINE,
    Line,
    check_format,
    checked_lines,
    csv_line,
    format_in,
    is_decoded,
    is_note,
    restore,
    split_lines,
    trimmed,
)

_MAX_ERROR = 500  # characters
_ANOTHER = "Name another file, and pass this one as known if its values still hold"
_RECODE = "Save it as CSV UTF-8"
_NAN_CONSTRAINT = "a constraint is nan"  # and not merely absent, which a search can tell apart
_TAIL = len(TRAILING)
_ROW_END = re.compile(r"v\d+-\w{8}(-\w{8})?,\d", re.IGNORECASE)  # its problem and format
_SPREADSHEET_DIGITS = 15  # the most that one keeps; nine in ten floats need more
_FEWEST_DIGITS = 6  # with fewer, a row does not tell which point it was
_SEARCHED_ROWS = 1024  # of the rounded ones; a run asks for them in about the file's order

Evaluation: TypeAlias = tuple[Point, Entry]
Verify: TypeAlias = Callable[[list[History]], str | None]  # evaluates again; says what differs


@dataclass
class LogMark:
    """What a checkpoint keeps of its log."""

    ending: Ending | None = None  # with the rows that a full disk has kept from the file
    stamps: str = ""  # those that the file's last row has, if it is the checkpoint's own

    @classmethod
    def read(cls, kept: Any) -> "LogMark":
        mark = cls(None, str(kept.get("log_stamps", "")))
        with contextlib.suppress(TypeError, KeyError, ValueError, OverflowError):
            size, texts = kept["log_ending"]["size"], kept["log_ending"]["texts"]
            mark.ending = Ending(int(size), list(map(str, texts)))
        return mark

    def describe(self) -> dict[str, object]:
        return {"log_ending": self.ending and asdict(self.ending), "log_stamps": self.stamps}


def _refusal(path: Path, fault: str, cure: str = _ANOTHER) -> ValueError:
    return ValueError(f"The log {path} {fault}. It was left untouched. {cure}.")


def _one_line(error: str) -> str:
    """The start of a long message says what failed, and its end says why."""
    text = "".join(c if c.isprintable() else "?" for c in " ".join(error.split()))
    if len(text) > _MAX_ERROR:
        text = f"{text[: _MAX_ERROR // 2]} ... {text[-_MAX_ERROR // 2 :]}"
    return as_cell(text)


def _numbers(values: Floats | None) -> list[str]:
    return [] if values is None else list(map(repr, np.asarray(values, float).ravel().tolist()))


def _number(cell: str) -> float:
    return math.nan if is_blank(cell) else float(cell)


def _digits(number: float) -> int:
    return len(repr(abs(number)).partition("e")[0].replace(".", "").strip("0"))


def _rounds_to(point: Point, logged: Point) -> bool:
    """Whether cutting or rounding the point's digits could have given the logged one."""
    digits = np.array(list(map(_digits, logged.tolist())))
    if digits.max() < _FEWEST_DIGITS:
        return False
    digits[digits < _FEWEST_DIGITS] = digits.max()  # it ended in zeros
    return bool((abs(point - logged) <= abs(logged) * 10.0 ** (1.0 - digits)).all())


class _Replay:
    """The rows that a run has yet to ask for. Each is given once."""

    def __init__(self) -> None:
        self.rows: list[Evaluation] = []  # since the checkpoint
        self.entries: dict[bytes, list[Entry]] = {}
        self.has_met_rounding = False
        self._rounded: dict[bytes, Point] = {}  # the points that a spreadsheet may have shortened

    @property
    def is_rounded(self) -> bool:
        """Whether the rows that are left have lost digits."""
        count = len(self._rounded)
        return count > 2 and (self.has_met_rounding or count == len(self.entries))

    def add(self, point: Point, entry: Entry, may_be_rounded: bool) -> None:
        self.rows.append((point, entry))
        self.entries.setdefault(key := point.tobytes(), []).append(entry)
        if may_be_rounded:
            self._rounded[key] = point

    def find(self, point: Point) -> bytes | None:
        key = point.tobytes()
        return key if key in self.entries else self._rounded_key(point)

    def take(self, point: Point) -> Entry | None:
        if (key := self.find(point)) is None:
            return None
        entry = self.entries[key].pop(0)
        if not self.entries[key]:
            del self.entries[key]
            self._rounded.pop(key, None)
        return entry

    def left(self) -> list[Evaluation]:
        untaken = {id(entry) for entries in self.entries.values() for entry in entries}
        return [row for row in self.rows if id(row[1]) in untaken]

    def _rounded_key(self, point: Point) -> bytes | None:
        if not self._rounded:
            return None
        points = np.array(list(itertools.islice(self._rounded.values(), _SEARCHED_ROWS)))
        with np.errstate(over="ignore"):
            near = (abs(points - point) <= abs(points) * 10.0 ** (1 - _FEWEST_DIGITS)).all(axis=1)
        for logged in points[near]:
            if _rounds_to(point, logged):
                self.has_met_rounding = True
                return bytes(logged.tobytes())
        return None


class Log:
    """Rows are numbered as the run counts its evaluations, and so on from ``counted``.

    A resumed run thus knows which rows its checkpoint lacks, even where a point came twice.
    If the run ``is_seeded``, the points that it takes and gives have their seed as a last column.
    If it has ``outputs``, they take the place of the value, and each row says which are objectives.
    """

    def __init__(
        self,
        file: Appender,
        columns: VariableColumns,
        counted: int,
        code: str,
        constrained: bool,
        is_seeded: bool = False,
        outputs: Outputs | None = None,
    ) -> None:
        self._is_seeded, self._outputs = is_seeded, outputs
        # The columns between the constraints and the status
        self._further = [SEED] * is_seeded + [OBJECTIVES] * (outputs is not None)
        self._aims = [] if outputs is None else [as_cell(str(outputs))]
        # The titles of the columns between the variables and the constraints, by name
        self._results = {"value": "value"}
        if outputs is not None:
            self._results = {name: output_title(name, columns.titles) for name in outputs.needed}
        self._residuals = ResidualFile(file.path) if isinstance(outputs, Residuals) else None
        if self._residuals is not None:
            self._results[RESIDUALS] = output_title(RESIDUALS, columns.titles)
        self._format = format_with(is_seeded, outputs is not None)
        self._file, self._columns, self._width = file, columns, len(columns.titles)
        self._count = counted
        self.reused = 0  # rows that the run took in place of an evaluation
        self._counts = 0, 0  # of g and of h
        self._is_utf8, self._is_full = True, False
        self._has_worked = False  # until a point does, the number of constraints may change
        self._has_header = self._read_header()
        self._read_point = self._columns.reader()
        bounds = hashlib.sha256(f"{self._columns.digest} {constrained}".encode()).hexdigest()
        self.stamp = Stamp(self._width, bounds[:8], code[:8])
        self._ending = [str(self.stamp), str(self._format)]
        self._replay, self._has_warned = _Replay(), False
        self.last_number = 0  # the highest in the file
        self.last_stamp: Stamp | None = None
        self._to_verify: list[Evaluation] = []  # the verification points: the first, and the best
        self._earlier: list[Evaluation] = []  # held from runs before the code last changed

    def _refusal(self, fault: str, cure: str = _ANOTHER) -> ValueError:
        return _refusal(self._file.path, fault, cure)

    @property
    def holds(self) -> bool:
        return bool(self._replay.entries)

    def take(self, point: Point) -> Entry | None:
        """What the file already holds for this point."""
        entry = self._with_residuals(self._replay.take(point))
        if entry is not None:
            self._count, self.reused = self._count + 1, self.reused + 1
        elif self._replay.is_rounded and not self._has_warned:
            self._has_warned = True
            warn(
                f"The log {self._file.path} was saved with fewer digits, as a spreadsheet does, so "
                f"the run cannot retrace {len(self._replay.entries):,} of its rows, and goes "
                "another way. To go on from all the rows, pass the file as known too."
            )
        return entry

    def _with_residuals(self, entry: Entry | None) -> Entry | None:
        """With a fit's residuals in the place of where they are kept. None if they are lost."""
        if self._residuals is None or entry is None or not math.isfinite(entry.value):
            return entry
        assert self._outputs is not None and entry.outputs is not None
        if (found := self._residuals.find(entry.outputs.get(RESIDUALS))) is None:
            self._residuals.warn_of_loss()
            return None
        named = self._outputs.read(found)
        return entry._replace(value=self._outputs.value(named), outputs=named)

    def has_led_astray(self, points: Points) -> bool:
        """Whether the run has retraced rounded rows, and now asks for points that they lack."""
        replay = self._replay
        return replay.has_met_rounding and any(replay.find(point) is None for point in points)

    def take_rest(self) -> list[Evaluation]:
        """The rows written since the checkpoint, for a run that will not ask for them again."""
        left, self._replay = self._replay.left(), _Replay()
        rest = [(point, whole) for point, entry in left if (whole := self._with_residuals(entry))]
        self._count, self.reused = self._count + len(rest), self.reused + len(rest)
        return rest

    def write(self, point: Point, entry: Entry) -> None:
        value, g, h = repr(float(entry.value)), _numbers(entry.g), _numbers(entry.h)
        constraints, status, error = g + h, entry.status, entry.error
        if status in ("ok", "nan") and "nan" in constraints:
            status, error = "nan", error or _NAN_CONSTRAINT
        elif status == "ok" and value == "nan":
            status = "nan"
        if status != "ok" and not constraints:
            constraints = ["nan"] * sum(self._counts)
        elif (len(g), len(h)) != self._counts:
            self._set_counts(len(g), len(h))
        results = [value] if self._outputs is None else self._output_cells(entry, self._outputs)
        self._count += 1
        point, seed = (point[:-1], [f"{point[-1]:.0f}"]) if self._is_seeded else (point, [])
        cells = [*self._columns.cells(point), *results, *constraints, *seed, *self._aims, status]
        cells += f"{entry.seconds:.6g}", error and _one_line(error), str(self._count)
        cells += self._ending
        plain = not (error or self._columns.named or self._aims)  # nothing that could need quotes
        line = ",".join(cells) + "\n" if plain else csv_line(cells)
        line = line if self._has_header else csv_line(self._header()) + line
        self._has_header = True
        self._has_worked |= status == "ok"
        self._file.add(line)

    def _output_cells(self, entry: Entry, outputs: Outputs) -> list[str]:
        named = entry.outputs or dict.fromkeys(outputs.objectives, math.nan)
        if self._residuals is not None and RESIDUALS in named:
            named = named | {RESIDUALS: self._residuals.add(named[RESIDUALS])}
        new = [
            name for name in dict.fromkeys([*outputs.needed, *named]) if name not in self._results
        ]
        if len(new) > (room := max(MAX_OUTPUTS - len(self._results), 0)) and not self._is_full:
            self._is_full = True
            warn(f"The log has {MAX_OUTPUTS:,} columns of outputs, and leaves out {new[room]!r}.")
        if new := new[:room]:
            start, titles = self._width + len(self._results), self._columns.titles
            results = self._results | {name: output_title(name, titles) for name in new}
            self._rewrite(slice(start, start), [""] * len(new), results, self._counts)
        return [output_cell(named.get(name), len(self._results)) for name in self._results]

    def _header(self) -> list[str]:
        outcomes = [*self._results.values(), *constraint_titles(*self._counts), *self._further]
        return [*self._columns.titles, *outcomes, *TRAILING]

    def _set_counts(self, g_count: int, h_count: int) -> None:
        """The failures so far get a cell for each constraint."""
        if self._has_worked:
            raise self._refusal(
                f"is from another problem: it has {self._counts[0]} g and {self._counts[1]} h, "
                f"and this run has {g_count} and {h_count}",
                "Name another file",
            )
        start, failed = self._width + len(self._results), ["nan"] * (g_count + h_count)
        columns = slice(start, start + sum(self._counts))
        self._rewrite(columns, failed, self._results, (g_count, h_count))

    def _rewrite(
        self, columns: slice, new: list[str], results: dict[str, str], counts: tuple[int, int]
    ) -> None:
        """Give the file other columns, with the same cells in each row that it has."""
        width = len(self._header())
        rows = [line.cells for line in itertools.islice(self._lines(), 1, None)]
        for cells in rows:
            if len(cells) >= width:
                cells[columns] = new
        self._results, self._counts = results, counts
        if self._has_header:
            self._file.replace("".join(map(csv_line, [self._header(), *rows])))

    def read_back(self, is_known: bool, retry_failures: bool) -> None:
        """Check the file's form, and hold its rows past the checkpoint."""
        stamp, number = None, 0
        self._has_warned = is_known  # then no row is lost on the run
        for line, cells in self._rows():
            try:
                before, stamp = (stamp, number), Stamp.read(cells[-2]) or stamp
                self.last_number = max(self.last_number, number := int(float(cells[-3])))
                if stamp != before[0] and number <= before[1]:  # a new run, with other code
                    self._earlier = self._replay.left()
                if number <= self._count:
                    self._replay.rows = []
                elif stamp and stamp.bounds == self.stamp.bounds:
                    self._hold(cells, retry_failures)
                if cells[-_TAIL] == "ok":
                    self._has_worked = True
                    if not self._to_verify or self._value(cells) < self._to_verify[-1][1].value:
                        self._to_verify[1:] = [self._read(cells)]
            except (ValueError, OverflowError) as error:
                has_other_bounds = stamp and stamp.bounds != self.stamp.bounds
                if not (has_other_bounds and isinstance(error, UnknownOptionError)):
                    raise self._damage(line, str(error)) from None
        self.last_stamp = stamp
        if not self._has_worked:  # nothing but failures: a bug, perhaps mended since
            self._replay = _Replay()
        elif stamp and not is_known and stamp.bounds != self.stamp.bounds:
            raise self._refusal("is from another problem: its bounds or constraints differ")
        if self._outputs is not None and self._has_worked:
            for name in set(self._outputs.needed).difference(self._results):
                raise self._refusal(f"has no column for the output {name!r}", "Name another file")
        if not self._is_utf8:  # or the file would be in two encodings
            with warnings.catch_warnings(action="ignore"):
                self._file.replace("".join(csv_line(line.cells) for line in self._lines()))

    def verify(self, verify: Verify, equality_tol: Tolerance) -> None:
        """Check the values against the functions, unless those are surely the same."""

        def differs(rows: list[Evaluation]) -> str | None:
            points = [_as_history(*row, equality_tol, self._outputs) for row in rows]
            return verify(points) if points else None

        stamp = self.last_stamp
        if self._shows_noise():  # then values cannot tell problems apart
            return
        if stamp and (not stamp.functions or stamp != self.stamp):
            if difference := differs(self._to_verify):
                raise self._refusal(f"is from another problem: {difference}")
        # The file may have been its own `known` when the code changed, and then nobody checked.
        elif differs([row for row in self._earlier if math.isfinite(row[1].value)][:1]):
            for point, _ in self._earlier:
                self._replay.take(point)

    def _shows_noise(self) -> bool:
        """Whether one run has logged different numbers for the same point and seed."""
        repeated = (entries for entries in self._replay.entries.values() if len(entries) > 1)
        return not self._earlier and any(
            len({repr(entry[:3]) for entry in entries if not math.isnan(entry.value)}) > 1
            for entries in repeated
        )

    def _hold(self, cells: list[str], retry_failures: bool) -> None:
        point, entry = self._read(cells)
        if entry.status == "ok" or not retry_failures:
            # At a limit a number is short anyway.
            free = [
                x
                for i, ends in self._columns.continuous.items()
                if (x := float(point[i])) not in ends
            ]
            is_short = all(_digits(x) <= _SPREADSHEET_DIGITS for x in free)
            self._replay.add(point, entry, is_short and bool(free))

    def _named(self, cells: list[str]) -> Named:
        pairs = zip(self._results, cells[self._width :], strict=False)
        return {name: output_in(cell) for name, cell in pairs if cell}

    def _value(self, cells: list[str]) -> float:
        outputs = self._outputs
        return _number(cells[self._width]) if outputs is None else outputs.value(self._named(cells))

    def _read(self, cells: list[str]) -> Evaluation:
        value, end = self._value(cells), -_TAIL - len(self._aims)
        numbers = list(map(_number, cells[self._width + len(self._results) : end]))
        seed = [numbers.pop()] if self._is_seeded else []
        if seed and not (0 <= seed[0] < 2**31 and seed[0] % 1 == 0):
            raise ValueError(f"in the column {SEED}, {cells[end - 1]!r} is not a seed")
        status, seconds, error = cells[-_TAIL:][:3]
        status = status or "nan"  # which pandas writes back as an empty cell
        g, h = np.array(numbers[: self._counts[0]]), np.array(numbers[self._counts[0] :])
        was_given = status == "ok" or error == _NAN_CONSTRAINT or not np.isnan(numbers).all()
        has_constraints = bool(numbers) and was_given
        entry = Entry(
            value if has_constraints or status == "ok" else math.nan,
            g if has_constraints else None,
            h if has_constraints and len(h) else None,
            "ok" if status == "nan" else status,
            float(seconds),
            restore(error),
            None if self._outputs is None else self._named(cells),
        )
        return np.array(self._read_point(cells) + seed, float), entry

    def _lines(self) -> Iterator[Line]:
        def watched(lines: Iterator[str]) -> Iterator[str]:
            for line in lines:
                self._is_utf8 &= is_decoded(line) or not line.endswith(("\n", "\r"))
                yield line

        longest = self._columns.longest_line + 4 * MAX_LINE  # with room for the constraints
        try:
            yield from split_lines(
                checked_lines(watched(self._file.lines(longest)), longest, _RECODE)
            )
        except ValueError as error:
            raise self._refusal(f"cannot be read on {str(error).rstrip('.')}") from None

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The whole rows, without any notes. The half of one that a kill left is dropped later."""
        width, broken = len(self._header()), None
        for line in itertools.islice(self._lines(), 1, None):
            number, cells, cut = line
            is_whole = len(cells) >= width and format_in(cells[width - 1]) is not None
            is_whole = is_whole and (len(cells) == width or bool(Stamp.read(cells[width - 2])))
            if not is_whole and _ROW_END.search(",".join(cells)):
                raise self._damage(number, f"it has {len(cells)} cells, and the header has {width}")
            if broken and any(cells):
                raise self._damage(broken.number, "it is not a whole row")
            if is_whole:
                try:
                    check_format(cells[width - 1], self._format)
                except ValueError as error:
                    raise self._refusal("cannot be read", str(error)[:-1].capitalize()) from None
                yield number, cells[:width]
            elif not broken and (not is_note(cells) or (cut and self._columns.can_begin(cells[0]))):
                broken = line
        if broken:
            self._file.drop_from(broken.number)
            if not broken.cut:
                warn(
                    f"The last line of the log {self._file.path} is not a whole row, and is "
                    f"dropped: {_one_line(','.join(broken.cells))}"
                )

    def _read_header(self) -> bool:
        """False if there is none, or only the start of one."""
        text = next(self._file.lines(self._columns.longest_line + MAX_LINE), "")
        start = csv_line([*self._columns.titles, next(iter(self._results.values())), ""])[
            :-1
        ].encode()
        given = text.encode("utf-8", "surrogateescape")
        if not text.endswith(("\n", "\r")) and start.startswith(given[: len(start)]):
            self._file.drop_from(1)
            return False
        has_titles = all(title in text.replace("\0", "") for title in TRAILING)
        header = trimmed(next(self._lines()).cells) if has_titles and "\0" not in text else []
        has_outputs = header[-_TAIL - 1 : -_TAIL] == [OBJECTIVES]
        if not ("value" in header or has_outputs) or tuple(header[-_TAIL:]) != TRAILING:
            how = ": it was saved with other columns, separators or encoding" * has_titles
            raise self._refusal(f"is not a log as swarmadapt writes it{how}")
        if has_outputs != (self._outputs is not None):
            raise self._refusal(
                f"is from a run {'with' if has_outputs else 'without'} objectives=, and this one "
                f"has {'none' if has_outputs else 'them'}",
                "Name another file",
            )
        theirs = header[: self._width if has_outputs else header.index("value")]
        self._columns = self._columns.ordered_as(theirs)
        rest = header[self._width : -_TAIL]
        if has_outputs:
            own = (t for t in rest if not (CONSTRAINT.fullmatch(t) or t in (SEED, OBJECTIVES)))
            self._results = {output_name(title): title for title in own}
        kinds = [title[:1] for title in rest[len(self._results) :]]
        self._counts = kinds.count("g"), kinds.count("h")
        if (has_seeds := SEED in header[len(theirs) :]) != self._is_seeded:
            raise self._refusal(
                f"is from a run {'with' if has_seeds else 'without'} seeded=True, and this one is "
                f"{'not' if has_seeds else 'seeded'}"
            )
        if header != self._header():
            raise self._refusal(
                f"is from another problem: its variables are {reprlib.repr(theirs)}, "
                f"and this run's are {reprlib.repr(self._columns.titles)}",
                "Name another file",
            )
        return True

    def _damage(self, line: int, cause: str) -> ValueError:
        return self._refusal(
            f"is damaged on line {line}: {cause}", "Correct that line, or name another file"
        )


def _as_history(
    point: Point, entry: Entry, equality_tol: Tolerance, outputs: Outputs | None
) -> History:
    g, h = (np.empty((1, 0)) if part is None else part[None] for part in (entry.g, entry.h))
    history, values, constraints = History(), np.array([entry.value]), signed(g, h, equality_tol)
    if outputs is not None:
        values, constraints = outputs.columns([entry.outputs], constraints)
    history.consider(point[None], values, constraints)
    return history


def _is_same_file(known: Any, log: Any) -> bool:
    return is_path(known) and log is not None and read_path("known", known) == read_path("log", log)


def known_beside(known: Any, log: Any) -> Any:
    """`known` may name the log itself, which on the first call has no rows yet."""
    if not _is_same_file(known, log):
        return known
    with contextlib.suppress(FileNotFoundError), read_path("log", log).open("rb") as file:
        if (line := file.readline(MAX_LINE)).endswith(b"\n") or len(line) == MAX_LINE:
            return known
    return None


@contextlib.contextmanager
def open_log(
    path: Any,
    columns: VariableColumns,
    *,
    counted: int = 0,
    fingerprint: str | None = None,
    constrained: bool = False,
    retry_failures: bool = False,
    known: Any = None,
    equality_tol: Tolerance = EQUALITY_TOL,
    is_seeded: bool = False,
    outputs: Outputs | None = None,
    mark: LogMark | None = None,
    verify: Verify | None = None,
) -> Iterator[Log]:
    """``counted`` is the number of evaluations in the checkpoint that the run goes on from, and
    ``mark`` what that keeps of its log. It is kept up to date.

    A caller who passes the same file as ``known`` answers for its values, whatever the bounds
    and the code were then.
    """
    place = read_path("log", path)
    if is_seeded and SEED in map(str.casefold, columns.titles):
        raise ValueError(
            f"The log of a seeded run has a column {SEED} of its own. Rename that variable."
        )
    if outputs is not None and OBJECTIVES in map(str.casefold, columns.titles):
        raise ValueError(f"This log has a column {OBJECTIVES} of its own. Rename that variable.")
    try:
        file = Appender(place, "log", key=("evaluation",))
    except InUseError:
        raise _refusal(place, "is being written by another run", "Name another file") from None
    with contextlib.closing(file):
        mark, is_known = mark or LogMark(), _is_same_file(known, path)
        if mark.ending is not None:
            file.restore(mark.ending)
        log = Log(file, columns, counted, fingerprint or "", constrained, is_seeded, outputs)
        log.read_back(is_known, retry_failures)
        # With its own log, the checkpoint is checked against the functions in the log's place.
        is_own = counted and str(log.last_stamp) in mark.stamps.split()
        if is_own and log.last_stamp and log.last_number < counted:
            warn(
                f"The log {place} ends at evaluation {log.last_number:,}, but the checkpoint has "
                f"{counted:,}. Was an older copy saved over it? The run goes on from the "
                "checkpoint, and the log lacks the rows between."
            )
        if verify is not None and not (is_own or is_known):
            log.verify(verify, equality_tol)
        mark.ending, mark.stamps = file.ending, f"{log.last_stamp} {log.stamp}"
        yield log
        file.mend()
