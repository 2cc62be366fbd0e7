"""`swarmadapt suggest` on 5 variables with noise, in three rounds of eight.

Each way ends by naming one of its 24 settings, and that one's true value counts. Seeds below 100
were used for tuning, and the BBOB functions were not.
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
from scipy.stats import norm, qmc, special_ortho_group
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from benchmarks.common.contest import print_row
from swarmadapt import get_problem
from swarmadapt.core.results import Results
from swarmadapt.searchers.lab import next_experiments, predictions
from swarmadapt.space.space import Space

DIM, ROUNDS, SIZE, FIRST_SEED = 5, 3, 8, 100
NOISES = (0.05, 0.15, 0.3)  # by turns, as shares of the values' deviation over the space
KINDS = ("peak", "bowl", "two that matter", "two peaks", "BBOB")
Function = Callable[[np.ndarray], np.ndarray]  # of rows in the unit cube


def function(kind: str, seed: int) -> Function:
    rng = np.random.default_rng([seed, 7, 1 + KINDS.index(kind)])
    if kind == "BBOB":
        problem = get_problem("bbob", f"f{(1, 5, 7, 8, 13, 14, 21)[seed % 7]}", DIM, instance=seed)
        return lambda x: np.array([problem(10 * row - 5) for row in x])

    def bowl(count: int = DIM) -> Function:
        centre, widths = rng.uniform(0.15, 0.85, count), rng.uniform(0.3, 0.9, count)
        axes = special_ortho_group.rvs(count, random_state=rng) / widths
        return lambda x: (((x[:, :count] - centre) @ axes) ** 2).sum(axis=1)

    one, other, narrow = bowl(), bowl(), bowl(2)
    return {
        "peak": lambda x: -np.exp(-one(x)),
        "bowl": one,
        "two that matter": lambda x: -np.exp(-3 * narrow(x)),
        "two peaks": lambda x: -np.maximum(np.exp(-2 * one(x)), 0.7 * np.exp(-other(x))),
    }[kind]


def suggest(measure: Function, seed: int) -> tuple[np.ndarray, float, float]:
    """The setting that it names, its predicted value and the error of that."""
    space = Space({f"x{i}": (0, 1) for i in range(DIM)}, normalised=True)
    x, y = np.empty((0, DIM)), np.empty(0)
    for _ in range(ROUNDS):
        new = next_experiments(SIZE, space, Results.of(x, y), x[:0], seed)
        x, y = np.vstack([x, new]), np.append(y, measure(new))
    found = predictions(space, Results.of(x, y))
    assert found is not None
    best = found.best[0]
    return x[found.rows[best]], found.means[best, 0], found.errors[best, 0]


def random_search(measure: Function, seed: int) -> np.ndarray:
    x = np.random.default_rng(seed).random((ROUNDS * SIZE, DIM))
    return x[measure(x).argmin()]


def plain_process(measure: Function, seed: int) -> np.ndarray:
    """scikit-learn's, with expected improvement. It believes its predictions within a round."""
    rng, x = np.random.default_rng(seed), qmc.LatinHypercube(DIM, rng=seed).random(SIZE)
    kernel = ConstantKernel(1, (0.1, 100)) * Matern([0.5] * DIM, (0.1, 10), nu=2.5)
    y = measure(x)
    for last in range(1 - ROUNDS, 1):
        z = (y - y.mean()) / y.std()
        model = GaussianProcessRegressor(kernel + WhiteKernel(0.05, (1e-4, 1))).fit(x, z)
        if not last:
            break
        signal, noise = model.kernel_.k1, model.kernel_.k2.noise_level
        near = x[model.predict(x).argmin()] + 0.15 * rng.standard_normal((1000, DIM))
        pool = np.vstack([rng.random((1000, DIM)), near.clip(0, 1)])
        for _ in range(SIZE):
            believer = GaussianProcessRegressor(signal, alpha=noise, optimizer=None).fit(x, z)
            mean, deviation = believer.predict(pool, return_std=True)
            u = (believer.predict(x).min() - mean) / deviation
            row = (deviation * (u * norm.cdf(u) + norm.pdf(u))).argmax()
            x, z, pool = np.vstack([x, pool[row]]), np.append(z, mean[row]), np.delete(pool, row, 0)
        y = np.append(y, measure(x[-SIZE:]))
    return x[model.predict(x).argmin()]


def noisy(true: Function, seed: int) -> Function:
    rng = np.random.default_rng([seed, 99])
    deviation = NOISES[seed % len(NOISES)] * true(rng.random((200, DIM))).std()
    return lambda x: true(x) + deviation * rng.standard_normal(len(x))


def outcome(kind: str, seed: int) -> list[bool]:
    true = function(kind, seed)
    x, value, error = suggest(noisy(true, seed), seed)
    others = [way(noisy(true, seed), seed) for way in (random_search, plain_process)]
    ours, *theirs = true(np.array([x, *others]))
    return [*(ours < np.array(theirs)), abs(value - ours) < 2 * error]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    warnings.simplefilter("ignore")  # scikit-learn's, of length scales at their limits
    print_row(["", "Beats random", "Beats the plain process", "Within two errors"], header=True)
    table = {kind: np.mean([outcome(kind, seed) for seed in seeds], axis=0) for kind in KINDS}
    for kind, shares in (table | {"all": np.mean(list(table.values()), axis=0)}).items():
        print_row([kind, *(f"{share:.0%}" for share in shares)])


if __name__ == "__main__":
    main()
