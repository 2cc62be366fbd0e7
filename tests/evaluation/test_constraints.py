"""Every form of constraint, and the papers' penalties."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.optimize import minimize as scipy_minimize
from scipy.sparse import csr_array

from swarmadapt import Choice, Real, minimize
from tests.kit import BOX, Spy, assert_same, sphere

pytestmark = pytest.mark.filterwarnings("error")

# Each says x[0] <= 0.25, so the constrained minimum is 1, at (0.25, 1.25, 1.25).
FORMS = {
    "nonlinear": NonlinearConstraint(lambda x: x[0], -np.inf, 0.25),
    "two sides": NonlinearConstraint(lambda x: x[:2], [-4, -np.inf], [0.25, 4]),
    "linear": LinearConstraint([[2, 0, 0]], ub=0.5),
    "sparse": LinearConstraint(csr_array([[-1.0, 0, 0]]), lb=-0.25),
    "bounds": Bounds(-np.inf, [0.25, np.inf, np.inf]),
    "dict": {"type": "ineq", "fun": lambda x: 0.25 - x[0]},
    "dict with args": {"type": "INEQ", "fun": lambda x, most: most - x[0], "args": (0.25,)},
    "mixed": (Bounds(-4, 4), {"type": "ineq", "fun": lambda x: 0.25 - x[0]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_constrained_minimum(form):
    settings = {"constraints": FORMS[form], "maxfev": 600, "target": 1 + 1e-7, "rng": 0}
    result = minimize(sphere, BOX, **settings)
    assert (result.success, result.maxcv, result.constr_violation) == (True, 0, 0)
    assert result.x[0] <= 0.25
    assert result.fun == pytest.approx(1, abs=1e-6)
    result = minimize(sphere, BOX, **(settings := settings | {"maxfev": 20}))
    assert_same(minimize(sphere, BOX, vectorized=True, **settings), result)
    assert_same(minimize(sphere, BOX, workers=map, **settings), result)


@pytest.mark.parametrize(
    "equality",
    [
        {"type": "eq", "fun": lambda x: x.sum() - 0.75},
        NonlinearConstraint(np.sum, 0.75, 0.75),
        LinearConstraint(np.ones(3), 0.75, 0.75),
    ],
)
@pytest.mark.parametrize(("options", "slack"), [({}, 1e-4), ({"equality_tol": 0.1}, 0.1)])
def test_an_equality_holds_to_its_tolerance(equality, options, slack):
    result = minimize(sphere, BOX, constraints=equality, options=options, maxfev=900, rng=0)
    assert result.success
    assert 0.9 * slack < result.x.sum() - 0.75 <= slack * (1 + 1e-9)
    assert result.fun == pytest.approx((3 - slack) ** 2 / 3, abs=1e-4)


def test_constraints_do_not_receive_the_objectives_args():
    limits = [NonlinearConstraint(lambda x: x[0], 0, 5), {"type": "ineq", "fun": lambda x: x[1]}]
    assert minimize(lambda x, a: a, BOX, (3,), constraints=limits, maxfev=50, rng=0).fun == 3


def test_the_result_says_how_far_each_component_is_broken():
    limits = [NonlinearConstraint(lambda x: x, [2, 0], [3, 1]), LinearConstraint([0, 1], ub=-0.5)]
    result = minimize(sphere, [(0, 1)] * 2, x0=[0.5, 0.25], constraints=limits, maxfev=1)
    np.testing.assert_equal(result.constr, [np.array([1.5, 0]), np.array([0.75])])
    assert (result.maxcv, result.success, result.status) == (1.5, False, 6)


def test_an_unconstrained_result_has_no_maxcv():
    assert "maxcv" not in minimize(sphere, BOX, constraints=[], maxfev=5)


@pytest.mark.parametrize("method", ["auto", "hho"])
def test_a_constraint_that_limits_nothing(method):
    free = NonlinearConstraint(np.sum, -np.inf, np.inf)
    result = minimize(sphere, BOX, (), method, constraints=free, maxiter=20, polish=True, rng=0)
    assert result.fun < 1e-10
    assert result.maxcv == 0


@pytest.mark.parametrize("hostile", [np.nan, np.inf, 1e308])
def test_a_hostile_constraint_value_is_infeasible(hostile):
    limit = NonlinearConstraint(lambda x: [hostile if x[0] > 1 else -1] * 2, -np.inf, 0)
    result = minimize(sphere, BOX, constraints=limit, maxfev=400, rng=0)
    assert result.success
    assert result.x[0] <= 1


@pytest.mark.parametrize("handling", ["feasibility", "death", "static"])
def test_a_penalty_still_gives_the_best_feasible_point(handling):
    spy, options = Spy(), {"constraint_handling": handling, "penalty": 1.0}
    settings = {"constraints": FORMS["dict"], "options": options, "maxiter": 30, "rng": 0}
    result = minimize(spy, BOX, method="avoa", **settings)
    feasible = [value for x, value in zip(spy.points, spy.values, strict=True) if x[0] <= 0.25]
    assert (result.fun, result.maxcv) == (min(feasible), 0)
    assert (len(feasible) < len(spy.values)) == (handling == "static")


def test_a_weak_static_penalty_leads_the_swarm_to_the_penalised_minimum():
    options = {"constraint_handling": "static", "penalty": 1.0}
    result = minimize(
        sphere, BOX, method="lshade", constraints=FORMS["dict"], options=options, maxfev=1500, rng=0
    )
    assert np.median(result.population[:, 0]) == pytest.approx(0.75, abs=0.01)


def test_the_death_penalty_cannot_tell_violations_apart():
    def least_violation(handling):
        options, far = {"constraint_handling": handling}, LinearConstraint(np.ones(6), lb=29.9)
        settings = {"constraints": far, "options": options, "maxfev": 1500, "rng": 0}
        return minimize(sphere, BOX * 2, method="lshade", **settings).maxcv

    assert least_violation("feasibility") < 0.1 < 1 < least_violation("death")


def test_a_callable_polish_gets_the_constraints_as_given():
    def slsqp(fun, x, *, bounds, constraints):
        assert constraints == [FORMS["linear"]]
        return scipy_minimize(fun, x, method="SLSQP", bounds=bounds, constraints=constraints)

    result = minimize(sphere, BOX, (), "ao", constraints=FORMS["linear"], polish=slsqp, maxiter=2)
    assert result.success
    assert result.x[0] <= 0.25


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"type": "ineq", "fun": lambda x: x[0] <= 0}, "both meet it"),
        (NonlinearConstraint(lambda x: [x[1] - 9, x[0] <= 0], -np.inf, 0), "True breaks it"),
    ],
)
def test_truth_values_get_one_warning(how, constraints, message):
    with pytest.warns(UserWarning, match=rf"constraints\[0\] returned True .*{message}") as caught:
        minimize(lambda x: x[0], BOX, constraints=constraints, maxfev=6, rng=0, **how)
    assert len(caught) == 1


def test_limits_that_are_meant_for_truth_values_get_none():
    rule = NonlinearConstraint(lambda x: x[0] <= 0, 1, 1)
    assert minimize(sphere, BOX, constraints=rule, maxfev=60, rng=0).x[0] <= 0


@pytest.mark.parametrize(
    "kind", [Real(0, 0.3, step=0.1), Choice([0.0, 0.1, 0.2, 0.3])], ids=["steps", "choices"]
)
@pytest.mark.parametrize(
    "constraints",
    [
        NonlinearConstraint(lambda p: p["a"] + p["b"], -np.inf, 0.3),
        NonlinearConstraint(lambda p: 1e9 * (p["a"] + p["b"]), -np.inf, 3e8),
        {"type": "ineq", "fun": lambda p: 100 * (0.3 - p["a"] - p["b"])},
        True,
    ],
)
def test_steps_that_add_up_to_a_limit_meet_it(kind, constraints):
    def fun(p):
        value = abs(p["a"] - 0.1) + abs(p["b"] - 0.2)
        return (value, p["a"] + p["b"] - 0.3) if constraints is True else value

    result = minimize(fun, {"a": kind, "b": kind}, constraints=constraints, maxfev=16, rng=0)
    assert (result.x, result.maxcv) == ({"a": 0.1, "b": 0.2}, 0)


def test_a_small_quantity_is_not_taken_for_rounding():
    charge = NonlinearConstraint(lambda p: 1.6e-19 * p["a"], -np.inf, 0.9e-19)
    result = minimize(lambda p: -p["a"], {"a": Real(0, 1, step=0.1)}, constraints=charge, rng=0)
    assert result.x == {"a": 0.5}
