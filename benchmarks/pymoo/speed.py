"""Time for the same evaluations, against pymoo's DE, or NSGA-II for several objectives.

The problems are cheap, so this is the cost of the algorithm and of pymoo. Runs alternate in one
process, and the figure is the median processor time of three.
"""

import argparse
import time

import numpy as np
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from benchmarks.pymoo.runs import make_algorithm

METHODS = ("auto", "ihaoavoa", "hho")
CASES = (
    ("rastrigin", {"n_var": 10}, "DE"),
    ("rosenbrock", {"n_var": 30}, "DE"),
    ("g1", {}, "DE"),
    ("g5", {}, "DE"),
    ("g10", {}, "DE"),
    ("zdt1", {}, "NSGA-II"),
    ("dtlz2", {}, "NSGA-II"),
    ("welded_beam", {}, "NSGA-II"),
)


def seconds(solver: str, name: str, size: dict[str, int], budget: int, seed: int) -> float:
    problem, algorithm = get_problem(name, **size), make_algorithm(solver)
    began = time.process_time()
    minimize(problem, algorithm, ("n_eval", budget), seed=seed)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run of each, not three")
    repeats = 1 if parser.parse_args().quick else 3
    for name, size, rival in CASES:
        solvers = (rival, *METHODS)
        for solver in solvers:  # the first call pays for imports
            seconds(solver, name, size, 200, 0)
        times = [[seconds(s, name, size, 10_000, seed) for s in solvers] for seed in range(repeats)]
        peer, *ours = np.median(times, axis=0)
        ratios = (f"{s} {taken / peer:.2f}" for s, taken in zip(METHODS, ours, strict=True))
        print(f"{name:<12} {rival} {peer:.2f} s; as a ratio: {', '.join(ratios)}", flush=True)


if __name__ == "__main__":
    main()
