"""Several objectives through `minimize` and `Optimizer`, with all that one objective has."""

import itertools
import math
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pandas as pd
import pytest

from swarmadapt import (
    METHODS,
    Bits,
    Branch,
    Choice,
    Integer,
    Levels,
    Optimizer,
    Permutation,
    minimize,
)
from tests.kit import dominates

BOX = [(-2, 3)] * 3
EVOLVED = {"objectives": 2, "rng": 0, "options": {"bayesian": False}}


def bowls(x):
    """The optimal set is the diagonal from 0 to 1. It takes a point, or a column for each."""
    return np.array([(x**2).sum(axis=0), ((x - 1) ** 2).sum(axis=0)])


def recording(fun, seen):
    def recorded(x, **keywords):
        seen.append(returned := fun(x, **keywords))
        return returned

    return recorded


def front_among(values):
    values = np.unique(values, axis=0)
    return values[~dominates(values[:, None], values[None]).any(axis=0)]


def assert_same(first, second):
    for field in ("x", "fun", "fun_se", "history", "nfev", "knee"):
        np.testing.assert_array_equal(first[field], second[field])


@pytest.mark.parametrize("method", [name for name in METHODS if name != "cmaes"])
def test_the_answer_is_the_front_of_all_feasible_evaluations(method):
    seen = []
    fun = recording(lambda x: (bowls(x) if x[1] < 2 else [math.nan, 0], [0.2 - x[0]]), seen)
    run = {"objectives": 2, "constraints": True, "reference": [4, 4], "maxfev": 301, "rng": 0}
    options = {"bayesian": False} if method == "auto" else {}
    result = minimize(fun, BOX, method=method, options=options, **run)
    feasible = [values for values, (g,) in seen if g <= 0 and np.isfinite(values).all()]
    np.testing.assert_array_equal(result.fun, front_among(feasible))
    np.testing.assert_allclose(result.fun, bowls(result.x.T).T)
    assert result.success and result.nfev == len(seen) == 301 and result.nfail > 0
    volumes = result.history[:, 1]
    assert volumes[-1] == pytest.approx(moocore.hypervolume(result.fun, ref=[4, 4]))
    assert volumes[-1] > 11 and (np.diff(volumes) >= 0).all()
    assert 0 < result.knee < len(result.x) - 1 and not result.fun_se.any()


def test_names_keep_their_order_and_signs_and_each_point_has_its_outputs():
    def beam(x):
        return {"tag": "I", "mass": x["w"] * x["h"], "stiffness": x["w"] * x["h"] ** 3}

    result = minimize(
        beam,
        {"w": (1, 2), "h": (1, 2)},
        **EVOLVED | {"objectives": {"stiffness": "max", "mass": "min"}},
        require={"mass": (None, 3)},
        maxfev=300,
    )
    assert result.outputs == [beam(x) for x in result.x]
    assert result.fun.tolist() == [[one["stiffness"], one["mass"]] for one in result.outputs]
    assert 11 < result.fun[0, 0] <= 12 and result.reference[0] < result.fun[:, 0].min()


def test_without_a_feasible_point_the_answer_is_the_least_bad_one():
    result = minimize(lambda x: (bowls(x), 5 - x[0]), BOX, constraints=True, maxfev=200, **EVOLVED)
    assert not result.success and result.x.shape == (1, 3) and result.fun.shape == (1, 2)
    assert result.maxcv == 5 - result.x[0, 0] < 2.1 and not result.history[:, 1].any()
    result = minimize(lambda x: math.nan, BOX, maxfev=20, objectives=2)
    assert result.status == 5 and result.fun.tolist() == [[math.inf] * 2]


def test_the_search_stays_inside_the_reference():
    seen = []
    minimize(recording(bowls, seen), BOX, reference=[0.5, None], maxfev=800, **EVOLVED)
    assert np.median(np.array(seen)[-200:, 0]) < 0.5


