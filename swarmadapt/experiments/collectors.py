"""Turns rows of runs, or the figures that a paper prints in their place, into `CampaignResults`."""

import itertools
import math
import re
import reprlib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.notices import warn
from swarmadapt.experiments import words
from swarmadapt.experiments.printed import Figure
from swarmadapt.experiments.results import (
    MAX_CELLS,
    MAX_RUNS,
    NUMBERS,
    WHOLE,
    CampaignResults,
    Cell,
    Task,
    missing_frame,
)
from swarmadapt.experiments.words import BLANKS
from swarmadapt.problems.catalog import names_a_centred_problem
from swarmadapt.storage.sheets import Row, check_format, check_name, fault, restore, to_number

FORMAT = 1
KEPT_CURVES = 51  # for each method and problem, so that memory does not follow the runs

_PLAN = re.compile(r"(method|problem|runs)=(?:(\d{1,7})/)?(\d{1,7})\b", re.IGNORECASE)
_VERSION = re.compile(r"\bversion=(\d{1,7})\b", re.IGNORECASE)


class Collector:
    """``mark`` is the decimal mark of the rows to come."""

    def __init__(self, mark: str = ".") -> None:
        self.mark = mark
        self._plan = {"method": 0, "problem": 0, "runs": 0}  # how many the campaign set out to do
        self._places: dict[str, dict[Any, float]] = {"method": {}, "problem": {}}
        self._cells: dict[tuple[str, Task], Cell] = {}
        self._f_opt: dict[Task, tuple[float, int]] = {}
        self._spellings: dict[tuple[str, str], str] = {}
        self._dims: dict[str, set[int]] = {}
        self._torn: int | None = None
        self._count = 0
        self._centred: set[Task] = set()
        self._versions: dict[str, tuple[str, int]] = {}  # a name and a version above 1, by a key

    def __bool__(self) -> bool:
        return self._count > 0

    def add(self, row: Row) -> None:
        if row.torn:
            self._torn = row.line
            return
        try:
            self._add(row.line, row.cells)
        except ValueError as error:
            raise fault(row.line, str(error)) from None

    def follow(self, methods: list[str], tasks: list[Task], runs: int) -> None:
        """Take the plan from the campaign itself, not from what earlier calls wrote of theirs."""
        self._plan = {"method": len(methods), "problem": len(tasks), "runs": runs}
        for what, keys in (("method", methods), ("problem", tasks)):
            order: dict[Any, float] = {key: place for place, key in enumerate(keys)}
            order |= {key: order.get(name, math.inf) for key, (name, _) in self._versions.items()}
            self._places[what] = {key: order.get(key, math.inf) for key in self._places[what]}

    def finish(self) -> CampaignResults:
        methods, tasks = (sorted(seen, key=seen.__getitem__) for seen in self._places.values())
        cells = {key: cell for key, cell in self._cells.items() if cell.numbers}
        if not cells:
            raise ValueError("there is no run with a value under the header.")
        for cell in cells.values():
            runs, lines = cell.column("run"), cell.column("line")
            for i in np.flatnonzero(np.diff(runs) == 0)[:1]:
                cause = f"it repeats run {runs[i]:.0f} of line {lines[i]:.0f}"
                raise fault(
                    int(lines[i + 1]),
                    f"{cause}. Renumber one of them, unless it is a copy of the other.",
                )
        f_opt = {task: self._f_opt.get(task, (math.nan,))[0] for task in tasks}
        names = self._names(methods)
        gaps = ((names.get(method), *rest) for method, *rest in self._missing(methods, tasks))
        cells = {(names[method], task): cell for (method, task), cell in cells.items()}
        centred = self._centred | {task for task in tasks if names_a_centred_problem(task[0])}
        return CampaignResults(
            list(names.values()), tasks, cells, f_opt, missing_frame(gaps), centred
        )

    def _names(self, methods: list[str]) -> dict[str, str]:
        """Runs by several versions of a method stay apart, and the latest has the plain name."""
        versions = {method: self._versions.get(method, (method, 1)) for method in methods}
        latest = dict(sorted(versions.values()))
        return {
            method: name if version == latest[name] else f"{name} (version {version})"
            for method, (name, version) in versions.items()
        }

    def _add(self, line: int, cells: dict[str, str]) -> None:
        method, problem = self._name(cells, "method"), self._name(cells, "problem")
        check_format(cells.get("format", ""), FORMAT)
        self._count += 1
        if self._count > MAX_RUNS:
            raise ValueError(f"the table passes the limit of {MAX_RUNS:,} runs. Split it.")
        task = problem, self._dim(cells, problem)
        campaign = cells.get("campaign", "")
        if (version := version_in(campaign)) > 1:
            self._versions[f"{method}\0{version}"] = method, version
            method = f"{method}\0{version}"
        if "centred=1" in campaign.lower():
            self._centred.add(task)
        self._place(campaign, {"method": method, "problem": task})
        self._note_optimum(task, self._number(cells, "f_opt"), line)

        cell = self._cells.setdefault((method, task), Cell())
        run, value, violation, *rest = (self._number(cells, name) for name in NUMBERS)
        run = cell.last_run + 1 if math.isnan(run) else int(run)
        cell.last_run = max(cell.last_run, run)
        if math.isnan(value):
            cell.empty[run] = line
            return
        violation = violation if violation > 0 else 0.0
        value = math.inf if violation or value == -math.inf else value
        cell.numbers.extend((line, run, value, violation, *rest))
        cell.settings = cell.settings or cells.get("settings", "")[:500]
        cell.search = cell.search or cells.get("search", "")
        if (violation, value, run) < cell.best:
            cell.best, cell.x = (violation, value, run), cells.get("x", "")
        if "curve" in cells and (len(cell.curves) < KEPT_CURVES or run < max(cell.curves)):
            cell.curves[run] = _read_curve(cells["curve"])
            if len(cell.curves) > KEPT_CURVES:
                del cell.curves[max(cell.curves)]

    def _number(self, cells: dict[str, str], name: str) -> float:
        text = cells.get(name)
        if text is None or text.casefold() in BLANKS:
            return math.nan
        try:
            number = to_number(text, self.mark, name in WHOLE)
        except ValueError as error:
            raise ValueError(f"in the column {name}, {error}.") from None
        if name in WHOLE and not (0 <= number < 2**63 and number.is_integer()):
            raise ValueError(f"{name} must be a whole number, but is {reprlib.repr(text)}.")
        if name in ("f_opt", "seconds") and math.isinf(number):
            raise ValueError(f"{name} must be finite or empty, but is {reprlib.repr(text)}.")
        return number

    def _name(self, cells: dict[str, str], column: str) -> str:
        """Names that differ only in letter case are one, spelt as they first were."""
        if column not in cells:
            raise ValueError(
                f"the {column} is empty. Fill it in, unless the row is a total or a remark."
            )
        text = cells[column]
        if (column, text) not in self._spellings:
            name = check_name(column, restore(text))
            first = self._spellings.setdefault((f"any {column}", name.casefold()), name)
            self._spellings[column, text] = first
        return self._spellings[column, text]

    def _dim(self, cells: dict[str, str], problem: str) -> int:
        dims, given = self._dims.setdefault(problem, set()), self._number(cells, "dim")
        if math.isnan(given) and len(dims) > 1:
            raise ValueError(f"dim is empty, and {problem} comes in several sizes. Fill it in.")
        dim = next(iter(dims), 0) if math.isnan(given) else int(given)
        dims.add(dim)
        return dim

    def _place(self, campaign: str, keys: dict[str, Any]) -> None:
        """Keep the campaign's own order of methods and problems, however the rows are sorted."""
        for what, key in keys.items():
            self._places[what].setdefault(key, math.inf)
        for word, place, total in _PLAN.findall(campaign):
            what = word.lower()
            self._plan[what] = max(self._plan[what], int(total))
            if place and what in keys:
                self._places[what][keys[what]] = min(self._places[what][keys[what]], int(place))
        if len(self._places["method"]) * len(self._places["problem"]) > MAX_CELLS:
            raise ValueError(f"methods times problems passes the limit of {MAX_CELLS:,}.")

    def _note_optimum(self, task: Task, f_opt: float, line: int) -> None:
        if not math.isnan(f_opt):
            first, first_line = self._f_opt.setdefault(task, (f_opt, line))
            if not math.isclose(first, f_opt, rel_tol=1e-3):
                raise ValueError(
                    f"f_opt is {f_opt:g}, but line {first_line} has {first:g} for the same "
                    "problem. Correct one, and see that no cell has slipped into the next column."
                )

    def _missing(self, methods: list[str], tasks: list[Task]) -> Iterable[tuple[Any, ...]]:
        present = {key: cell.column("run").astype(int) for key, cell in self._cells.items()}
        expected = max(self._plan["runs"], *map(len, present.values()))
        for task, method in itertools.product(tasks, methods):
            cell = self._cells.get((method, task), Cell())
            runs = present.get((method, task), np.empty(0, int))
            for run in sorted(cell.empty.keys() - set(runs.tolist())):
                reason = f"no value on line {cell.empty[run]}"
                yield method, task[0], task[1] or None, str(run), reason
            if absent := _absent(sorted({*runs.tolist(), *cell.empty}), expected):
                yield method, task[0], task[1] or None, absent, "no row"
        for what, seen in (("method", methods), ("problem", tasks)):
            if len(seen) < self._plan[what]:
                reason = f"only {len(seen)} of the campaign's {self._plan[what]} {what}s have rows"
                yield None, None, None, "all", reason
        if self._torn is not None:
            reason = f"the file ends in the middle of line {self._torn}"
            yield None, None, None, "unknown", reason


