"""Reads points that were evaluated before, from a log or from any table like it."""

import math
import os
import re
from array import array
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.notices import warn
from swarmadapt.storage.logs import layout
from swarmadapt.storage.logs.columns import Columns, UnknownOptionError
from swarmadapt.storage.logs.header import Header
from swarmadapt.storage.tables.numbers import to_number
from swarmadapt.storage.tables.sheets import Row, Sheet, fault, open_sheet

Tolerance: TypeAlias = float | Callable[[Floats], Floats]  # or one for each column of h
EQUALITY_TOL = 1e-4
_FAILED = {*layout.FAILURES, "failed", "fail", "failure", "crashed"}
_NO_NUMBER = {"", "na", "n/a", "#n/a", "#num!", "#div/0!", "#name?", "null", "none", "-", *_FAILED}
_FORTRAN = re.compile(r"(?<=[\d.,])[dD](?=[+-]?\d+$)")


def signed(g: Floats, h: Floats, equality_tol: Tolerance) -> Floats | None:
    """Rows of constraints, all feasible at zero and below."""
    tolerance = equality_tol(h) if callable(equality_tol) else equality_tol
    columns = np.hstack([g, h - tolerance, -h - tolerance])
    return columns if columns.shape[1] else None


def _check_format(cells: dict[str, str]) -> None:
    if cells.get("format", "").isdecimal() and "problem" in cells:
        layout.check_format(int(cells["format"]))


class Outcomes:
    """Collects the value and the constraints of each row, in little memory."""

    def __init__(self, sheet: Sheet, header: Header) -> None:
        self._mark, self._g_count = sheet.mark, len(header.g)
        self._keys = ["value", *header.g, *header.h]
        self._numbers = array("d")

    def number(self, text: str, whole: bool = False) -> float:
        try:
            return to_number(text, self._mark, whole)
        except ValueError:
            if not _FORTRAN.search(text):
                raise
            return to_number(_FORTRAN.sub("e", text), self._mark, whole)

    def add(self, cells: dict[str, str]) -> None:
        _check_format(cells)
        failed = cells.get("status", "").casefold() in _FAILED
        for key in self._keys:
            text = cells.get(key, "")
            try:
                blank = failed or text.casefold() in _NO_NUMBER
                self._numbers.append(math.nan if blank else self.number(text))
            except ValueError as error:
                raise ValueError(f"in the column {key}, {error}") from None

    def finish(self, equality_tol: Tolerance) -> tuple[Floats, Floats | None]:
        table = np.frombuffer(self._numbers).reshape(-1, len(self._keys))
        g, h = np.hsplit(table[:, 1:], [self._g_count])
        return table[:, 0].copy(), signed(g, h, equality_tol)


def _check_stamp(row: Row, columns: Columns) -> None:
    stamp = layout.Stamp.read(row.cells.get("problem", ""))
    if stamp and stamp.variables != len(columns.names):
        raise ValueError(
            f"it is from another problem, which had {stamp.variables} variables, not "
            f"{len(columns.names)}. If its values hold for this one, delete the column problem"
        )


def _read_rows(sheet: Sheet, columns: Columns, outcomes: Outcomes, path: Path) -> Points:
    read, points = columns.reader(outcomes.number), array("d")
    keys: Sequence[str] = [str(key) for key in range(len(columns.names))]
    problem, left_out, first = None, 0, ""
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
            point = read([row.cells.get(key, "") for key in keys])
            outcomes.add(row.cells)
            points.extend(point)
        except ValueError as error:
            # In a log it is an option that has been dropped since. Elsewhere it may be a typo.
            if not (isinstance(error, UnknownOptionError) and layout.Stamp.read(problem or "")):
                raise fault(row.line, f"{str(error).rstrip('.')}.") from None
            left_out, first = left_out + 1, first or f"line {row.line}: {error}"
    if left_out:
        warn(
            f"{path}: {left_out} of its points are left out, because the bounds do not allow "
            f"them. The first is on {first}."
        )
    return np.frombuffer(points).reshape(-1, columns.dim)


def read_known(
    path: Any, columns: Columns, equality_tol: Tolerance = EQUALITY_TOL
) -> tuple[Points, Floats, Floats | None]:
    """The table's points, values and signed constraints. A failed point has NaN for each."""
    path, header = Path(os.fsdecode(path)).expanduser(), Header(columns)
    with open_sheet(path, header.layout()) as sheet:
        outcomes = Outcomes(sheet, header)
        points = _read_rows(sheet, columns, outcomes, path)
    return points, *outcomes.finish(equality_tol)
