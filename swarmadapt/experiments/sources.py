"""Reads files and DataFrames, of runs or of summaries, and sets their results side by side."""

import dataclasses
import functools
import itertools
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from swarmadapt.core.notices import warn
from swarmadapt.experiments import words
from swarmadapt.experiments.collectors import Collector, Summaries
from swarmadapt.experiments.printed import Figure, PrintedRow, printed_cells, split_cells
from swarmadapt.experiments.results import (
    MAX_CELLS,
    RESULTS,
    CampaignResults,
    Cell,
    Task,
    find_columns,
)
from swarmadapt.problems.catalog import SUITES
from swarmadapt.storage.sheets import NoHeaderError, Row, Sheet, defuse, open_lines, plain

_SNIFFED = 300
_PANDAS_OWN = re.compile(r"^Unnamed: \d+.*|(?<=[a-zA-Z])\.\d+$")  # for no name, or a repeated one


def read_file(path: Path, encoding: str | None) -> list[CampaignResults]:
    """One part, or two if the table has both runs and summaries."""
    with open_lines(path, encoding, RESULTS) as lines:
        head = list(itertools.islice(lines, _SNIFFED))
        if _lists_runs(head):
            sheet = Sheet(itertools.chain(head, lines), RESULTS)
            return _read_rows(sheet, sheet.header, sheet.mark)
        return _read_printed(*split_cells(itertools.chain(head, lines)))


def read_frame(frame: pd.DataFrame) -> list[CampaignResults]:
    """Rows are numbered as the lines of a file would be, under its header."""
    header = list(map(str, frame.columns))
    head = itertools.islice(_frame_rows(frame, header), _SNIFFED)
    if find_columns(header) and not _are_statistics(head):
        return _read_rows(_frame_rows(frame, header), header, ".")
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name is not None:
        frame = frame.reset_index(
            names=[name or " " * (i + 1) for i, name in enumerate(frame.index.names)]
        )
    levels = map(frame.columns.get_level_values, range(frame.columns.nlevels))
    headings = [[_PANDAS_OWN.sub("", str(name)) for name in level] for level in levels]
    rows = (list(map(_text, values)) for values in frame.itertuples(index=False, name=None))
    return _read_printed(list(itertools.starmap(PrintedRow, enumerate([*headings, *rows], 1))), "")


def declared(results: CampaignResults, errors: bool | None, runs: int | None) -> CampaignResults:
    """With what the caller knows of its summaries. The table's own word on runs stands."""
    changed = {}
    for key, cell in results.cells.items():
        if summary := dict(cell.summary):
            if errors is not None and not summary.keys() & {"is_error", "is_raw"}:
                summary["is_error" if errors else "is_raw"] = 1.0
            changed[key] = dataclasses.replace(
                cell, summary=summary if runs is None else {"runs": runs} | summary
            )
    return dataclasses.replace(results, cells=results.cells | changed)


def _text(value: Any) -> str:
    return "" if pd.isna(value) is True else str(value)


def _frame_rows(frame: pd.DataFrame, header: list[str]) -> Iterator[Row]:
    columns = find_columns(header)
    for line, values in enumerate(frame.itertuples(index=False, name=None), 2):
        known = {name: text for name, index in columns.items() if (text := _text(values[index]))}
        for name in {"method", "problem"} & known.keys():
            known[name] = defuse(known[name])
        yield Row(line, known)


def _lists_runs(head: list[str]) -> bool:
    try:
        return not _are_statistics(Sheet(iter(head), RESULTS))
    except NoHeaderError:
        return False
    except ValueError:
        return True  # the reader of runs will name the cause


def _are_statistics(rows: Iterable[Row]) -> bool:
    """Whether the column value holds a mean on one row and a deviation, say, on another."""
    labels = [row.cells.get("statistic", "") for row in rows if "run" not in row.cells]
    return bool(
        {words.measure(label) for label in labels} & {"mean", "median", "std", "mean error"}
    )


