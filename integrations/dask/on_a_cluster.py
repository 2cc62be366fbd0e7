"""Run minimize, compare and SwarmSearchCV on a Dask cluster, and check them against serial runs.

python integrations/dask/on_a_cluster.py [--scheduler tcp://HOST:8786]

Without --scheduler it starts two worker processes on this machine.
"""

import argparse
from contextlib import ExitStack

import joblib
import numpy as np
from distributed import Client, LocalCluster
from numpy.typing import NDArray
from scipy.stats import loguniform
from sklearn.datasets import load_wine
from sklearn.svm import SVC

from swarmadapt import SwarmSearchCV, compare, get_problem, minimize

Array = NDArray[np.float64]


def misfit(parameters: Array, times: Array, readings: Array) -> float:
    decay, frequency = parameters
    return float(np.mean((np.exp(-decay * times) * np.cos(frequency * times) - readings) ** 2))


def fit_a_signal(workers: int) -> str:
    """The readings go to each worker once, however many points it evaluates."""
    times = np.linspace(0, 5, 20_000)
    noise = np.random.default_rng(0).normal(0, 0.1, len(times))
    readings = np.exp(-0.4 * times) * np.cos(7 * times) + noise
    bounds = [(0, 2), (1, 10)]
    result = minimize(misfit, bounds, (times, readings), maxfev=200, rng=0, workers=workers)
    return f"decay {result.x[0]:.6f}, frequency {result.x[1]:.6f}"


def compare_methods(workers: int) -> str:
    problem = get_problem("classic", "F5", shift=1)
    runs = compare(["ao", "hho"], problem, runs=4, maxfev=600, rng=0, workers=workers).runs
    medians = runs.groupby("method", observed=True)["error"].median()
    return ", ".join(f"{method} {error:.6g}" for method, error in medians.items())


def tune_a_model(workers: int) -> str:
    space = {"C": loguniform(1e-1, 1e4), "gamma": loguniform(1e-7, 1e-1)}
    search = SwarmSearchCV(SVC(), space, n_iter=16, cv=3, random_state=0, n_jobs=workers)
    search.fit(*load_wine(return_X_y=True))
    return f"accuracy {search.best_score_:.6f} at C = {search.best_params_['C']:.6g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scheduler", help="the address of a running scheduler")
    address = parser.parse_args().scheduler
    with ExitStack() as stack:
        if address is None:
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            address = stack.enter_context(LocalCluster(n_workers=2, threads_per_worker=1, **local))
        client = stack.enter_context(Client(address))
        for job in (fit_a_signal, compare_methods, tune_a_model):
            with joblib.parallel_config(backend="dask", client=client):
                answer = job(workers=-1)
            verdict = "the same as" if answer == job(workers=1) else "NOT the same as"
            print(f"{job.__name__}: {answer} ({verdict} a serial run)")


if __name__ == "__main__":
    main()
