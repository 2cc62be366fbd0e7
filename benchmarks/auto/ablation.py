"""`auto` with one member switched off, on cases that it was not tuned on.

A change in a score comes with the standard error of the paired runs. A dash marks a measure in
which the part has few turns or none, and which is not run.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.auto import rough, small_budgets
from benchmarks.auto.default_method import (
    FIRST_SEED,
    cec2017_errors,
    design_recipes,
    real_work,
    solved,
)
from benchmarks.choosing.bbob import TARGETS, scores
from benchmarks.common.contest import Solver, print_row
from benchmarks.parallel import rounds

INSTANCES = (21, 22)
SEEDS = range(FIRST_SEED, FIRST_SEED + 2)


def _small(solver: Solver, workers: int) -> np.ndarray:
    errors = small_budgets.bbob_errors(solver, "value at 6 digits", INSTANCES, workers)
    return (errors[..., None] <= TARGETS).mean(axis=-1)


def _rough(solver: Solver, workers: int) -> np.ndarray:
    blemishes = ("float32", "relative noise 1e-4")
    return np.array([rough.scores(solver, blemish, INSTANCES, workers) for blemish in blemishes])


def _designs(solver: Solver, workers: int) -> int:
    recipes = design_recipes().values()
    return sum(solved(solver, recipe, SEEDS, workers, 500, floor=0.0) for recipe in recipes)


def _clusters(solver: Solver, workers: int) -> int:
    recipes = real_work("clusters", FIRST_SEED).values()
    return sum(solved(solver, recipe, SEEDS, workers, 20_000) for recipe in recipes)


def _in_rounds(size: int) -> Callable[[Solver, int], np.ndarray]:
    def measure(solver: Solver, workers: int) -> np.ndarray:
        return rounds.scores({"planned": True, **solver}, 10, INSTANCES, size, 100, 0.0)

    return measure


# Name: (the measure, the options that have few turns in it).
MEASURES: dict[str, tuple[Callable[[Solver, int], Any], set[str]]] = {
    "20 x D, 6 digits": (_small, {"sweep", "covariance", "hops", "refine"}),
    "100 x D": (lambda solver, workers: scores(solver, 5, 100, INSTANCES, workers), set()),
    "1000 x D": (
        lambda solver, workers: scores(solver, 10, 1000, INSTANCES, workers),
        {"model"},
    ),
    "rough": (_rough, {"model"}),
    "designs at 500, of 18": (_designs, {"sweep"}),
    "clusters, of 16": (_clusters, {"model"}),
    "8 workers": (_in_rounds(8), set()),
    "64 workers": (_in_rounds(64), set()),
}
_PARTS = ("model", "refine", "sweep", "covariance", "hops")


def _change(ours: Any, whole: Any) -> str:
    if isinstance(ours, int):
        return str(ours)
    if ours is whole:
        return f"{ours.mean():.3f}"
    difference = (ours - whole).ravel()
    return f"{difference.mean():+.3f} ± {difference.std(ddof=1) / len(difference) ** 0.5:.3f}"


def _long_runs(workers: int) -> None:
    """The swarm has its turns only at budgets too dear for every row."""
    print_row(["", "CEC2017, mean log10 error"], header=True)
    whole = cec2017_errors({}, SEEDS, workers)
    print_row(["`auto`", _change(whole, whole)])
    without = cec2017_errors({"options": {"swarm": False}}, SEEDS, workers)
    print_row(["without `swarm`", _change(without, whole)])


def _every_row(names: list[str], workers: int) -> None:
    print_row(["", *names], header=True)
    measures = [MEASURES[name] for name in names]
    whole = [measure({}, workers) for measure, _ in measures]
    print_row(["`auto`", *map(_change, whole, whole)])
    rows = {f"without `{part}`": {part: False} for part in _PARTS}
    for name, options in rows.items():
        cells = [
            "-" if options.keys() <= idle else _change(measure({"options": options}, workers), base)
            for (measure, idle), base in zip(measures, whole, strict=True)
        ]
        print_row([name, *cells])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cec2017", action="store_true", help="two rows at 10,000 x D instead")
    parser.add_argument("--measures", nargs="+", choices=MEASURES, default=list(MEASURES))
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.cec2017:
        _long_runs(arguments.workers)
    else:
        _every_row(arguments.measures, arguments.workers)


if __name__ == "__main__":
    main()