def _read_rows(rows: Iterable[Row], header: list[str], mark: str) -> list[CampaignResults]:
    runs, summaries, figures = Collector(mark), None, []
    for row in rows:
        known = row.cells
        if "run" not in known and re.search(r"\u00b1|\+/-", known.get("value", "")):
            known["mean"] = known.pop("value")
        if known.keys() & {"value", "run"} or row.torn or not known.keys() & {"mean", "median"}:
            runs.add(row)
            continue
        method, problem, dim = (known.get(name, "") for name in ("method", "problem", "dim"))
        for name in known.keys() & {*words.STATISTICS, "runs", "nfev", "f_opt"}:
            figures.append(Figure(row.line, method, problem, dim, name, known[name]))
    if figures:
        summaries = Summaries(words.decimal_mark((one.text for one in figures), "") or mark)
        for figure in figures:
            summaries.add(figure)
    parts = [runs.finish()] if runs or summaries is None else []
    if parts:
        _check_single_runs(parts[0], header)
    return parts + ([] if summaries is None else [summaries.finish()])


def _check_single_runs(results: CampaignResults, header: list[str]) -> None:
    doubtful = [name for name in header if words.is_statistic(name)]
    single = all(cell.runs == 1 for cell in results.cells.values())
    if doubtful and single and not find_columns(header).keys() & {"run", "seed"}:
        warn(
            f"Each row is taken for a single run, though the column {doubtful[0].strip()!r} "
            "suggests a summary of several. If they are runs, add a column run; if summaries, "
            "give their mean, and no column value."
        )


def _read_printed(lines: list[PrintedRow], delimiter: str) -> list[CampaignResults]:
    entries = list(printed_cells(lines))
    mark = words.decimal_mark((figure.text for figure, _, _ in entries), delimiter)
    runs, summaries = Collector(mark), Summaries(mark)
    for figure, run, _ in entries:
        if run is None:
            summaries.add(figure)
        elif figure.measure == "mean" and not words.measure(run):
            known = {"run": run, "value": figure.text} | figure._asdict()
            names = ("method", "problem", "dim", "run", "value")
            runs.add(Row(figure.line, {name: known[name] for name in names if known[name]}))
    if line := next((entry.figure.line for entry in entries if entry.unlabelled), None):
        warn(
            f"Line {line} does not say whether its figures are means, best values or single runs. "
            "They are taken for means; a column called statistic or run settles it."
        )
    return [runs.finish() if runs else summaries.finish()]


_PLACED = ("best", "worst", "mean", "median")  # the statistics that move with the optimum


def join(parts: Sequence[CampaignResults]) -> CampaignResults:
    whole = CampaignResults([], [], {}, {}, pd.DataFrame())
    gaps = []
    for part in parts:
        others = [task for other in parts if other is not part for task in other.tasks]
        tasks = {task: _same_task(task, whole.tasks, others) for task in part.tasks}
        if len(set(tasks.values())) < len(tasks):
            raise ValueError("two problems of one table have names that mean the same. Rename one.")
        methods = _free_names(part, tasks, whole)
        if whole.tasks and not set(tasks.values()) & set(whole.tasks):
            warnings.warn(
                f"The tables share no problem, so their methods cannot be ranked together: one has "
                f"{_shown(whole.tasks[0])} and another {_shown(part.tasks[0])}. Problems differ "
                "if their name, shift or dimension does.",
                stacklevel=4,
            )
        whole.methods = list(dict.fromkeys([*whole.methods, *methods.values()]))
        whole.tasks = list(dict.fromkeys([*whole.tasks, *tasks.values()]))
        if len(whole.methods) * len(whole.tasks) > MAX_CELLS:
            raise ValueError(f"methods times problems passes the limit of {MAX_CELLS:,}.")
        whole.cells |= {(methods[m], tasks[t]): cell for (m, t), cell in part.cells.items()}
        whole.entries |= {(methods[m], tasks[t]): entry for (m, t), entry in part.entries.items()}
        whole.centred |= {tasks[task] for task in part.centred}
        unplaced = {task for (_, task), cell in part.cells.items() if "is_error" in cell.summary}
        for task, same in tasks.items():
            if math.isnan(whole.f_opt.get(same, math.nan)):
                stand_in = task in unplaced and part.f_opt[task] == 0
                whole.f_opt[same] = math.nan if stand_in else part.f_opt[task]
        gaps.append(part.missing.assign(method=[methods.get(m) for m in part.missing.method]))
    whole.missing = pd.concat([gap for gap in gaps if len(gap)] or gaps[:1], ignore_index=True)
    return _with_raw_values(whole)


def _shown(task: Task) -> str:
    return repr(task[0]) + f" at D={task[1]}" * bool(task[1])