def test_an_equality_is_followed_along_the_front():
    def fun(x):
        return {"a": x[0], "b": x[1], "radius": x @ x}

    goal = {"objectives": {"a": "min", "b": "min"}, "require": {"radius": (1, 1)}}
    result = minimize(fun, BOX, **EVOLVED | goal, maxfev=1000)
    assert len(result.x) > 30 and abs((result.x**2).sum(axis=1) - 1).max() <= 1e-4
    assert result.fun.min(axis=0).max() < -0.9


@pytest.mark.parametrize("modelled", [False, True])
def test_a_small_space_of_every_kind_of_variable_gives_its_exact_front(modelled):
    bounds = {
        "kind": Branch({"plain": {}, "ribbed": {"ribs": Integer(1, 2)}}),
        "gauge": Levels([1.0, 2.2]),
        "metal": Choice(["tin"]),
        "holes": Bits(1),
        "order": Permutation(3),
    }

    def fun(x):
        size = x["gauge"] + x.get("ribs", 0) - 0.3 * x["holes"][0]
        return size + x["order"][0], 1 / size + 0.1 * x["order"][1]

    result = minimize(fun, bounds, objectives=2, maxfev=200, rng=0, options={"bayesian": modelled})
    every = itertools.product([1.0, 2.2], range(3), range(2), itertools.permutations(range(3)))
    values = [fun({"gauge": g, "ribs": r, "holes": [h], "order": o}) for g, r, h, o in every]
    np.testing.assert_array_equal(result.fun, front_among(values))
    assert result.status == 7 and result.nfev <= 73


@pytest.mark.parametrize("way", [{"vectorized": True}, {"workers": map}, {"on_error": "skip"}])
def test_every_way_of_evaluating_gives_the_same_run(way):
    run = {**EVOLVED, "maxfev": 100}
    assert_same(minimize(bowls, BOX, **run, **way), minimize(bowls, BOX, **run))


def test_workers_that_do_not_wait_for_each_other_with_failures_and_a_log(tmp_path):
    def fragile(x):
        if x[0] > 2:
            raise OSError("no mesh")
        return bowls(x)

    run = {"on_error": "skip", "log": tmp_path / "log.csv", "asynchronous": True, "maxfev": 150}
    with ThreadPoolExecutor(4) as workers, pytest.warns(RuntimeWarning, match="no mesh"):
        result = minimize(fragile, BOX, workers=workers, **run, **EVOLVED)
    rows = pd.read_csv(run["log"], float_precision="round_trip")
    assert len(rows) == result.nfev == 150 and (rows.status == "error").sum() == result.nfail
    np.testing.assert_array_equal(result.fun, front_among(rows[["f0", "f1"]].dropna()))


@pytest.mark.parametrize(
    "more",
    [{}, {"batch_size": 7}, {"seeded": True}, {"options": None, "maxfev": 24}],
    ids=["plain", "batches", "noisy", "modelled"],
)
@pytest.mark.parametrize("file", ["checkpoint", "log"])
def test_an_interrupted_run_resumes_to_the_unbroken_answer(tmp_path, file, more):
    def fun(x, seed=None):
        calls.append(x)
        if len(calls) == crash:
            raise KeyboardInterrupt
        noise = 0 if seed is None else np.random.default_rng(seed).normal(0, 0.05, 2) * x[0]
        return dict(zip("ab", bowls(x) + noise, strict=True), c=x[0], text="ok")

    run = EVOLVED | {"objectives": {"a": "min", "b": "min"}, "require": {"c": (0.1, 2)}}
    run |= {"maxfev": 120} | more
    calls, crash = [], 0
    unbroken = minimize(fun, BOX, **run)
    calls, crash, run[file] = [], int(0.8 * run["maxfev"]), tmp_path / "kept"
    with pytest.raises(KeyboardInterrupt):
        minimize(fun, BOX, **run)
    resumed = minimize(fun, BOX, **run)
    assert_same(resumed, unbroken)
    assert resumed.outputs == unbroken.outputs and len(calls) < run["maxfev"] + 20


