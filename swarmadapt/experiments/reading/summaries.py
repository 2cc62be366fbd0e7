"""Collects the figures that a paper prints in place of its runs."""

import itertools
import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from swarmadapt.core.notices import warn
from swarmadapt.experiments.reading import cells, words
from swarmadapt.experiments.reading.results import (
    MAX_CELLS,
    Cell,
    Results,
    Task,
    missing_frame,
)
from swarmadapt.storage.tables.lines import fault
from swarmadapt.storage.tables.names import check_name, restore

_LEAST_DIGITS = 3  # a spreadsheet shows 3.00 as 3


class Figure(NamedTuple):
    """One cell of a printed table, with the labels that lead to it."""

    line: int
    method: str
    problem: str
    dim: str
    measure: str  # as `words.measure` gives it
    text: str


class Summaries:
    """``mark`` is the decimal mark of the figures to come."""

    def __init__(self, mark: str) -> None:
        self._mark = mark
        self._found: dict[tuple[str, Task], dict[str, float]] = {}
        self._lines: dict[tuple[str, Task, str], int] = {}
        self._names: dict[tuple[str, str], str] = {}
        self._f_opt: dict[Task, float] = {}

    def __bool__(self) -> bool:
        return any(self._found.values())

    def add(self, figure: Figure) -> None:
        try:
            self._add(figure)
        except ValueError as error:
            raise fault(figure.line, str(error)) from None

    def finish(self) -> Results:
        found = {key: _one_kind(figures) for key, figures in self._found.items()}
        printed = {key: one for key, one in found.items() if one.keys() & {*words.STATISTICS}}
        if not printed:
            raise ValueError("there is no best, worst, mean or median under the header.")
        methods = list(dict.fromkeys(method for method, _ in found))
        tasks = list(dict.fromkeys(task for _, task in found))
        if len(methods) * len(tasks) > MAX_CELLS:
            raise ValueError(f"methods times problems passes the limit of {MAX_CELLS:,}.")
        digits = max(_LEAST_DIGITS, *(_digits(one.get("mean", 0)) for one in printed.values()))
        for figures in printed.values():
            figures["rounding"] = _half_digit(figures.get("mean", 0), digits)
        _check_order(printed)
        f_opt = {task: self._f_opt.get(task, math.nan) for task in tasks}
        summaries = {key: Cell(summary=figures) for key, figures in printed.items()}
        return Results(
            methods, tasks, summaries, f_opt, missing_frame(_gaps(methods, tasks, printed))
        )

    def _add(self, figure: Figure) -> None:
        dim = words.dimension(figure.dim) or figure.dim.removesuffix(".0") or "0"
        if not (dim.isdecimal() and len(dim) < 10):
            raise ValueError(f"dim must be a whole number, but is {figure.dim[:40]!r}.")
        task = self._name("problem", figure.problem), int(dim)
        blank = cells.is_blank(figure.text)
        if figure.measure == "f_opt":
            if not blank and math.isfinite(f_opt := cells.read_numbers(figure.text, self._mark)[0]):
                self._f_opt[task] = f_opt
            return
        method = self._name("method", figure.method)
        found = self._found.setdefault((method, task), {})
        if blank:
            return
        numbers = cells.read_numbers(figure.text, self._mark)
        if len(numbers) == 2 and not figure.measure.startswith("mean"):
            raise ValueError(
                f"{figure.text!r} is two numbers, which only a mean and its deviation may be, "
                f"but it is labelled {figure.measure}. Keep the first."
            )
        for measure, number in zip((figure.measure, "std"), numbers, strict=False):
            measure = "std" if measure == "std error" else measure
            if measure in found:
                raise ValueError(
                    f"the {measure} of {method} on {task[0]} is also on line "
                    f"{self._lines[method, task, measure]}. Add a column that tells them apart: "
                    "run if the rows are single runs, or else dim or statistic."
                )
            _check_range(measure, number)
            if not math.isnan(number):
                found[measure], self._lines[method, task, measure] = number, figure.line

    def _name(self, what: str, text: str) -> str:
        if not text:
            raise ValueError(f"the {what} is empty. Fill it in, or delete the row.")
        name = check_name(what, restore(text))
        return self._names.setdefault((what, name.casefold()), name)


def _check_range(measure: str, number: float) -> None:
    if measure == "std" and number < 0:
        raise ValueError(f"the deviation {number:g} is negative. See that the labels are in step.")
    if measure == "runs" and not (number >= 1 and number.is_integer()):
        raise ValueError(f"runs must be a whole number, but is {number:g}.")


def _one_kind(figures: dict[str, float]) -> dict[str, float]:
    """Raw values if the mean is given as one; otherwise errors, which "is_error" marks."""
    if "mean" in figures or not any(name.endswith(" error") for name in figures):
        return {name: number for name, number in figures.items() if not name.endswith(" error")}
    return {name.removesuffix(" error"): x for name, x in figures.items()} | {"is_error": 1.0}


def _digits(number: float) -> int:
    return len(Decimal(repr(number)).normalize().as_tuple().digits)


def _half_digit(number: float, digits: int) -> float:
    """A printed zero says that the mean is zero, and not that it is small."""
    if number == 0 or math.isinf(number):
        return 0.0
    return 0.5 * 10.0 ** (Decimal(repr(number)).adjusted() + 1 - digits)


def _check_order(printed: dict[tuple[str, Task], dict[str, float]]) -> None:
    for (method, task), figures in printed.items():
        known = [figures[name] for name in ("best", "mean", "worst") if name in figures]
        slack = 0.01 * max(map(abs, known), default=0)
        if any(low > high + slack for low, high in itertools.pairwise(known)):
            warn(
                f"For {method} on {task[0]}, best, mean and worst are not in rising order. That is "
                "a misprint, or a table in which higher is better: here lower is."
            )
            return


def _gaps(methods: list[str], tasks: list[Task], printed: Any) -> Iterator[tuple[Any, ...]]:
    for task in tasks:
        for method in methods:
            if (method, task) not in printed:
                yield method, task[0], task[1] or None, "all", "no figure"
