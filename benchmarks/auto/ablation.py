"""`auto` with one stage or one family of moves switched, on cases that it was not tuned on.

A change in a score comes with the standard error of the paired runs.
"""

import argparse
from typing import Any

import numpy as np

from benchmarks.auto.default_method import (
    FIRST_SEED,
    KINDS,
    cec2017_errors,
    designs_solved,
    real_work,
    solved,
)
from benchmarks.choosing.bbob import scores
from benchmarks.common.contest import print_row
from swarmadapt.methods.auto.families import FAMILIES
from swarmadapt.methods.auto.method import Auto

STAGES = ("refine", "sweep", "covariance", "hops", "swarm")
INSTANCES = (11, 12, 13, 14)
DESIGN_SEEDS = range(FIRST_SEED, FIRST_SEED + 5)
REAL_SEEDS = range(FIRST_SEED, FIRST_SEED + 2)


def variants() -> dict[str, dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {"`auto`": {}}
    rows |= {f"without `{stage}`": {"options": {stage: False}} for stage in STAGES}
    rows["without the polish"] = {"polish": False}
    for family in FAMILIES:
        on = getattr(Auto(), family)
        rows[f"{'without' if on else 'with'} `{family}`"] = {"options": {family: not on}}
    no_moves = dict.fromkeys(FAMILIES, False)
    alone = {stage: stage == "swarm" for stage in STAGES}
    rows["without any of the papers' moves"] = {"options": no_moves}
    rows["the swarm alone"] = {"options": alone, "polish": False}
    rows["the swarm alone, without those moves"] = {"options": alone | no_moves, "polish": False}
    return rows


def _change(ours: np.ndarray, whole: np.ndarray) -> str:
    if ours is whole:
        return f"{ours.mean():.3f}"
    difference = (ours - whole).ravel()
    return f"{difference.mean():+.3f} ± {difference.std(ddof=1) / len(difference) ** 0.5:.3f}"


def _long_runs(workers: int) -> None:
    """The swarm gets most of its turns at budgets too dear for every row."""
    print_row(["", "CEC2017, mean log10 error"], header=True)
    seeds, rows = range(FIRST_SEED, FIRST_SEED + 5), variants()
    whole = None
    for name in ("`auto`", "without `swarm`", "without any of the papers' moves"):
        logs = cec2017_errors(rows[name], seeds, workers)
        whole = logs if whole is None else whole
        print_row([name, _change(logs, whole)])


def _every_row(workers: int) -> None:
    real = {kind: list(real_work(kind, FIRST_SEED).values()) for kind in KINDS}
    totals = [f"{kind}, of {len(recipes) * len(REAL_SEEDS)}" for kind, recipes in real.items()]
    header = ["", "BBOB, 100 x D", "BBOB, 1000 x D", f"designs, of {9 * len(DESIGN_SEEDS)}"]
    print_row([*header, *totals], header=True)

    whole: list[np.ndarray] = []
    for name, solver in variants().items():
        bbob = [scores(solver, 10, budget, INSTANCES, workers) for budget in (100, 1000)]
        whole = whole or bbob
        designs = sum(designs_solved(solver, DESIGN_SEEDS, workers).values())
        counts = [sum(solved(solver, r, REAL_SEEDS, workers) for r in real[kind]) for kind in KINDS]
        print_row([name, *map(_change, bbob, whole), designs, *counts])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cec2017", action="store_true", help="three rows at 10,000 x D instead")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    (_long_runs if arguments.cec2017 else _every_row)(arguments.workers)


if __name__ == "__main__":
    main()
