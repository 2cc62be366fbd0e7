"""What looking for noise costs where there is none: `auto` beside itself with ``noisy=False``.

The functions are those of `benchmarks.noise.bbob`, exact or with their errors rounded. A score is
the share of 51 targets, from 1e2 to 1e-8, that the true error of the returned point reaches.
"""

import argparse
import itertools
from collections.abc import Callable

import numpy as np

import swarmadapt
from benchmarks.common.contest import print_row, suite_problem
from benchmarks.noise.bbob import DIMENSIONS, FUNCTIONS

TARGETS = np.logspace(2, -8, 51)
FORMS: dict[str, Callable[[float], float]] = {
    "exact": float,
    "4 digits": lambda error: float(f"{error:.4g}"),
    "1 decimal": lambda error: round(error, 1),
}


def _run(
    noisy: bool | None, form: str, each: int, number: int, dim: int, instance: int
) -> tuple[float, int, bool]:
    """The score, the repeated evaluations, and whether the result is that of an exact objective."""
    problem, points = suite_problem("bbob", f"F{number}", dim, instance), []

    def error(x: np.ndarray) -> float:
        return float(problem(x)) - problem.f_opt

    def fun(x: np.ndarray) -> float:
        points.append(x.tobytes())
        return FORMS[form](error(x))

    seed = 100 * instance + number
    found = swarmadapt.minimize(fun, problem.bounds, maxfev=each * dim, noisy=noisy, rng=seed)
    is_exact = found.fun == FORMS[form](error(found.x)) and "noisy" not in found.message
    return float(np.mean(error(found.x) <= TARGETS)), len(points) - len(set(points)), is_exact


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--per-variable", type=int, nargs="+", default=[10, 100])
    parser.add_argument("--instances", type=int, nargs="+", default=[21])
    given = parser.parse_args()
    titles = ["Score", "Ahead of `noisy=False`", "Repeats, mean and most", "Taken for exact"]
    print_row(["", *titles], header=True)
    cases = list(itertools.product(FUNCTIONS, DIMENSIONS, given.instances))
    for each, form in itertools.product(given.per_variable, FORMS):
        (scores, repeats, is_exact), (denied, _, _) = (
            np.array([_run(noisy, form, each, *case) for case in cases]).T
            for noisy in (None, False)
        )
        gaps = scores - denied
        print_row(
            [
                f"{each} x D, {form}",
                f"{scores.mean():.3f}",
                f"{gaps.mean():.3f} ± {gaps.std() / len(gaps) ** 0.5:.3f}",
                f"{repeats.mean():.1f}, {repeats.max():.0f}",
                f"{is_exact.sum():.0f} of {len(cases)}",
            ]
        )


if __name__ == "__main__":
    main()
