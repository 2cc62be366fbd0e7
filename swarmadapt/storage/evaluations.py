"""What a run has tried, read from its log or its result without knowing its problem."""

import itertools
import math
import os
import re
import reprlib
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.core.checks import unknown
from swarmadapt.core.dominance import hypervolume, is_nondominated, knee, pushed_out
from swarmadapt.core.estimates import Estimate, Tally, with_error
from swarmadapt.core.front import front_of
from swarmadapt.core.limits import Stop
from swarmadapt.core.ranking import WORST, make_scores, total_violation
from swarmadapt.core.results import Results
from swarmadapt.space.dimensions import Categories, Dimension, Ordinal, Range
from swarmadapt.space.outputs import EQUALITY_TOL, Outputs, read_outputs
from swarmadapt.space.stored import revived
from swarmadapt.space.variables import NamedVariables, Variables
from swarmadapt.storage.known import Header, ValueColumns, has_outputs, meaning
from swarmadapt.storage.lab_sheet import result_in
from swarmadapt.storage.log_format import (
    OBJECTIVES,
    TRAILING,
    Stamp,
    constraint_titles,
    is_blank,
    text_in,
)
from swarmadapt.storage.sheets import Row, Sheet, fault, open_lines, open_sheet, plain, restore
from swarmadapt.storage.tables import glance, measurement, table_header

_KEPT_CELLS = 200_000  # of a long log's variables; every improvement is kept besides
_KEPT_ROWS = 10_000
_FRESH = 5  # evaluations of one point in a row, which no search makes
_SCALE = 1e-3  # of a column's usual size: rounding near zero is relative to that
_OF_RESULTS = re.compile(
    r"(method|algo|algorithm|optimi[sz]er|solver|problem|function|benchmark|statistic)s?(name)?|"
    r"mean|median|std|best|worst"
)
_FRESH_SHARE = 0.25  # of a noisy run with several objectives, which estimates its answer
_VOLUMES = {2: 200, 3: 100, 4: 40}, 10  # that a curve is drawn from, by the number of objectives
_SEQUENCE = re.compile(r"\[\d+( \d+)*\]")


class Variable(NamedTuple):
    name: str
    cells: list[str]
    places: Floats  # along an axis
    caption: str = ""  # what the places are, if not the values themselves
    options: Sequence[str] = ()
    log: bool = False
    limits: tuple[float, float] | None = None  # if they were declared
    items: Floats | None = None  # of bits or a permutation: each one's value or place

    def value(self, row: int) -> Any:
        if self.items is not None:
            return [int(word) for word in self.cells[row][1:-1].split()]
        if self.options:
            return self.cells[row]
        is_whole = self.cells[row].lstrip("-").isdecimal()
        return int(self.cells[row]) if is_whole else float(self.places[row])


class Tradeoff(NamedTuple):
    """What a run with several objectives adds. Its values are minimized."""

    objectives: Floats  # (n, m)
    front: Rows  # in the order of the first objective; under noise, rows of estimates
    knee: int | None  # a row
    reference: Floats
    volumes: Floats  # (k, 2): a count of evaluations, and the hypervolume until then
    errors: Floats | None = None  # of the front, under noise


