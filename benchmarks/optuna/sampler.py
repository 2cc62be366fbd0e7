"""The samplers beside Optuna's own, all at default settings and paired by problem and seed."""

import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar

import numpy as np
import optuna

import swarmadapt
from benchmarks.common.tuning_runs import parser, print_table, run_all, share_higher
from benchmarks.optuna import problems
from swarmadapt.core.arrays import Points
from swarmadapt.models import acquisition
from swarmadapt.moves.frames import Frame
from swarmadapt.searchers.published.base import Memoryless

PEERS = {
    "random": optuna.samplers.RandomSampler,
    "tpe": optuna.samplers.TPESampler,
    "cmaes": optuna.samplers.CmaEsSampler,
    "gp": optuna.samplers.GPSampler,
}
FIRST_INSTANCE = 11  # The defaults were chosen on lower instances and seeds.
SUITES = [("bbob", 5), ("bbob", 10), ("mixed", 6), ("mixed", 10), ("conditional", 3)]


@dataclass(frozen=True)
class GaussianNoise(Memoryless):
    """In place of a method's moves: the leader, shaken by the swarm's spread."""

    name: ClassVar[str] = "noise"

    def propose(self, frame: Frame) -> Points:
        return frame.apply(lambda view: view.best() + view.rng.standard_normal(view.shape))


ABLATIONS: dict[str, dict[str, Any]] = {
    "ao": {},
    "Gaussian noise for the moves": {"moves": (GaussianNoise(),)},
    "no trust region": {"steps": False},
    "no models": {"screen": False},
}


def new_study(name: str, seed: int, **settings: Any) -> optuna.Study:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if name in PEERS:
        sampler = PEERS[name](seed=seed)
    elif name in ABLATIONS:
        sampler = swarmadapt.AOSampler(seed=seed)
        sampler._method = replace(sampler._method, **ABLATIONS[name])
    elif name in ("plain", "paper"):
        frame = "paper" if name == "paper" else "swarm"
        sampler = swarmadapt.AOSampler(seed=seed, screen=False, frame=frame)
    else:
        sampler = swarmadapt.SwarmSampler(name, seed=seed)
    return optuna.create_study(sampler=sampler, **settings)


def best_value(name: str, suite: str, size: int, function: int, instance: int, n: int) -> float:
    study = new_study(name, 100 * instance + function)
    with warnings.catch_warnings(action="ignore"):
        study.optimize(getattr(problems, suite)(function, size, instance), n_trials=n)
    return study.best_value


def compare_values(
    ours: str, peers: list[str], groups: Iterable[tuple[str, int, int]], runs: int, workers: int
) -> None:
    rows = []
    for suite, size, trials in groups:
        instances = range(FIRST_INSTANCE, FIRST_INSTANCE + runs)
        cases = list(product([suite], [size], range(1, 25), instances, [trials]))
        best = {
            name: run_all(best_value, [(name, *case) for case in cases], workers, name in PEERS)
            for name in (ours, *peers)
        }
        wins = [f"{share_higher(best[peer], best[ours]):.0%}" for peer in peers]
        rows.append([suite, str(size), str(trials), str(len(cases)), *wins])
    print_table(["Suite", "Size", "Trials", "Pairs", *(f"{ours} beats {p}" for p in peers)], rows)


def milliseconds(name: str, suite: str, size: int, trials: int) -> float:
    """CPU time per trial over the last 100 of ``trials``, Optuna's own share included."""
    objective = getattr(problems, suite)(8, size, FIRST_INSTANCE)
    # TPE would take minutes to fill the history, and its cost depends only on the length.
    study = new_study("random" if name == "tpe" else name, 0)
    study.optimize(objective, n_trials=trials - 100)
    if name == "tpe":
        study.sampler = PEERS[name](seed=0)
    acquisition.value_kernel.cache_clear()  # or a repeat would reuse the fits of the one before
    start = time.process_time()
    study.optimize(objective, n_trials=100)
    return 10 * (time.process_time() - start)


def compare_times(ours: str, lengths: Iterable[int], repeats: int) -> None:
    rows = []
    sizes = [("bbob", 2), *SUITES[:3], ("categories", 6)]
    for trials, (suite, size) in product(lengths, sizes):
        cases = [(name, suite, size, trials) for name in (ours, "tpe")]
        cases *= repeats if trials == 100 else 1
        times = np.reshape(run_all(milliseconds, cases, 1, cache=False), (-1, 2))
        mine, tpe = np.median(times, axis=0)
        rows.append([suite, str(size), str(trials), *(f"{x:.2f}" for x in (mine, tpe, mine / tpe))])
    print_table(["Suite", "Size", "Trials", f"{ours}, ms", "tpe, ms", "Ratio"], rows)


def main() -> None:
    parts = ["values", "time"]
    options = parser(__doc__)
    options.add_argument("--parts", nargs="+", choices=[*parts, "budgets"], default=parts)
    options.add_argument("--sampler", default="ao", help="a method; or AO unscreened: plain, paper")
    options.add_argument("--runs", type=int, default=2, help="instances or seeds of each problem")
    options.add_argument("--long", type=int, default=1000, help="trials in a long study")
    args = options.parse_args()
    ours, runs = args.sampler, 1 if args.quick else args.runs
    if "values" in args.parts:
        groups = [(suite, size, 100) for suite, size in SUITES]
        compare_values(ours, ["random", "tpe", "cmaes"], groups, runs, args.workers)
    if "budgets" in args.parts:
        compare_values(ours, ["tpe", "cmaes"], [("bbob", 5, 50)], runs, args.workers)
        compare_values(ours, ["random", "cmaes"], [("bbob", 5, args.long)], 1, args.workers)
    if "time" in args.parts:
        compare_times(ours, (100, args.long), 1 if args.quick else 3)


if __name__ == "__main__":
    main()
