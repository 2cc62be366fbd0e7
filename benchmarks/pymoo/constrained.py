"""SwarmAlgorithm against pymoo's GA, DE and PSO on g1 to g24, all at their defaults.

Each has 10,000 evaluations, on seeds 101 to 105. On each problem the solvers are ranked by
their median run: by violation and then by value, with a tie where six digits agree. An entry is the
value's excess over the best known one, or the violation in brackets.
"""

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import rankdata

from benchmarks.pymoo.problems import make_problem
from benchmarks.pymoo.runs import campaign_parser, solve

Outcome = tuple[float, float]  # violation, value


def outcome(solver: str, name: str, budget: int, seed: int) -> Outcome:
    values, violation = solve(solver, name, None, budget, seed)
    value = values.item()
    if np.isnan(violation) or (violation == 0 and not np.isfinite(value)):
        return np.inf, np.inf
    return violation, value if violation == 0 else np.inf


def ranks_of(outcomes: list[Outcome]) -> np.ndarray:
    rounded = [tuple(float(f"{number:.5e}") for number in pair) for pair in outcomes]
    return rankdata([sorted(rounded).index(pair) for pair in rounded])


def main() -> None:
    args = campaign_parser(__doc__).parse_args()
    budget, seeds = (500, range(1, 2)) if args.quick else (10_000, range(101, 106))
    solvers = (args.method, "GA", "DE", "PSO")
    print(" " * 10 + "".join(f"{solver:>12}" for solver in solvers))
    totals = np.zeros((3, len(solvers)))
    for name in (f"g{number}" for number in range(1, 25)):
        medians = []
        for solver in solvers:
            runs = Parallel(args.workers)(delayed(outcome)(solver, name, budget, s) for s in seeds)
            medians.append(sorted(runs)[len(runs) // 2])
        violations, values = np.transpose(medians)
        errors = values - make_problem(name).pareto_front().item()
        totals += [ranks_of(medians) / 24, violations == 0, errors <= 1e-4]
        cells = (f"({v:.1e})" if v else f"{e:.1e}" for v, e in zip(violations, errors, strict=True))
        print(f"{name:<10}" + "".join(f"{cell:>12}" for cell in cells), flush=True)
    for label, row in zip(("mean rank", "feasible", "to 1e-4"), totals, strict=True):
        print(f"{label:<10}" + "".join(f"{figure:12.3g}" for figure in row))


if __name__ == "__main__":
    main()
