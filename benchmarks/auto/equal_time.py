"""BBOB scores at 10 variables when each solver has the processor time that `auto` needs.

`auto` makes 1000 x D vectorized evaluations. A peer plans its run by its budget, so its pace is
measured on each function first, and it is then given as many evaluations as fit in that time.
"""

import argparse
import math
import time

import numpy as np

from benchmarks.choosing.bbob import TARGETS
from benchmarks.common.contest import Solver, print_row, solve, suite_problem
from swarmadapt import Problem

DIM, BUDGET = 10, 10_000
PEERS = ("minionpy jSO", "minionpy ARRDE", "minionpy RCMAES")


def _timed(solver: Solver, problem: Problem, budget: int, seed: int) -> tuple[float, float]:
    """The error and the seconds. No run stops at a target, which only the benchmark knows."""
    began = time.process_time()
    best = solve(solver, problem, budget, seed, -math.inf if isinstance(solver, str) else -1e300)
    return best - problem.f_opt, time.process_time() - began


def _contest(number: int, instance: int) -> list[tuple[float, int]]:
    """Each solver's error and evaluations."""
    problem, seed = suite_problem("bbob", f"F{number}", DIM, instance), 100 * instance + number
    error, allowed = _timed({}, problem, BUDGET, seed)
    rows = [(error, BUDGET)]
    for peer in PEERS:
        budget = round(BUDGET * allowed / _timed(peer, problem, BUDGET, seed)[1])
        found = solve(peer, problem, budget, seed, problem.f_opt + TARGETS[-1])
        rows.append((found - problem.f_opt, budget))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, nargs="+", default=(21, 22, 23))
    instances = parser.parse_args().instances
    _contest(1, 1)  # imports are not part of a run
    rows = np.array([_contest(number, i) for number in range(1, 25) for i in instances])
    print_row(["", "evaluations in that time", "score"], header=True)
    for name, (errors, budgets) in zip(("`auto`", *PEERS), rows.transpose(1, 2, 0), strict=True):
        print_row([name, f"{budgets.mean():,.0f}", f"{(errors[:, None] <= TARGETS).mean():.3f}"])


if __name__ == "__main__":
    main()
