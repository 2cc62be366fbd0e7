"""What is known of each method on each problem, and the columns of the table that holds it."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from swarmadapt.core.arrays import Floats
from swarmadapt.experiments import words
from swarmadapt.storage.sheets import TableKind, plain

MAX_RUNS = 1_000_000
MAX_CELLS = 100_000  # methods times problems

Task: TypeAlias = tuple[str, int]  # a problem's name and its dimension, 0 if that is not given
NUMBERS = ("run", "value", "violation", "nfev", "seconds", "seed")
WHOLE = ("dim", "run", "nfev", "seed", "format")


@dataclass
class Cell:
    """What is known of one method on one problem."""

    numbers: "array[float]" = field(default_factory=lambda: array("d"))  # line, then NUMBERS
    curves: dict[float, Floats] = field(default_factory=dict)  # by run: (evaluations, best) rows
    empty: dict[int, int] = field(default_factory=dict)  # by run, the line that has no value
    best: tuple[float, float, float] = (math.inf, math.inf, math.inf)  # violation, value, run
    x: str = ""
    settings: str = ""
    last_run: int = 0
    search: str = ""  # the trace of its first run, as the table holds it
    # In place of runs: statistics by name, and any of runs, nfev, rounding (the mean's half digit),
    # is_error (not yet added to the optimum) and is_raw (known not to be errors).
    summary: dict[str, float] = field(default_factory=dict)

    @property
    def runs(self) -> int:
        return len(self.numbers) // (len(NUMBERS) + 1)

    def column(self, name: str) -> Floats:
        """Its values in the order of the runs."""
        table = np.array(self.numbers).reshape(-1, len(NUMBERS) + 1)
        values: Floats = table[table[:, 1].argsort(kind="stable"), ("line", *NUMBERS).index(name)]
        return values


@dataclass
class CampaignResults:
    methods: list[str]
    tasks: list[Task]
    cells: dict[tuple[str, Task], Cell]  # only those with runs or a summary
    f_opt: dict[Task, float]  # NaN where unknown
    missing: pd.DataFrame
    centred: set[Task] = field(default_factory=set)
    entries: dict[tuple[str, Task], Any] = field(default_factory=dict)  # to repeat a run with

    @property
    def published(self) -> list[str]:
        """The methods that have summaries in place of runs."""
        printed = {method for (method, _), cell in self.cells.items() if cell.summary}
        return [method for method in self.methods if method in printed]

    def frame(self) -> pd.DataFrame:
        keys = [(m, task) for task in self.tasks for m in self.methods if (m, task) in self.cells]
        counts = [self.cells[key].runs for key in keys]
        numbers = {
            name: np.concatenate([self.cells[key].column(name) for key in keys]) for name in NUMBERS
        }
        f_opt = np.repeat([self.f_opt[task] for _, task in keys], counts)
        with np.errstate(over="ignore"):
            error = numbers["value"] - f_opt
        columns = {
            "method": np.array([method for method, _ in keys], object).repeat(counts),
            "problem": np.array([task[0] for _, task in keys], object).repeat(counts),
            "dim": np.repeat([task[1] or math.nan for _, task in keys], counts),
            "run": numbers.pop("run"),
            "value": numbers.pop("value"),
            "f_opt": f_opt,
            "error": error,
        } | numbers
        for name in set(WHOLE) & set(columns):
            known = np.isfinite(columns[name]).all()
            columns[name] = columns[name].astype(int) if known else columns[name]
        return pd.DataFrame(columns, copy=False)


def missing_frame(rows: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["method", "problem", "dim", "runs", "reason"])


REQUIRED = ("method", "problem", "value")
COLUMNS = (
    *("method", "problem", "dim", "run", "value", "f_opt", "error", "violation", "nfev"),
    *("seconds", "seed", "settings", "x", "curve", "search", "campaign", "format"),
)
_MEASURES = ("value", "f_opt", "error", "violation", "seconds")
_SYNONYMS = {
    "method": ("algorithm", "optimizer"),
    "problem": ("function",),
    "value": ("best", "fun", "fitness"),
    "dim": ("dimension",),
    "nfev": ("evaluations",),
}


def find_columns(header: Iterable[str]) -> dict[str, int]:
    """Where the known columns are; nothing unless it is the header of a table of runs."""
    titles = list(header)
    spelt, columns = list(map(plain, titles)), {}
    if not all({name, *_SYNONYMS[name]} & {*spelt} for name in REQUIRED):
        return {}
    measures = list(map(words.measure, titles))
    others = (title for title in titles if plain(title) not in ("best", "error"))
    if any(map(words.is_statistic, others)) and not {"value", "run", "seed"} & {*spelt}:
        return {}  # so "Best" is the best of several runs
    for name in COLUMNS:
        for spelling in (name.replace("_", ""), *_SYNONYMS.get(name, ())):
            if spelt.count(spelling) > 1 and name != "search":
                raise ValueError(f"two columns are called {spelling!r}. Rename one of them.")
            if spelling in spelt:
                columns[name] = spelt.index(spelling)
                break
    for index, (title, measure) in enumerate(zip(titles, measures, strict=True)):
        if index not in columns.values():
            if measure in (*words.STATISTICS, "runs"):
                columns.setdefault(str(measure), index)
            elif words.role(title) == "statistic":
                columns.setdefault("statistic", index)
    return columns


RESULTS = TableKind(
    find_columns,
    REQUIRED,
    _MEASURES,
    ours="campaign",
    too_large="Split it into several files, and pass a list of them",
    recode="Save it as CSV UTF-8, or name its encoding, as in --encoding cp1251",
)
