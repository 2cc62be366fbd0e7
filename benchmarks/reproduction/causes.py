"""Cells that do not reproduce, rerun with the one change that might explain them."""

from typing import Any, NamedTuple

import pandas as pd

from benchmarks.reproduction.runs import Runner, paper_problem, runner_from_arguments
from benchmarks.reproduction.tables import is_reproduced, published, show


class Trial(NamedTuple):
    paper: str
    table: int
    column: str
    functions: list[int]
    method: str
    change: str
    settings: dict[str, Any]


TRIALS = [
    Trial(
        "wang2021",
        8,
        "lshade",
        [4, 11, 14, 30],
        "lshade",
        "the competition's budget and population",
        {"agents": 180, "maxfev": 100_000},
    ),
    Trial(
        "wang2021",
        8,
        "ipop-cma-es",
        [4, 10],
        "cmaes",
        "30 x 500 evaluations, and no larger population at a restart",
        {"maxfev": 15_000, "growth": 1},
    ),
    Trial("wang2021", 8, "ihaohho", [3, 9, 15], "ihaohho", "no hunting", {"rh": False}),
    Trial(
        "eaoahho2022",
        14,
        "eaoahho",
        [13, 18, 19],
        "eaoahho",
        "whole mutants, without crossover",
        {"c1": 1, "c2": 1, "c3": 1},
    ),
    Trial("eaoahho2022", 14, "eaoahho", [13, 18, 19], "eaoahho", "not greedy", {"greedy": False}),
    Trial("eaoahho2022", 8, "eaoahho", [13], "eaoahho", "not greedy", {"greedy": False}),
]


def try_out(runner: Runner, trial: Trial) -> pd.DataFrame:
    cells, rows = published(trial.paper, trial.table), []
    cells = cells[(cells.algorithm == trial.column) & cells.function.isin(trial.functions)]
    for cell in cells.itertuples():
        problem = paper_problem(cell.paper, cell.suite, cell.function, cell.dim)
        median = runner.run(trial.method, problem, runner.count(5), **trial.settings).value.median()
        errors = float(cell.mean) - problem.f_opt, median - problem.f_opt
        met = is_reproduced(median, cell.mean, cell.std, problem.f_opt)
        rows.append((cell.function, *errors, met))
    return pd.DataFrame(rows, columns=["function", "printed_error", "our_error", "reproduced"])


def main() -> None:
    runner = runner_from_arguments(__doc__)
    for trial in TRIALS:
        show(f"{trial.paper}, {trial.column}: {trial.change}", try_out(runner, trial))


if __name__ == "__main__":
    main()
