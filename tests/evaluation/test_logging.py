"""`log` and `known` in a run. The file's own tests are in tests/storage."""

import csv
import importlib
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from swarmadapt import Bits, Choice, Integer, minimize
from tests.kit import BOX, Spy, assert_same, bumpy, slsqp, sphere

RUN = {"maxfev": 80, "rng": 0}


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


def rows(log):
    return list(csv.DictReader(log.read_text().splitlines()))


@pytest.mark.filterwarnings("ignore:.*points failed")
def test_each_point_has_a_row_and_the_run_is_the_same(how, log):
    def fun(x):
        if np.any(x[0] > 3):
            raise ValueError("too far")
        return (x**2).sum(axis=0), 1 - x[1]

    settings = {"constraints": True, "on_error": "skip", "x0": [4, 0, 0], "maxfev": 20, "rng": 0}
    result = minimize(fun, BOX, log=log, **settings, **how)
    assert_same(result, minimize(fun, BOX, **settings))
    failed = [row["error"] for row in rows(log) if row["status"] == "error"]
    assert (len(rows(log)), failed) == (20, ["ValueError: too far"] * result.nfail)


def test_a_row_does_not_wait_for_its_batch(log):
    def fun(x):
        for _ in range(6000 * (x[0] == 4)):
            if len(rows(log)) == 3:
                return -1.0
            threading.Event().wait(0.01)
        return 0.0

    settings = {"x0": [4, 0, 0], "method": "ao", "swarm_size": 4, "maxiter": 0}
    with ThreadPoolExecutor(2) as threads:
        assert minimize(fun, BOX, workers=threads, log=log, **settings).fun == -1


@pytest.mark.parametrize("at", [3, 47, 75])
@pytest.mark.parametrize("settings", [{}, {"method": "hho", "polish": slsqp}], ids=["auto", "hho"])
def test_a_resumed_run_evaluates_no_point_again(settings, at, log, tmp_path, monkeypatch):
    monkeypatch.setattr("swarmadapt.evaluation.saving.fingerprint", lambda objective: "0" * 64)
    files = {"log": log, "checkpoint": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt):
        minimize(Spy(bumpy, fail_at=at), BOX, **files, **settings, **RUN)
    result = minimize(spy := Spy(bumpy), BOX, **files, **settings, **RUN)
    assert_same(result, minimize(bumpy, BOX, **settings, **RUN))
    assert at + len(spy.points) == len(rows(log)) == result.nfev


def test_the_log_of_another_objective_is_refused_untouched(log):
    minimize(sphere, BOX, log=log, **RUN)
    before = log.read_bytes()
    with pytest.raises(ValueError, match="another problem"):
        minimize(bumpy, BOX, log=log, **RUN)
    assert log.read_bytes() == before


@pytest.mark.parametrize("name", ["log", "known"])
def test_a_checkpoint_cannot_share_their_file(name, log):
    with pytest.raises(ValueError, match=f"{name} and checkpoint both"):
        minimize(sphere, BOX, checkpoint=str(log), **{name: log})
    assert not log.exists()


def test_known_points_are_held_to_the_constraints():
    known = [[1.25] * 3, [1, 1.25, 1.25]], [0, 0.0625]
    limit = NonlinearConstraint(lambda x: x[0], -np.inf, 1)
    result = minimize(sphere, BOX, known=known, constraints=limit, maxfev=1)
    assert (result.fun, result.nfev) == (0.0625, 1)


def test_a_known_h_is_held_to_its_scale(log):
    settings = {"constraints": True, "method": "lshade", **RUN}
    fun = lambda x: (x[0], [], 1e-6 * x[0])  # noqa: E731
    minimize(fun, BOX, log=log, **settings)
    result = minimize(fun, BOX, known=log, **settings)
    assert not result.success or abs(result.x[0]) < 1e-3


