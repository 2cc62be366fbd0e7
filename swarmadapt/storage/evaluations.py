"""What a run has tried, read from its log or its result without knowing its problem."""

import math
import os
import re
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.core.estimates import Estimate, Tally
from swarmadapt.core.limits import Stop
from swarmadapt.core.ranking import WORST, make_scores, total_violation
from swarmadapt.core.results import Results
from swarmadapt.space.dimensions import Categories, Dimension, Ordinal, Range
from swarmadapt.space.outputs import EQUALITY_TOL
from swarmadapt.space.stored import revived
from swarmadapt.space.variables import NamedVariables, Variables
from swarmadapt.storage.known import Header, ValueColumns, meaning
from swarmadapt.storage.log_format import is_blank
from swarmadapt.storage.sheets import fault, open_sheet, plain, restore

_KEPT_CELLS = 200_000  # of a long log's variables; every improvement is kept besides
_KEPT_ROWS = 10_000
_FRESH = 5  # evaluations of one point in a row, which no search makes
_SCALE = 1e-3  # of a column's usual size: rounding near zero is relative to that
_OF_RESULTS = re.compile(
    r"(method|algo|algorithm|optimi[sz]er|solver|problem|function|benchmark|statistic)s?(name)?|"
    r"mean|median|std|best|worst"
)
_SEQUENCE = re.compile(r"\[\d+( \d+)*\]")


class Variable(NamedTuple):
    name: str
    cells: list[str]
    places: Floats  # along an axis
    caption: str = ""  # what the places are, if not the values themselves
    options: Sequence[str] = ()
    log: bool = False


@dataclass
class Evaluations:
    """A long run's rows are a sample, with all its improvements. The counts are of the whole.

    A noisy run has an ``error``, and one row more: its answer, with the estimate for a value.
    """

    numbers: Rows
    values: Floats  # NaN where the evaluation failed
    violations: Floats
    count: int
    failures: int
    variables: list[Variable] = field(default_factory=list)
    seconds: float = 0.0
    causes: list[tuple[str, int, str]] = field(default_factory=list)  # status, count, an error
    error: float | None = None

    @property
    def failed(self) -> Mask:
        return np.isnan(self.values) | np.isnan(self.violations)

    @property
    def feasible(self) -> Mask:
        return np.isfinite(self.values) & (self.violations <= 0)

    def ranking(self) -> Rows:
        """The rows that did not fail, best first. Under noise, only the answer has a rank."""
        if self.error is not None:
            return np.array([len(self.values) - 1])
        order = make_scores(self.values, self.violations).argsort(kind="stable")
        return order[~self.failed[order]]

    def add_answer(self, value: float, violation: float, error: float) -> None:
        self.numbers, self.error = np.append(self.numbers, self.count), error
        self.values = np.append(self.values, value)
        self.violations = np.append(self.violations, violation)


def _sequences(name: str, cells: list[str], best: int) -> Variable:
    items = np.array([cell[1:-1].split() for cell in cells], int)
    if items.max() <= 1 and not (items.shape[1] == 2 and (items.sum(axis=1) == 1).all()):
        return Variable(name, cells, items.sum(axis=1).astype(float), "bits set")
    moved = (items != items[best]).sum(axis=1).astype(float)
    return Variable(name, cells, moved, "places unlike the best permutation")


def _options(name: str, cells: list[str], options: Sequence[str]) -> Variable:
    index = {option: place for place, option in enumerate(options)}
    return Variable(name, cells, np.array([index[cell] for cell in cells], float), "", options)


