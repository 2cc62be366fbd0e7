"""A sheet of experiments that its user fills in: what it holds, and how rows are added to it."""

import codecs
import contextlib
import math
import os
import re
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Named, Point, Points
from swarmadapt.core.notices import warn
from swarmadapt.core.results import Results
from swarmadapt.space.outputs import Outputs
from swarmadapt.space.space import Space
from swarmadapt.storage.files import InUseError, locked, read_path, remove_partials, write_whole
from swarmadapt.storage.known import Header, ValueColumns, has_outputs, meaning, unrounded
from swarmadapt.storage.log_format import UnknownOptionError, VariableColumns, as_cell, is_blank
from swarmadapt.storage.sheets import (
    CUT_SHORT,
    Row,
    csv_line,
    fault,
    guess_encoding,
    is_decoded,
    open_sheet,
)

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers")
_MOST_BYTES = 20_000_000
_LINE_END = re.compile(r"\r\n|\n|\r")
_BYTE_ORDERS = {
    "utf-16": {codecs.BOM_UTF16_BE: "utf-16-be", b"": "utf-16-le"},
    "utf-32": {codecs.BOM_UTF32_BE: "utf-32-be", b"": "utf-32-le"},
    "utf-8-sig": {b"": "utf-8"},
}


class Layout(NamedTuple):
    places: list[int]  # of the variables' columns
    width: int
    delimiter: str = ","
    mark: str = "."


def result_in(cell: str, outcomes: ValueColumns) -> float | None:
    """None for an experiment that is under way, and NaN for one that has failed."""
    try:
        number = outcomes.number(cell.removesuffix("%").rstrip())
    except ValueError as error:
        if not cell or cell == "?" or meaning(cell) == "pending":
            return None
        if is_blank(cell) or meaning(cell) == "failed":
            return math.nan
        raise ValueError(
            f"{error}. Write a number, or failed, or nothing yet; and notes in another column"
        ) from None
    return number if math.isfinite(number) else math.nan


