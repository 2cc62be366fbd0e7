"""`auto` beside pymoo's MixedVariableGA and pycma with integer handling, on mixed problems."""

import argparse
import warnings
from typing import Any

import numpy as np

import swarmadapt
from benchmarks.common.contest import print_row
from benchmarks.variables.bits_and_permutations import FIRST_INSTANCE, wins
from benchmarks.variables.mixed_problems import MIXED, Mixed, mixed_problem
from benchmarks.variables.peers import RESULTS

BUDGETS = (200, 2000)


class Tally:
    """A problem as a function of one flat row, which remembers every value."""

    def __init__(self, problem: Mixed) -> None:
        self.problem, self.values = problem, []

    def __call__(self, row: Any) -> float:
        ends = np.cumsum([self.problem.reals, self.problem.integers])
        reals, integers, choices = np.split(np.array(row, float), ends)
        self.values.append(self.problem.value(reals, integers.round(), choices.round().astype(int)))
        return self.values[-1]


def _declared(problem: Mixed, real: Any, integer: Any, choice: Any) -> dict[str, Any]:
    kinds = [real(-5, 5) for _ in range(problem.reals)]
    kinds += [integer(-10, 10) for _ in range(problem.integers)]
    kinds += [choice(list(range(count))) for count in problem.options]
    return {f"x{index}": kind for index, kind in enumerate(kinds)}


def _auto(tally: Tally, budget: int, seed: int, **settings: Any) -> None:
    space = _declared(tally.problem, swarmadapt.Real, swarmadapt.Integer, swarmadapt.Choice)
    swarmadapt.minimize(lambda x: tally([*x.values()]), space, maxfev=budget, rng=seed, **settings)


def _mixed_variable_ga(tally: Tally, budget: int, seed: int) -> None:
    """A short run gets a population of 20, so that it has ten generations and not four."""
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.core.variable import Binary, Choice, Integer, Real
    from pymoo.optimize import minimize

    space = _declared(
        tally.problem,
        lambda *bounds: Real(bounds=bounds),
        lambda *bounds: Integer(bounds=bounds),
        lambda options: Binary() if len(options) == 2 else Choice(options=options),
    )

    class Hosted(ElementwiseProblem):
        def _evaluate(self, x: dict[str, Any], out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = tally([x[name] for name in space])

    search = MixedVariableGA(20 if budget < 1000 else 50)
    minimize(Hosted(vars=space), search, ("n_eval", budget), seed=seed)


def _pycma(tally: Tally, budget: int, seed: int) -> None:
    """A choice is the integer of its index. A run that stops early starts again, twice as large."""
    import cma

    ranges = _declared(tally.problem, lambda *b: b, lambda *b: b, lambda o: (0, len(o) - 1))
    lower, upper = np.array(list(ranges.values()), float).T
    rng, size = np.random.default_rng(seed), 4 + int(3 * np.log(len(lower)))
    options = {
        "bounds": [lower.tolist(), upper.tolist()],
        "integer_variables": list(range(tally.problem.reals, len(lower))),
        "CMA_stds": upper - lower,
        "verbose": -9,
    }
    while len(tally.values) < budget:
        more = {"popsize": size, "seed": int(rng.integers(1, 2**31))}
        search = cma.CMAEvolutionStrategy(rng.uniform(lower, upper), 0.3, options | more)
        while len(tally.values) < budget and not search.stop():
            points = search.ask()
            search.tell(points, [tally(np.clip(point, lower, upper)) for point in points])
        size *= 2


SOLVERS = {"auto": _auto, "MixedVariableGA": _mixed_variable_ga, "pycma": _pycma}
PEERS = list(SOLVERS)[1:]


def best_value(solver: str, name: str, instance: int, budget: int, **settings: Any) -> float:
    tally = Tally(mixed_problem(name, instance))
    with warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](tally, budget, instance, **settings)
    return min(tally.values[:budget])


@RESULTS.cache
def peer_value(peer: str, name: str, instance: int, budget: int) -> float:
    return best_value(peer, name, instance, budget)


def right_teeth(runs: int) -> int:
    """How many short runs on the speed reducer end feasible, with the best number of teeth."""
    problem = swarmadapt.get_problem("engineering", "speed_reducer")
    given = {"constraints": problem.constraints, "integrality": problem.integrality, "maxfev": 800}
    results = [
        swarmadapt.minimize(problem, problem.bounds, vectorized=True, rng=seed, **given)
        for seed in range(FIRST_INSTANCE, FIRST_INSTANCE + runs)
    ]
    return sum(result.maxcv == 0 and result.x[2] == problem.x_opt[2] for result in results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=10)
    instances = range(FIRST_INSTANCE, FIRST_INSTANCE + parser.parse_args().instances)
    print_row(["Evaluations", "Pairs", *(f"Wins against {peer}" for peer in PEERS)], header=True)
    for budget in BUDGETS:
        cases = [(name, instance, budget) for name in MIXED for instance in instances]
        own = np.array([best_value("auto", *case) for case in cases])
        shares = [wins(own, np.array([peer_value(p, *case) for case in cases])) for p in PEERS]
        print_row([budget, len(cases), *(f"{share.mean():.0%}" for share in shares)])
    print(f"\nThe speed reducer's integer is right in {right_teeth(30)} of 30 runs.")


if __name__ == "__main__":
    main()
