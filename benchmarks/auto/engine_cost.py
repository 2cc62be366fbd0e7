"""Where a run's processor time goes: to the engine, the searcher or a vectorized objective.

The engine's part is what is left of the whole: decoding, the cache, the history and the limits.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

from benchmarks.common.contest import print_row, suite_problem
from swarmadapt import minimize
from swarmadapt.searchers.portfolio import Portfolio

DIM, BUDGET = 10, 10_000


def _seconds(functions: range) -> Counter[str]:
    totals: Any = Counter()

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            began = time.process_time()
            result = function(*args, **kwargs)
            totals[name] += time.process_time() - began
            totals[f"{name} calls"] += 1
            return result

        return wrapper

    asking, telling = (timed("searcher", one) for one in (Portfolio.ask, Portfolio.tell))
    with patch.object(Portfolio, "ask", asking), patch.object(Portfolio, "tell", telling):
        for number in functions:
            problem = suite_problem("bbob", f"F{number}", DIM, 21)
            objective = timed("objective", problem)
            timed("whole", minimize)(
                objective, problem.bounds, maxfev=BUDGET, vectorized=True, rng=0
            )
    counted: Counter[str] = totals
    return counted


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    _seconds(range(1, 2))  # imports are not part of a run
    totals = _seconds(range(1, 25))
    totals["engine"] = totals["whole"] - totals["searcher"] - totals["objective"]
    print_row(["", "µs a batch", "share"], header=True)
    for name in ("engine", "searcher", "objective"):
        each = 1e6 * totals[name] / totals["objective calls"]
        print_row([name, f"{each:.0f}", f"{totals[name] / totals['whole']:.0%}"])


if __name__ == "__main__":
    main()
