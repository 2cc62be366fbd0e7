"""The same call with a larger budget."""

import shutil
import time
import warnings

import numpy as np
import pytest

from swarmadapt import Optimizer, minimize
from tests.kit import BOX, HHO, SAMPLES, Spy, assert_same, bumpy, every_method, interrupt, slsqp
from tests.release.test_stored_checkpoints import BOUNDS, CALLS, SAVED, valley

pytestmark = pytest.mark.filterwarnings("error")


@every_method
@pytest.mark.parametrize("first", [5, 100])
def test_a_finished_run_goes_on_and_evaluates_only_the_rest(method, first, path):
    call = {"bounds": BOX, "method": method, "rng": 0, "checkpoint": path}
    before, spy = minimize(bumpy, maxfev=first, **call), Spy(bumpy)
    after = minimize(spy, maxfev=250, **call)
    assert (after.nfev, after.success) == (250, True)
    assert 250 - first <= len(spy.points) <= 250 - first + 2  # two show that fun is the same
    assert after.fun == min(before.fun, *spy.values)
    np.testing.assert_array_equal(after.history[: before.nit], before.history[:-1])
    assert_same(minimize(bumpy, maxfev=250, **call), after)


@pytest.mark.parametrize("method", ["auto", "hho", "lshade"])
@pytest.mark.parametrize("at", [0, 100, 199])
def test_an_interrupted_run_goes_on(method, at, path):
    interrupt(path, at, method=method, maxfev=200, polish=True, rng=0)
    done, spy = Optimizer.load(path).nfev, Spy(bumpy)
    result = minimize(spy, BOX, method=method, maxfev=400, polish=True, rng=0, checkpoint=path)
    assert result.nfev == 400 <= done + len(spy.points) <= 402


def test_a_swarm_that_had_shrunk_to_nothing_is_filled_again(path):
    call = {"bounds": BOX, "method": "lshade", "swarm_size": 30, "rng": 0, "checkpoint": path}
    assert len(minimize(bumpy, maxfev=200, **call).population) < 6
    assert minimize(bumpy, maxfev=4000, **call).fun < 1e-6


@pytest.mark.parametrize("polish", [None, True, slsqp])
def test_more_iterations(polish, path):
    before = minimize(bumpy, BOX, checkpoint=path, polish=polish, **HHO)
    after = minimize(bumpy, BOX, checkpoint=path, polish=polish, **{**HHO, "maxiter": 20})
    assert (before.nit, after.nit) == (6, 20)
    assert after.fun <= before.fun


def test_more_time(path, monkeypatch):
    spy = Spy()
    monkeypatch.setattr(time, "perf_counter", lambda: 0.01 * len(spy.points))
    assert minimize(spy, BOX, method="ao", max_time=0.85, checkpoint=path).nfev == 90
    assert minimize(spy, BOX, method="ao", max_time=2.95, checkpoint=path).nfev == 300


def test_a_cap_of_evaluations_may_replace_one_of_iterations(path):
    minimize(bumpy, BOX, method="ao", maxiter=3, checkpoint=path)
    with pytest.raises(ValueError, match="its maxfev is None"):
        minimize(bumpy, BOX, method="ao", maxfev=100, checkpoint=path)
    assert minimize(bumpy, BOX, method="ao", maxfev=200, checkpoint=path).nfev == 200


@pytest.mark.parametrize("end", [{"target": 5}, {"maxiter": 1}])
def test_a_run_that_another_limit_ended_stays_ended(end, path):
    call = {"bounds": BOX, "method": "hho", "rng": 0, "checkpoint": path, **end}
    assert_same(minimize(bumpy, maxfev=900, **call), minimize(bumpy, maxfev=2000, **call))


@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_of_the_first_release_goes_on(name, tmp_path):
    cap = "maxfev" if "maxfev" in CALLS[name] else "maxiter"
    call = {**CALLS[name], cap: 2 * CALLS[name][cap]}
    path = shutil.copy(SAMPLES / f"{name}.ckpt", tmp_path)
    with warnings.catch_warnings(action="ignore" if "auto" in name else "error"):
        result = minimize(valley, BOUNDS, checkpoint=path, **call)
    assert result["nit" if cap == "maxiter" else "nfev"] >= 0.9 * call[cap]
    assert result.fun <= SAVED[name]["result"]["fun"]
