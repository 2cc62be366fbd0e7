"""What the log costs a row, and how reading known points grows with their number.

Times are processor times, the least of several runs. The system's share of writing is in them.
"""

import csv
import functools
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from swarmadapt import Optimizer, minimize

DIM, ROWS, REPEATS = 10, 10_000, 3
BOUNDS = [(-5, 5)] * DIM
MOST_SECONDS_A_ROW = 1e-4


def sphere(x: Any) -> float:
    return float(x @ x)


def least_times(*calls: Callable[[], object]) -> list[float]:
    times = np.empty((REPEATS, len(calls)))
    for repeat, index in np.ndindex(times.shape):
        began = time.process_time()
        calls[index]()
        times[repeat, index] = time.process_time() - began
    return list(times.min(axis=0))


def peak_megabytes(call: Callable[[], object]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def cost_of_the_log(folder: Path) -> float:
    run = functools.partial(minimize, sphere, BOUNDS, method="lshade", maxfev=ROWS, rng=0)
    points = np.random.default_rng(0).uniform(-5, 5, (ROWS, DIM + 1)).tolist()

    def logged() -> None:
        (folder / "log.csv").unlink(missing_ok=True)
        run(log=folder / "log.csv")

    def by_hand() -> None:
        with (folder / "plain.csv").open("w", newline="", buffering=1) as file:
            csv.writer(file).writerows(points)

    without, with_log, plain = least_times(run, logged, by_hand)
    cost = (with_log - without) / ROWS
    print(f"The log at {DIM} variables: {cost * 1e3:.3f} ms per row, ", end="")
    print(f"{cost * ROWS / plain:.1f} times a flushed csv.writer row of the point and value")
    return cost


def reading(folder: Path, decimal_comma: bool) -> None:
    calls = []
    for count in (10_000, 100_000):
        points = np.random.default_rng(0).uniform(-5, 5, (count, DIM))
        rows = [[*(f"x{i}" for i in range(DIM)), "value"]]
        rows += np.column_stack([points, (points**2).sum(axis=1)]).tolist()
        text = "".join(",".join(map(str, row)) + "\n" for row in rows)
        path = folder / f"known-{count}.csv"
        path.write_text(text.replace(",", ";").replace(".", ",") if decimal_comma else text)
        calls.append(functools.partial(minimize, sphere, BOUNDS, known=path, maxfev=1, rng=0))
    small, large = least_times(*calls)
    title = f"Known points, decimal {'comma' if decimal_comma else 'point'}"
    print(f"{title}: 10,000 in {small:.2f} s, 100,000 in {large:.2f} s ({large / small:.1f} times)")
    if not decimal_comma:  # tracing is slow, and the memory is the same for both
        less, more = map(peak_megabytes, calls)
        print(f"{title}: peaks of {less:.1f} MB and {more:.1f} MB ({more / less:.1f} times)")


def refusal(folder: Path) -> None:
    with (folder / "huge.csv").open("wb") as file:
        file.truncate(500_000_001)
    began = time.perf_counter()
    try:
        Optimizer(BOUNDS, known=file.name)
    except ValueError:
        print(f"A file past the limit is refused in {(time.perf_counter() - began) * 1e3:.1f} ms")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        cost = cost_of_the_log(Path(name))
        for decimal_comma in (False, True):
            reading(Path(name), decimal_comma)
        refusal(Path(name))
    if cost > MOST_SECONDS_A_ROW:
        raise SystemExit("The log costs more than 0.1 ms per row.")


if __name__ == "__main__":
    main()
