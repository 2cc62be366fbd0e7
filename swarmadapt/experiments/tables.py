"""The tables of a comparison and their notes, from runs or from printed summaries.

A run without a feasible, finite point has the value infinity.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from swarmadapt.core.arrays import Floats
from swarmadapt.core.checks import one_of
from swarmadapt.experiments.formats import MINUS, Printed, rounded
from swarmadapt.experiments.results import CampaignResults, Cell, Task
from swarmadapt.experiments.samples import (
    holm,
    least_p,
    median,
    moments,
    rank_sum,
    signed_rank,
    welch,
)
from swarmadapt.experiments.words import STATISTICS

TESTS = {
    "rank-sum": "Wilcoxon's rank-sum test",
    "signed-rank": "Wilcoxon's signed-rank test",
    "welch": "Welch's t-test",
}
ALPHA = 0.05
UNTESTED = "untested"
_FIGURES = ("runs", "feasible", "best", "worst", "mean", "median", "std", "nfev", "seconds")
_OUTCOMES = {1: "win", 0: "tie", -1: "loss"}


def _known_mean(values: Any) -> float:
    values = np.asarray(values, float)
    known = values[~np.isnan(values)]
    return moments(known)[0] if len(known) else math.nan


def _cells(results: CampaignResults) -> Iterator[tuple[dict[str, Any], Task, Cell]]:
    for task in results.tasks:
        for method in results.methods:
            if cell := results.cells.get((method, task)):
                yield {"problem": task[0], "dim": task[1] or None, "method": method}, task, cell


def described(cell: Cell | None) -> dict[str, float]:
    """Its statistics by name, with NaN for those that a printed summary lacks."""
    if cell is None or cell.summary:
        return {name: (cell or Cell()).summary.get(name, math.nan) for name in _FIGURES}
    values = cell.column("value")
    mean, std = moments(values)
    costs = (_known_mean(cell.column(name)) for name in ("nfev", "seconds"))
    counts = len(values), int(np.isfinite(values).sum())
    figures = *counts, float(values.min()), float(values.max()), mean, median(values), std, *costs
    return dict(zip(_FIGURES, figures, strict=True))


def summary(results: CampaignResults) -> pd.DataFrame:
    rows = []
    for key, task, cell in _cells(results):
        figures = described(cell)
        costs = {name: figures.pop(name) for name in ("nfev", "seconds")}
        rows.append(key | figures | {"error": figures["mean"] - results.f_opt[task]} | costs)
    return pd.DataFrame(rows)


def best(results: CampaignResults) -> pd.DataFrame:
    rows = []
    for key, _, cell in _cells(results):
        if cell.summary:
            found = {"run": None, "value": described(cell)["best"], "violation": None}
        else:
            found = {"run": int(cell.best[2]), "value": cell.best[1], "violation": cell.best[0]}
        rows.append(key | found | {"x": cell.x.replace(",", ".").lower()})
    return pd.DataFrame(rows)


def _test(test: str, first: Cell, second: Cell) -> tuple[float, int]:
    if test == "welch":
        figures = described(first), described(second)
        samples = np.array([[one[name] for name in ("mean", "std", "runs")] for one in figures])
        rounding = max(cell.summary.get("rounding", 0) for cell in (first, second))
        return welch(samples[0], samples[1], rounding)
    if first.summary or second.summary:
        return math.nan, 0
    ours, theirs = first.column("value"), second.column("value")
    if test == "rank-sum":
        return rank_sum(ours, theirs)
    _, i, j = np.intersect1d(first.column("run"), second.column("run"), return_indices=True)
    return signed_rank(ours[i], theirs[j])


def tests(results: CampaignResults, baseline: str, test: str, alpha: float) -> pd.DataFrame:
    """The baseline against each rival on each problem. A rival's problems are Holm's family."""
    rows = []
    for rival in results.methods:
        tasks = [t for t in results.tasks if {(baseline, t), (rival, t)} <= results.cells.keys()]
        if rival == baseline or not tasks:
            continue
        found = [_test(test, results.cells[baseline, t], results.cells[rival, t]) for t in tasks]
        adjusted = holm(np.array([p for p, _ in found]))
        for (name, dim), (p, side), p_holm in zip(tasks, found, adjusted, strict=True):
            outcome = UNTESTED if math.isnan(p) else _OUTCOMES[side if p_holm < alpha else 0]
            rows.append((name, dim or None, baseline, rival, p, p_holm, outcome))
    columns = ["problem", "dim", "baseline", "rival", "p", "p_holm", "outcome"]
    return pd.DataFrame(rows, columns=columns)


def on_power(
    results: CampaignResults, baseline: str, test: str = "rank-sum", alpha: float = ALPHA
) -> str:
    """A note if `tests` can find nothing but ties against some rival, however large the gap."""
    hopeless: dict[str, int] = {}  # the number of problems
    for rival in results.methods if test != "welch" and alpha > 1e-200 else ():
        cells = (
            [results.cells.get((m, t), Cell()) for m in (baseline, rival)] for t in results.tasks
        )
        pairs = [(a, b) for a, b in cells if a.runs and b.runs]
        # Holm's first step multiplies the least p-value by the number of tests.
        least = len(pairs) * min((least_p(test, a.runs, b.runs) for a, b in pairs), default=0)
        if least >= alpha and any(
            set(a.column("value")) != set(b.column("value")) for a, b in pairs
        ):
            # With tied values the p-value is an approximation, and can be less.
            found = [_test(test, a, b)[0] for a, b in pairs]
            hopeless |= {rival: len(pairs)} if len(pairs) * min(found) >= alpha else {}
    if not hopeless:
        return ""
    most = max(hopeless.values())
    needed = next(runs for runs in itertools.count(1) if most * least_p(test, runs, runs) < alpha)
    return (
        f"There are too few runs for {TESTS[test]} against {listed(hopeless)} to reach alpha = "
        f"{alpha:g} after Holm's correction over {most} problem{'s' * (most != 1)}, so its ties "
        f"say nothing. It needs at least {needed} runs of each method."
    )


def tally(results: CampaignResults, baseline: str, outcomes: pd.DataFrame) -> pd.DataFrame:
    """The counts of the outcomes from `tests`, and a signed-rank test on the problems' means."""
    table, rows = compared(results, ranking_basis(results)), []
    for rival, group in outcomes.groupby("rival", sort=False):
        pairs = table[:, [results.methods.index(baseline), results.methods.index(rival)]]
        p, _ = signed_rank(*pairs[~np.isnan(pairs).any(axis=1)].T)
        counts = (int((group.outcome == outcome).sum()) for outcome in _OUTCOMES.values())
        rows.append((baseline, rival, *counts, p))
    frame = pd.DataFrame(rows, columns=["baseline", "rival", "wins", "ties", "losses", "p"])
    frame = frame.assign(p_holm=holm(frame.p.to_numpy(float)))
    untested = (outcomes.outcome == UNTESTED).groupby(outcomes.rival, sort=False).sum()
    if untested.any():
        frame.insert(5, UNTESTED, untested.to_numpy())
    return frame


