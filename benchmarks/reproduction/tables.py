"""Our figures beside a published table, and the criterion for calling a cell reproduced."""

from decimal import Decimal
from pathlib import Path

import pandas as pd

from benchmarks.reproduction.runs import OUTPUT, Runner, paper_problem

FLOOR = 1e-8
_PUBLISHED = Path(__file__).with_name("published.csv")
_OUR_NAMES = {"ipop-cma-es": "cmaes"}


def published(paper: str, *tables: int) -> pd.DataFrame:
    rows = pd.read_csv(_PUBLISHED, dtype={"mean": str})
    return rows[(rows.paper == paper) & rows.table.isin(tables)]


def is_reproduced(our_median: float, printed_mean: str, std: float, f_opt: float) -> bool:
    """Whether our median lies within two deviations of the printed mean, or within a factor of
    ten in error. Being clearly better than the paper is a miss too.
    """
    mean = Decimal(printed_mean)
    half_digit = 0.5 * 10.0 ** int(mean.as_tuple().exponent)
    if mean == 0:  # "0.00e+00" says that the mean is zero, not that it is below 0.005
        half_digit = 0.0
    if abs(our_median - float(mean)) <= (0 if pd.isna(std) else 2 * std) + half_digit:
        return True
    ours, theirs = (max(value - f_opt, FLOOR) for value in (our_median, float(mean)))
    return 0.1 <= ours / theirs <= 10


def rerun(runner: Runner, cells: pd.DataFrame, runs: int, iterations: int = 500) -> pd.DataFrame:
    """``cells`` with our mean, deviation and median, and the verdict."""
    if runner.quick:
        cells = cells[cells.function.isin(cells.function.unique()[::8])]
    ours = {}
    for cell in cells.itertuples():
        problem = paper_problem(cell.paper, cell.suite, cell.function, cell.dim)
        method = _OUR_NAMES.get(cell.algorithm, cell.algorithm)
        values = runner.run(method, problem, runs, iterations).value
        if values.empty:
            continue
        median = values.median()
        met = is_reproduced(median, cell.mean, cell.std, problem.f_opt)
        ours[cell.Index] = values.mean(), values.std(), median, problem.f_opt, runs, met
    columns = ["our_mean", "our_std", "our_median", "f_opt", "runs", "reproduced"]
    return cells.join(pd.DataFrame(ours.values(), list(ours), columns), how="inner")


def counts(cells: pd.DataFrame) -> pd.DataFrame:
    """For each method the cells reproduced, and each miss with its direction."""
    rows = []
    for method, group in cells.groupby("algorithm", sort=False):
        misses = [
            f"F{cell.function} {'better' if cell.our_median < float(cell.mean) else 'worse'}"
            for cell in group[~group.reproduced].itertuples()
        ]
        rows.append((method, group.reproduced.sum(), len(group), ", ".join(misses)))
    return pd.DataFrame(rows, columns=["method", "reproduced", "of", "misses"])


def show(title: str, table: pd.DataFrame, file: str | None = None) -> None:
    print(f"\n## {title}\n\n{table.to_string(index=False, float_format='{:.7g}'.format)}")
    if file is not None:
        OUTPUT.mkdir(parents=True, exist_ok=True)
        table.to_csv(OUTPUT / f"{file}.csv", index=False)


def beside(
    runner: Runner, paper: str, tables: list[int], affordable: int = 30, iterations: int = 500
) -> None:
    """Print the tables cell by cell, then their counts, for each dimension of the classic suite."""
    cells, runs = published(paper, *tables), runner.count(affordable)
    suite = cells.suite.iloc[0]
    sizes = cells.dim.clip(lower=30) if suite == "classic" else cells.dim.map(lambda _: 0)
    for dim, group in cells.groupby(sizes):
        ours = rerun(runner, group, runs, iterations)
        title = f"{paper}, table {', '.join(map(str, tables))}: {suite}" + f", D={dim}" * (dim > 0)
        scale = f"{runs} runs of {iterations} iterations" + " (the paper has 30 runs)" * (runs < 30)
        file = f"{paper}-table{tables[0]}" + f"-D{dim}" * (dim > 0) + "-quick" * runner.quick
        show(f"{title}; {scale}", ours.drop(columns=["paper", "table", "suite", "runs"]), file)
        show(f"Reproduced: {title}", counts(ours))