@functools.lru_cache(maxsize=10_000)
def _spellings(label: str) -> set[str]:
    """How a paper may call a problem: "classic/F1" is also F1, 1 and Sphere."""
    suite, _, name = label.partition("/")
    definition = SUITES[suite].definitions.get(name) if suite in SUITES else None
    names = {plain(label), plain(name)} if suite in SUITES else {_short(label)}
    return names | ({plain(definition.title)} if definition else set())


@functools.lru_cache(maxsize=10_000)
def _short(label: str) -> str:
    number = int(label) if label.isdecimal() else words.function_number(label)
    return plain(label) or label if number is None or "/" in label else f"f{number}"


def _same_task(task: Task, earlier: list[Task], others: list[Task]) -> Task:
    """The task of another source that this one is, preferring the full name of a built-in."""
    name, dim = task
    names = list(dict.fromkeys(other for other, _ in [*earlier, *others]))
    same = [
        one for one in names if "/" in one and "/" not in name and _short(name) in _spellings(one)
    ]
    if name == words.ONLY_PROBLEM:
        same = [other for other in names if other != name]
    if len(same) > 1:
        raise ValueError(
            f"{name!r} could be {' or '.join(same[:3])}. Give its problem one of those names."
        )
    known = (other for other, _ in earlier if _key(other) == _key(name))
    name = same[0] if same else next(known, name)
    dims = {size for other, size in others if size and _key(other) in (_key(name), _key(task[0]))}
    if not dim and len(dims) > 1:
        raise ValueError(
            f"{task[0]!r} has no dimension, and the other results have it at "
            f"{' and '.join(map(str, sorted(dims)))} variables. Add a column dim."
        )
    return name, dim or next(iter(dims), 0)


@functools.lru_cache(maxsize=10_000)
def _key(name: str) -> str:
    """Beyond letter case, only "F1", "f01" and the like are taken for one another."""
    return _short(name) if plain(name).removeprefix("f").isdecimal() else name.casefold()


def _free_names(
    part: CampaignResults, tasks: dict[Task, Task], whole: CampaignResults
) -> dict[str, str]:
    """A method keeps its name unless it would then meet other figures under it."""
    covered, published = defaultdict(set), set(part.published)
    for method, task in part.cells:
        covered[method].add(tasks[task])
    taken, printed_before = {one.casefold(): one for one in whole.methods}, set(whole.published)

    def is_free(name: str, method: str) -> bool:
        if (holder := taken.get(name.casefold())) is None:
            return name == method or name not in covered
        same_kind = (holder in printed_before) == (method in published)
        return same_kind and not any((holder, task) in whole.cells for task in covered[method])

    names = {}
    for method in part.methods:
        word = "published" * (method in published)
        numbered = (f"{word} {number}".lstrip() for number in itertools.count(2))
        others = (f"{method} ({tag})" for tag in itertools.chain([word], numbered) if tag)
        name = next(one for one in itertools.chain([method], others) if is_free(one, method))
        names[method] = taken.get(name.casefold(), name)
    return names


def _with_raw_values(results: CampaignResults) -> CampaignResults:
    for task in results.tasks:
        cells = {m: results.cells[m, task] for m in results.methods if (m, task) in results.cells}
        errors = [method for method, cell in cells.items() if "is_error" in cell.summary]
        f_opt = results.f_opt[task]
        if errors and math.isnan(f_opt):
            if len(errors) < len(cells):
                raise ValueError(
                    f"{errors[0]} has errors on {task[0]} and others have raw values, but the "
                    "optimum is not known. Add a column f_opt."
                )
            results.f_opt[task] = 0.0  # stands in until a source knows better
            continue
        for method in errors:
            results.cells[method, task] = _raised(cells[method], f_opt)
        for method, cell in cells.items():
            if method not in errors and "is_raw" not in cell.summary:
                _check_level(method, task, cell.summary.get("mean", math.nan), f_opt)
    return results


def _raised(cell: Cell, f_opt: float) -> Cell:
    summary = {name: x + f_opt * (name in _PLACED) for name, x in cell.summary.items()}
    summary["is_raw"] = summary.pop("is_error")
    return dataclasses.replace(cell, summary=summary)


def _check_level(method: str, task: Task, mean: float, f_opt: float) -> None:
    if 0 <= mean < f_opt / 2:
        raise ValueError(
            f"the mean of {method} on {task[0]} is {mean:g}, far below the optimum of {f_opt:g}, "
            "so the table may hold errors and not raw values. Say which with errors=True or "
            "errors=False (--printed errors or --printed values)."
        )