def test_named_variables_reach_every_function_as_dicts(log):
    space = {"rate": (0, 1), "n": Integer(1, 9), "mesh": Choice(["coarse", "fine"]), "on": Bits(3)}
    start, seen = {"rate": 0.5, "n": 2, "mesh": "coarse", "on": [1, 1, 1]}, []

    def fun(x):
        return x["rate"] - x["n"] + (x["mesh"] == "coarse") + x["on"].sum(axis=0)

    settings = {
        "constraints": {"type": "ineq", "fun": lambda x: 4 - x["n"]},
        "maxfev": 200,
        "rng": 0,
    }
    result = minimize(fun, start, bounds=space, callback=seen.append, log=log, **settings)
    assert (result.x["n"], result.x["mesh"], seen[-1].keys()) == (4, "fine", space.keys())
    for how in ({"workers": 2}, {"vectorized": True}):
        assert minimize(fun, space, x0=start, **settings, **how).fun == result.fun
    with pytest.raises(ZeroDivisionError, match="'mesh': 'coarse'"):
        minimize(lambda x: 1 / 0, space, x0=start)


def test_values_of_code_that_has_since_changed_are_not_retraced(log):
    minimize(sphere, BOX, log=log, **RUN)
    minimize(bumpy, BOX, log=log, known=log, maxfev=5, rng=1)
    assert_same(minimize(bumpy, BOX, log=log, **RUN), minimize(bumpy, BOX, **RUN))


def test_an_earlier_run_is_retraced_after_a_harmless_edit(log, monkeypatch):
    minimize(sphere, BOX, log=log, **RUN)
    monkeypatch.setattr("swarmadapt.evaluation.driver.fingerprint", lambda objective: "0" * 64)
    minimize(sphere, BOX, log=log, maxfev=5, rng=1)
    minimize(spy := Spy(sphere), BOX, log=log, **RUN)
    assert (len(spy.points), len(rows(log))) == (1, 85)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("digits", [15, 10])
@pytest.mark.parametrize("method", ["auto", "hho"])
def test_a_log_that_a_spreadsheet_rounded_is_not_evaluated_again(log, method, digits):
    minimize(bumpy, BOX, method=method, log=log, **RUN)
    head, *body = (line.split(",") for line in log.read_text().splitlines()[:71])
    body = [[f"{float(cell):.{digits}G}" for cell in row[:4]] + row[4:] for row in body]
    log.write_text("".join(",".join(row) + "\n" for row in [head, *body]))
    result = minimize(bumpy, BOX, method=method, log=log, **RUN)
    assert [int(row["evaluation"]) for row in rows(log)] == list(range(1, result.nfev + 1))
    assert result.fun == min(float(row["value"]) for row in rows(log))


def test_a_log_that_lacks_what_its_checkpoint_counted_is_pointed_out(log, tmp_path):
    files = {"log": log, "checkpoint": tmp_path / "run", "method": "ao", "rng": 0}
    minimize(sphere, BOX, maxfev=30, **files)
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[:11]))
    with pytest.warns(UserWarning, match="ends at evaluation 10, but the checkpoint has 30"):
        assert minimize(sphere, BOX, maxfev=35, **files).nfev == 35


def test_rows_that_a_full_disk_kept_out_come_from_the_checkpoint(log, tmp_path, monkeypatch):
    call, write = {"log": log, "checkpoint": tmp_path / "run", "method": "ao", **RUN}, os.write
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning) as caught:
        patch.setattr(os, "write", lambda file, data: write(file, data[: 999 - log.stat().st_size]))
        minimize(sphere, BOX, **call)
    assert "lacks the last evaluations" in str(caught[-1].message) and len(rows(log)) < 10
    minimize(sphere, BOX, **call)
    assert [int(row["evaluation"]) for row in rows(log)] == list(range(1, 81))


def test_a_log_from_before_a_module_was_reloaded_is_not_trusted(log, tmp_path, monkeypatch):
    source = "def helper(x): return x[0] ** 2 + {}\ndef fun(x): return helper(x)"
    (file := tmp_path / "logged_model.py").write_text(source.format(0))
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("logged_model")
    monkeypatch.setitem(sys.modules, "logged_model", sys.modules.pop("logged_model"))
    file.write_text(source.format(100))  # the file is new, and the code that runs is old
    assert minimize(model.fun, BOX, log=log, maxfev=5, rng=0).fun < 100
    importlib.reload(model)
    with pytest.raises(ValueError, match="another problem"):
        minimize(model.fun, BOX, log=log, maxfev=5, rng=0)
