"""Against NSGA-II and SMS-EMOA at 5,000 evaluations, NSGA-III on five objectives, and in time."""

import argparse
import time

import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import swarmadapt
from benchmarks.common.contest import print_row
from benchmarks.common.tuning_runs import share_higher
from benchmarks.objectives.problems import HELD_OUT
from benchmarks.objectives.runs import EVOLUTIONARY, LONG_RUN, share, solve

OURS = ("minimize", "SwarmAlgorithm")


def shares() -> None:
    found = {
        solver: [share(name, solve(solver, name, LONG_RUN, 100).values) for name in HELD_OUT]
        for solver in (*OURS, *EVOLUTIONARY)
    }
    print_row(["", "Mean share", *(f"Won from {peer}" for peer in EVOLUTIONARY)], header=True)
    for solver, own in found.items():
        wins = (f"{share_higher(own, found[peer]):.0%}" for peer in EVOLUTIONARY)
        print_row([solver, f"{np.mean(own):.3f}", *wins])


def five_objectives() -> None:
    problem = get_problem("dtlz2", n_obj=5)
    directions = [get_reference_directions("das-dennis", 5, n_partitions=n) for n in (5, 6)]
    distance = IGD(problem.pareto_front(directions[1]))
    for algorithm in (swarmadapt.SwarmAlgorithm(), NSGA3(directions[0])):
        runs = [minimize(problem, algorithm, ("n_eval", LONG_RUN), seed=s) for s in range(100, 105)]
        median = np.median([distance(run.F) for run in runs])
        print(f"{type(algorithm).__name__}: IGD {median:.3f} with {len(runs[0].F)} points")


def seconds(solver: str, name: str, objectives: int) -> float:
    problem = get_problem(name, **({"n_obj": objectives} if name == "dtlz2" else {}))
    began = time.process_time()
    if solver == "minimize":
        swarmadapt.minimize(
            lambda x: [part.T for part in problem.evaluate(x.T, return_values_of=["F", "G"])],
            np.column_stack(problem.bounds()),
            objectives=objectives,
            constraints=True,
            vectorized=True,
            maxfev=10_000,
            rng=100,
        )
    else:
        algorithm = EVOLUTIONARY.get(solver, swarmadapt.SwarmAlgorithm)()
        minimize(problem, algorithm, ("n_eval", 10_000), seed=100)
    return time.process_time() - began


def times() -> None:
    print_row(["Time over NSGA-II's", *OURS], header=True)
    for case in (("zdt1", 2), ("welded_beam", 2), ("dtlz2", 3), ("dtlz2", 5)):
        taken = [[seconds(solver, *case) for solver in ("NSGA-II", *OURS)] for _ in range(2)]
        peer, *ours = np.min(taken, axis=0)
        print_row(["{}, {} objectives".format(*case), *(f"{own / peer:.2f}" for own in ours)])


def main() -> None:
    parts = {"shares": shares, "five": five_objectives, "time": times}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for part in parser.parse_args().parts:
        parts[part]()


if __name__ == "__main__":
    main()