def _levels(results: CampaignResults, statistic: str) -> Floats:
    """For (problems, methods); NaN where it is not known."""
    rows = [[results.cells.get((m, task)) for m in results.methods] for task in results.tasks]
    return np.array([[described(cell)[statistic] for cell in row] for row in rows])


def compared(results: CampaignResults, statistic: str) -> Floats:
    """As `_levels`, but a mean that rounds to a printed one is equal to it."""
    table = _levels(results, statistic)
    for task, row in zip(results.tasks, table, strict=True):
        printed = (results.cells.get((method, task), Cell()).summary for method in results.methods)
        for one in sorted(filter(None, printed), key=lambda one: one["rounding"]):
            if statistic == "mean" and one["rounding"]:
                row[abs(row / 2 - one["mean"] / 2) < one["rounding"] / 2] = one["mean"]
    return table


def ranking_basis(results: CampaignResults) -> str:
    """The mean, unless printed summaries lack it and have something else."""
    if not results.published:
        return "mean"
    return max(
        ("mean", "median", "best", "worst"),
        key=lambda name: (~np.isnan(_levels(results, name))).all(axis=1).sum(),
    )


def ranks(results: CampaignResults) -> pd.DataFrame:
    """Each method over the problems that all of them have run, the best first."""
    table = compared(results, ranking_basis(results))
    shared = ~np.isnan(table).any(axis=1)
    tasks = [results.tasks[row] for row in np.flatnonzero(shared)]
    places = stats.rankdata(table[shared], axis=1) if tasks else table[shared]
    optima = np.array([results.f_opt[task] for task in tasks])
    with np.errstate(over="ignore"):
        errors = abs(_levels(results, "mean")[shared] - optima[:, None])
    rows = []
    for j, method in enumerate(results.methods):
        cells = [described(results.cells[method, task]) for task in tasks]
        costs = {name: _known_mean([cell[name] for cell in cells]) for name in ("nfev", "seconds")}
        figures = {"mean_rank": _known_mean(places[:, j]), "mae": _known_mean(errors[:, j])}
        rows.append({"method": method, "problems": len(tasks)} | figures | costs)
    return pd.DataFrame(rows).sort_values("mean_rank", kind="stable", ignore_index=True)


