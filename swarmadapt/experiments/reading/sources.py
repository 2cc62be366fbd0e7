"""Reads a file or a DataFrame, and tells a table of runs from a table of summaries."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from swarmadapt.core.notices import warn
from swarmadapt.experiments.reading import cells, printed, words
from swarmadapt.experiments.reading.blocks import Line, split_cells
from swarmadapt.experiments.reading.collector import Collector
from swarmadapt.experiments.reading.layout import RESULTS, find_columns
from swarmadapt.experiments.reading.results import Results
from swarmadapt.experiments.reading.summaries import Figure, Summaries
from swarmadapt.storage.tables.lines import open_lines
from swarmadapt.storage.tables.names import defuse
from swarmadapt.storage.tables.sheets import NoHeaderError, Row, Sheet

_SNIFFED = 300
_PANDAS_OWN = re.compile(r"^Unnamed: \d+.*|(?<=[a-zA-Z])\.\d+$")  # for no name, or a repeated one


def read_file(path: Path, encoding: str | None) -> list[Results]:
    """One part, or two if the table has both runs and summaries."""
    with open_lines(path, encoding, RESULTS.too_large, RESULTS.recode) as lines:
        head = list(itertools.islice(lines, _SNIFFED))
        if _lists_runs(head):
            sheet = Sheet(itertools.chain(head, lines), RESULTS)
            return _read_rows(sheet, sheet.header, sheet.mark)
        return _read_printed(*split_cells(itertools.chain(head, lines)))


def read_frame(frame: pd.DataFrame) -> list[Results]:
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
    return _read_printed(list(itertools.starmap(Line, enumerate([*headings, *rows], 1))), "")


def declared(results: Results, errors: bool | None, runs: int | None) -> Results:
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


def _read_rows(rows: Iterable[Row], header: list[str], mark: str) -> list[Results]:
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
        summaries = Summaries(cells.decimal_mark((one.text for one in figures), "") or mark)
        for figure in figures:
            summaries.add(figure)
    parts = [runs.finish()] if runs or summaries is None else []
    if parts:
        _check_single_runs(parts[0], header)
    return parts + ([] if summaries is None else [summaries.finish()])


def _check_single_runs(results: Results, header: list[str]) -> None:
    doubtful = [name for name in header if words.is_statistic(name)]
    single = all(len(cell.column("run")) == 1 for cell in results.cells.values())
    if doubtful and single and not find_columns(header).keys() & {"run", "seed"}:
        warn(
            f"Each row is taken for a single run, though the column {doubtful[0].strip()!r} "
            "suggests a summary of several. If they are runs, add a column run; if summaries, "
            "give their mean, and no column value."
        )


def _read_printed(lines: list[Line], delimiter: str) -> list[Results]:
    entries = list(printed.entries(lines))
    mark = cells.decimal_mark((figure.text for figure, _, _ in entries), delimiter)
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
