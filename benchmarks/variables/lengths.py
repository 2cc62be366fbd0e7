"""How the time per evaluation and the peak memory grow with the length of bits and orders."""

import argparse
import time
import tracemalloc

import numpy as np

from swarmadapt import Bits, Optimizer, Permutation

SIZES = ((Bits, 1000, 10_000), (Permutation, 100, 1000))


def run(method: str, declared: Bits | Permutation, budget: int) -> None:
    weights = np.random.default_rng(0).standard_normal(declared.n)
    optimizer = Optimizer({"v": declared}, method, maxfev=budget, rng=0)
    while not optimizer.done:
        optimizer.tell([x["v"] @ weights for x in optimizer.ask()])


def measure(method: str, declared: Bits | Permutation, budget: int) -> tuple[float, float]:
    """Milliseconds of processor time per evaluation, and megabytes at the peak."""
    began = time.process_time()
    run(method, declared, budget)
    seconds = time.process_time() - began
    tracemalloc.start()
    run(method, declared, budget)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e3 * seconds / budget, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small budget")
    budget = 200 if parser.parse_args().quick else 1500
    print(f"{'':<34}{'ms per evaluation':>24}{'peak MB':>24}")
    for method in ("auto", "ao"):
        for kind, short, long in SIZES:
            pairs = zip(*(measure(method, kind(n), budget) for n in (short, long)), strict=True)
            cells = "".join(f"{a:9.2f}{b:9.2f} x{b / a:4.1f}" for a, b in pairs)
            print(f"{f'{method}, {kind.__name__} {short} and {long}':<34}{cells}", flush=True)


if __name__ == "__main__":
    main()
