"""`asynchronous=True`, and the warning about idle workers."""

import itertools
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from swarmadapt import minimize
from swarmadapt.evaluation.evaluator import Idleness
from tests.kit import BOX, Spy, every_method, sphere


@pytest.fixture
def freely():
    with ThreadPoolExecutor(4) as threads:
        yield {"workers": threads, "asynchronous": True, "rng": 0}


@every_method
def test_the_budget_is_used_and_the_best_point_is_kept(method, freely):
    values = []
    fun = lambda x: values.append(sphere(x)) or sphere(x)  # noqa: E731
    result = minimize(fun, BOX, method=method, maxfev=101, **freely)
    assert (result.nfev, len(values), result.fun) == (101, 101, min(values))


def test_no_worker_waits_for_a_slow_one(freely):
    count, others_are_done = itertools.count(), threading.Event()

    def fun(x):
        number = next(count)
        if number == 99:
            others_are_done.set()
        return -1.0 if number == 0 and others_are_done.wait(60) else sphere(x)

    assert minimize(fun, BOX, maxfev=100, **freely).fun == -1


def test_processes_with_failures_constraints_and_a_log(tmp_path):
    def fun(x):
        return 1 / 0 if x[0] > 3 else x @ x, 1 - x[1]

    settings = {"constraints": True, "on_error": "skip", "x0": [4, 0, 0], "log": tmp_path / "log"}
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        result = minimize(fun, BOX, workers=2, asynchronous=True, maxfev=300, rng=0, **settings)
    assert result.fun == pytest.approx(1, abs=0.1)
    assert (tmp_path / "log").read_text().count(",error,") == 1 + result.nfail


@pytest.mark.parametrize("stop", [{"target": 1.0}, {"callback": lambda x, convergence: True}])
def test_points_in_flight_at_the_end_are_counted(stop, freely):
    result = minimize(spy := Spy(), BOX, **stop, **freely)
    assert result.nfev == len(spy.points) < 1000


@pytest.mark.parametrize("method", ["auto", "hho"])
def test_a_resumed_run_repeats_only_what_was_in_flight(method, freely, tmp_path, monkeypatch):
    monkeypatch.setattr("swarmadapt.evaluation.saving.fingerprint", lambda objective: "0" * 64)
    log, checkpoint, count = tmp_path / "log", tmp_path / "run", itertools.count(1)
    settings = {"method": method, "maxfev": 120, "log": log, "checkpoint": checkpoint, **freely}
    early = []

    def fun(x):
        number = next(count)
        if number == 40:
            early.append(checkpoint.read_bytes())
        if number == 80:
            raise KeyboardInterrupt
        return sphere(x)

    with pytest.raises(KeyboardInterrupt):
        minimize(fun, BOX, **settings)
    checkpoint.write_bytes(early[0])  # as a kill would leave it: behind the log
    result = minimize(fun, BOX, **settings)
    table = np.loadtxt(log, delimiter=",", skiprows=1, usecols=range(4))
    assert result.nfev == len(table) == 120 and result.fun == table[:, 3].min()
    assert next(count) - 1 <= 120 + 4 + 2  # those that were running, and those in the queue


def test_idle_workers_are_reported_once_and_the_cure_works():
    with ThreadPoolExecutor(64) as threads:
        settings = {"workers": threads, "maxfev": 640, "rng": 0}
        with pytest.warns(UserWarning, match="64 workers stand idle.*batch_size=64") as caught:
            minimize(sphere, BOX, **settings)
        assert [warning.filename for warning in caught] == [__file__]
        with warnings.catch_warnings(action="error"):
            minimize(sphere, BOX, batch_size=64, **settings)


def test_uneven_durations_name_the_other_cure():
    even, uneven = Idleness(), Idleness()
    with pytest.warns(UserWarning, match="asynchronous=True") as caught:
        for _ in range(30):
            even.after_batch([1.0] * 7 + [1.5], 8)
            uneven.after_batch([1.0] * 7 + [9.0], 8)
    assert len(caught) == 1
