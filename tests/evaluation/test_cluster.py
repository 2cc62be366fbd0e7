"""A real Dask scheduler and worker processes on loopback, some of which are killed."""

import importlib
import logging
import multiprocessing.forkserver
import os
import runpy
import signal
import sys
import time
from pathlib import Path

import dask
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_worker
from scipy.optimize import LinearConstraint
from scipy.stats import loguniform
from sklearn.linear_model import Ridge

from swarmadapt import Problem, SwarmSearchCV, compare, minimize
from swarmadapt.evaluation.pools.hosts import worker_counter
from tests.kit import BOX, assert_same


@pytest.fixture(scope="module")
def cluster():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    # Forks of a process that has done the imports, since each test has its workers start again.
    hosts = ["distributed", "sklearn.linear_model", "swarmadapt.adapters.sklearn.search"]
    ours = ["swarmadapt.evaluation.pools.cluster", "swarmadapt.experiments.solvers"]
    multiprocessing.set_forkserver_preload([*hosts, *ours])
    multiprocessing.forkserver.ensure_running()
    # By default Dask gives up a killed worker that takes 15 seconds to restart, as under load.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"}),
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}),
        LocalCluster(
            n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **settings
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        with joblib.parallel_config(backend="dask", wait_for_workers_timeout=120):
            yield client


@pytest.fixture
def sabotage(client, tmp_path):
    """Makes a function for the workers to call. Call number ``at`` kills both of them.

    That is the worst case: whatever only the workers held is gone.
    """
    victims, caller = list(client.run(os.getpid).values()), os.getpid()
    calls, killed = tmp_path / "calls", tmp_path / "killed"

    def make(at):
        def call():
            if os.getpid() == caller:
                return
            with calls.open("a") as file:
                file.write(".")
            if calls.stat().st_size >= at and not killed.exists():
                killed.touch()
                for pid in sorted(victims, key=os.getpid().__eq__):  # itself last
                    os.kill(pid, signal.SIGKILL)

        return call

    yield make
    assert killed.exists()


def test_minimize_survives_and_sends_its_data_once_a_worker(client, sabotage, tmp_path):
    call, log = sabotage(at=40), tmp_path / "log"

    def arrive():
        with log.open("a") as file:
            file.write(f"{os.getpid()}\n")
        return np.linspace(0, 2, 10**6)

    class Data:
        def __reduce__(self):
            return arrive, ()

    def fun(x, data):
        call()
        return ((x - data[-3:]) ** 2).sum()

    settings = {"constraints": LinearConstraint([1, 1, 0], ub=3), "maxfev": 120, "rng": 0}
    result = minimize(fun, BOX, (Data(),), workers=-1, **settings)
    arrivals = log.read_text().split()
    assert 2 <= len(arrivals) == len(set(arrivals)) <= 4
    assert_same(result, minimize(fun, BOX, (arrive(),), **settings))
    for plugins in client.run(lambda dask_worker: list(dask_worker.plugins)).values():
        assert not [name for name in plugins if name.startswith("swarmadapt")]


def test_compare_survives(sabotage):
    call, weights = sabotage(at=300), np.linspace(1, 2, 10**4)
    problem = Problem(lambda x: call() or weights[:3] @ x**2, BOX, name="bowl")

    def table(workers):
        result = compare(["ao", "auto"], problem, runs=4, maxfev=90, rng=0, workers=workers)
        return result.runs[["method", "run", "value", "nfev"]].to_numpy().tolist()

    assert table(-1) == table(1)


def test_the_search_survives(sabotage):
    call, rng = sabotage(at=14), np.random.default_rng(0)
    features = rng.normal(size=(400, 10))
    targets = features[:, 0] + rng.normal(size=400)

    def scores(n_jobs):
        search = SwarmSearchCV(
            Ridge(),
            {"alpha": loguniform(1e-2, 1e3)},
            n_iter=16,
            cv=2,
            scoring=lambda model, x, y: call() or model.score(x, y),
            random_state=0,
            n_jobs=n_jobs,
        )
        results = search.fit(features, targets).cv_results_
        return results["params"], results["mean_test_score"].tolist()

    assert scores(-1) == scores(1)


def test_an_exception_comes_back_with_its_type_and_notes(client):
    class DivergedError(Exception):
        def __init__(self, step, residual):
            super().__init__(f"step {step}: {residual}")

    def fun(x):
        raise DivergedError(3, x[0])

    with pytest.raises(DivergedError, match=r"step 3: 0\.5") as caught:
        minimize(fun, BOX, x0=[0.5, 1, 2], workers=2)
    assert "[0.5, 1.0, 2.0]" in caught.value.__notes__[0]


def test_the_worked_program(client, monkeypatch, capsys):
    program = Path(__file__).parents[2] / "integrations" / "dask" / "on_a_cluster.py"
    monkeypatch.setattr(sys, "argv", [program.name, "--scheduler", client.scheduler.address])
    with joblib.parallel_config(backend="loky"):  # the program must choose Dask itself
        runpy.run_path(str(program), run_name="__main__")
    output = capsys.readouterr().out
    assert output.count("(the same as a serial run)") == 3


def test_an_asynchronous_run_survives_its_workers_and_logs_each_point_once(
    client, sabotage, tmp_path
):
    call, log = sabotage(at=15), tmp_path / "log.csv"
    settings = {"workers": client, "asynchronous": True, "on_error": "skip", "log": log}
    result = minimize(lambda x: call() or x @ x, BOX, maxfev=40, rng=0, **settings)
    assert (result.nfev, result.nfail, len(log.read_text().splitlines())) == (40, 0, 41)


def test_only_the_point_that_kills_workers_is_blamed(client, cluster, monkeypatch):
    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 0)

    def fun(x):
        time.sleep(0.2 * (x[0] == 4))  # so that others queue behind it
        return os._exit(1) if x[0] == 4 else x @ x

    settings = {"method": "ao", "swarm_size": 6, "maxiter": 0, "x0": [4, 0, 0], "rng": 0}
    with pytest.warns(RuntimeWarning, match="1 of 6 points"):
        result = minimize(fun, BOX, workers=client, on_error="skip", **settings)
    expected = [np.inf if x[0] == 4 else x @ x for x in result.population]
    assert result.population_energies.tolist() == expected


