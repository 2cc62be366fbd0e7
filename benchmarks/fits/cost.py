"""A cheap fit's time beside SciPy's, and the memory that a million points take."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

import swarmadapt
from benchmarks.common.contest import print_row


def peak(
    x: np.ndarray, height: float, place: float, width: float, slope: float, floor: float
) -> Any:
    return height * np.exp(-0.5 * ((x - place) / width) ** 2) + slope * x + floor


def wave(x: np.ndarray, size: float, rate: float, pitch: float, phase: float, floor: float) -> Any:
    return size * np.exp(-rate * x) * np.sin(pitch * x + phase) + floor


MODELS = {
    peak: ([3, 5, 1, 0.2, 1], [2, 4.5, 1.5, 0.1, 0.5]),
    wave: ([2, 0.3, 3, 0.5, 1], [1.5, 0.2, 2.9, 0.3, 0.8]),
}


def fits(model: Callable[..., Any], count: int) -> dict[str, Callable[[Any], Any]]:
    (truth, start), x = MODELS[model], np.linspace(0, 10, count)
    y = model(x, *truth) + 0.1 * np.random.default_rng(0).standard_normal(count)
    return {
        "curve_fit": lambda host: host.curve_fit(model, x, y, start),
        "least_squares": lambda host: host.least_squares(lambda p: model(x, *p) - y, start),
    }


def seconds(fit: Callable[[Any], Any]) -> np.ndarray:
    """The median of each, from alternating runs."""
    times = np.zeros((40, 2))
    for row, column in np.ndindex(times.shape):
        began = time.process_time()
        fit((swarmadapt, optimize)[column])
        times[row, column] = time.process_time() - began
    return np.median(times, axis=0)


def jacobians(fit: Callable[[Any], Any], host: Any) -> str:
    tracemalloc.start()
    fit(host)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{most / (5 * 8e6):.1f}"


def main() -> None:
    titles = ["ms for 1,000 points", "SciPy's", "Ratio", "Jacobians of memory for 1e6", "SciPy's"]
    print_row(["Model", "Function", *titles], header=True)
    for model in MODELS:
        for (name, small), large in zip(
            fits(model, 1000).items(), fits(model, 10**6).values(), strict=True
        ):
            ours, theirs = 1e3 * seconds(small)
            memory = [
                jacobians(large, host) if model is peak else "" for host in (swarmadapt, optimize)
            ]
            print_row(
                [
                    model.__name__,
                    name,
                    f"{ours:.1f}",
                    f"{theirs:.1f}",
                    f"{ours / theirs:.1f}",
                    *memory,
                ]
            )


if __name__ == "__main__":
    main()