def _absent(runs: list[int], expected: int) -> str:
    """The numbers of the runs that are not there, such as "3, 7-30"."""
    first = 0 if runs[:1] == [0] else 1
    if runs and runs[-1] >= first + 2 * expected:  # they are labels, not a count
        return f"{expected - len(runs)} of {expected}" if len(runs) < expected else ""
    edges = [first - 1, *runs, max(first + expected, runs[-1] + 1 if runs else 0)]
    gaps = [(low + 1, high - 1) for low, high in itertools.pairwise(edges) if high - low > 1]
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in gaps)


def version_in(campaign: str) -> int:
    """Of the method that made a row, from its cell in the column campaign."""
    found = _VERSION.search(campaign)
    return int(found[1]) if found else 1


def _read_curve(text: str) -> Floats:
    try:
        numbers = text.strip("[]").replace(",", ".").replace(":", " ").split()
        curve = np.array(numbers, float).reshape(-1, 2)
        counts = curve[:, 0]
        if np.isfinite(curve).all() and (np.diff([0, *counts, 2**63]) > 0).all():
            return curve
    except ValueError:
        pass
    raise ValueError(f"the curve {reprlib.repr(text)} is damaged. Empty the cell.")


_LEAST_DIGITS = 3  # a spreadsheet shows 3.00 as 3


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

    def finish(self) -> CampaignResults:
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
        return CampaignResults(
            methods, tasks, summaries, f_opt, missing_frame(_gaps(methods, tasks, printed))
        )

    def _add(self, figure: Figure) -> None:
        dim = words.dimension(figure.dim) or figure.dim.removesuffix(".0") or "0"
        if not (dim.isdecimal() and len(dim) < 10):
            raise ValueError(f"dim must be a whole number, but is {figure.dim[:40]!r}.")
        task = self._name("problem", figure.problem), int(dim)
        blank = words.is_blank(figure.text)
        if figure.measure == "f_opt":
            if not blank and math.isfinite(f_opt := words.read_numbers(figure.text, self._mark)[0]):
                self._f_opt[task] = f_opt
            return
        method = self._name("method", figure.method)
        found = self._found.setdefault((method, task), {})
        if blank:
            return
        numbers = words.read_numbers(figure.text, self._mark)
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
            raise ValueError(
                f"the {what} is empty. Fill it in, unless the row is a total or a remark."
            )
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
