"""The tables of a comparison. A run without a feasible, finite point has the value infinity."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from swarmadapt.core.arrays import Floats
from swarmadapt.experiments.reading.results import Cell, Results, Task

TESTS = ("rank-sum", "signed-rank")
_OUTCOMES = {1: "win", 0: "tie", -1: "loss"}


def moments(values: Floats) -> tuple[float, float]:
    """Mean and sample deviation, scaled so that 1e-200 or 1e200 survives being squared."""
    largest = abs(values).max()
    if largest == math.inf:
        return math.inf, math.nan
    if (values == values[0]).all():
        return float(values[0]), 0.0 if len(values) > 1 else math.nan
    scale = math.ldexp(1.0, math.frexp(largest)[1] - 1)
    scaled = values / scale
    return float(scaled.mean()) * scale, float(scaled.std(ddof=1)) * scale


def median(values: Floats) -> float:
    ordered = np.sort(values)
    low, high = ordered.item((len(values) - 1) // 2), ordered.item(len(values) // 2)
    return float(low if low == high else low / 2 + high / 2)


def _known_mean(values: Any) -> float:
    values = np.asarray(values, float)
    known = values[~np.isnan(values)]
    return moments(known)[0] if len(known) else math.nan


def holm(p_values: Floats) -> Floats:
    """Holm's step-down adjustment, which SciPy lacks."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def rank_sum(first: Floats, second: Floats) -> tuple[float, int]:
    """The two-sided p-value, and 1 if ``first`` tends to be lower, -1 if higher."""
    if len(np.unique(np.concatenate([first, second]))) == 1:
        return 1.0, 0
    ranks = stats.rankdata(np.concatenate([first, second]))
    test = stats.mannwhitneyu(ranks[: len(first)], ranks[len(first) :])
    return float(test.pvalue), int(np.sign(len(first) * len(second) / 2 - test.statistic))


def signed_rank(first: Floats, second: Floats) -> tuple[float, int]:
    """As `rank_sum`, for pairs. Equal pairs are dropped, as Wilcoxon did."""
    differ = first != second
    if not differ.any():
        return 1.0, 0
    with np.errstate(over="ignore"):
        gaps = second[differ] - first[differ]
    signed = np.sign(gaps) * stats.rankdata(abs(gaps))
    # With ties SciPy would enumerate up to 8192 permutations, for each of hundreds of tests.
    method = "asymptotic" if len(signed) > max(6, len(np.unique(abs(signed)))) else "auto"
    return float(stats.wilcoxon(signed, method=method).pvalue), int(np.sign(signed.sum()))


def _cells(results: Results) -> Iterator[tuple[dict[str, Any], Task, Cell]]:
    for task in results.tasks:
        for method in results.methods:
            if cell := results.cells.get((method, task)):
                yield {"problem": task[0], "dim": task[1] or None, "method": method}, task, cell


def summary(results: Results) -> pd.DataFrame:
    rows = []
    for key, task, cell in _cells(results):
        values = cell.column("value")
        mean, std = moments(values)
        rows.append(
            key
            | {"runs": len(values), "feasible": int(np.isfinite(values).sum())}
            | {"best": values.min(), "worst": values.max(), "mean": mean}
            | {"median": median(values), "std": std, "error": mean - results.f_opt[task]}
            | {name: _known_mean(cell.column(name)) for name in ("nfev", "seconds")}
        )
    return pd.DataFrame(rows)


def best(results: Results) -> pd.DataFrame:
    rows = [
        key
        | {"run": int(cell.best[2]), "value": cell.best[1], "violation": cell.best[0]}
        | {"x": cell.x.replace(",", ".").lower()}
        for key, _, cell in _cells(results)
    ]
    return pd.DataFrame(rows)