def test_a_finished_run_goes_on_with_a_larger_budget(tmp_path):
    seen, run = [], {**EVOLVED, "checkpoint": tmp_path / "run.ckpt"}
    fun = recording(bowls, seen)
    short, longer = minimize(fun, BOX, maxfev=60, **run), minimize(fun, BOX, maxfev=700, **run)
    assert longer.nfev == 700 and longer.history[-1, 1] > short.history[-1, 1]
    np.testing.assert_array_equal(longer.fun, front_among(seen))
    with pytest.raises(ValueError, match="another problem"):
        minimize(lambda x: bowls(x) * [1, 2], BOX, maxfev=700, **run)


def test_a_release_that_cannot_use_the_searchs_state_keeps_the_front(tmp_path, monkeypatch):
    optimizer = Optimizer(BOX, maxfev=200, **EVOLVED)
    while optimizer.nfev < 100:
        optimizer.tell(bowls(optimizer.ask().T).T)
    optimizer.save(tmp_path / "run.ckpt")
    monkeypatch.setattr("swarmadapt.storage.checkpoint.runs.STATE_VERSION", 99)
    with pytest.warns(UserWarning, match="cannot use the method's state"):
        loaded = Optimizer.load(tmp_path / "run.ckpt")
    assert_same(loaded.result(), optimizer.result())
    while not loaded.done:
        loaded.tell(bowls(loaded.ask().T).T)
    assert loaded.result().history[-1, 1] > optimizer.result().history[-1, 1]


def test_known_points_are_free_and_can_be_the_answer():
    points, seen = np.linspace(0, 1, 30)[:, None].repeat(3, axis=1), []
    known = points, bowls(points.T).T
    result = minimize(recording(bowls, seen), BOX, known=known, maxfev=20, **EVOLVED)
    np.testing.assert_array_equal(result.fun, front_among([*known[1], *seen]))
    assert len(seen) == 20 and np.median(seen) < 3


def test_ask_and_tell_in_any_order_with_copies():
    optimizer, seen = Optimizer(BOX, maxfev=60, **EVOLVED), []
    while not optimizer.done:
        points = optimizer.ask(3)
        seen += list(bowls(points.T).T)
        optimizer.tell(bowls(points[-1]), points=points[-1])
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(bowls(points[:-1].T).T)
    np.testing.assert_array_equal(optimizer.result().fun, front_among(seen))
    optimizer = Optimizer(BOX, **EVOLVED)
    optimizer.ask(2)
    with pytest.raises(ValueError, match="needs 2 numbers"):
        optimizer.tell([[1, 2, 3], [1, 2, 3]])
    optimizer.tell([math.nan, math.nan])
    assert optimizer.result().nfail == 2


def test_time_iterations_a_stall_and_a_callback_each_end_the_run():
    def slow(x):
        time.sleep(0.001)
        return bowls(x)

    assert minimize(slow, BOX, max_time=0.05, **EVOLVED).status == 4
    assert minimize(bowls, BOX, maxiter=3, swarm_size=10, method="ao", objectives=2).nit == 3
    assert minimize(bowls, BOX, tol=0.01, swarm_size=10, **EVOLVED).status == 3
    stopped = minimize(bowls, BOX, callback=lambda intermediate_result: True, **EVOLVED)
    assert stopped.status == 99 and stopped.fun.shape == (len(stopped.x), 2)


@pytest.mark.parametrize("more", [{}, {"batch_size": 8}, {"method": "hho", "noisy": True}])
def test_under_noise_the_values_are_fair_estimates_with_errors(more):
    rng = np.random.default_rng(1)
    run = {"objectives": 2, "rng": 0} if "method" in more else EVOLVED
    result = minimize(
        lambda x: bowls(x) + rng.normal(0, [1e-3, 0.2]), BOX, maxfev=800, **run, **more
    )
    truth = bowls(result.x.T).T
    misses = (result.fun - truth) / result.fun_se
    assert "noisy" in result.message and result.nfev == 800 and len(truth) >= 6
    assert abs(misses.mean()) < 0.7 and 0.5 < misses.std() < 1.6
    assert np.median(np.sqrt(truth).sum(axis=1)) < 1.15 * np.sqrt(3)
