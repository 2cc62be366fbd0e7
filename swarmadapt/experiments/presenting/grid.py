"""A table's cells as text, before any format's markup."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

MINUS = "\u2212"
_BRIEF = {"p", "p_holm", "std", "error", "mae", "seconds", "mean_rank"}
_BRIEF |= {"centred", "shifted", "nudged", "ratio"}
_MEASURED = {"best", "worst", "mean", "median", "std", "error", "mae", "value", "p", "p_holm"}


@dataclass(frozen=True)
class Printed:
    """A cell of the papers' layout: a statistic, or a mean and its deviation."""

    names: list[str]
    numbers: list[float]
    bold: bool
    mark: str  # a test's outcome


class Style(NamedTuple):
    """How a format writes a cell."""

    escape: Callable[[str], str] = str
    bold: str = "{}"
    signs: Callable[[str], str] = str  # for the signs that stand beside numbers
    all_digits: bool = False


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]


def rounded(value: float, digits: int | None) -> float:
    return value if digits is None else float(f"{value:.{digits - 1}e}")


def _is_blank(value: Any) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def _number(value: Any, name: str, digits: int | None, all_digits: bool) -> str:
    if digits is not None and name in _MEASURED and math.isfinite(value):
        return f"{value:.{digits - 1}E}"
    if isinstance(value, numbers.Integral):
        return str(value)
    if value.is_integer() and abs(value) < 1e7:
        return str(int(value))
    return repr(float(value)) if all_digits else f"{value:.{3 if name in _BRIEF else 7}g}"


def _printed(cell: Printed, digits: int | None, style: Style) -> str:
    if math.isnan(cell.numbers[0]):
        return ""
    pairs = zip(cell.numbers, cell.names, strict=True)
    parts = [_number(x, name, digits, style.all_digits) for x, name in pairs if not math.isnan(x)]
    text = style.signs(" \u00b1 ").join(parts)
    return (style.bold.format(text) if cell.bold else text) + style.signs(f" {cell.mark}".rstrip())


def grid(frame: pd.DataFrame, digits: int | None, style: Style) -> Grid:
    names = list(map(str, frame.columns))
    numeric = [False] * len(names)
    rows = []
    for values in frame.itertuples(index=False, name=None):
        row = []
        for i, value in enumerate(values):
            if isinstance(value, Printed):
                row.append(_printed(value, digits, style))
            elif _is_blank(value) or not isinstance(value, numbers.Real):
                row.append("" if _is_blank(value) else style.escape(str(value)))
                continue
            else:
                row.append(_number(value, names[i], digits, style.all_digits))
            numeric[i] = True
        rows.append(row)
    return Grid(list(map(style.escape, names)), rows, numeric)


def as_data(frame: pd.DataFrame, digits: int | None) -> pd.DataFrame:
    """With numbers in place of `Printed`, or text where one has a deviation or a mark."""

    def plain(value: Any, name: str) -> Any:
        if not isinstance(value, Printed):
            return rounded(value, digits) if name in _MEASURED and type(value) is float else value
        if len(value.numbers) > 1 or value.mark:
            return _printed(value, digits, Style())
        return rounded(value.numbers[0], digits)

    rows = frame.itertuples(index=False, name=None)
    data = [list(map(plain, row, frame.columns)) for row in rows]
    return pd.DataFrame(data, columns=frame.columns) if data else frame
