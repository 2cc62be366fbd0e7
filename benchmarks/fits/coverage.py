"""How often the 95% interval of each parameter holds the truth, on 500 simulated data sets."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats

import swarmadapt
from benchmarks.common.contest import print_row

RUNS = 500
TIMES = np.linspace(0, 8, 60)
TRUTH, START, SIGMA = np.array([2.0, 0.4, 2.5, 1.0]), [1.6, 0.3, 2.4, 0.8], 0.05
Blemish = Callable[[np.ndarray, np.random.Generator], np.ndarray]

# What is done to the model's values, the share of the data that are outliers, and arguments.
CASES: dict[str, tuple[Blemish, float, dict[str, Any]]] = {
    "Exact": (lambda y, rng: y, 0, {}),
    "Printed to 3 decimals": (lambda y, rng: y.round(3), 0, {}),
    "Noise of 0.2 sigma": (lambda y, rng: rng.normal(y, 0.2 * SIGMA), 0, {}),
    "Noise of 0.5 sigma, `absolute_sigma`": (
        lambda y, rng: rng.normal(y, 0.5 * SIGMA),
        0,
        {"sigma": SIGMA, "absolute_sigma": True},
    ),
    "10% outliers, `soft_l1`": (
        lambda y, rng: y,
        0.1,
        {"loss": "soft_l1", "f_scale": SIGMA, "method": "trf"},
    ),
}


def wave(t: np.ndarray, size: float, rate: float, pitch: float, floor: float) -> np.ndarray:
    return size * np.exp(-rate * t) * np.cos(pitch * t) + floor


def is_covered(host: Any, case: str, seed: int) -> np.ndarray:
    """An infinite interval, or a fit that fails, counts as a miss."""
    (blemish, outliers, arguments), rng = CASES[case], np.random.default_rng(seed)
    data = rng.normal(wave(TIMES, *TRUTH), SIGMA * np.where(rng.random(60) < outliers, 20, 1))
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(RuntimeError):
        values, cov, info, *_ = host.curve_fit(
            lambda t, *x: blemish(wave(t, *x), rng),
            TIMES,
            data,
            START,
            full_output=True,
            **arguments,
        )
        errors = info["result"].stderr if "result" in info else np.sqrt(cov.diagonal())
        reach = stats.t.ppf(0.975, np.inf if "sigma" in arguments else 56) * errors
        return (abs(values - TRUTH) <= reach) & np.isfinite(reach)
    return np.zeros(len(TRUTH), bool)


def main() -> None:
    print_row(["The model", "swarmadapt", "SciPy"], header=True)
    for case in CASES:
        shares = (
            np.mean([is_covered(host, case, 100 + run) for run in range(RUNS)], axis=0)
            for host in (swarmadapt, optimize)
        )
        print_row([case, *(f"{one.min():.1%} to {one.max():.1%}" for one in shares)])


if __name__ == "__main__":
    main()
