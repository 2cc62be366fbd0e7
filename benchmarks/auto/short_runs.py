"""What Bayesian optimization adds to `auto` in short runs, and what it costs."""

import argparse
import time
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np

import swarmadapt
from benchmarks.auto import interfaces
from benchmarks.auto.default_method import design_recipes
from benchmarks.common.contest import print_row, solve, suite_problem
from benchmarks.optuna import tables
from benchmarks.variables import branches, circuits, mixed
from benchmarks.variables.bits_and_permutations import wins

FIRST_SEED = 100  # The defaults were chosen on lower seeds and instances.
BITS = 16


def _ackley(dim: int, seed: int) -> Callable[[np.ndarray], float]:
    """In its usual box, a plateau with one narrow funnel."""
    centre = np.random.default_rng([seed, dim]).uniform(-25, 25, dim)

    def value(x: np.ndarray) -> float:
        z = x - centre
        funnel, ripples = np.sqrt(np.mean(z**2)), np.mean(np.cos(2 * np.pi * z))
        return float(20 + np.e - 20 * np.exp(-0.2 * funnel) - np.exp(ripples))

    return value


def ackley(dim: int, seed: int, **settings: Any) -> float:
    bounds = [(-32.768, 32.768)] * dim
    return swarmadapt.minimize(_ackley(dim, seed), bounds, maxfev=200, rng=seed, **settings).fun


def ackley_at_random(dim: int, seed: int) -> float:
    points = np.random.default_rng(seed).uniform(-32.768, 32.768, (200, dim))
    return min(map(_ackley(dim, seed), points))


def spin_glass(density: float, seed: int, **settings: Any) -> float:
    rng = np.random.default_rng([seed, 2])
    bonds = rng.normal(size=(BITS, BITS)) * (
        (rng.random((BITS, BITS)) < density) | np.eye(BITS, dtype=bool)
    )
    bounds = {"x": swarmadapt.Bits(BITS)}
    return swarmadapt.minimize(
        lambda p: p["x"] @ bonds @ p["x"], bounds, maxfev=100, rng=seed, **settings
    ).fun


def design(name: str, seed: int, **settings: Any) -> float:
    return solve(settings, suite_problem("engineering", name, None), 150, seed, -np.inf)


def _bbob(function: int, seed: int, **settings: Any) -> float:
    return interfaces.bbob_loss("minimize", function, seed + 1, **settings)


def _table(table: tuple[str, str], seed: int, **settings: Any) -> float:
    return interfaces.table_loss("minimize", *table, 10 * seed, **settings)


def _mixed(budget: int) -> Callable[..., float]:
    return lambda name, seed, **settings: mixed.best_value("auto", name, seed, budget, **settings)


def _circuit(name: str, seed: int, **settings: Any) -> float:
    return circuits.error("Levels", name, 100, seed, **settings)


def _branches(way: str) -> Callable[..., float]:
    return lambda shape, seed, **settings: branches.run(way, shape, 100, seed, **settings)[0]


# Name and evaluations: the loss of one run, and the problems.
KINDS: dict[tuple[str, int], tuple[Callable[..., float], Iterable[Any]]] = {
    ("Tuning tables", 60): (_table, tables.ALL),
    ("Smooth BBOB", 60): (_bbob, interfaces.SMOOTH),
    ("Rugged BBOB", 60): (_bbob, interfaces.RUGGED),
    ("Shifted Ackley", 200): (ackley, (2, 3, 5, 10)),
    ("Mixed", 60): (_mixed(60), mixed.MIXED),
    ("Mixed", 200): (_mixed(200), mixed.MIXED),
    ("Bits", 100): (spin_glass, (0, 0.1, 0.5)),
    ("Circuits", 100): (_circuit, circuits.CIRCUITS),
    ("Branch", 100): (_branches("Branch"), branches.SHAPES),
    ("Choice of options", 100): (_branches("Choice"), branches.SHAPES),
    ("Engineering designs", 150): (design, design_recipes()),
}


def compare(kind: tuple[str, int], seeds: range) -> list[Any]:
    loss, problems = KINDS[kind]
    cases, began = list(product(problems, seeds)), time.process_time()
    ours = np.array([loss(*case) for case in cases])
    milliseconds = 1000 * (time.process_time() - began) / (len(cases) * kind[1])
    without = np.array([loss(*case, options={"bayesian": False}) for case in cases])
    won = f"{wins(ours, without).mean():.0%}"
    if loss is ackley:
        at_random = np.array([ackley_at_random(*case) for case in cases])
        won += f" ({wins(ours, at_random).mean():.0%} against random search)"
    return [*kind, len(cases), won, f"{milliseconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=60, help="at least, for each row")
    pairs = parser.parse_args().pairs
    print_row(["Problems", "Evaluations", "Pairs", "Wins", "ms a point"], header=True)
    for kind, (_, problems) in KINDS.items():
        count = -(-pairs // len(list(problems)))
        print_row(compare(kind, range(FIRST_SEED, FIRST_SEED + count)))


if __name__ == "__main__":
    main()