def friedman(results: CampaignResults) -> pd.DataFrame:
    table = compared(results, ranking_basis(results))
    table = table[~np.isnan(table).any(axis=1)]
    problems, methods = table.shape
    if not problems or methods < 2:
        statistic = math.nan
    elif (table == table[:, :1]).all():
        statistic = 0.0
    elif methods == 2:  # SciPy wants three; with two it is the sign test
        first, second = (table[:, 0] < table[:, 1]).sum(), (table[:, 0] > table[:, 1]).sum()
        statistic = (first - second) ** 2 / (first + second)
    else:
        statistic = stats.friedmanchisquare(*stats.rankdata(table, axis=1).T).statistic
    p = stats.chi2.sf(statistic, methods - 1)
    return pd.DataFrame([{"problems": problems, "methods": methods, "chi2": statistic, "p": p}])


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


def paper_table(
    results: CampaignResults,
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
    results: CampaignResults,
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


def marks_legend(baseline: str, test: str, alpha: float) -> str:
    return (
        f"+: {baseline} is better than that column's method; {MINUS}: it is worse; =: no "
        f"significant difference ({test}, two-sided, alpha = {alpha:g} with Holm's correction)."
    )


def listed(names: Iterable[str], most: int = 4) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def on_centring(tasks: list[Task], centred: set[Task]) -> str:
    names = [task[0] for task in tasks if task in centred]
    if not names:
        return ""
    fixed = " The CEC suites have no such argument." * any(n.startswith("cec") for n in names)
    return (
        f"The optimum is at or next to the centre of the box on {len(names)} of {len(tasks)} "
        f"problems ({listed(names)}), which flatters a method that is drawn there. To move it, "
        "pass shift=1 or any other seed to get_problem or get_suite, or --shift 1 to the command."
        + fixed
    )


def on_summaries(results: CampaignResults) -> str:
    if not results.published:
        return ""
    return (
        f"Printed summaries stand in for the runs of {listed(results.published)}. They allow "
        f"ranks, Friedman's test and a signed-rank test over the problems, all on the "
        f"{ranking_basis(results)} of each; a mean that rounds to a printed one ties with it. On a "
        "single problem they allow no rank test, but Welch's t-test (test='welch') where the mean, "
        "the deviation and the number of runs (runs=) are known."
    )


def notes(results: CampaignResults) -> list[str]:
    found = (
        on_centring(results.tasks, results.centred),
        on_summaries(results),
        on_power(results, results.methods[0]),
    )
    return [note for note in found if note]
