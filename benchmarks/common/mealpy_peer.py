"""Times whole runs of mealpy, which pins an old NumPy and so lives in its own environment.

Set MEALPY_PYTHON to the interpreter of such an environment, or one is made under
benchmarks/output/. That interpreter runs this same file, so it imports nothing of ours.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import venv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

REQUIREMENT = "mealpy==3.0.3"
METHODS = ("ao", "avoa", "hho", "aoa")
_HOME = Path(__file__).parents[1] / "output" / "mealpy"


class Timing(NamedTuple):
    method: str
    seconds: float  # of CPU, objective included, imports not
    nfev: int
    fun: float


def interpreter() -> str:
    """A Python that has mealpy; the first call without MEALPY_PYTHON installs it."""
    if given := os.environ.get("MEALPY_PYTHON"):
        return given
    python = _HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    installed = _HOME / "installed"
    if not installed.exists():
        if sys.version_info >= (3, 13):
            raise SystemExit(
                "The NumPy that mealpy pins needs Python 3.12 or older. "
                f"Install {REQUIREMENT} in such an environment and set MEALPY_PYTHON to its python."
            )
        venv.create(_HOME, with_pip=True, clear=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", REQUIREMENT], check=True)
        installed.touch()
    return str(python)


def time_runs(
    methods: Sequence[str] = METHODS,
    *,
    seeds: Sequence[int] = (0,),
    dim: int = 30,
    agents: int = 30,
    iterations: int = 500,
) -> list[Timing]:
    """One run of each method for each seed, on a shifted sphere in [-100, 100]."""
    jobs = [(method, seed, dim, agents, iterations) for seed in seeds for method in methods]
    command = [interpreter(), "-P", __file__, "--jobs", json.dumps(jobs)]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [Timing(*row) for row in json.loads(printed.splitlines()[-1])]


def _time_here(method: str, seed: int, dim: int, agents: int, iterations: int) -> Timing:
    import mealpy

    optimum, nfev = np.random.default_rng(seed).uniform(-80, 80, dim), 0

    def sphere(x: np.ndarray) -> float:
        nonlocal nfev
        nfev += 1
        gap = x - optimum
        return gap @ gap

    solver = getattr(getattr(mealpy, method.upper()), f"Original{method.upper()}")
    bounds = mealpy.FloatVar(lb=[-100.0] * dim, ub=[100.0] * dim)
    problem = {"obj_func": sphere, "bounds": bounds, "minmax": "min", "log_to": None}
    began = time.process_time()
    best = solver(epoch=iterations, pop_size=agents).solve(problem, seed=seed)
    return Timing(method, time.process_time() - began, nfev, float(best.target.fitness))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=json.loads, help=argparse.SUPPRESS)
    jobs = parser.parse_args().jobs
    if jobs is not None:
        print(json.dumps([_time_here(*job) for job in jobs]))
        return
    for method, seconds, nfev, _ in time_runs():
        print(f"{method:5} {seconds:6.2f} s a run, {seconds / nfev * 1e6:6.1f} us a point")


if __name__ == "__main__":
    main()
