"""How busy real threads are kept by `auto`, on an objective that sleeps for uneven times.

The times are lognormal with sigma 0.7. The share is the time slept over the threads times the
whole run, its start and its last stragglers included. Run it on an idle machine.
"""

import argparse
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.optimize import rosen

from benchmarks.common.contest import print_row
from swarmadapt import minimize

SIGMA = 0.7


def busy_share(threads: int, mean: float, rounds: int, **settings: Any) -> float:
    count = threads * rounds
    times = (mean * np.random.default_rng(0).lognormal(-(SIGMA**2) / 2, SIGMA, count)).tolist()
    total = sum(times)

    def objective(x: np.ndarray) -> float:
        time.sleep(times.pop())
        return float(rosen(x))

    with ThreadPoolExecutor(threads) as pool, warnings.catch_warnings(action="ignore"):
        began = time.perf_counter()
        minimize(objective, [(-5, 5)] * 10, maxfev=count, rng=0, workers=pool, **settings)
        return (total - sum(times)) / threads / (time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=32)
    parser.add_argument("--rounds", type=int, default=80)
    parser.add_argument("--seconds", type=float, nargs="+", default=[0.05, 0.2], help="mean times")
    arguments = parser.parse_args()
    print_row(["", *(f"{1000 * mean:g} ms" for mean in arguments.seconds)], header=True)
    for name, value in (("batch_size", arguments.threads), ("asynchronous", True)):
        shares = [
            busy_share(arguments.threads, mean, arguments.rounds, **{name: value})
            for mean in arguments.seconds
        ]
        print_row([f"`{name}={value}`", *(f"{share:.0%}" for share in shares)])


if __name__ == "__main__":
    main()
