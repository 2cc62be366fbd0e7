"""Runs with open, huge and wide bounds."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, NonlinearConstraint, rosen

from swarmadapt import METHODS, Integer, Optimizer, Real, minimize
from tests.kit import Spy, assert_same

START = [0.5, 2.0, -1.0]


@pytest.mark.parametrize(
    "bounds",
    [None, [(None, None)] * 3, [(-3, math.inf)] * 3, Bounds(-np.inf, 5), [(-1e9, 1e9)] * 3],
    ids=str,
)
def test_limits_that_mean_none(bounds):
    assert minimize(rosen, START, bounds=bounds, maxfev=1500, target=1e-9, rng=0).fun < 1e-8


@pytest.mark.parametrize("limit", [1e10, math.inf])
@pytest.mark.parametrize("x0", [0, 1e-9, 3])
@pytest.mark.parametrize("far", [-1e3, 1e9])
def test_a_far_optimum_is_reached_with_its_digits(limit, x0, far):
    goal, bounds = np.array([far, far / 7]), [(-limit, limit)] * 2
    call = {"x0": [x0] * 2, "maxfev": 1500, "target": (1e-9 * far) ** 2, "rng": 0}
    result = minimize(lambda x: ((x - goal) ** 2).sum(), bounds, **call)
    assert result.x == pytest.approx(goal, rel=1e-8)


@pytest.mark.parametrize("limit", [1e12, 3e20])
@pytest.mark.parametrize("is_scale", [False, True])
def test_without_a_start_a_huge_limit_may_mean_none_or_be_the_scale(limit, is_scale):
    goal = np.array([0.3, -0.7]) * (limit if is_scale else 1)
    call = {"maxfev": 1000, "target": (1e-8 * goal[0]) ** 2, "rng": 0}
    result = minimize(lambda x: ((x - goal) ** 2).sum(), [(-limit, limit)] * 2, **call)
    assert result.x == pytest.approx(goal, rel=1e-7)


def test_nothing_absurd_is_tried_on_an_open_side():
    spy = Spy(lambda x: sum(math.exp(value) - 2 * value for value in x))
    assert minimize(spy, START, options={"maxfev": 1500}, rng=0).x == pytest.approx(math.log(2))
    assert np.abs(spy.points).max() < 100


def test_a_start_on_a_plateau_is_left():
    result = minimize(
        lambda x: min(abs(x[0] / 1e6 - 1), 0.9), [0.0], maxfev=2000, target=1e-7, rng=0
    )
    assert result.fun < 1e-6


def test_a_start_on_the_only_limit():
    result = minimize(
        lambda x: x[0] + (x[1] - 40) ** 2, [(0, None)] * 2, x0=[0, 0], maxfev=600, rng=0
    )
    assert result.x == pytest.approx([0, 40], abs=1e-5)


def test_open_named_variables_under_a_constraint():
    result = minimize(
        lambda x: abs(x["count"] - 1234.2) + x["size"] ** 2,
        {"count": Integer(0, None), "size": Real(None, None)},
        x0={"count": 5, "size": 9.0},
        constraints=NonlinearConstraint(lambda x: x["size"], 2, np.inf),
        maxfev=1500,
        target=4.2 + 1e-6,
        rng=0,
    )
    assert result.x == {"count": 1234, "size": pytest.approx(2)}


@pytest.mark.parametrize("high", [1e4, None])
def test_a_wide_range_serves_any_decade(high):
    rates = np.array([2e-5, 0.07, 900])
    result = minimize(
        lambda k: (np.log(k / rates) ** 2).sum(),
        [(1e-6, high)] * 3,
        x0=[1] * 3,
        maxfev=900,
        target=1e-9,
        rng=0,
    )
    assert result.x == pytest.approx(rates, rel=1e-4)


@pytest.mark.parametrize(("bounds", "x0"), [((0, 1), 1e-12), ((-50, 0), -2e-9), ((0, 1e-3), 1e-15)])
def test_a_tiny_start_beside_a_limit_of_zero_sets_the_scale(bounds, x0):
    def misfit(x):
        return (np.arctan(x / x0) - np.arctan([3, 0.4])) ** 2 @ [1, 1]

    result = minimize(misfit, [bounds] * 2, x0=[x0] * 2, maxfev=300, target=1e-10, rng=0)
    assert result.x / x0 == pytest.approx([3, 0.4], rel=1e-3)


def test_a_tiny_start_may_only_have_meant_about_zero():
    call = {"x0": [1e-9] * 2, "maxfev": 300, "target": 1e-10, "rng": 0}
    assert minimize(lambda x: ((x - [0.3, 0.8]) ** 2).sum(), [(0, 1)] * 2, **call).fun <= 1e-10


def test_a_wide_range_that_only_meant_positive():
    result = minimize(lambda x: ((x - 3333) ** 2).sum(), [(1e-6, 1e4)] * 3, maxfev=300, rng=0)
    assert result.x == pytest.approx(3333, rel=1e-6)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "auto"])
@pytest.mark.parametrize("bounds", [None, [(0, None)] * 3])
def test_a_method_that_needs_a_box_names_the_one_that_does_not(method, bounds):
    with pytest.raises(ValueError, match="method='auto'"):
        minimize(rosen, [1, 2, 3], method=method, bounds=bounds)


def test_an_open_side_needs_a_start():
    with pytest.raises(ValueError, match=r"coordinate 1.*pass x0"):
        minimize(rosen, [(0, 1), (0, None)])


def test_an_open_run_is_saved_and_goes_on_exactly(tmp_path):
    def finish(optimizer, until=math.inf):
        while not optimizer.done and optimizer.nfev < until:
            optimizer.tell(((optimizer.ask() - 1e4) ** 2).sum(axis=1))
        return optimizer.result()

    original = Optimizer(None, x0=START, maxfev=200, rng=0)
    finish(original, until=40)
    original.save(tmp_path / "run.ckpt")
    twins = [Optimizer.load(tmp_path / "run.ckpt"), pickle.loads(pickle.dumps(original))]
    expected = finish(original)
    for twin in twins:
        assert_same(finish(twin), expected)


def test_under_an_equality_a_wide_range_is_searched_evenly():
    bounds, total = [(1e-6, 10)] * 4, {"type": "eq", "fun": lambda x: x.sum() - 2}
    init = {"init": "latinhypercube", "swarm_size": 10, "maxfev": 10, "rng": 0}
    even = minimize(np.sum, bounds, constraints=total, **init).population
    assert np.sort(even, axis=0).astype(int).T.tolist() == [list(range(10))] * 4
    assert np.median(minimize(np.sum, bounds, **init).population) < 2
