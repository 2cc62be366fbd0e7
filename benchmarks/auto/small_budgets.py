"""The tuners' proposer beside ``minimize`` on BBOB, at budgets where either might be chosen."""

from itertools import product

import numpy as np

import swarmadapt
from benchmarks.common.tuning_runs import parser, print_table, run_all, share_higher
from benchmarks.optuna.problems import bbob_error
from benchmarks.optuna.sampler import FIRST_INSTANCE, best_value

TARGETS = np.logspace(2, -8, 51)


def both(size: int, budget: int, function: int) -> tuple[float, float]:
    error = bbob_error(function, size, FIRST_INSTANCE)
    direct = swarmadapt.minimize(error, [(-5, 5)] * size, maxfev=budget, rng=function)
    return best_value("auto", "bbob", size, function, FIRST_INSTANCE, budget), direct.fun


def main() -> None:
    args = parser(__doc__).parse_args()
    rows = []
    for size, budget in product((5, 10), (50,) if args.quick else (50, 100, 200)):
        cases = [(size, budget, function) for function in range(1, 25)]
        errors = np.array(run_all(both, cases, args.workers, cache=False))
        scores = (errors[:, :, None] <= TARGETS).mean(axis=(0, 2))
        wins = share_higher(errors[:, 1], errors[:, 0])
        rows.append([str(size), str(budget), f"{wins:.0%}", *(f"{s:.3f}" for s in scores)])
    header = ["Size", "Budget", "Sampler wins", "Targets hit: sampler", "Targets hit: minimize"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
