"""What every method promises, in each of its frames."""

import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from swarmadapt import Optimizer, minimize
from tests.kit import (
    BOX,
    PUBLISHED,
    Spy,
    assert_same,
    bumpy,
    every_variant,
    finish,
    sphere,
    step,
)

pytestmark = pytest.mark.filterwarnings("error")


@every_variant
@pytest.mark.parametrize("polish", [False, True])
def test_the_result_is_the_best_point_seen_inside_the_box(method, frame, polish):
    spy = Spy(lambda x: x @ x)
    result = minimize(spy, [(1, 5)] * 3, (), method, frame=frame, maxfev=400, polish=polish, rng=0)
    points = np.vstack([spy.points, result.population])
    assert ((points >= 1) & (points <= 5)).all()
    assert result.fun == min(spy.values) == result.x @ result.x
    assert result.nfev == len(spy.points) == 400
    assert result.success is True
    assert result.fun < min(spy.values[:4])

    np.testing.assert_array_equal(result.population[0], result.x)
    np.testing.assert_array_equal(result.population_energies, [x @ x for x in result.population])
    assert (np.diff(result.population_energies) >= 0).all()
    assert len(result.history) == result.nit + 1
    assert result.history[-1, 0] == 400
    for count, best in result.history:
        assert best == min(spy.values[: int(count)])


@every_variant
@pytest.mark.parametrize("maxfev", [1, 7, 30, 31, 101])
def test_the_budget_is_a_hard_cap(method, frame, maxfev):
    spy = Spy()
    result = minimize(
        spy, BOX, method=method, frame=frame, maxfev=maxfev, swarm_size=30, polish=True, rng=1
    )
    assert result.nfev == len(spy.points) == maxfev
    assert result.success


@every_variant
@pytest.mark.parametrize("maxiter", [0, 1, 2])
def test_few_iterations(method, frame, maxiter):
    spy = Spy()
    result = minimize(spy, BOX, method=method, frame=frame, maxiter=maxiter, swarm_size=12, rng=1)
    assert (result.nit, result.nfev, result.success) == (maxiter, len(spy.points), True)
    assert (result.nfev == 12) == (maxiter == 0)


@every_variant
def test_one_result_however_points_are_evaluated(method, frame):
    settings = {"method": method, "frame": frame, "maxfev": 300, "rng": 2}
    mapped, shapes = [], []

    def counting_map(fun, points):
        mapped.extend(points)
        return map(fun, points)

    def in_batches(x):
        shapes.append(x.shape)
        return bumpy(x)

    expected = minimize(bumpy, BOX, **settings)
    assert_same(minimize(bumpy, BOX, workers=counting_map, **settings), expected)
    assert_same(minimize(in_batches, BOX, vectorized=True, **settings), expected)
    optimizer, sizes = Optimizer(BOX, **settings), []
    while not optimizer.done:
        sizes.append(len(step(optimizer, bumpy)))
    assert_same(optimizer.result(), expected)
    assert len(mapped) == 300
    assert shapes == [(3, size) for size in sizes]
    assert minimize(bumpy, BOX, **{**settings, "rng": 3}).history[0, 1] != expected.history[0, 1]


@every_variant
def test_copies_between_any_two_calls_go_on_alike(method, frame):
    settings = {"frame": frame, "maxfev": 260, "swarm_size": 12, "polish": True, "rng": 4}
    expected = finish(Optimizer(BOX, method, **settings), bumpy)
    optimizer = Optimizer(BOX, method, **settings)
    while not optimizer.done:
        original, optimizer = optimizer, copy.copy(optimizer)
        step(original, sphere)  # what the original is told must not reach the copy
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(bumpy(points.T))
    assert_same(copy.deepcopy(optimizer).result(), expected)


