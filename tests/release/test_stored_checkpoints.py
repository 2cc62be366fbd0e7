"""Checkpoints that release 0.1.0 wrote. Every later release must open them and go on.

A later release may have changed a method, so nothing here depends on the points that follow.
"""

import json
import shutil

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.optimize import minimize as scipy_minimize

from swarmadapt import Optimizer, minimize
from tests.kit import SAMPLES, fresh_start

SAVED = json.loads((SAMPLES / "contents.json").read_text(encoding="utf-8"))
BOUNDS = [(-5, 5), (-2, 3), (0.5, 0.5), (-4, 4)]


def valley(x):
    return 10 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2 + (x[3] - x[2] - 1.2) ** 2


def simplex(fun, x, *, bounds, constraints):
    return scipy_minimize(fun, x, method="Nelder-Mead", bounds=bounds)


CALLS = {
    "auto_searching": {
        "constraints": LinearConstraint([1, 1, 0, 0], ub=1.5),
        "integrality": [0, 0, 0, 1],
        "x0": [0, 0, 0.5, 0],
        "maxfev": 400,
        "rng": 1,
    },
    "eaoahho_finished": {"method": "eaoahho", "options": {"piobl": False}, "maxiter": 3, "rng": 2},
    "hho_custom_polish": {
        "method": "hho",
        "polish": simplex,
        "maxfev": 400,
        "popsize": 4,
        "rng": 3,
    },
    "tavoa_asked": {"method": "tavoa", "frame": "swarm", "init": "halton", "maxfev": 200, "rng": 4},
}


def test_no_sample_is_missing():
    assert {path.stem for path in SAMPLES.glob("*.ckpt")} == SAVED.keys() == CALLS.keys()


@pytest.mark.parametrize("name", CALLS)
def test_it_opens_with_what_it_had_found(name):
    with fresh_start(name == "auto_searching"):
        result = Optimizer.load(SAMPLES / f"{name}.ckpt").result()
    for field, value in SAVED[name]["result"].items():
        np.testing.assert_array_equal(result[field], value, err_msg=field)


@pytest.mark.parametrize("name", CALLS)
def test_the_same_call_goes_on_from_it(name, tmp_path):
    call, saved, seen = CALLS[name], SAVED[name]["result"], []
    path = shutil.copy(SAMPLES / f"{name}.ckpt", tmp_path)
    with fresh_start(name == "auto_searching"):
        result = minimize(lambda x: seen.append(x) or valley(x), BOUNDS, checkpoint=path, **call)
    assert result.success
    assert result.fun == pytest.approx(valley(result.x))
    assert result.fun <= saved["fun"]
    assert result.nfev == call.get("maxfev", saved["nfev"])
    assert len(seen) <= result.nfev - saved["nfev"] + 2
    np.testing.assert_array_equal(result.history[: saved["nit"]], saved["history"][:-1])


def test_points_that_were_asked_before_it_was_saved_can_be_told():
    optimizer = Optimizer.load(SAMPLES / "tavoa_asked.ckpt")
    asked = SAVED["tavoa_asked"]["asked"]
    optimizer.tell(-np.arange(len(asked)))
    assert optimizer.result().x.tolist() == asked[-1]
