"""The papers' layout: a column for each method, and a few statistics for each problem."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from swarmadapt.core.checks import one_of
from swarmadapt.experiments.presenting.grid import MINUS, Printed, rounded
from swarmadapt.experiments.reading.results import Results, Task
from swarmadapt.experiments.reading.words import STATISTICS
from swarmadapt.experiments.statistics.tables import compared, described

PAIR = "mean \u00b1 std"
TOTALS = f"+/=/{MINUS}"
_MARKS = {"win": "+", "tie": "=", "loss": MINUS}


def read_statistics(given: str | Iterable[str] | None) -> list[str]:
    if given is None:
        return ["mean", "std"]
    words = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not words:
        raise ValueError(f"statistics is empty. Choose from {', '.join(STATISTICS)} and {PAIR}.")
    spelt = (re.sub(" *(\u00b1|\\+/?-) *", " \u00b1 ", str(word)) for word in words)
    return list(dict.fromkeys(one_of("statistic", word, [*STATISTICS, PAIR]) for word in spelt))


def table(
    results: Results,
    statistics: list[str],
    digits: int | None = None,
    errors: bool = False,
    tests: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Its figures are `Printed`. The outcomes in ``tests`` give the marks and their totals."""
    marks: dict[tuple[str, Task], str] = {}
    for test in () if tests is None else tests.itertuples():
        task = test.problem, 0 if pd.isna(test.dim) else int(test.dim)
        marks[test.rival, task] = _MARKS.get(test.outcome, "")
    rows = list(_rows(results, statistics, digits, errors, marks))
    if tests is not None:
        rows.append([TOTALS, None, None, *(_total(name, tests) for name in results.methods)])
    frame = pd.DataFrame(rows, columns=["problem", "dim", "statistic", *results.methods])
    says_nothing = statistics == [PAIR] and not errors
    return frame.iloc[:, [0, 1, *range(3, frame.shape[1])]] if says_nothing else frame


def _rows(
    results: Results,
    statistics: list[str],
    digits: int | None,
    errors: bool,
    marks: dict[tuple[str, Task], str],
) -> Iterator[list[Any]]:
    leading = next((one for one in statistics if one in ("mean", PAIR)), statistics[0])
    basis = leading.partition(" ")[0]
    for task, levels in zip(results.tasks, compared(results, basis).tolist(), strict=True):
        origin = results.f_opt[task] if errors else 0.0
        if math.isnan(origin):
            raise ValueError(
                f"errors=True needs the optimum of {task[0]}. Give its Problem an f_opt, or the "
                "table a column f_opt."
            )
        figures = [described(results.cells.get((method, task))) for method in results.methods]
        # Figures that print alike are equally bold.
        shown = [rounded(level - origin * (basis != "std"), digits) for level in levels]
        least = min((level for level in shown if level < math.inf), default=None)
        for statistic in statistics:
            row, names = [], statistic.split(" \u00b1 ")
            for method, one, level in zip(results.methods, figures, shown, strict=True):
                numbers = [one[name] - origin * (name != "std") for name in names]
                is_leading = statistic == leading
                mark = marks.get((method, task), "") * is_leading
                row.append(Printed(names, numbers, is_leading and level == least, mark))
            label = f"{statistic} error" if errors and statistic != "std" else statistic
            yield [task[0], task[1] or None, label, *row]


def _total(method: str, tests: pd.DataFrame) -> str | None:
    outcomes = tests.outcome[tests.rival == method].tolist()
    counts = [outcomes.count(outcome) for outcome in _MARKS]
    return "/".join(map(str, counts)) if any(counts) else None


def legend(baseline: str, test: str, alpha: float) -> str:
    return (
        f"+: {baseline} is better than that column's method; {MINUS}: it is worse; =: no "
        f"significant difference ({test}, two-sided, alpha = {alpha:g} with Holm's correction)."
    )
