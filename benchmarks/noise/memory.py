"""How a noisy run's memory grows with its budget, on twelve settings and on a continuum."""

import tracemalloc
from typing import Any

import numpy as np

from benchmarks.common.contest import print_row
from swarmadapt import Optimizer

BUDGETS = (2_000, 8_000, 32_000)
SPACES: dict[str, dict[str, Any]] = {
    "12 settings": {"bounds": [(1, 12)], "integrality": [True]},
    "3 real variables": {"bounds": [(-5, 5)] * 3},
}


def megabytes(space: dict[str, Any], budget: int) -> float:
    """What the run holds at its end."""
    rng = np.random.default_rng(100)
    tracemalloc.start()
    optimizer = Optimizer(**space, maxfev=budget, batch_size=100, rng=100)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(((points - 3) ** 2).sum(axis=1) + rng.normal(size=len(points)))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / 1e6


def main() -> None:
    print_row(["MB after", *(f"{budget:,}" for budget in BUDGETS)], header=True)
    for title, space in SPACES.items():
        print_row([title, *(f"{megabytes(space, budget):.1f}" for budget in BUDGETS)])


if __name__ == "__main__":
    main()
