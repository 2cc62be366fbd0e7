"""What open, huge and wide ranges cost: evaluations until a target, beside a box that fits.

Each cell is the median over the seeds, and "-" if most runs miss the target in the budget.
"""

import argparse
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import rosen

from swarmadapt import minimize

Floats: TypeAlias = NDArray[np.float64]
Objective: TypeAlias = Callable[[Floats], float]

DIM, BUDGET, TARGET = 4, 4000, 1e-8


def valley(goal: Floats, unit: float, rng: np.random.Generator) -> Objective:
    """A rotated quadratic of condition 100, in which ``unit`` is a distance of 1."""
    axes = np.linalg.qr(rng.standard_normal((DIM, DIM)))[0] * np.logspace(0, 1, DIM)
    return lambda x: float((((x - goal) / unit @ axes) ** 2).sum())


def around_a_start(rng: np.random.Generator) -> dict[str, tuple[Objective, Floats, float]]:
    """For each problem its objective, its start and the half-width of a box that fits it."""
    x0, place = rng.uniform(-2, 2, DIM), rng.uniform(-1, 1, DIM)
    return {
        "Rosenbrock": (rosen, x0, 5),
        "quadratic nearby": (valley(2 * place, 1, rng), x0, 5),
        "quadratic 1e3 away": (valley(1e3 * place, 1, rng), x0, 2e3),
        "quadratic 1e6 away": (valley(1e6 * place, 1, rng), x0, 2e6),
        "quadratic 1e9 away, unit 1e3": (valley(1e9 * place, 1e3, rng), x0, 2e9),
        "Rosenbrock 1e3 away": (lambda x: rosen(x - 1e3 * place), x0, 2e3),
        "quadratic nearby, start 1e-9": (valley(2 * place, 1, rng), 1e-9 * x0, 5),
        "quadratic at 1e-9, start 1e-9": (valley(2e-9 * place, 1e-9, rng), 1e-9 * x0, 5e-9),
    }


def positive(rng: np.random.Generator) -> dict[str, Objective]:
    rates, logs = 10 ** rng.uniform(-5.5, 3.5, DIM), valley(np.zeros(DIM), 1, rng)
    return {
        "optimum at any decade": lambda x: logs(np.log((x + 1e-300) / rates)),
        "quadratic at a third": valley(rng.uniform(2e3, 5e3, DIM), 1e3, rng),
        "quadratic at about 1": valley(rng.uniform(0.5, 3, DIM), 1, rng),
        "Rosenbrock": rosen,
    }


def evaluations(fun: Objective, seed: int, **call: Any) -> float:
    result = minimize(fun, **call, maxfev=BUDGET, target=TARGET, rng=seed)
    return result.nfev if result.fun <= TARGET else math.inf


def show(title: str, columns: list[str], rows: dict[str, list[list[float]]]) -> None:
    print(f"\n{title:<32}" + "".join(f"{column:>14}" for column in columns))
    for name, runs in rows.items():
        cells = ("-" if n == math.inf else f"{n:.0f}" for n in np.median(runs, axis=0))
        print(f"{name:<32}" + "".join(f"{cell:>14}" for cell in cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three seeds, which are not held out")
    seeds = range(3) if parser.parse_args().quick else range(101, 110)
    started: dict[str, list[list[float]]] = {}
    wide: dict[str, list[list[float]]] = {}
    for seed in seeds:
        rng = np.random.default_rng(seed)
        for name, (fun, x0, fitting) in around_a_start(rng).items():
            boxes = ([(-limit, limit)] * DIM for limit in (fitting, 1e12, math.inf))
            row = [evaluations(fun, seed, bounds=box, x0=x0) for box in boxes]
            started.setdefault(name, []).append(row)
        for name, fun in positive(rng).items():
            row = [evaluations(fun, seed, bounds=[(low, 1e4)] * DIM) for low in (0, 1e-6)]
            wide.setdefault(name, []).append(row)
    show("with x0", ["a fitting box", "+-1e12", "no bounds"], started)
    show("without x0", ["(0, 1e4)", "(1e-6, 1e4)"], wide)


if __name__ == "__main__":
    main()
