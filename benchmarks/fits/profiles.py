"""The share of standard problems that is solved within 10 and 50 x (D + 1) calls.

Solved means within 1e-5 of the way from the start's cost to the lowest that any run finds. Every
call counts, and the cost that is judged is the exact one. Only Moré and Wild's set was tuned on.
"""

import contextlib
import warnings
from collections.abc import Callable

import numpy as np
from scipy import optimize

import swarmadapt
from benchmarks.common.contest import cached_for_peers, print_row
from benchmarks.fits import problems

SETS = {
    "Moré and Wild": problems.more_wild,
    "Cartis and Roberts": problems.cartis_roberts,
    "Moré, Garbow and Hillstrom": problems.more_garbow_hillstrom,
}
BUDGETS = (10, 50)
Residuals = Callable[[np.ndarray], np.ndarray]


def _dfols(residuals: Residuals, start: np.ndarray, budget: int, **options: bool) -> None:
    import dfols

    np.random.seed(0)  # noqa: NPY002
    dfols.solve(residuals, start, maxfun=budget, rhoend=1e-10, do_logging=False, **options)


def _ours(residuals: Residuals, start: np.ndarray, budget: int) -> None:
    swarmadapt.least_squares(residuals, start, max_nfev=budget)


PEERS: dict[str, Callable[[Residuals, np.ndarray, int], object]] = {
    "DFO-LS": _dfols,
    'SciPy, `x_scale="jac"`': lambda f, x, budget: optimize.least_squares(f, x, x_scale="jac"),
}


class _Spent(Exception):
    pass


def costs(solver: Callable[..., None] | str, suite: str, is_rounded: bool) -> list[np.ndarray]:
    """For each problem, the lowest cost after each call."""
    curves = []
    for case in SETS[suite]().values():
        budget, seen = max(BUDGETS) * (len(case.start) + 1), list[float]()

        def residuals(x: np.ndarray, case=case, seen=seen, budget=budget) -> np.ndarray:  # noqa: ANN001
            if len(seen) >= budget:
                raise _Spent
            exact = np.asarray(case.residuals(x), float)
            seen.append(exact @ exact)
            return problems.rounded(exact) if is_rounded else exact

        failures = _Spent, *[ValueError, OverflowError] * isinstance(solver, str)
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(*failures):
            PEERS.get(solver, solver)(residuals, case.start.copy(), budget)
        curves.append(np.fmin.accumulate(np.pad(seen, (0, budget - len(seen)), "edge")))
    return curves


def main() -> None:
    solvers = {"swarmadapt": _ours} | {name: name for name in PEERS}
    print_row(["Problems", "Residuals", *solvers], header=True)
    for suite in SETS:
        runs = {
            (is_rounded, label): cached_for_peers(costs, solver)(solver, suite, is_rounded)
            for is_rounded in (False, True)
            for label, solver in solvers.items()
        }
        lowest = np.min([[curve[-1] for curve in curves] for curves in runs.values()], axis=0)
        for is_rounded in (False, True):
            cells = []
            for label in solvers:
                solved = [
                    [
                        curve[len(curve) * budget // max(BUDGETS) - 1] - best
                        <= 1e-5 * (curve[0] - best)
                        for budget in BUDGETS
                    ]
                    for curve, best in zip(runs[is_rounded, label], lowest, strict=True)
                ]
                cells.append(" / ".join(f"{share:.0%}" for share in np.mean(solved, axis=0)))
            print_row([f"{suite} ({len(lowest)})", "5 digits" if is_rounded else "exact", *cells])


if __name__ == "__main__":
    main()