def test_a_setting_that_the_workers_lack_is_reported(client, tmp_path, monkeypatch):
    (tmp_path / "on_cluster.py").write_text("LEVEL = 1\ndef loss(x): return LEVEL")
    monkeypatch.syspath_prepend(tmp_path)
    client.run(lambda: sys.path.append(str(tmp_path)))
    model = importlib.import_module("on_cluster")
    model.LEVEL = 2
    with pytest.warns(UserWarning, match=r"Your workers do not have on_cluster\.LEVEL"):
        minimize(model.loss, BOX, workers=client, maxfev=2)


def test_a_time_limit_and_the_clients_executor(client):
    def fun(x):
        time.sleep(600 * (x[0] == 4))
        return x @ x

    settings = {"on_error": "skip", "eval_timeout": 1, "asynchronous": True, "x0": [4, 0, 0]}
    with pytest.warns(RuntimeWarning, match="TimeoutError"):
        result = minimize(fun, BOX, workers=client.get_executor(), maxfev=12, **settings)
    assert result.nfev == 12 > result.nfail >= 1
    assert worker_counter(client.get_executor())() == 2


def test_a_worker_that_joins_late_gets_points():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):

        def grow(intermediate_result):
            cluster.scale(2)
            return intermediate_result.fun < 0

        def fun(x):
            time.sleep(0.01)
            return x @ x if get_worker().name == 0 else -1.0

        settings = {"asynchronous": True, "callback": grow, "target": -1}
        assert minimize(fun, BOX, workers=client, **settings).fun == -1