@dataclass
class Evaluations:
    """A long run's rows are a sample, with all its improvements. The counts are of the whole.

    A noisy run has an ``error``, and one row more: its answer, with the estimate for a value.
    The values are minimized, and are those of the first of several objectives.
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
    outputs: Outputs | None = None
    others: dict[str, list[str]] = field(default_factory=dict)  # cells of a log's further outputs
    tradeoff: Tradeoff | None = None
    constraints: Floats = field(default_factory=lambda: np.empty(0))  # at the answer, signed
    equalities: int = 0  # of the objective's own, each of which has two of those columns

    @property
    def constraint_names(self) -> list[str]:
        """As in a log, for each of the ``constraints``."""
        limited = [] if self.outputs is None or not len(self.constraints) else self.outputs.limited
        own = len(self.constraints) - len(limited) - 2 * self.equalities
        titles = constraint_titles(own, self.equalities)
        return [*titles, *titles[own:], *limited] if len(self.constraints) else []

    @property
    def sign(self) -> float:
        return 1.0 if self.outputs is None else self.outputs.signs[0]

    @property
    def name(self) -> str:
        return "value" if self.outputs is None else self.outputs.objectives[0]

    @property
    def failed(self) -> Mask:
        return np.isnan(self.values) | np.isnan(self.violations)

    @property
    def feasible(self) -> Mask:
        return np.isfinite(self.values) & (self.violations <= 0)

    def ranking(self) -> Rows:
        """The rows that did not fail, best first. Under noise, only the answer has a rank."""
        if self.tradeoff is not None and self.tradeoff.knee is not None:
            front, knee = self.tradeoff.front, self.tradeoff.knee
            return np.append(knee, front[front != knee])
        if self.error is not None:
            return np.array([len(self.values) - 1])
        return self.by_value()

    def by_value(self) -> Rows:
        """The rows that did not fail, by their own numbers."""
        order = make_scores(self.values, self.violations).argsort(kind="stable")
        return order[~self.failed[order]]

    def add_answer(self, value: float, violation: float, error: float | None) -> None:
        self.numbers, self.error = np.append(self.numbers, self.count), error
        self.values = np.append(self.values, value)
        self.violations = np.append(self.violations, violation)

    def add_front(
        self, objectives: Floats, front: Floats, errors: Floats | None, volumes: Any = None
    ) -> None:
        """``objectives`` are those of the rows so far, and the ``front`` gets rows after them.

        ``volumes`` are a reference and a curve, if the rows are too few to measure one.
        """
        assert self.outputs is not None
        given, count = self.outputs.minimized_reference(), len(front)
        reference, curve = volumes or (given, np.empty((0, 2)))
        if count and volumes is None:
            reference = np.where(np.isinf(given), pushed_out(front), given)
            curve = _volumes(self.numbers[self.feasible], objectives[self.feasible], reference)
            curve = np.vstack([curve, [self.count, curve[-1, 1]]]) if len(curve) else curve
        rows = len(self.values) + np.arange(count)
        best = int(rows[knee(front, given)]) if count else None
        self.tradeoff = Tradeoff(
            np.vstack([objectives, front]), rows, best, reference, curve, errors
        )
        self.numbers = np.append(self.numbers, np.full(count, self.count))
        self.values = np.append(self.values, front[:, 0])
        self.violations = np.append(self.violations, np.zeros(count))


def summary(run: Evaluations) -> str:
    words = f"{run.count:,} evaluation{'s' * (run.count != 1)}"
    words += f", {run.failures:,} failed" * (run.failures > 0)
    if run.tradeoff is not None and (count := len(run.tradeoff.front)):
        noisy = "noisy, with " * (run.tradeoff.errors is not None)
        return f"{words}; {noisy}a front of {count:,} point{'s' * (count > 1)}"
    if run.error is not None:
        value = with_error(run.sign * run.values[-1], run.error)
        estimate = f"{words}; noisy, with an estimate of {value}"
        return estimate + ", infeasible" * (not run.feasible[-1])
    if run.feasible.any():
        return f"{words}; best {run.name} {run.sign * run.values[run.feasible].min():.8g}"
    return words + "; no feasible point" * (run.count > run.failures)


def _volumes(numbers: Rows, values: Floats, reference: Floats) -> Floats:
    if not len(values):
        return np.empty((0, 2))
    steps = min(_VOLUMES[0].get(len(reference), _VOLUMES[1]), len(values))
    ends, front, curve = np.unique(np.geomspace(1, len(values), steps).round()), values[:0], []
    ends = np.union1d(ends, np.linspace(0, len(values), steps + 1).round()).astype(int)
    for start, end in itertools.pairwise(ends):
        front = np.vstack([front, values[start:end]])
        front = front[is_nondominated(front)]
        curve.append((numbers[end - 1], hypervolume(front, reference)))
    return np.maximum.accumulate(np.reshape(curve, (-1, 2)))


def _sequences(name: str, cells: list[str], best: int) -> Variable:
    items = np.array([cell[1:-1].split() for cell in cells], int)
    if items.max() <= 1 and not (items.shape[1] == 2 and (items.sum(axis=1) == 1).all()):
        return Variable(name, cells, items.sum(axis=1).astype(float), "bits set", items=items)
    moved = (items != items[best]).sum(axis=1).astype(float)
    return Variable(
        name,
        cells,
        moved,
        "places unlike the best permutation",
        items=items.argsort(axis=1).astype(float),
    )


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
    first, low, high = places[: max(10, min(len(places) // 5, 100))], places.min(), places.max()
    log = 0 < 300 * low < high and np.mean(first < 0.03 * high) > 0.3
    if 0 < 20 * low < high < math.inf:  # and about the geometric mean
        middle = np.median(first[:10])
        log |= (
            low < middle < 0.25 * high
            and abs(np.log(middle / low) / np.log(high / low) - 0.5) < 0.2
        )
    return Variable(name, cells, places, log=bool(log))


def _as_declared(variable: Variable, dimension: Dimension) -> Variable:
    """With the scale and the limits of a variable that is a number."""
    if variable.options or variable.caption:
        return variable
    is_positive = not (variable.places <= 0).any()
    if isinstance(dimension, Range):
        return variable._replace(log=dimension.log and is_positive, limits=dimension.limits)
    if isinstance(dimension, Ordinal) and dimension.is_numeric:
        limits = float(dimension.values[0]), float(dimension.values[-1])
        return variable._replace(log=dimension.spacing.log and limits[0] > 0, limits=limits)
    return variable


def _declared(name: str, cells: list[str], best: int, dimension: Dimension) -> Variable:
    if isinstance(dimension, Range):
        return _as_declared(Variable(name, cells, np.array(cells, float)), dimension)
    if isinstance(dimension, Ordinal) and dimension.is_numeric:
        values = dict(zip(dimension.labels, dimension.values, strict=True))
        places = np.array([values[cell] for cell in cells], float)
        return _as_declared(Variable(name, cells, places), dimension)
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
    if variable.items is not None:
        items = np.full((len(cells), variable.items.shape[1]), math.nan)
        items[is_filled] = variable.items
        variable = variable._replace(items=items)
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
    run.outputs = Outputs.parse(trace["outputs"]) if "outputs" in trace else None
    if run.outputs is not None and run.outputs.count > 1:
        signs, count = run.outputs.signs, len(trace["front"])
        is_whole = len(run.values) == run.count > 0
        volumes = None if is_whole else (result.reference * signs, result.history)
        errors = result.fun_se[:count] if result.fun_se.any() else None
        run.add_front(trace["objectives"], result.fun[:count] * signs, errors, volumes)
        texts += map(variables.texts, trace["front"])
    elif "answer" in trace and texts and run.sign * result.fun < math.inf:
        violation = result.maxcv if result.status == Stop.INFEASIBLE else 0.0
        run.add_answer(run.sign * result.fun, violation, result.fun_se)
        texts.append(variables.texts(trace["answer"]))
    elif "best" in trace and not (trace["points"] == trace["best"][0]).all(axis=1).any():
        x, violation, value = trace["best"]  # it was added, so it is no evaluation of the run
        run.add_answer(value, violation, None)
        texts.append(variables.texts(x))
    if (constraints := trace.get("constraints")) is not None and not np.isnan(constraints).any():
        is_front = run.tradeoff is not None and run.tradeoff.knee is not None
        run.constraints = constraints[result.knee if is_front else 0]
        run.equalities = trace.get("equalities", 0)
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


def _rows(sheet: Sheet, header: Header, outcomes: ValueColumns) -> Iterator[Row]:
    """The whole rows. A table with named results is read as `suggest` reads its sheet."""
    if header.outputs is None or has_outputs(sheet.header):
        yield from (row for row in sheet if not row.torn)
        return
    keys = [key for key, name in header.names.items() if name in header.outputs.needed]
    for row in sheet:
        try:
            results = [result_in(row.cells.get(key, ""), outcomes) for key in keys]
        except ValueError as error:
            raise fault(row.line, f"{error}.") from None
        if any(number != number for number in results):
            row.cells["status"] = "failed"
        elif None in results or row.cells.keys().isdisjoint(header.others):
            continue
        row.cells.update({key: row.cells[key].rstrip("% ") for key in keys if key in row.cells})
        yield row


class _Pass(NamedTuple):
    """What is kept of all the rows."""

    run: Evaluations
    outcomes: ValueColumns
    hashes: "array[int]"  # of their points
    lines: "array[int]"  # on which they begin
    last: Row | None


def _outcomes(path: Path, header: Header, encoding: str | None) -> _Pass:
    hashes, lines, row = array("q"), array("q"), None
    counts, errors, seconds = Counter[str](), dict[str, str](), 0.0
    with open_sheet(path, header.kind(), encoding) as sheet:
        outcomes = ValueColumns(sheet, header, keeps_outputs=False)
        for row in _rows(sheet, header, outcomes):
            cells = row.cells
            try:
                outcomes.add(cells)
                seconds += outcomes.number(cells.get("seconds", "0"))
            except ValueError as error:
                raise fault(row.line, f"{error}.") from None
            lines.append(row.line)
            hashes.append(hash(tuple(map(cells.get, header.others))))
            if meaning(status := cells.get("status", "")) == "failed":
                counts[status] += 1
                errors.setdefault(status, restore(cells.get("error", "")))
    values, constraints = outcomes.finish(EQUALITY_TOL)
    violations = np.zeros(len(values)) if constraints is None else total_violation(constraints)
    values = values if values.ndim == 1 else values[:, 0]
    whole = Evaluations(np.arange(len(values)), values, violations, len(values), 0, [], seconds)
    whole.outputs, whole.equalities = header.outputs, len(header.h)
    whole.failures = int(whole.failed.sum())
    whole.causes = [(status, count, errors[status]) for status, count in counts.most_common(10)]
    return _Pass(whole, outcomes, hashes, lines, row)


def _only(whole: Iterator[str], lines: "array[int]", rows: Rows) -> Iterator[str]:
    """The header, and the text of these rows. Splitting the others too would double the time."""
    if not len(rows):
        return whole
    sizes, is_kept = np.diff([1, *lines]), np.zeros(len(lines) + 1, bool)
    is_kept[0] = is_kept[rows + 1] = True
    rest = itertools.repeat(bool(is_kept[-1]))
    return itertools.compress(whole, itertools.chain(is_kept[:-1].repeat(sizes).tolist(), rest))


def _noisy(points: Rows, values: Floats, constraints: Floats | None) -> Tally | None:
    """A row for each evaluation, if repeats differ. Equal ``points`` have equal numbers."""
    column = points[:, None].astype(float)
    evaluations = Tally.of(column, Results.of(column, values, constraints))
    sizes = _SCALE * np.median(abs(evaluations.means), axis=0)
    return evaluations if len(evaluations.pooled(points).varies(sizes)) else None


def _front(
    points: Rows, values: Floats, constraints: Floats | None
) -> tuple[Rows, Floats, Floats | None]:
    """A row of each point of the front, their values, and under noise the errors of those."""
    rows, count, errors = np.arange(len(points)), values.shape[1], None
    if (evaluations := _noisy(points, values, constraints)) is not None:
        # A run that has ended did so with fresh evaluations of its answer.
        last = evaluations.take(slice(-max(int(_FRESH_SHARE * len(points)), 1), None)).by_point()
        tally = last if last.draws.min() > 1 else evaluations.by_point()
        rows = np.unique(points, return_index=True)[1][tally.points[:, 0].astype(int)]
        deviations = tally.deviations()
        values, constraints = tally.shifted(
            np.append(np.zeros(count), -2 * deviations[count:]), count
        )
        errors = deviations[:count] / np.sqrt(np.maximum(tally.counts[:, :count], 1))
    found = front_of(Results.of(np.arange(len(rows), dtype=float)[:, None], values, constraints))
    kept = found.points[found.violations == 0, 0].astype(int)
    kept = kept[values[kept, 0].argsort(kind="stable")]
    return rows[kept], values[kept], None if errors is None else errors[kept]


def _answer(
    points: Rows, values: Floats, constraints: Floats | None, is_log: bool
) -> tuple[int, Estimate] | None:
    """A row of a noisy run's answer, and its estimate. A table's is the best mean."""
    if (evaluations := _noisy(points, values, constraints)) is None:
        return None
    tally = evaluations.pooled(points)
    if not is_log:  # people replicate poor settings too
        row = int(tally.scores().argmin())
        return int((points == row).argmax()), tally.estimate(row, tally.deviations(), True)
    # A run that has ended did so with fresh evaluations of its answer.
    others, deviations = np.flatnonzero(points != points[-1]), tally.deviations()
    last = evaluations.take(slice(others[-1] + 1 if len(others) else 0, None))
    if last.size >= min(_FRESH, max(len(points) // 3, 2)):
        last = last.by_point()
        return len(points) - 1, last.estimate(0, last.deviations(), True)
    repeated = tally.take(np.flatnonzero(tally.draws > 1))
    best = repeated.take(repeated.scores(deviations).argsort(kind="stable")[:_FRESH])
    return int((points == best.points[0, 0]).argmax()), best.estimate(0, best.deviations(), True)


def _aims(row: Row, cell: str) -> tuple[Outputs, int]:
    """Those that a row of a log states, and the number of its variables."""
    try:
        if (stamp := Stamp.read(row.cells.get("problem", ""))) is None:
            raise ValueError("its column problem is not as swarmadapt wrote it")
        return Outputs.parse(text_in(cell)), stamp.variables
    except ValueError as error:
        raise fault(row.line, f"{str(error).rstrip('.')}.") from None


def _header(
    path: Path, encoding: str | None, outputs: Outputs | None, names: Collection[str] | None
) -> Header:
    """A log that has outputs says in each row which are the objectives."""
    titles, rows = glance(path, encoding)
    if not has_outputs(titles):
        is_log = {*TRAILING} <= {*titles}
        if is_log and outputs is not None:
            raise ValueError(f"{path} is a log with one value, and no outputs by name.")
        return Header(None) if is_log else table_header(path, titles, rows, outputs, names)
    with open_sheet(path, Header(None).kind(), encoding) as sheet:
        for row in sheet:
            if "value" in row.cells and not row.torn:
                stated, width = _aims(row, row.cells["value"])
                return Header(None, outputs or stated, width)
    return Header(None)


def from_log(
    source: str | os.PathLike[str],
    encoding: str | None = None,
    outputs: Outputs | None = None,
    bounds: Mapping[str, Any] | None = None,
) -> Evaluations:
    """The file may be growing. It is read again, so that memory holds only the sample's cells."""
    path = Path(source).expanduser()
    if path.is_file() and not path.stat().st_size:  # the first evaluation is still running
        return Evaluations(np.empty(0, int), np.empty(0), np.empty(0), 0, 0)
    declared = None if bounds is None else NamedVariables(bounds).by_name
    header = _header(path, encoding, outputs, declared)
    run, outcomes, hashes, lines, last = _outcomes(path, header, encoding)
    if outputs is None and header.outputs is not None and last and OBJECTIVES in last.cells:
        stated, width = _aims(last, last.cells[OBJECTIVES])
        if stated != header.outputs:  # the last run's count
            run, outcomes, hashes, lines, _ = _outcomes(
                path, header := Header(None, stated, width), encoding
            )
    rows = _sample(run, len(header.others))
    points = np.unique(hashes, return_inverse=True)[1]
    (values, constraints), answer = outcomes.finish(EQUALITY_TOL), None
    is_log = last is not None and "format" in last.cells
    if values.ndim > 1:
        front, means, errors = _front(points, values, constraints)
        run.numbers = run.numbers + 1
        run.add_front(values, means, errors)
        assert run.tradeoff is not None
        kept, moved = np.append(rows, run.tradeoff.front), len(rows) - run.count
        run.tradeoff = run.tradeoff._replace(
            objectives=run.tradeoff.objectives[kept],
            front=run.tradeoff.front + moved,
            knee=None if run.tradeoff.knee is None else run.tradeoff.knee + moved,
        )
        rows = np.append(rows, front)
    else:
        kept, answer = rows, _answer(points, values, constraints, is_log) if run.count else None
    run.numbers, run.values, run.violations = rows + 1, run.values[kept], run.violations[kept]
    if answer is not None and answer[1].score != WORST:
        rows, (violation, value) = np.append(rows, answer[0]), answer[1].score
        run.add_answer(value, violation, answer[1].error)
        run.numbers[-1] = run.count if is_log else answer[0] + 1
    if constraints is not None and len(ranking := run.ranking()):
        estimated = None if answer is None or run.error is None else answer[1].constraints
        run.constraints = constraints[rows[ranking[0]]] if estimated is None else estimated
    with open_lines(path, encoding, header.kind()) as whole:
        sheet = Sheet(_only(whole, lines, rows), header.kind())
        found = dict(zip(np.unique(rows).tolist(), _rows(sheet, header, outcomes), strict=False))
    table = [found[index].cells for index in rows.tolist()]
    read = partial(_guess, number=outcomes.number)
    for key, name in header.others.items() if table else ():
        column = [cells.get(key, "") for cells in table]
        run.variables.append(_where_active(name, column, run, read))
    for name, parts in (declared or {}).items() if table else ():
        spelt = [plain(variable.name) for variable in run.variables]
        if plain(name) not in spelt:
            raise unknown(f"variable in {path}:", name, header.others.values())
        place = spelt.index(plain(name))
        run.variables[place] = _as_declared(run.variables[place], parts[0].dimension)
    for key, name in header.names.items():
        if header.outputs is not None and name not in header.outputs.objectives:
            run.others[name] = [text_in(cells.get(key, "")) for cells in table]
    return run


