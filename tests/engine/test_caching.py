"""A method with a cache evaluates no point twice."""

import copy
import pickle

import numpy as np
import pytest

from swarmadapt import Optimizer
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.result import result_of
from swarmadapt.engine.settings import Arguments
from tests.kit import BOX, assert_same, finish, sphere, step

pytestmark = [pytest.mark.usefixtures("toys"), pytest.mark.filterwarnings("error")]
GRID = {"bounds": [(-4, 4)] * 2, "integrality": True, "method": "creeper", "rng": 0}


def evaluated(optimizer, fun=sphere):
    points = []
    while not optimizer.done:
        points += map(tuple, step(optimizer, fun).tolist())
    return points


@pytest.mark.parametrize("stuck", [False, True])
def test_a_finite_space_is_searched_once_and_ends_the_run(stuck):
    optimizer = Optimizer(**GRID, options={"stuck": stuck}, maxfev=1000)
    points, result = evaluated(optimizer), optimizer.result()
    assert len(points) == len(set(points)) == result.nfev == 81
    assert (result.success, result.status, result.x.tolist()) == (True, 7, [1, 1])
    assert "whole space" in result.message


def test_the_population_is_the_best_recent_points():
    optimizer = Optimizer(BOX, "creeper", swarm_size=7, maxfev=50, rng=0)
    values = sphere(np.array(evaluated(optimizer)).T)
    assert optimizer.result().population_energies.tolist() == sorted(values)[:7]


def test_a_box_of_a_few_floats_is_finite_too():
    optimizer = Optimizer([(1, 1 + 4 * 2**-52)], "creeper", maxfev=100, rng=0)
    assert (len(evaluated(optimizer)), optimizer.result().status) == (5, 7)


def test_a_method_that_asks_for_nothing_new_still_spends_its_budget():
    points = evaluated(Optimizer(BOX, "creeper", options={"stuck": True}, maxfev=90, rng=0))
    assert len(points) == len(set(points)) == 90


def test_noise_is_measured_afresh_and_switches_the_cache_off():
    noise, settings = np.random.default_rng(0), {**GRID, "options": {"measures": True}}
    exact = evaluated(Optimizer(**settings, maxfev=60))
    assert (len(set(exact[:3])), len(set(exact))) == (1, 58)
    noisy = evaluated(
        Optimizer(**settings, maxfev=120), lambda x: sphere(x) + noise.random(x.shape[1])
    )
    assert len(noisy) == 120 > 2 * len(set(noisy))


@pytest.mark.parametrize("twin", [copy.copy, lambda run: pickle.loads(pickle.dumps(run))])
@pytest.mark.parametrize("g", [None, lambda x: x[:1] - 0.5])
def test_a_copy_made_at_any_time_goes_on_alike(twin, g):
    settings = {**GRID, "options": {"measures": True}, "maxfev": 50}
    optimizer = Optimizer(**settings)
    while not optimizer.done:
        original, optimizer = optimizer, twin(optimizer)
        step(original, lambda x: -sphere(x), g)  # which must not reach the copy
        step(optimizer, g=g)
    expected = finish(Optimizer(**settings), g=g)
    assert_same(optimizer.result(), expected)
    assert_same(optimizer.result().trace, expected.trace)


def test_the_window_holds_what_was_evaluated_with_values_at_infeasible_points():
    engine, told = (
        Engine.start(Arguments(BOX, "creeper", values_everywhere=True, maxfev=40, rng=0)),
        [],
    )
    engine.tell(np.array([np.nan]), None)  # the number of constraints is not known yet
    while not engine.done:
        told += engine.batch.tolist()
        engine.tell(sphere(engine.batch.T), engine.batch[:, :2] + 10)
    recent = engine.context.recent()
    np.testing.assert_array_equal(engine.settings.space.decode(recent.points[1:]), told)
    np.testing.assert_array_equal(recent.values[1:], sphere(np.array(told).T))
    np.testing.assert_array_equal(recent.constraints, [[np.nan] * 2, *(np.array(told)[:, :2] + 10)])
    result = result_of(engine)
    assert engine.context.constrained
    assert (result.nfail, result.success, result.fun) == (1, False, sphere(result.x))
    assert (result.history[:, 1] == np.inf).all()
