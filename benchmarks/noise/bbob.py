"""`auto` beside PyBADS and pycma on twelve BBOB functions with noise, at 3 and 6 variables.

A score is the share of 26 targets, from 1e2 to 1e-3, that the true error of the returned point
reaches. Instances up to 20 were used for tuning.
"""

import argparse
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common.contest import Solver, cached_for_peers, print_row, suite_problem
from benchmarks.noise.contest import PEERS, solve

FUNCTIONS = (1, 2, 6, 7, 8, 10, 12, 14, 15, 17, 20, 21)
DIMENSIONS = (3, 6)
INSTANCES = (21, 22, 23)
TARGETS = np.logspace(2, -3, 26)
# What is added to a value, given its error.
NOISES: dict[str, Callable[[float, np.random.Generator], float]] = {
    "constant": lambda error, rng: rng.standard_normal(),
    "growing": lambda error, rng: (0.1 + 0.3 * error) * rng.standard_normal(),
    "heavy tails": lambda error, rng: rng.standard_t(2.5),
    "slight": lambda error, rng: 1e-4 * error * rng.standard_normal(),
    "rare": lambda error, rng: 3 * rng.standard_normal() * (rng.random() < 0.05),
}
USUAL = ("constant", "growing")


class Run(NamedTuple):
    error: float  # the true one
    claimed: float  # the error according to the solver
    fun_se: float
    seconds: float


def _run(solver: Solver, noise: str, number: int, dim: int, instance: int, each: int) -> Run:
    problem, seed = suite_problem("bbob", f"F{number}", dim, instance), 100 * instance + number
    rng, draw = np.random.default_rng([seed, dim, list(NOISES).index(noise)]), NOISES[noise]

    def noisy(x: np.ndarray) -> float:
        value = float(problem(np.ravel(x)))
        return value + draw(value - problem.f_opt, rng)

    x, fun, fun_se, seconds = solve(solver, noisy, np.array(problem.bounds), each * dim, seed)
    return Run(float(problem(x)) - problem.f_opt, fun - problem.f_opt, fun_se, seconds)


def runs(
    solver: Solver,
    each: int,
    instances: Sequence[int],
    noises: Sequence[str] = USUAL,
    functions: Sequence[int] = FUNCTIONS,
    workers: int = 1,
) -> np.ndarray:
    """The fields of a `Run`, each by instance, noise, function and dimension."""
    cases, run = (instances, noises, functions, DIMENSIONS), cached_for_peers(_run, solver)
    found = Parallel(workers)(
        delayed(run)(solver, noise, number, dim, instance, each)
        for instance, noise, number, dim in itertools.product(*cases)
    )
    return np.array(found).T.reshape(-1, *map(len, cases))


def scores(errors: np.ndarray) -> np.ndarray:
    return (errors[..., None] <= TARGETS).mean(axis=-1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--per-variable", type=int, default=100)
    parser.add_argument("--instances", type=int, nargs="+", default=INSTANCES)
    parser.add_argument("--functions", type=int, nargs="+", default=FUNCTIONS)
    parser.add_argument("--noises", nargs="+", default=USUAL, choices=NOISES)
    parser.add_argument("--peers", nargs="*", default=["pycma"], choices=PEERS)
    parser.add_argument("--denied", action="store_true", help="add a row for noisy=False")
    parser.add_argument("--batch-size", type=int)
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    titles = ["Score", "Behind `auto`", "Too hopeful", "Within 1.96 `fun_se`", "ms a point"]
    print_row(["", *titles], header=True)
    ours = None
    solvers: dict[str, Solver] = {"`auto`": (auto := {"batch_size": given.batch_size})}
    if given.denied:
        solvers["`noisy=False`"] = auto | {"noisy": False}
    for title, solver in (solvers | {peer: peer for peer in given.peers}).items():
        errors, claimed, fun_se, seconds = runs(
            solver,
            given.per_variable,
            given.instances,
            given.noises,
            given.functions,
            given.workers,
        )
        ours = scores(errors) if ours is None else ours
        gaps = ours - scores(errors)
        honesty = [(claimed < errors).mean(), (abs(claimed - errors) <= 1.96 * fun_se).mean()]
        print_row(
            [
                title,
                f"{scores(errors).mean():.3f}",
                f"{gaps.mean():.3f} ± {gaps.std() / gaps.size**0.5:.3f}" if gaps.any() else "",
                *("" if np.isnan(claimed).all() else f"{share:.0%}" for share in honesty),
                f"{1000 * seconds.mean():.2f}",
            ]
        )


if __name__ == "__main__":
    main()
