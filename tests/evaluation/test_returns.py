"""What `fun` returns; with `constraints=True`, the value and the constraints in one call."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from swarmadapt import Optimizer, Problem, Real, minimize
from tests.kit import BOX, Spy, assert_same, every_method, slsqp, sphere

ONE_CALL = {"constraints": True, "maxfev": 150, "rng": 0}
SHORT = ONE_CALL | {"maxfev": 30}


def simulation():
    return lambda x: (((x - 1.25) ** 2).sum(axis=0), [x[0] - 1, x[1] - 4], x[2] - 2)


@every_method
def test_each_point_is_one_call_and_the_best_feasible_one_wins(method):
    spy = Spy(lambda x: (sphere(x), x[0] - 1))
    result = minimize(spy, BOX, method=method, **ONE_CALL)
    assert len(spy.points) == result.nfev
    assert result.fun == min(value for value, g in spy.values if g <= 0)
    assert (result.maxcv, result.constr[0].tolist()) == (0, [0])


@pytest.fixture(scope="module")
def serial():
    return minimize(simulation(), BOX, **SHORT)


def test_every_way_to_evaluate_agrees(how, serial):
    assert_same(minimize(simulation(), BOX, **SHORT, **how), serial)


def test_the_minimum_under_g_and_h_is_found():
    assert minimize(simulation(), BOX, **ONE_CALL).x == pytest.approx([1, 1.25, 2], abs=1e-2)


def test_constr_has_the_excess_of_g_and_of_h():
    result = minimize(simulation(), BOX, x0=[3, 0, 0], **ONE_CALL | {"maxfev": 1})
    assert not result.success
    np.testing.assert_allclose(result.constr[0], [2, 0])
    np.testing.assert_allclose(result.constr[1], [2 - 1e-4])


@pytest.mark.parametrize("empty", [[], None])
def test_no_g_is_no_constraint(empty):
    result = minimize(lambda x: (sphere(x), empty), BOX, **ONE_CALL)
    assert_same(result, minimize(sphere, BOX, maxfev=150, rng=0))


@pytest.mark.parametrize("failure", [np.nan, (np.nan, None), (np.nan, [np.nan])])
def test_a_failed_point_need_not_give_every_g(failure):
    spy = Spy(lambda x: failure if len(spy.points) <= 40 else (sphere(x), x[:2] - 1))
    result = minimize(spy, BOX, **ONE_CALL | {"maxfev": 70})
    assert (result.success, result.nfail) == (True, 40)


@pytest.mark.parametrize(
    ("fun", "message"),
    [
        (sphere, r"must return \(value, g\)"),
        (lambda x: (0.0, "stable"), "g and h must each be"),
        (lambda x: (0.0, x[x > 0]), "same number at every point, or nan alone"),
    ],
)
def test_a_wrong_result_is_refused(fun, message):
    with pytest.raises(ValueError, match=message):
        minimize(fun, BOX, **ONE_CALL)


def test_a_polish_is_given_the_constraints_at_no_further_cost():
    spy = Spy(simulation())
    result = minimize(spy, BOX, method="ao", maxiter=1, polish=slsqp, constraints=True, rng=0)
    assert len(spy.points) == result.nfev == 60 + len({tuple(x) for x in spy.points[60:]})
    assert spy.points[-1] == pytest.approx([1, 1.25, 2], abs=1e-2)


@pytest.mark.parametrize("failure", [(np.inf, []), (np.inf, None), (-np.inf, (), ())])
def test_an_infinite_value_without_its_constraints_is_a_failed_point(failure):
    def fragile(x):
        return failure if x[1] > 2 else (x @ x, [1 - x[0]])

    result = minimize(fragile, [(-5, 5)] * 2, constraints=True, maxfev=150, rng=0)
    assert result.nfail > 0
    assert result.fun == pytest.approx(1, abs=1e-4)


def test_a_truth_value_among_the_constraints_gets_one_warning(how):
    with pytest.warns(UserWarning, match="True breaks it") as caught:
        minimize(lambda x: (x[0], [x[1], x[2] < 1]), BOX, **ONE_CALL | {"maxfev": 6}, **how)
    assert len(caught) == 1


def test_a_point_that_lacks_a_constraint_can_be_skipped():
    spy = Spy(lambda x: (sphere(x), [-1] * (1 if x[0] > 1 else 2)))
    with pytest.warns(RuntimeWarning, match="gave 1 values, but 2 before"):
        result = minimize(spy, BOX, x0=[0, 0, 0], on_error="skip", **SHORT)
    assert result.nfail == sum(x[0] > 1 for x in spy.points) and result.x[0] <= 1


@pytest.mark.parametrize("kind", [tuple, list, np.array])
def test_two_values_point_to_several_objectives(kind):
    with pytest.raises(ValueError, match="several objectives"):
        minimize(lambda x: kind(x[:2]), BOX)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("in_fun", [False, True])
@pytest.mark.filterwarnings("error")
def test_a_masked_constraint_in_a_list_is_not_met(vectorized, in_fun):
    def g(x):
        return [x[1] - 9, np.ma.masked_where(x[0] > 0, x[2] - 9)]

    fun = (lambda x: (sphere(x), g(x))) if in_fun else sphere
    constraints = in_fun or NonlinearConstraint(g, -np.inf, 0)
    result = minimize(fun, BOX, constraints=constraints, vectorized=vectorized, maxfev=25, rng=0)
    assert result.success and result.x[0] <= 0


class Tensor:
    """As PyTorch's, when it needs gradients."""

    def __init__(self, data):
        self.data, self.ndim = data, np.ndim(data)

    def __array__(self, *arguments, **keywords):
        raise RuntimeError("detach it first")

    def __float__(self):
        return float(self.data)

    def __iter__(self):
        return map(Tensor, self.data)


@pytest.mark.parametrize("vectorized", [False, True])
def test_numbers_that_only_float_can_read(vectorized):
    def fun(x):
        value, g, h = simulation()(x)
        return Tensor(value), list(map(Tensor, g)), Tensor(np.array([h]))

    settings = ONE_CALL | {"maxfev": 6, "vectorized": vectorized}
    assert_same(minimize(fun, BOX, **settings), minimize(simulation(), BOX, **settings))


def test_truth_values_are_warned_of_in_tell_and_in_a_problem():
    optimizer = Optimizer([(0, 1)] * 2, maxfev=50, rng=0)
    points = optimizer.ask()
    with pytest.warns(UserWarning, match="True or False"):
        optimizer.tell(points[:, 0], points[:, 1] <= 0.5)
    problem = Problem(sum, [(0, 1)] * 2, g=lambda x: [x[0] <= 0.5])
    with pytest.warns(UserWarning, match="True or False"):
        assert problem.g([0.2, 0.2]) == [1.0]


def test_a_told_limit_that_steps_miss_only_by_rounding_is_met():
    optimizer = Optimizer({name: Real(0, 0.4, step=0.1) for name in "ab"}, maxfev=100, rng=0)
    while not optimizer.done:
        a, b = np.array([[one["a"], one["b"]] for one in optimizer.ask()]).T
        optimizer.tell((a - 0.2) ** 2 + (b - 0.1) ** 2, a + b - 0.3)
    assert optimizer.result().x == {"a": 0.2, "b": 0.1}
