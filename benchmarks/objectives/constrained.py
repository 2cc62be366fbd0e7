"""The evaluations that reach 95% of the best hypervolume, on four small constrained problems.

The reference points and thresholds are those published with SAMO-COBRA.
"""

import argparse

import numpy as np
from pymoo.problems import get_problem

from benchmarks.common.contest import print_row
from benchmarks.objectives.runs import Recorded, hypervolume
from swarmadapt import minimize

BUDGET = 30
CASES = {
    "bnh": ((140, 50), 5005.5),
    "tnk": ((3, 3), 7.6568),
    "srn": ((301, 72), 59441),
    "osy": ((0, 386), 95592),
}


def evaluations(name: str, is_told: bool, seed: int) -> float:
    """Infinite if the budget was too small."""
    problem, (reference, threshold) = Recorded(get_problem(name)), CASES[name]
    minimize(
        problem.outcomes,
        np.column_stack(problem.bounds()),
        objectives=2,
        constraints=True,
        reference=reference if is_told else None,
        maxfev=BUDGET,
        rng=seed,
    )
    values = np.array(problem.values)
    counts = range(1, BUDGET + 1)
    return next((n for n in counts if hypervolume(values[:n], reference) >= threshold), np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first", type=int, default=100, help="seed")
    args = parser.parse_args()
    print_row(["Median (runs within 30)", *CASES], header=True)
    for label, is_told in (("With the reference", True), ("Without", False)):
        seeds = range(args.first, args.first + args.seeds)
        counts = np.array([[evaluations(name, is_told, seed) for seed in seeds] for name in CASES])
        print_row([label, *(f"{np.median(n):g} ({np.isfinite(n).sum()})" for n in counts)])


if __name__ == "__main__":
    main()
