"""Runs a method as its paper did. All commands share the runs, under benchmarks/output/papers."""

import argparse
import shutil
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from swarmadapt import Problem, compare, get_problem

OUTPUT = Path(__file__).parents[1] / "output" / "papers"
SEED = 2022
PAPER_RUNS = 30
ABLATIONS = {
    "ihaoavoa-1": {"cobl": False, "fdb": False},
    "ihaoavoa-2": {"fdb": False},
    "ihaoavoa-3": {"cobl": False},
    "eaoahho-1": {"piobl": False, "cms": False},
    "eaoahho-2": {"cms": False},
    "eaoahho-3": {"piobl": False},
}
_PAPER_BOXES = {"F14": (-65, 65), "F17": (-5, 5), "F19": (-1, 2)}


def paper_problem(paper: str, suite: str, function: int, dim: int | None) -> Problem:
    """The problem in the box that the paper gave it."""
    if suite == "cec2013":
        from benchmarks.reproduction.batched_cec2013 import batched  # it needs pygmo

        return batched(function)
    problem = get_problem(suite, function, dim)
    if suite != "classic" or problem.name not in _PAPER_BOXES:
        return problem
    (low, high), f_opt = _PAPER_BOXES[problem.name], problem.f_opt
    if (paper, problem.name) == ("fan2021", "F19"):  # this box misses the minimum
        (low, high), f_opt = (1, 3), problem([1, 1, 1])
    name = f"classic/{problem.name} in {low}..{high}"
    return Problem(problem, [(low, high)] * problem.dim, name=name, f_opt=f_opt, vectorized=True)


@dataclass
class Runner:
    quick: bool = False
    full: bool = False
    workers: int = 1
    fresh: bool = False
    stored: bool = False
    _renewed: set[Path] = field(default_factory=set)

    def count(self, affordable: int = PAPER_RUNS) -> int:
        """The runs to make, where two cores can afford only so many."""
        return 2 if self.quick else PAPER_RUNS if self.full else affordable

    def run(
        self,
        method: str,
        problem: Problem,
        runs: int,
        iterations: int = 500,
        agents: int | None = 30,
        maxfev: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """``maxfev`` replaces ``iterations``. With ``stored``, no rows unless all are on disk."""
        label = problem.name if problem.suite is None else f"{problem.suite}/{problem.name}"
        setting = "-".join(map(str, [method, agents, maxfev or iterations, *options.values()]))
        setting += "-quick" * self.quick
        folder = OUTPUT / setting / f"{label} D{problem.dim}".replace("/", "-").replace(" ", "_")
        if self.fresh and folder not in self._renewed and folder.exists():
            shutil.rmtree(folder)
        self._renewed.add(folder)
        path = folder / "results.csv"
        if self.stored and not (path.exists() and path.read_bytes().count(b"\n") > runs):
            return pd.DataFrame(columns=["value", "error", "violation"])
        settings = {
            "method": method.partition("-")[0],
            "swarm_size": agents,
            "options": ABLATIONS.get(method, {}) | options,
        }
        return compare(
            {method: settings},
            problem,
            runs=runs,
            maxfev=maxfev,
            maxiter=None if maxfev else iterations,
            rng=SEED,
            workers=self.workers,
            out=path,
            disp=False,
        ).runs


def runner_from_arguments(description: str | None) -> Runner:
    parser = argparse.ArgumentParser(description=description)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="two runs of a few problems")
    size.add_argument("--full", action="store_true", help="scale nothing down; hours or days")
    parser.add_argument("--workers", type=int, default=1, help="processes; -1 for all cores")
    parser.add_argument("--fresh", action="store_true", help="repeat runs that are stored")
    parser.add_argument("--stored", action="store_true", help="show only cells that have been run")
    warnings.filterwarnings("ignore", "The optimum is at")  # as it is in the papers
    return Runner(**vars(parser.parse_args()))