class LabSheet:
    """Its ``results`` and ``pending`` points are rows of the user's values, allowed or not."""

    def __init__(self, path: Any, space: Space, outputs: Outputs, encoding: str | None) -> None:
        self.path = read_path("The sheet", path)
        if {self.path.suffix.lower(), Path(path).suffix.lower()} & {*_WORKBOOKS}:
            raise ValueError(
                f"{path} is a workbook, which suggest cannot add to. Save the sheet as CSV, and "
                f"pass {Path(path).with_suffix('.csv')}."
            )
        if self.path.exists() and self.path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"{path} passes the limit of {_MOST_BYTES // 10**6} MB for a sheet.")
        self._space, self._outputs, self._encoding = space, outputs, encoding
        self._columns, self._content = VariableColumns(space), self._bytes()
        count = len(self._columns.names)
        self._layout = Layout(list(range(count)), count + len(outputs.needed))
        self._is_new = not self._content.removeprefix(codecs.BOM_UTF8).strip()
        rows = [] if self._is_new else list(self._read())
        points = unrounded(np.reshape([row[1] for row in rows], (-1, space.dim)), space)
        has_ended = np.array([named is not None for _, _, named in rows], bool)
        self.lines = [line for line, _, named in rows if named is not None]  # of the results
        named = [named for _, _, named in rows if named is not None]
        self.results = Results.of(points[has_ended], *outputs.columns(named), everywhere=True)
        self.results.outputs, self.pending = named, points[~has_ended]

    def _bytes(self) -> bytes:
        return self.path.read_bytes() if self.path.exists() else b""

    def _read(self) -> Iterator[tuple[int, list[float], Named | None]]:
        header, needed = Header(self._columns, self._outputs), self._outputs.needed
        keys = [str(key) for key in range(len(self._columns.names))]
        result_keys = ["value", *(f"output {i}" for i in range(1, len(needed)))]
        measures = [*result_keys, *map(str, self._columns.numeric)]
        kind = header.kind()._replace(measures=measures, takes_notes=True)
        with open_sheet(self.path, kind, self._encoding) as sheet:
            if has_outputs(sheet.header):
                raise ValueError("it is the log of a run. Give suggest a sheet of its own.")
            places = [sheet.columns[key] for key in keys]
            self._layout = Layout(places, len(sheet.header), sheet.delimiter, sheet.mark or ".")
            outcomes = ValueColumns(sheet, header)
            for row in sheet:
                if any(cell.endswith(CUT_SHORT) for cell in row.cells.values()) and row.torn:
                    raise fault(row.line, "a quotation mark is not closed.")
                try:
                    cells = [row.cells.get(key, "") for key in keys]
                    if (point := self._point(row, cells, outcomes)) is not None:
                        yield row.line, point, self._named(row, result_keys, outcomes)
                except ValueError as error:
                    raise fault(row.line, f"{str(error).rstrip('.')}.") from None

    def _point(self, row: Row, cells: list[str], outcomes: ValueColumns) -> list[float] | None:
        """None for a note, and for a row that has no place among the variables."""
        try:
            return self._columns.reader(outcomes.number)(cells)
        except ValueError as error:
            figures = sum(bool(re.fullmatch(r"[-+\d.,eE ]+", cell)) for cell in cells)
            if figures and all(cells) and not isinstance(error, UnknownOptionError):
                raise
            if figures or re.search(r"\d", row.cells.get("value", "")):
                warn(f"{self.path}: line {row.line} is left out, since {error}.")
            return None

    def _named(self, row: Row, keys: list[str], outcomes: ValueColumns) -> Named | None:
        named: Named = {}
        for key, name in zip(keys, self._outputs.needed, strict=True):
            try:
                named[name] = result_in(row.cells.get(key, ""), outcomes)
            except ValueError as error:
                raise ValueError(f"in the column {name}, {error}") from None
        has_failed = any(number != number for number in named.values())
        if has_failed or meaning(row.cells.get("status", "")) == "failed":
            return dict.fromkeys(named, math.nan)
        return None if None in named.values() else named

    def add(self, points: Points) -> None:
        """In one step. The bytes that the file has stay as they are."""
        lines, encoding = list(map(self._line, points)), self._writing_encoding()
        text = "" if self._is_new else self._content.decode(encoding, "replace")
        kept, whole = self._content, text.rstrip("\x1a\0")  # nothing is read past those
        if self._is_new:
            titles = zip(self._columns.names, self._columns.titles, strict=True)
            names = [
                title if name.casefold() == "value" else as_cell(name) for name, title in titles
            ]
            lines.insert(0, csv_line([*names, *map(as_cell, self._outputs.needed)])[:-1])
            needs_mark = encoding == "utf-8" and not "".join(lines).isascii()  # for Excel
            kept = (
                "\ufeff".encode(encoding)
                if needs_mark or encoding.endswith(("-le", "-be"))
                else b""
            )
        else:
            kept = kept[: len(kept) - len(text[len(whole) :].encode(encoding))]
            lines[:0] = [""] * (not whole.endswith(("\n", "\r")))
        end = found[0] if (found := _LINE_END.search(whole)) else os.linesep
        try:
            added = "".join(line + end for line in lines).encode(encoding)
        except UnicodeEncodeError as error:
            raise ValueError(
                f"{self.path} is in {encoding}, which has no {error.object[error.start]!r}. It was "
                "left untouched. Save it as CSV UTF-8."
            ) from None
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._exclusive():
            if self._bytes() != self._content:
                raise self._refusal("was saved meanwhile", "Run the command again")
            remove_partials(self.path)
            write_whole(self.path, kept + added)

    def _line(self, point: Point) -> str:
        places, width, delimiter, mark = self._layout
        cells = [""] * width
        for key, (place, cell) in enumerate(zip(places, self._columns.cells(point), strict=True)):
            is_number = key in self._columns.numeric
            cells[place] = cell.removesuffix(".0").replace(".", mark) if is_number else cell
        return csv_line(cells, delimiter)[:-1]

    def _writing_encoding(self) -> str:
        """One that puts no byte order mark before what is added."""
        name = self._encoding or ("utf-8" if self._is_new else guess_encoding(self.path))
        try:
            name = codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"encoding {name!r} is unknown. Try cp1252 or utf-8.") from None
        if name == "utf-8" and self._encoding is None:
            return name if is_decoded(self._content.decode(name, "surrogateescape")) else "cp1252"
        orders = _BYTE_ORDERS.get(name, {b"": name})
        return next(one for mark, one in orders.items() if self._content.startswith(mark))

    def _refusal(self, cause: str, cure: str) -> ValueError:
        return ValueError(f"{self.path} {cause}, and was left untouched. {cure}.")

    @contextlib.contextmanager
    def _exclusive(self) -> Iterator[None]:
        """A spreadsheet that has the file open would save over the new rows."""
        path, close = self.path, "Save and close it there, and run the command again"
        for name in (f".~lock.{path.name}#", f"~${path.name}"):  # LibreOffice's, and Excel's
            if path.with_name(name).exists():
                cure = f"{close}. If it is not open, remove {name}"
                raise self._refusal("is locked by a spreadsheet that has it open", cure)
        if path.exists() and not path.stat().st_mode & stat.S_IWUSR:
            raise self._refusal("is read-only", "Make it writable, or pass a copy")
        try:
            with locked(path):
                if path.exists():
                    _check_unlocked(path)
                yield
        except InUseError:
            raise self._refusal("is locked by another command", "Let that end first") from None
        except (PermissionError, BlockingIOError) as error:
            cause = f"is locked by another program, or cannot be written ({error.strerror})"
            raise self._refusal(cause, close) from None


def _check_unlocked(path: Path) -> None:
    """Windows refuses to open a file that Excel has. Elsewhere there are two kinds of lock."""
    with path.open("r+b") as file:
        if sys.platform != "win32":
            import fcntl

            for lock in (fcntl.flock, fcntl.lockf):
                try:
                    lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except (BlockingIOError, PermissionError):
                    raise
                except OSError:
                    pass  # some network file systems have no locks
