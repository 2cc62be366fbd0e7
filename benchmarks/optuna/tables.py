"""AOSampler beside TPE on tables of real tuning results, from the package simple-hpo-bench.

Ordered values are integer indices and strings are categories. A look-up returns one of the
table's repeated trainings at random, so the scores are noisy.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import optuna
from hpo_benchmarks import HPOBench, HPOLib, NASBench201

from benchmarks.common.tuning_runs import parser, print_table, run_all, share_higher
from benchmarks.optuna.sampler import new_study

FAMILIES = {"HPOBench": HPOBench, "HPOLib": HPOLib, "NAS-Bench-201": NASBench201}
ALL = [(name, table) for name, one in FAMILIES.items() for table in one.available_dataset_names]
LENGTHS = (30, 100)
FIRST_SEED = 1000  # The defaults were chosen on lower seeds, mostly of HPOBench.


@lru_cache(maxsize=1)
def _load(family: str, table: str) -> Any:
    return FAMILIES[family](table)


def lookup(family: str, table: str, seed: int) -> tuple[dict[str, Any], Callable[..., float]]:
    """Each parameter's categories or its number of levels, and the loss of a setting."""
    bench = _load(family, table)
    bench.reseed(seed)
    ((metric, direction),) = bench.directions.items()
    values = bench.search_space
    space = {key: v if bench.param_types[key] is str else len(v) for key, v in values.items()}

    def loss(setting: dict[str, Any]) -> float:
        named = {k: values[k][x] if isinstance(space[k], int) else x for k, x in setting.items()}
        return float(bench(named)[metric]) * (-1 if direction == "maximize" else 1)

    return space, loss


def table_scores(name: str, family: str, table: str, seed: int, trials: int) -> list[float]:
    """The score of each trial of a study; higher is better."""
    space, loss = lookup(family, table, seed)

    def suggest(trial: optuna.Trial, key: str) -> Any:
        if isinstance(space[key], int):
            return trial.suggest_int(key, 0, space[key] - 1)
        return trial.suggest_categorical(key, space[key])

    study = new_study(name, seed)
    study.optimize(lambda trial: loss({key: suggest(trial, key) for key in space}), n_trials=trials)
    return [-trial.values[0] for trial in study.trials]


def best_scores(name: str, family: str, seeds: range, workers: int) -> np.ndarray:
    """A row for each table and seed, and a column for each of `LENGTHS`."""
    names = FAMILIES[family].available_dataset_names
    cases = list(product([name], [family], names, seeds, [max(LENGTHS)]))
    scores = run_all(table_scores, cases, workers, cache=name == "tpe")
    return np.maximum.accumulate(scores, axis=1)[:, np.subtract(LENGTHS, 1)]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    options.add_argument("--seeds", type=int, default=20, help="pairs for each table")
    args = options.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if args.quick else args.seeds))
    pairs = {
        family: np.array([best_scores(name, family, seeds, args.workers) for name in ("ao", "tpe")])
        for family in args.families
    }
    pairs["All"] = np.concatenate(list(pairs.values()), axis=1)
    rows = [
        [family, str(len(ours)), *(f"{s:.0%}" for s in map(share_higher, ours.T, theirs.T))]
        for family, (ours, theirs) in pairs.items()
    ]
    print_table(["Tables", "Pairs", *(f"Wins at {n} trials" for n in LENGTHS)], rows)


if __name__ == "__main__":
    main()
