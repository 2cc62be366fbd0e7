"""HAO (Zhao et al., 2022): its own 21 functions, their scaling, and three designs."""

import pandas as pd

from benchmarks.reproduction.designs import redesign
from benchmarks.reproduction.runs import Runner, runner_from_arguments
from benchmarks.reproduction.tables import FLOOR, show
from swarmadapt import get_problem

SIZES = {"agents": 40, "iterations": 200}
METHODS = ("hao", "ao")
# The paper's means and medians look padded with zeros, so only its worst runs can be compared.
# Left out: rows whose labels are out of step (F7, F8), and those printed with another constant.
WORST = {
    1: (0, 0),
    2: (0, 0),
    3: (1.71345e-7, 1.3404e-6),
    4: (1.6596e-123, 2.68981e-59),
    5: (1.5031e-130, 7.21475e-47),
    6: (4.6398e-240, 4.6215e-103),
    9: (6.5633e-126, 1.55672e-42),
    10: (5.3821e-243, 2.1822e-116),
    11: (1.02444e-4, 2.12601e-4),
    12: (0, 0),
    14: (0, 0),
    15: (0, 0),
    16: (0, 0),
    17: (9.33509e-56, 5.88658e-25),
    18: (0, 0),
    19: (3.56539e-24, 9.7255e-4),
    21: (0, 2.58651e-3),
}


def worst_runs(runner: Runner, functions: range) -> pd.DataFrame:
    rows = []
    for function in functions:
        for method, theirs in zip(METHODS, WORST.get(function, (None, None)), strict=True):
            values = runner.run(method, get_problem("hao", function), runner.count(), **SIZES).value
            ratio = max(values.max(), FLOOR) / max(theirs or 0, FLOOR)
            verdict = "better" if ratio < 0.1 else "worse" if ratio > 10 else "reproduced"
            verdict = "" if theirs is None else verdict
            rows.append((function, method, theirs, values.max(), values.median(), verdict))
    columns = ["function", "method", "worst", "our_worst", "our_median", "verdict"]
    return pd.DataFrame(rows, columns=columns)


def scaling(runner: Runner, functions: range) -> pd.DataFrame:
    """The paper shows this in figures only, so there are no numbers to set beside ours."""
    rows = []
    for dim in (2, *range(10, 101, 90 if runner.quick else 10)):
        problems = [get_problem("hao", function, dim) for function in functions]
        hao, ao = (
            pd.Series([runner.run(m, p, runner.count(1), **SIZES).value.mean() for p in problems])
            for m in METHODS
        )
        rows.append(
            (dim, (hao < FLOOR).sum(), (ao < FLOOR).sum(), (hao < ao).sum(), (ao < hao).sum())
        )
    return pd.DataFrame(rows, columns=["dim", "hao_solved", "ao_solved", "hao_lower", "ao_lower"])


def main() -> None:
    runner = runner_from_arguments(__doc__)
    functions, suffix = range(1, 22, 8 if runner.quick else 1), "-quick" * runner.quick
    title = f"zhao2022, table 7, 8: the worst of {runner.count()} runs, D=10"
    show(title, worst_runs(runner, functions), f"zhao2022-table7{suffix}")
    title = (
        f"zhao2022: functions out of {len(functions)}; {runner.count(1)} runs (the paper has 30)"
    )
    show(title, scaling(runner, functions), f"zhao2022-scaling{suffix}")
    redesign(runner, "zhao2022", "hao", "static", **SIZES)


if __name__ == "__main__":
    main()
