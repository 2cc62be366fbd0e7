"""The log of a run under way: the rows that it adds, and those that it found in the file."""

import contextlib
import csv
import hashlib
import math
import os
import reprlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.core.record import Record
from swarmadapt.storage.files import Appender
from swarmadapt.storage.known import EQUALITY_TOL, Tolerance, signed
from swarmadapt.storage.log_format import (
    FORMAT,
    TRAILING,
    Entry,
    Stamp,
    UnknownOptionError,
    VariableColumns,
    as_cell,
    check_format,
    constraint_titles,
)
from swarmadapt.storage.sheets import csv_line, restore

_MAX_ERROR = 500  # characters
_ANOTHER = "Name another file, and pass this one as known if its values still hold"
_TAIL = len(TRAILING)


def _path(given: Any) -> Path:
    if not isinstance(given, str | bytes | os.PathLike) or not os.fspath(given):
        raise TypeError(f"log must be the path of a CSV file, but got {reprlib.repr(given)}.")
    return Path(os.path.realpath(os.path.expanduser(os.fsdecode(given))))


def _refusal(path: Path, fault: str, cure: str = _ANOTHER) -> ValueError:
    return ValueError(f"The log {path} {fault}. It was left untouched. {cure}.")


def _split(line: bytes) -> list[str]:
    text = line.decode("utf-8", "replace").rstrip("\r\n").lstrip("\ufeff")
    try:
        return next(csv.reader([text])) if '"' in text else text.split(",")
    except csv.Error:
        return [text]


def _one_line(error: str) -> str:
    """The start of a long message says what failed, and its end says why."""
    text = "".join(c if c.isprintable() else "?" for c in " ".join(error.split()))
    if len(text) > _MAX_ERROR:
        text = f"{text[: _MAX_ERROR // 2]} ... {text[-_MAX_ERROR // 2 :]}"
    return as_cell(text)


def _numbers(values: Floats | None) -> list[str]:
    return [] if values is None else list(map(repr, np.asarray(values, float).ravel().tolist()))


