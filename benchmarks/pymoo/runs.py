"""One run of a pymoo algorithm. The peers' runs are kept in benchmarks/output/."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize

import swarmadapt
from benchmarks.pymoo.problems import Floats, make_problem

PEERS = {"NSGA-II": NSGA2, "GA": GA, "DE": DE, "PSO": PSO}
MEMORY = Memory(Path(__file__).parents[1] / "output" / "pymoo_peers", verbose=0)


def make_algorithm(solver: str) -> Any:
    """A peer, or else one of our methods, at its defaults."""
    return PEERS[solver]() if solver in PEERS else swarmadapt.SwarmAlgorithm(solver)


def _solve(solver: str, name: str, shift: int | None, budget: int, seed: int) -> tuple[Any, float]:
    problem, algorithm = make_problem(name, shift), make_algorithm(solver)
    with np.errstate(all="ignore"):
        result = minimize(problem, algorithm, ("n_eval", budget), seed=seed)
    values, violations = result.algorithm.opt.get("F", "CV")
    return values, float(violations.min())


def solve(
    solver: str, name: str, shift: int | None, budget: int, seed: int
) -> tuple[Floats, float]:
    """The objective values of the optimum found, one row a point, and its violation."""
    run = MEMORY.cache(_solve) if solver in PEERS else _solve
    return run(solver, name, shift, budget, seed)


def campaign_parser(description: str | None) -> argparse.ArgumentParser:
    """The options that the campaigns share."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--workers", type=int, default=1, help="processes to run at once")
    parser.add_argument("--quick", action="store_true", help="one seed and a small budget")
    parser.add_argument("--method", default="auto", help="the method of SwarmAlgorithm")
    return parser
