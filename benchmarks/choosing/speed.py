"""Time per evaluation beside SciPy, mealpy and pygmo, and how time and memory scale.

The task is a shifted sphere with 30 agents, 30 variables and 500 iterations, objective included.
A peer's run and ours alternate, and a ratio is the median over those pairs.
"""

import argparse
import functools
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.common import mealpy_peer
from benchmarks.common.contest import print_row
from swarmadapt import METHODS, minimize

AGENTS, DIM, ITERATIONS = 30, 30, 500
POINTS = AGENTS * (ITERATIONS + 1)


class Sphere:
    def __init__(self, dim: int = DIM) -> None:
        self.optimum = np.random.default_rng(0).uniform(-80, 80, dim)
        self.bounds = [(-100.0, 100.0)] * dim

    def plain(self, x: np.ndarray) -> float:
        gap = x - self.optimum
        return gap @ gap

    def vectorized(self, columns: np.ndarray) -> np.ndarray:
        gaps = columns - self.optimum[:, None]
        return np.einsum("ij,ij->j", gaps, gaps)

    # pygmo's interface
    def fitness(self, x: np.ndarray) -> tuple[float]:
        gap = x - self.optimum
        return (gap @ gap,)

    def get_bounds(self) -> Any:
        return tuple(np.transpose(self.bounds))


def _ours(method: str, vectorized: bool = False, dim: int = DIM, **settings: Any) -> int:
    sphere = Sphere(dim)
    if not settings:
        # These three are run by evaluations; auto also picks the sizes of its own batches.
        by_points = method in ("auto", "lshade", "cmaes")
        settings = {"maxfev": POINTS} if by_points else {"maxiter": ITERATIONS}
        settings |= {} if method == "auto" else {"swarm_size": AGENTS}
    objective = sphere.vectorized if vectorized else sphere.plain
    result = minimize(
        objective, sphere.bounds, method=method, vectorized=vectorized, rng=0, **settings
    )
    return result.nfev


def _scipy(vectorized: bool = False) -> int:
    sphere = Sphere()
    result = differential_evolution(
        sphere.vectorized if vectorized else sphere.plain,
        sphere.bounds,
        popsize=AGENTS // DIM,
        maxiter=ITERATIONS,
        tol=0,
        polish=False,
        vectorized=vectorized,
        updating="deferred" if vectorized else "immediate",
        rng=0,
    )
    return AGENTS * (result.nit + 1)


def _pygmo() -> int:
    import pygmo

    swarm = pygmo.population(Sphere(), AGENTS, seed=0)
    solver = pygmo.algorithm(pygmo.de(gen=ITERATIONS, ftol=0, xtol=0, seed=0))
    return solver.evolve(swarm).problem.get_fevals()


def _objective_alone() -> int:
    sphere = Sphere()
    return len([sphere.plain(x) for x in np.ones((POINTS, DIM))])


def _microseconds(run: Callable[[], int]) -> float:
    began = time.process_time()
    points = run()
    return (time.process_time() - began) / points * 1e6


def _paired(first: Callable[[], int], second: Callable[[], int], pairs: int) -> tuple[float, float]:
    """The second's time per evaluation, and the first's as a multiple of it."""
    times = np.array([(_microseconds(first), _microseconds(second)) for _ in range(pairs)])
    return np.median(times[:, 1]), np.median(times[:, 0] / times[:, 1])


def _against_scipy(pairs: int) -> None:
    print_row(["", "plain, µs", "SciPy takes", "vectorized, µs", "SciPy takes"], header=True)
    for method in METHODS:
        cells = [method]
        for vectorized in (False, True):
            ours = functools.partial(_ours, method, vectorized)
            own, ratio = _paired(functools.partial(_scipy, vectorized), ours, pairs)
            cells += [f"{own:.1f}", f"{ratio:.1f} x"]
        print_row(cells)
    for name, run in (("pygmo de", _pygmo), ("the objective alone", _objective_alone)):
        own, ratio = _paired(_scipy, run, pairs)
        print_row([name, f"{own:.1f}", f"{ratio:.1f} x", "", ""])


def _against_mealpy(pairs: int) -> None:
    print_row(["a whole run", "ours, s", "mealpy, s", "mealpy takes"], header=True)
    for method in mealpy_peer.METHODS:
        times = []
        for _ in range(pairs):
            theirs = mealpy_peer.time_runs([method])[0].seconds
            began = time.process_time()
            _ours(method)
            times.append((time.process_time() - began, theirs))
        ours, theirs = np.transpose(times)
        medians = f"{np.median(ours):.3f}", f"{np.median(theirs):.2f}"
        print_row([method, *medians, f"{np.median(theirs / ours):.1f} x"])


def _peak_kilobytes(method: str, maxfev: int) -> float:
    tracemalloc.start()
    _ours(method, True, 10, maxfev=maxfev, swarm_size=AGENTS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1000


def _scaling(pairs: int) -> None:
    memory = "peak kB at 10,000 / 100,000 points"
    print_row(["", "µs at D = 100", "D = 1,000 takes", memory], header=True)
    for method in METHODS:
        large, small = (functools.partial(_ours, method, False, dim) for dim in (1000, 100))
        own, growth = _paired(large, small, max(pairs // 2, 1))
        peaks = " / ".join(f"{_peak_kilobytes(method, n):.0f}" for n in (10_000, 100_000))
        print_row([method, f"{own:.1f}", f"{growth:.1f} x", peaks])


def main() -> None:
    tables = {"scipy": _against_scipy, "mealpy": _against_mealpy, "scaling": _scaling}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--pairs", type=int, default=5)
    arguments = parser.parse_args()
    _ours("ao")  # imports are not part of a run
    tables[arguments.table](arguments.pairs)


if __name__ == "__main__":
    main()
