"""How the time and the memory of `auto` grow with the number of bits and of items."""

import time
import tracemalloc
from typing import Any

import numpy as np

from benchmarks.common.contest import print_row
from swarmadapt import Bits, Permutation, minimize

BUDGET = 1000


def _run(kind: Any, size: int) -> None:
    weights = np.random.default_rng(0).standard_normal(size)
    minimize(lambda x: weights @ x["x"], {"x": kind(size)}, maxfev=BUDGET, rng=0)


def costs(kind: Any, size: int) -> np.ndarray:
    """Microseconds for each evaluation, and megabytes at the peak. Tracing would slow the first."""
    start = time.process_time()
    _run(kind, size)
    seconds = time.process_time() - start
    tracemalloc.start()
    _run(kind, size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([1e6 * seconds / BUDGET, peak / 1e6])


def main() -> None:
    _run(Bits, 20)  # imports are no part of the cost
    print_row(["Ten times the size", "Time per evaluation", "Peak memory"], header=True)
    for kind, size in ((Bits, 1000), (Permutation, 100)):
        pairs = zip(costs(kind, size), costs(kind, 10 * size), ("µs", "MB"), strict=True)
        cells = [f"{b / a:.1f} times ({a:.0f} to {b:.0f} {unit})" for a, b, unit in pairs]
        print_row([f"{kind.__name__}({size}) to {kind.__name__}({10 * size})", *cells])


if __name__ == "__main__":
    main()