def _guess(name: str, cells: list[str], best: int, number: Callable[[str], float]) -> Variable:
    """A log does not declare its variables, so their kinds are read from their cells."""
    if all(map(_SEQUENCE.fullmatch, cells)) and len({cell.count(" ") for cell in cells}) == 1:
        return _sequences(name, cells, best)
    try:
        places = np.array([number(cell) for cell in cells])
    except ValueError:
        cells = [restore(cell) for cell in cells]
        return _options(name, cells, sorted(set(cells)))
    # A search on a log scale spreads its first points over the decades.
    first = places[: max(10, min(len(places) // 5, 100))]
    spread = bool((places > 0).all()) and places.max() > 300 * places.min()
    log = spread and np.mean(first < 0.03 * places.max()) > 0.3
    return Variable(name, cells, places, log=bool(log))


def _declared(name: str, cells: list[str], best: int, dimension: Dimension) -> Variable:
    if isinstance(dimension, Range):
        return Variable(name, cells, np.array(cells, float), log=dimension.log)
    if isinstance(dimension, Ordinal) and dimension.is_numeric:
        values = dict(zip(dimension.labels, dimension.values, strict=True))
        places = np.array([values[cell] for cell in cells], float)
        return Variable(name, cells, places, log=dimension.spacing.log and bool(places.min() > 0))
    if isinstance(dimension, Categories):
        return _options(name, cells, dimension.labels)
    return _sequences(name, cells, best)


def _where_active(
    name: str, cells: list[str], run: Evaluations, read: Callable[[str, list[str], int], Variable]
) -> Variable:
    """It reads the cells that are not empty. The others have NaN for their place."""
    is_filled, places = np.array(list(map(bool, cells))), np.full(len(cells), math.nan)
    if not is_filled.any():
        return Variable(name, cells, places)
    ranking = run.ranking()
    best = next(iter(ranking[is_filled[ranking]]), is_filled.argmax())
    variable = read(name, list(filter(None, cells)), int(is_filled[:best].sum()))
    places[is_filled], shown = variable.places, iter(variable.cells)
    return variable._replace(cells=[cell and next(shown) for cell in cells], places=places)


def from_result(result: Any) -> Evaluations:
    trace = result.trace
    run = Evaluations(
        trace["evaluations"], trace["values"], trace["violations"], result.nfev, result.nfail
    )
    bounds = revived({"bounds": trace["bounds"]})["bounds"]
    if isinstance(bounds, dict):
        variables: Variables = NamedVariables(bounds)
    else:
        variables = Variables(bounds[:, 0], bounds[:, 1], np.zeros(len(bounds), bool))
    texts = [variables.texts(point) for point in trace["points"]]
    if "answer" in trace and texts and result.fun < math.inf:
        run.add_answer(
            result.fun, result.maxcv if result.status == Stop.INFEASIBLE else 0.0, result.fun_se
        )
        texts.append(variables.texts(trace["answer"]))
    for place, (name, parts) in enumerate(variables.by_name.items() if texts else ()):
        read = partial(_declared, dimension=parts[0].dimension)
        if any(part.dimension != parts[0].dimension for part in parts):
            read = partial(_guess, number=float)
        run.variables.append(_where_active(name, [row[place] for row in texts], run, read))
    return run


def _sample(whole: Evaluations, width: int) -> Rows:
    scores = make_scores(whole.values, whole.violations)
    kept = np.ones(whole.count, bool)
    best = np.minimum.accumulate(scores)
    kept[1:] = best[1:] != best[:-1]
    kept[:: math.ceil(whole.count / min(_KEPT_ROWS, _KEPT_CELLS / max(width, 1))) or 1] = True
    return np.flatnonzero(kept)


def _outcomes(
    path: Path, header: Header, encoding: str | None
) -> tuple[Evaluations, ValueColumns, "array[int]"]:
    """With a hash of each row's point."""
    hashes = array("q")
    counts, errors, seconds = Counter[str](), dict[str, str](), 0.0
    with open_sheet(path, header.kind(), encoding) as sheet:
        outcomes = ValueColumns(sheet, header)
        for line, cells, torn in sheet:
            if torn:
                continue
            try:
                outcomes.add(cells)
                seconds += outcomes.number(cells.get("seconds", "0"))
            except ValueError as error:
                raise fault(line, f"{error}.") from None
            hashes.append(hash(tuple(map(cells.get, header.others))))
            if meaning(status := cells.get("status", "")) == "failed":
                counts[status] += 1
                errors.setdefault(status, restore(cells.get("error", "")))
    values, constraints = outcomes.finish(EQUALITY_TOL)
    violations = np.zeros(len(values)) if constraints is None else total_violation(constraints)
    whole = Evaluations(np.arange(len(values)), values, violations, len(values), 0, [], seconds)
    whole.failures = int(whole.failed.sum())
    whole.causes = [(status, count, errors[status]) for status, count in counts.most_common(10)]
    return whole, outcomes, hashes


def _answer(
    points: Rows, values: Floats, constraints: Floats | None
) -> tuple[int, Estimate] | None:
    """A row of a noisy run's answer, and its estimate. Equal ``points`` have equal numbers."""
    column = points[:, None].astype(float)
    evaluations = Tally.of(column, Results.of(column, values, constraints))
    tally = evaluations.pooled(points)
    if not len(tally.varies(_SCALE * np.median(abs(evaluations.means), axis=0))):
        return None
    # A run that has ended did so with fresh evaluations of its answer.
    others, deviations = np.flatnonzero(points != points[-1]), tally.deviations()
    last = evaluations.take(slice(others[-1] + 1 if len(others) else 0, None))
    if last.size >= min(_FRESH, max(len(points) // 3, 2)):
        last = last.by_point()
        return len(points) - 1, last.estimate(0, last.deviations(), True)
    repeated = tally.take(np.flatnonzero(tally.draws > 1))
    best = repeated.take(repeated.scores(deviations).argsort(kind="stable")[:_FRESH])
    return int((points == best.points[0, 0]).argmax()), best.estimate(0, best.deviations(), True)


def from_log(source: str | os.PathLike[str], encoding: str | None = None) -> Evaluations:
    """The file may be growing. It is read twice, so that memory holds only the sample's cells."""
    path, header = Path(source).expanduser(), Header(None)
    if path.is_file() and not path.stat().st_size:  # the first evaluation is still running
        return Evaluations(np.empty(0, int), np.empty(0), np.empty(0), 0, 0)
    run, outcomes, hashes = _outcomes(path, header, encoding)
    rows = _sample(run, len(header.others))
    points = np.unique(hashes, return_inverse=True)[1]
    answer = _answer(points, *outcomes.finish(EQUALITY_TOL)) if run.count else None
    run.numbers, run.values, run.violations = rows + 1, run.values[rows], run.violations[rows]
    if answer is not None and answer[1].score != WORST:
        rows, (violation, value) = np.append(rows, answer[0]), answer[1].score
        run.add_answer(value, violation, answer[1].error)
    with open_sheet(path, header.kind(), encoding) as sheet:
        wanted, whole = set(rows.tolist()), (row.cells for row in sheet if not row.torn)
        found = {index: cells for index, cells in enumerate(whole) if index in wanted}
    kept = [found[index] for index in rows.tolist()]
    read = partial(_guess, number=outcomes.number)
    for key, name in header.others.items() if kept else ():
        column = [cells.get(key, "") for cells in kept]
        run.variables.append(_where_active(name, column, run, read))
    return run


def is_log(path: Path, encoding: str | None = None) -> bool:
    """Whether it lists points with their values, rather than the results of methods."""
    try:
        with open_sheet(path, Header(None).kind(), encoding) as sheet:
            titles = {plain(title) for title in sheet.header}
    except (ValueError, OSError):
        return False
    if {"status", "evaluation"} <= titles:
        return "format" in titles or not titles & {"method", "algorithm", "optimizer"}
    values = [row.cells.get("value", "") for row in sheet.head]
    is_printed = any(value[:1].isalpha() and not is_blank(value) for value in values[:1])
    return not (is_printed or any(map(_OF_RESULTS.fullmatch, titles)))
