"""How well `auto` uses returned constraints, known points and failures, on shifted spheres.

Each seed draws its own optimum, constraint and known points. Run with a first seed and a count.
"""

import sys
import warnings
from typing import Any

import numpy as np

from swarmadapt import minimize

BOUNDS = [(-5, 5)] * 3


def constrained_error(seed: int) -> float:
    """After 100 calls. The feasible region is a ball that the sphere's centre lies outside."""
    rng = np.random.default_rng([seed, 1])
    centre, radius, direction = rng.uniform(-1, 1, 3), rng.uniform(1, 2), rng.normal(size=3)
    gap = rng.uniform(0.5, 2)
    target = centre + direction / np.linalg.norm(direction) * (radius + gap)

    def simulate(x: Any) -> tuple[float, list[float]]:
        return ((x - target) ** 2).sum(), [((x - centre) ** 2).sum() - radius**2]

    return float(minimize(simulate, BOUNDS, constraints=True, maxfev=100, rng=seed).fun - gap**2)


def error_from_known(seed: int) -> float:
    """After 12 calls, from 40 random points."""
    rng = np.random.default_rng([seed, 2])
    centre, points = rng.uniform(-4, 4, 3), rng.uniform(-5, 5, (40, 3))
    known = points, ((points - centre) ** 2).sum(axis=1)
    result = minimize(lambda x: ((x - centre) ** 2).sum(), BOUNDS, known=known, maxfev=12, rng=seed)
    return float(result.fun)


def with_failures(seed: int) -> tuple[int, float, float]:
    """Of 200 calls when a third of the box raises: the failures, the error, and that without."""
    rng = np.random.default_rng([seed, 3])
    centre, axis, side = rng.uniform(-4, 4, 3), rng.integers(3), rng.choice([-1, 1])
    centre[axis] = side * rng.uniform(-4, 1.5)

    def sphere(x: Any) -> float:
        return float(((x - centre) ** 2).sum())

    def fragile(x: Any) -> float:
        if side * x[axis] > 5 / 3:
            raise RuntimeError("diverged")
        return sphere(x)

    with warnings.catch_warnings(action="ignore"):
        result = minimize(fragile, BOUNDS, on_error="skip", maxfev=200, rng=seed)
    return result.nfail, result.fun, minimize(sphere, BOUNDS, maxfev=200, rng=seed).fun


def main(first: int = 1000, count: int = 30) -> None:
    seeds = range(first, first + count)
    failures, fragile, whole = zip(*map(with_failures, seeds), strict=True)
    for title, figures, limit in (
        ("error under a constraint", [constrained_error(seed) for seed in seeds], 1e-4),
        ("error from known points", [error_from_known(seed) for seed in seeds], 1e-6),
        ("failures in 200", failures, 50),
        ("error with failures", fragile, 1e-12),
        ("error without", whole, 1e-12),
    ):
        within = sum(figure <= limit for figure in figures)
        print(
            f"{title:25} median {np.median(figures):8.2g}  worst {max(figures):8.2g}  "
            f"{within} of {count} within {limit:g}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
