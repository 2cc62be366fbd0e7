"""BBOB scores of `auto`, the baselines, their peers, and the nine methods in both frames.

A score is the share of 51 targets, from 1e2 to 1e-8 above the optimum, reached within the budget.
`auto` is fitted to instances up to 20, so the default here is 21 to 23.
"""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.common.contest import Solver, errors, print_row, suite_problem
from swarmadapt import METHODS

TARGETS = np.logspace(2, -8, 51)
DIMENSIONS = (5, 10, 20)
INSTANCES = (21, 22, 23)
PEERS = (
    *("random search", "SciPy differential_evolution", "SciPy dual_annealing"),
    *("minionpy L-SHADE", "minionpy RCMAES", "pycma BIPOP-CMA-ES"),
)
PUBLISHED = [name for name in METHODS if name not in ("auto", "lshade", "cmaes")]


def scores(
    solver: Solver, dim: int, per_variable: int, instances: Sequence[int], workers: int = 1
) -> np.ndarray:
    """One run's score for each of the 24 functions (rows) and each instance."""
    runs = [
        (
            (suite_problem, ("bbob", f"F{number}", dim, instance)),
            per_variable * dim,
            100 * instance + number,
        )
        for number in range(1, 25)
        for instance in instances
    ]
    return (errors(solver, runs, workers)[:, None] <= TARGETS).mean(axis=1).reshape(24, -1)


def _against_peers(instances: Sequence[int], workers: int) -> None:
    ours = {name: {"method": name} for name in ("auto", "cmaes", "lshade")}
    columns = [
        f"{budget} x D, {what}" for budget in (100, 1000) for what in ("D = 5 / 10 / 20", "mean")
    ]
    print_row(["", *columns], header=True)
    for name, solver in {**{peer: peer for peer in PEERS}, **ours}.items():
        cells = [name]
        for budget in (100, 1000):
            means = [scores(solver, dim, budget, instances, workers).mean() for dim in DIMENSIONS]
            cells += [" / ".join(f"{mean:.3f}" for mean in means), f"{np.mean(means):.3f}"]
        print_row(cells)


def _frames(instances: Sequence[int], workers: int) -> None:
    print_row(["D = 10, 1000 x D", "paper frame", "swarm frame"], header=True)
    for name in PUBLISHED:
        solvers = [{"method": name, "frame": frame} for frame in ("paper", "swarm")]
        print_row(
            [name, *(f"{scores(s, 10, 1000, instances, workers).mean():.3f}" for s in solvers)]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["peers", "frames"])
    parser.add_argument("--instances", type=int, nargs="+", default=INSTANCES)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    table = _against_peers if arguments.table == "peers" else _frames
    table(arguments.instances, arguments.workers)


if __name__ == "__main__":
    main()
