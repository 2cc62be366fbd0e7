"""`minimize` and `AOSampler` beside Optuna's GPSampler, at 60 evaluations.

GPSampler needs torch, and takes some seconds a study, so its results are kept.
"""

from itertools import product
from typing import Any

import numpy as np

import swarmadapt
from benchmarks.common.tuning_runs import parser, print_table, run_all, share_higher
from benchmarks.optuna import problems, tables
from benchmarks.optuna.sampler import PEERS, best_value

EVALUATIONS, DIM = 60, 5
SMOOTH, RUGGED = (1, 2, 5, 6, 8, 9, 10, 11, 12, 14), (3, 7, *range(15, 25))
FIRST_INSTANCE = 21  # The defaults were chosen on lower instances.
CONTESTS = [("minimize", "gp"), ("ao", "gp"), ("minimize", "ao")]


def bbob_loss(name: str, function: int, instance: int, **settings: Any) -> float:
    if name != "minimize":
        return best_value(name, "bbob", DIM, function, instance, EVALUATIONS)
    error, seed = problems.bbob_error(function, DIM, instance), 100 * instance + function
    bounds = [(-5, 5)] * DIM
    return float(swarmadapt.minimize(error, bounds, maxfev=EVALUATIONS, rng=seed, **settings).fun)


def table_loss(name: str, family: str, table: str, seed: int, **settings: Any) -> float:
    """The lowest loss that was seen, which is what a study reports."""
    if name != "minimize":
        return -max(tables.table_scores(name, family, table, seed, EVALUATIONS))
    space, loss = tables.lookup(family, table, seed)
    variables = {
        key: swarmadapt.Integer(0, levels - 1)
        if isinstance(levels, int)
        else swarmadapt.Choice(levels)
        for key, levels in space.items()
    }
    seen: list[float] = []

    def recorded(setting: dict[str, object]) -> float:
        seen.append(loss(setting))
        return seen[-1]

    swarmadapt.minimize(recorded, variables, maxfev=EVALUATIONS, rng=seed, **settings)
    return min(seen)


def losses(name: str, suite: str, runs: range, workers: int = 1) -> np.ndarray:
    """A row for each problem, and a column for each of the instances or seeds in ``runs``."""
    if suite == "tables":
        cases = [(name, *table, seed) for table, seed in product(tables.ALL, runs)]
    else:
        cases = list(product([name], SMOOTH if suite == "smooth" else RUGGED, runs))
    found = run_all(table_loss if suite == "tables" else bbob_loss, cases, workers, name in PEERS)
    return np.reshape(found, (-1, len(runs)))


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--runs", type=int, default=6, help="instances or seeds of each problem")
    args = options.parse_args()
    rows, count = [], 1 if args.quick else args.runs
    for suite in ("smooth", "rugged", "tables"):
        first = tables.FIRST_SEED if suite == "tables" else FIRST_INSTANCE
        found = {
            name: losses(name, suite, range(first, first + count), args.workers)
            for name in ("minimize", "ao", "gp")
        }
        wins = [f"{share_higher(found[other], found[one]):.0%}" for one, other in CONTESTS]
        rows.append([suite, str(found["gp"].size), *wins])
    print_table(["Problems", "Pairs", *(f"{one} over {other}" for one, other in CONTESTS)], rows)


if __name__ == "__main__":
    main()