@every_variant
@pytest.mark.parametrize("hostile", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite_rank_last(method, frame, hostile):
    spy = Spy(lambda x: hostile if x[0] < 0 else sphere(x))
    with np.errstate(all="raise", under="ignore"):
        result = minimize(spy, BOX, method=method, frame=frame, maxfev=200, polish=True, rng=5)
    assert result.success
    assert result.fun == min(filter(np.isfinite, spy.values))


@every_variant
def test_no_finite_value_is_no_success(method, frame):
    result = minimize(
        lambda x: np.nan, BOX, (), method, frame=frame, maxfev=150, polish=True, rng=0
    )
    assert (result.success, result.nfev) == (False, 150)
    assert "No finite value" in result.message


@every_variant
def test_one_variable(method, frame):
    result = minimize(
        lambda x: (x - 0.3) ** 2, [(0, 1)], (), method, frame=frame, maxfev=300, rng=0
    )
    assert result.x == pytest.approx([0.3], abs=0.05)


@every_variant
def test_integers_fixed_variables_and_a_start(method, frame):
    spy, bounds, x0 = Spy(), [(-2.5, 3.5), (0.1, 0.1), (-5, 5)], [3, 0.1, 1 / 3]
    settings = {"frame": frame, "maxfev": 300, "polish": True, "rng": 6}
    result = minimize(spy, bounds, method=method, x0=x0, integrality=[1, 0, 0], **settings)
    points = np.array(spy.points)
    assert points[0].tolist() == x0
    assert set(points[:, 0]) <= {-2, -1, 0, 1, 2, 3}
    assert (points[:, 1] == 0.1).all()
    assert result.x[0] == 1


@every_variant
def test_fun_is_never_called_at_an_infeasible_point(method, frame):
    spy, limit = Spy(), Spy(lambda x: x[0] + x[1])
    constraint = NonlinearConstraint(limit, -np.inf, 1)
    settings = {"frame": frame, "maxfev": 400, "polish": True, "rng": 7}
    result = minimize(spy, BOX, method=method, constraints=constraint, **settings)
    assert all(x[0] + x[1] <= 1 for x in spy.points)
    assert result.nfev == len(limit.points) > len(spy.points)
    assert (result.success, result.maxcv, result.fun) == (True, 0, min(spy.values))


@every_variant
def test_nothing_feasible_gives_the_least_violation(method, frame):
    limit = Spy(lambda x: x[0] - 2)
    constraint = {"type": "ineq", "fun": limit}
    result = minimize(sphere, [(0, 1)], (), method, frame=frame, constraints=constraint, maxfev=150)
    assert not result.success
    assert result.x[0] == max(limit.points)
    assert result.maxcv == 2 - result.x[0]
    assert "MAXCV" in result.message


@every_variant
def test_ties_are_broken_by_the_seed_alone(method, frame):
    def run():
        limit = Spy(lambda x: 1.0)
        constraint = NonlinearConstraint(limit, -1, 0)
        minimize(sphere, BOX, method=method, frame=frame, constraints=constraint, maxfev=150, rng=8)
        return limit.points

    before = np.random.get_state()
    np.testing.assert_array_equal(run(), run())
    np.testing.assert_equal(np.random.get_state(), before)


@every_variant
def test_a_told_optimum_informs_the_search(method, frame):
    def run(tell_optimum):
        optimizer = Optimizer([(-100, 100)] * 6, method, frame=frame, maxfev=400, rng=9)
        points = optimizer.ask()
        if tell_optimum:
            points[-1] = 60.0
        optimizer.tell(((points - 60) ** 2).sum(axis=1), points=points)
        return finish(optimizer, lambda x: ((x - 60) ** 2).sum(axis=0))

    informed, blind = run(True), run(False)
    assert informed.fun == 0
    assert not np.array_equal(informed.population[1:], blind.population[1:])


@every_variant
def test_a_target_ends_the_run(method, frame):
    result = minimize(
        lambda x: x**2, [(-10, 10)], method=method, frame=frame, maxfev=10**9, target=1e-3, rng=0
    )
    assert result.success
    assert result.fun <= 1e-3
    assert result.nfev < 20_000
    assert "target" in result.message


@pytest.mark.parametrize(
    ("method", "frame"),
    [("auto", None), ("lshade", None), ("cmaes", None), *((name, "swarm") for name in PUBLISHED)],
)
def test_units_do_not_matter_outside_the_paper_frame(method, frame):
    scale = np.array([2.0**-20, 1.0, 2.0**30])  # powers of two round alike
    settings = {"method": method, "frame": frame, "maxfev": 300, "rng": 10}
    plain = minimize(bumpy, BOX, **settings)
    scaled = minimize(lambda x: bumpy(x / scale), np.array(BOX) * scale[:, None], **settings)
    np.testing.assert_array_equal(scaled.history, plain.history)