class Log:
    """Rows are numbered as the run counts its evaluations, and so on from ``booked``.

    A resumed run thus knows which rows its checkpoint lacks, even where a point came twice.
    """

    def __init__(self, file: Appender, columns: VariableColumns, stamp: Stamp, booked: int) -> None:
        self._file, self._columns, self._stamp = file, columns, stamp
        self._read_point, self._width = columns.reader(), len(columns.titles)
        self._ending = [str(stamp), str(FORMAT)]
        self._count = booked
        self._counts = 0, 0  # of g and of h
        self._start = csv_line(self._header())  # what must come before the next row
        # Until a point succeeds, the number of constraints is open, and these may need room.
        self._failures: list[list[str]] | None = []
        self._held: dict[bytes, list[Entry]] = {}
        self._rest: list[tuple[Point, Entry]] = []
        self.witnesses: list[Record] = []  # to score again, if the code is not surely the same

    def refusal(self, fault: str, cure: str = _ANOTHER) -> ValueError:
        return _refusal(self._file.path, fault, cure)

    @property
    def holds(self) -> bool:
        return bool(self._held)

    def take(self, point: Point) -> Entry | None:
        """What the file already holds for this point. Each row is given once."""
        key = point.tobytes()
        if key not in self._held:
            return None
        entry = self._held[key].pop(0)
        if not self._held[key]:
            del self._held[key]
        self._count += 1
        return entry

    def take_rest(self) -> list[tuple[Point, Entry]]:
        """The rows written since the checkpoint, for a run that will not ask for them again."""
        rest, self._rest, self._held = self._rest, [], {}
        self._count += len(rest)
        return rest

    def write(self, point: Point, entry: Entry) -> None:
        value, g, h = float(entry.value), _numbers(entry.g), _numbers(entry.h)
        status = "nan" if entry.status == "ok" and math.isnan(value) else entry.status
        constraints, widened = g + h, False
        if status != "ok" and (self._failures is not None or not constraints):
            constraints = ["nan"] * sum(self._counts)
        elif (len(g), len(h)) != self._counts:
            if self._failures is None:
                raise self.refusal(
                    f"is from another problem: it has {self._counts[0]} g and {self._counts[1]} h, "
                    f"and this run has {len(g)} and {len(h)}",
                    "Name another file",
                )
            self._counts, widened = (len(g), len(h)), True
        self._count += 1
        cells = [*self._columns.cells(point), repr(value), *constraints, status]
        cells += f"{entry.seconds:.6g}", entry.error and _one_line(entry.error), str(self._count)
        cells += self._ending
        if widened:
            rows = [self._header(), *map(self._with_room, self._failures or ()), cells]
            self._file.replace("".join(map(csv_line, rows)))
        else:
            plain = not (entry.error or self._columns.named)  # nothing that could need quotes
            line = ",".join(cells) + "\n" if plain else csv_line(cells)
            self._file.add(self._start + line)
        self._start = ""
        self._note(cells)

    def _header(self) -> list[str]:
        return [*self._columns.titles, "value", *constraint_titles(*self._counts), *TRAILING]

    def _with_room(self, cells: list[str]) -> list[str]:
        return [*cells[: self._width + 1], *["nan"] * sum(self._counts), *cells[-_TAIL:]]

    def _note(self, cells: list[str]) -> None:
        if cells[-_TAIL] == "ok":
            self._failures = None
        elif self._failures is not None:
            self._failures.append(cells)

    def read_back(
        self, vouched: bool, retry_failures: bool, equality_tol: Tolerance
    ) -> Stamp | None:
        """Check the file, hold its rows past the checkpoint, and give its last row's stamp."""
        first = best = stamp = None
        has_worked = False
        for line, cells in self._rows():
            try:
                stamp = Stamp.read(cells[-2]) or stamp
                if int(cells[-3]) <= self._count:
                    self._rest = []
                elif stamp and stamp.bounds == self._stamp.bounds:
                    self._hold(*self._read(cells), retry_failures)
                if cells[-_TAIL] == "ok":
                    has_worked = True
                    first = first or self._read(cells)
                    if best is None or float(cells[self._width]) < best[1].value:
                        best = self._read(cells)
            except ValueError as error:
                has_other_bounds = stamp and stamp.bounds != self._stamp.bounds
                if not (has_other_bounds and isinstance(error, UnknownOptionError)):
                    raise self._damage(line, str(error)) from None
            self._note(cells)
        if not has_worked:  # nothing but failures: a bug, perhaps mended since
            self._held, self._rest = {}, []
        elif stamp and not vouched:
            if stamp.bounds != self._stamp.bounds:
                raise self.refusal("is from another problem: its bounds or constraints differ")
            if first and best and (not stamp.functions or stamp != self._stamp):
                rows = [first] if first[0].tobytes() == best[0].tobytes() else [first, best]
                self.witnesses = [_as_record(*row, equality_tol) for row in rows]
        return stamp

    def _hold(self, point: Point, entry: Entry, retry_failures: bool) -> None:
        if entry.status == "ok" or not retry_failures:
            self._held.setdefault(point.tobytes(), []).append(entry)
            self._rest.append((point, entry))

    def _read(self, cells: list[str]) -> tuple[Point, Entry]:
        value, *numbers = map(float, cells[self._width : -_TAIL])
        status, seconds, error = cells[-_TAIL:][:3]
        g, h = np.array(numbers[: self._counts[0]]), np.array(numbers[self._counts[0] :])
        has_constraints = len(numbers) > 0 and (status == "ok" or not np.isnan(numbers).all())
        entry = Entry(
            value,
            g if has_constraints else None,
            h if has_constraints and len(h) else None,
            "ok" if status == "nan" else status,
            float(seconds),
            restore(error),
        )
        return np.array(self._read_point(cells), float), entry

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The whole rows. The half of one that a kill left at the end is dropped later."""
        lines = self._file.lines()
        line = next(lines, b"")
        if not self._read_header(line):
            return self._file.drop_last(len(line))
        width, torn, stump = len(self._header()), 0, 0
        for number, line in enumerate(lines, 2):
            cells = _split(line)
            if not any(cells):
                stump += len(line) * bool(torn)
            elif torn:
                raise self._damage(torn, "it is not a whole row")
            elif len(cells) != width or not cells[-1].isdecimal():
                torn, stump = number, len(line)
            else:
                try:
                    check_format(int(cells[-1]))
                except ValueError as error:
                    raise self.refusal("cannot be read", str(error).capitalize()) from None
                yield number, cells
        if torn:
            self._file.drop_last(stump)
        self._start = "" if torn or line.endswith(b"\n") else "\n"

    def _read_header(self, line: bytes) -> bool:
        """False if there is none, or only the start of one."""
        header, start = _split(line), csv_line([*self._columns.titles, "value", ""]).encode()[:-1]
        if not line.endswith(b"\n") and b"\r" not in line and start.startswith(line[: len(start)]):
            return False
        if "value" not in header or tuple(header[-_TAIL:]) != TRAILING:
            fault = "is not a log as swarmadapt writes it"
            if all(title.encode() in line.replace(b"\0", b"") for title in TRAILING):
                fault += ": it was saved with other columns, separators or encoding"
            raise self.refusal(fault)
        kinds = [title[:1] for title in header[self._width + 1 : -_TAIL]]
        self._counts = kinds.count("g"), kinds.count("h")
        if header != self._header():
            theirs, ours = header[: header.index("value")], self._columns.titles
            raise self.refusal(
                f"is from another problem: its variables are {reprlib.repr(theirs)}, "
                f"and this run's are {reprlib.repr(ours)}",
                "Name another file",
            )
        return True

    def _damage(self, line: int, cause: str) -> ValueError:
        return self.refusal(f"is damaged on line {line}: {cause}", "Delete that line")


def _as_record(point: Point, entry: Entry, equality_tol: Tolerance) -> Record:
    g, h = (np.empty((1, 0)) if part is None else part[None] for part in (entry.g, entry.h))
    record = Record()
    record.consider(point[None], np.array([entry.value]), signed(g, h, equality_tol))
    return record


def _is_same_file(known: Any, log: Any) -> bool:
    is_path = isinstance(known, str | bytes | os.PathLike) and os.fspath(known)
    return bool(is_path) and log is not None and _path(known) == _path(log)


def known_beside(known: Any, log: Any) -> Any:
    """`known` may name the log itself, which on the first call has no rows yet."""
    if not _is_same_file(known, log):
        return known
    with contextlib.suppress(FileNotFoundError), _path(log).open("rb") as file:
        if file.readline().endswith(b"\n"):
            return known
    return None


@contextlib.contextmanager
def open_log(
    path: Any,
    columns: VariableColumns,
    *,
    booked: int = 0,
    fingerprint: str | None = None,
    constrained: bool = False,
    retry_failures: bool = False,
    known: Any = None,
    equality_tol: Tolerance = EQUALITY_TOL,
    kept: dict[str, Any] | None = None,
) -> Iterator[Log]:
    """``booked`` is the number of evaluations in the checkpoint that the run goes on from.

    ``kept`` is plain data that is saved with that checkpoint. It carries the rows that a full
    disk has kept from the file, and tells which file was the checkpoint's own.

    A caller who passes the same file as ``known`` vouches for its values, whatever the bounds
    and the code were then.
    """
    place = _path(path)
    if place.exists() and not place.is_file():
        raise ValueError(f"log must be the path of an ordinary file, but {place} is not one.")
    try:
        file = Appender(place)
    except BlockingIOError:
        raise _refusal(place, "is being written by another run", "Name another file") from None
    with contextlib.closing(file):
        bounds = hashlib.sha256(f"{columns.digest} {constrained}".encode()).hexdigest()
        stamp = Stamp(len(columns.names), bounds[:8], (fingerprint or "")[:8])
        log = Log(file, columns, stamp, booked)
        kept = {} if kept is None else kept
        file.restore(kept.get("log_ending"))
        last = log.read_back(_is_same_file(known, path), retry_failures, equality_tol)
        if booked and str(last) in str(kept.get("log_stamps")).split():
            log.witnesses = []  # the checkpoint is checked against the functions in its place
        kept |= {"log_ending": file.ending, "log_stamps": f"{last} {stamp}"}
        yield log
        file.mend()