def _has_a_measurement(path: Path, encoding: str | None) -> bool:
    """Whether a table without a value is plainly one of experiments, as with a column Yield."""
    try:
        titles, _ = glance(path, encoding)
    except (ValueError, OSError):
        return False
    is_of_methods = any(_OF_RESULTS.fullmatch(plain(title)) for title in titles)
    return not is_of_methods and any(map(measurement, titles))


def read_run(
    source: Any,
    caller: str,
    encoding: str | None = None,
    objectives: Any = None,
    require: Any = None,
    bounds: Any = None,
) -> Evaluations:
    """From a result, or from a file and what is known of its problem."""
    if isinstance(source, str | os.PathLike):
        if not (objectives is None or isinstance(objectives, Mapping)):
            raise ValueError('objectives must be a dict such as {"Yield": "max"}.')
        if not (bounds is None or isinstance(bounds, Mapping)):
            raise ValueError('bounds must be a dict such as {"Temp": (30, 120)}.')
        return from_log(source, encoding, read_outputs(objectives, require, None), bounds)
    if not isinstance(getattr(source, "trace", None), dict):
        raise TypeError(
            f"{caller} needs the result that swarmadapt.minimize returned, or the path of a log or "
            f"a table, but got {reprlib.repr(source)}. For a run that is going, pass its log."
        )
    if not (objectives is None and require is None and bounds is None):
        raise TypeError(f"A result knows its problem. Pass {caller} nothing else with it.")
    return from_result(source)


def is_log(path: Path, encoding: str | None = None) -> bool:
    """Whether it lists points with their values, rather than the results of methods."""
    try:
        with open_sheet(path, Header(None).kind(), encoding) as sheet:
            titles = {plain(title) for title in sheet.header}
    except (ValueError, OSError):
        return _has_a_measurement(path, encoding)
    if {"status", "evaluation"} <= titles:
        return "format" in titles or not titles & {"method", "algorithm", "optimizer"}
    values = [row.cells.get("value", "") for row in sheet.head]
    is_printed = any(value[:1].isalpha() and not is_blank(value) for value in values[:1])
    return not (is_printed or any(map(_OF_RESULTS.fullmatch, titles)))