def paper(results: Results) -> pd.DataFrame:
    """The papers' layout: a column for each method, and a mean and a deviation for each problem."""
    rows = []
    for task in results.tasks:
        cells = [results.cells.get((method, task)) for method in results.methods]
        pairs = [moments(cell.column("value")) if cell else (math.nan,) * 2 for cell in cells]
        for name, numbers in zip(("mean", "std"), zip(*pairs, strict=True), strict=True):
            rows.append([task[0], task[1] or None, name, *numbers])
    return pd.DataFrame(rows, columns=["problem", "dim", "statistic", *results.methods])


def _test(test: str, first: Cell, second: Cell) -> tuple[float, int]:
    ours, theirs = first.column("value"), second.column("value")
    if test == "rank-sum":
        return rank_sum(ours, theirs)
    _, i, j = np.intersect1d(first.column("run"), second.column("run"), return_indices=True)
    return signed_rank(ours[i], theirs[j])


def tests(results: Results, baseline: str, test: str, alpha: float) -> pd.DataFrame:
    """The baseline against each rival on each problem. A rival's problems are Holm's family."""
    rows = []
    for rival in results.methods:
        tasks = [t for t in results.tasks if {(baseline, t), (rival, t)} <= results.cells.keys()]
        if rival == baseline or not tasks:
            continue
        found = [_test(test, results.cells[baseline, t], results.cells[rival, t]) for t in tasks]
        adjusted = holm(np.array([p for p, _ in found]))
        for (name, dim), (p, side), p_holm in zip(tasks, found, adjusted, strict=True):
            outcome = _OUTCOMES[side if p_holm < alpha else 0]
            rows.append((name, dim or None, baseline, rival, p, p_holm, outcome))
    columns = ["problem", "dim", "baseline", "rival", "p", "p_holm", "outcome"]
    return pd.DataFrame(rows, columns=columns)


def wins(results: Results, baseline: str, test: str, alpha: float) -> pd.DataFrame:
    return tally(results, baseline, tests(results, baseline, test, alpha))


def tally(results: Results, baseline: str, outcomes: pd.DataFrame) -> pd.DataFrame:
    """The counts of the outcomes from `tests`, and a signed-rank test on the problems' means."""
    table, rows = means(results), []
    for rival, group in outcomes.groupby("rival", sort=False):
        pairs = table[:, [results.methods.index(baseline), results.methods.index(rival)]]
        p, _ = signed_rank(*pairs[~np.isnan(pairs).any(axis=1)].T)
        counts = (int((group.outcome == outcome).sum()) for outcome in _OUTCOMES.values())
        rows.append((baseline, rival, *counts, p))
    frame = pd.DataFrame(rows, columns=["baseline", "rival", "wins", "ties", "losses", "p"])
    return frame.assign(p_holm=holm(frame.p.to_numpy(float)))


def means(results: Results) -> Floats:
    """The mean value, for (problems, methods); NaN where there is no run."""
    table = np.full((len(results.tasks), len(results.methods)), math.nan)
    for i, task in enumerate(results.tasks):
        for j, method in enumerate(results.methods):
            if cell := results.cells.get((method, task)):
                table[i, j] = moments(cell.column("value"))[0]
    return table


def ranks(results: Results) -> pd.DataFrame:
    """Each method over the problems that all of them have run, the best first."""
    table = means(results)
    shared = ~np.isnan(table).any(axis=1)
    tasks = [results.tasks[row] for row in np.flatnonzero(shared)]
    places = stats.rankdata(table[shared], axis=1) if tasks else table[shared]
    with np.errstate(over="ignore"):
        errors = abs(table[shared] - np.array([results.f_opt[task] for task in tasks])[:, None])
    rows = []
    for j, method in enumerate(results.methods):
        cells = [results.cells[method, task] for task in tasks]
        costs = {
            name: _known_mean([_known_mean(cell.column(name)) for cell in cells])
            for name in ("nfev", "seconds")
        }
        figures = {"mean_rank": _known_mean(places[:, j]), "mae": _known_mean(errors[:, j])}
        rows.append({"method": method, "problems": len(tasks)} | figures | costs)
    return pd.DataFrame(rows).sort_values("mean_rank", kind="stable", ignore_index=True)


def friedman(results: Results) -> pd.DataFrame:
    table = means(results)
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
