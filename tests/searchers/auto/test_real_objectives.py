"""`auto` and the polish on objectives that are rounded, flaky or allow few evaluations."""

import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from scipy.stats import ortho_group

from swarmadapt import Optimizer, minimize
from tests.kit import Spy, assert_same, finish, sphere, step

TURN = ortho_group.rvs(4, random_state=1)
BOX = [(-5, 5)] * 4


def valley(x):
    turned = TURN @ (x - 1.25)
    return float(np.logspace(0, 3, 4) @ turned**2 + turned[0] ** 4)


def chance(x):
    return np.random.default_rng(np.frombuffer(x.tobytes(), np.uint32))


def printed(number, digits):
    return float(f"{number:.{digits}g}")


# Name: (the objective, the true error that its resolution allows).
ROUGH = {
    "few digits": (lambda x: printed(valley(x), 3), 1e-8),
    "fixed decimals": (lambda x: round(7 + valley(x), 6), 1e-4),
    "single precision": (lambda x: np.float32(valley(x.astype(np.float32))), 1e-8),
    "printed input": (lambda x: valley(np.array([printed(one, 6) for one in x])), 1e-5),
    "noise": (lambda x: valley(x) * (1 + 1e-3 * chance(x).standard_normal()), 1e-8),
    "failures": (lambda x: np.nan if chance(x).random() < 0.15 else valley(x), 1e-8),
}
every_blemish = pytest.mark.parametrize("blemish", ROUGH)


@every_blemish
def test_local_search_alone_finds_the_resolution(blemish):
    fun, error = ROUGH[blemish]
    options = dict.fromkeys(("model", "sweep", "covariance", "hops", "swarm"), False)
    assert valley(minimize(fun, BOX, maxfev=700, options=options, rng=0).x) < error


@every_blemish
def test_the_polish_of_another_method_finds_it_too(blemish):
    fun, error = ROUGH[blemish]
    assert valley(minimize(fun, BOX, method="aoa", maxiter=3, polish=True, rng=0).x) < error


@pytest.mark.parametrize("blemish", ["few digits", "single precision", "failures"])
def test_a_hundred_evaluations(blemish):
    assert valley(minimize(ROUGH[blemish][0], BOX, maxfev=120, rng=0).x) < 1e-2


@pytest.mark.parametrize("dim", [1, 6, 20])
def test_a_sum_of_squares_takes_a_few_evaluations_a_variable(dim):
    weights = np.logspace(0, 2, dim)
    box = [(-5, 5)] * dim
    result = minimize(lambda x: weights @ (x - 2.1) ** 2, box, maxfev=20 * dim, target=1e-9, rng=0)
    assert result.fun <= 1e-9


def test_the_first_point_is_not_the_middle_of_the_box():
    spy = Spy()
    minimize(spy, BOX, maxfev=20, rng=0)
    assert abs(np.array(spy.points)).max(axis=1).min() > 0.05


def test_a_model_holds_bounds_and_integers():
    result = minimize(valley, [(-5, 1), *BOX[1:]], integrality=[0, 1, 0, 0], maxfev=120, rng=0)
    exact = minimize(valley, [(-5, 1), *BOX[1:]], integrality=[0, 1, 0, 0], maxfev=1500, rng=0)
    assert result.fun == pytest.approx(exact.fun, rel=1e-3)


@pytest.mark.parametrize("one_call", [False, True])
def test_a_printed_constraint_is_modelled(one_call):
    def excess(x):
        return printed(x @ x - 4, 6)

    def both(x):
        return printed(sphere(x), 6), [excess(x)]

    limit = True if one_call else NonlinearConstraint(excess, -np.inf, 0)
    fun = both if one_call else lambda x: both(x)[0]
    result = minimize(fun, BOX, constraints=limit, maxfev=120, rng=0)
    assert result.success
    assert result.fun == pytest.approx(0.25, abs=1e-3)


def test_a_long_constrained_run_in_single_precision():
    limit = NonlinearConstraint(lambda x: np.float32(x @ x), -np.inf, 4)
    options = dict.fromkeys(("sweep", "covariance", "swarm"), False)
    settings = {"constraints": limit, "options": options, "maxfev": 700, "rng": 0}
    result = minimize(lambda x: np.float32(sphere(x)), BOX, **settings)
    assert result.fun == pytest.approx(0.25, abs=1e-4)


def test_a_copy_made_at_any_batch_of_a_short_rough_run_goes_on_alike():
    def fun(columns):
        return np.array([ROUGH["few digits"][0](x) for x in columns.T])

    optimizer, copies = Optimizer(BOX, maxfev=200, rng=0), []
    while not optimizer.done:
        step(optimizer, fun)
        copies.append(pickle.dumps(optimizer))
    for copy in copies[10::25]:
        assert_same(finish(pickle.loads(copy), fun), optimizer.result())


def test_the_rounding_at_the_bottom_is_not_taken_for_noise_elsewhere():
    """Two wells: the model solves the first to the last digit, and a hop must solve the other."""

    def wells(x):
        return min(((x - 1.0) ** 2).sum(), 3 * ((x + 3.5) ** 2).sum() - 1)

    options = {"covariance": False, "sweep": False}
    result = minimize(wells, BOX[:2], maxfev=300, polish=False, options=options, rng=0)
    assert result.fun == pytest.approx(-1, abs=1e-9)
