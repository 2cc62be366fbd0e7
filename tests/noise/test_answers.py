"""Under noise the answer is good, and what is said of it is true."""

import numpy as np
import pytest

from swarmadapt import Bits, Branch, Choice, Integer, Permutation, Real, minimize
from tests.kit import Spy, assert_same, every_method, sphere

pytestmark = pytest.mark.filterwarnings("error")
PLANE = [(-5, 5)] * 2


def noisy(fun, draw=lambda rng, value: rng.normal(), seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: (value := fun(x)) + draw(rng, value)


def assert_honest(result, truth):
    assert result.success and "noisy" in result.message and "fresh" in result.message
    assert 0 < abs(result.fun - truth) < 4 * result.fun_se


def test_the_value_is_the_mean_of_the_last_evaluations_which_are_all_of_the_answer():
    result = minimize(spy := Spy(noisy(sphere)), PLANE, maxfev=200, rng=0)
    fresh = np.array(spy.values[-11:])
    assert (np.array(spy.points[-11:]) == result.x).all() and result.nfev == len(spy.points) == 200
    assert (result.fun, result.fun_se) == pytest.approx((fresh.mean(), fresh.std(ddof=1) / 11**0.5))
    assert "11 fresh" in result.message and result.history[-1].tolist() == [200, result.fun]
    assert sphere(result.x) < 0.1 and min(spy.values) < -1


@pytest.mark.parametrize(
    ("draw", "error"),
    [
        (lambda rng, value: (0.01 + 0.3 * value) * rng.normal(), 0.01),
        (lambda rng, value: rng.standard_t(1.5), 0.3),
        (lambda rng, value: 1e-4 * value * rng.normal(), 1e-12),
        (lambda rng, value: round(value + 0.3 * rng.normal()) - value, 0.1),
    ],
    ids=["growing", "heavy tails", "slight", "rounded"],
)
def test_kinds_of_noise(draw, error):
    result = minimize(noisy(sphere, draw), PLANE, maxfev=300, rng=0)
    assert "noisy" in result.message and sphere(result.x) < error


@pytest.mark.parametrize("fun", [sphere, lambda x: round(sphere(x)), lambda x: 1.0])
def test_an_exact_or_rounded_objective_keeps_its_value_and_is_seldom_repeated(fun):
    result = minimize(spy := Spy(fun), PLANE, maxfev=300, rng=0)
    assert (result.fun, result.fun_se) == (fun(result.x), 0) and "noisy" not in result.message
    assert 300 - len(np.unique(spy.points, axis=0)) <= (1 if fun is sphere else 6)


@pytest.mark.parametrize(("dim", "maxfev"), [(2, 15), (2, 50), (5, 30), (8, 40)])
def test_a_short_run_finds_the_noise_too(dim, maxfev):
    result = minimize(noisy(sphere, seed=1), [(-5, 5)] * dim, maxfev=maxfev, rng=0)
    assert_honest(result, sphere(result.x))


def test_a_short_run_repeats_only_its_test_and_its_answer_while_the_noise_hides_nothing():
    def steep(x):
        return 1e4 * abs(x - 1.25).sum()

    result = minimize(spy := Spy(noisy(steep)), [(-5, 5)] * 4, maxfev=40, rng=0)
    assert_honest(result, steep(result.x))
    assert len(np.unique(spy.points, axis=0)) == 40 - 1 - 7 and "7 fresh" in result.message
    assert steep(result.x) == min(map(steep, spy.points))


@pytest.mark.parametrize("noise", [1e-5, 0.1])
def test_a_short_run_goes_on_when_a_small_space_has_no_new_point(noise):
    fun = noisy(lambda x: 5 + (x["n"] - 3) ** 2, lambda rng, _: noise * rng.normal())
    result = minimize(fun, {"n": Integer(1, 12)}, maxfev=30, rng=0)
    assert_honest(result, 5)
    assert (result.x, result.nfev) == ({"n": 3}, 30)


def test_a_budget_that_just_covers_a_space_is_not_spent_on_a_test():
    result = minimize(lambda x: (x["n"] - 7) ** 2, {"n": Integer(1, 16)}, maxfev=16, rng=0)
    assert (result.nfev, result.status) == (16, 7)


@pytest.mark.parametrize(("spike", "noticed"), [(-3, 3), (5, 1)], ids=["lucky", "unlucky"])
def test_rare_noise_is_noticed_later(spike, noticed):
    """An unlucky value shows only beside a point that is all but the same, but misleads less."""
    funs = [noisy(sphere, lambda rng, _: spike * (rng.random() < 0.08), seed) for seed in range(3)]
    results = [minimize(fun, PLANE, maxfev=260, rng=seed) for seed, fun in enumerate(funs)]
    assert sum("fresh" in result.message for result in results) >= noticed
    assert max(sphere(result.x) for result in results) < 0.1


def test_noise_can_be_denied():
    result = minimize(spy := Spy(noisy(sphere)), PLANE, maxfev=120, noisy=False, rng=0)
    assert (result.fun, result.fun_se) == (min(spy.values), 0)
    assert len(np.unique(spy.points, axis=0)) == 120


def test_a_small_space_is_raced_and_its_estimates_are_unbiased():
    costs, scores, chosen = {"a": 0.0, "b": 0.6, "c": 1.0, "d": 3.0, "e": 5.0}, [], []
    for seed in range(30):
        spy = Spy(noisy(lambda x: costs[x.item()["v"]], seed=seed))
        result = minimize(
            lambda x, spy=spy: spy(np.array(x)), {"v": Choice(costs.keys())}, maxfev=150, rng=0
        )
        tried = [point.item()["v"] for point in spy.points]
        assert result.nfev == 150 and tried.count("e") < tried.count("a")
        scores.append((result.fun - costs[result.x["v"]]) / result.fun_se)
        chosen.append(result.x["v"])
    assert chosen.count("a") >= 28
    assert abs(np.mean(scores)) < 0.5 and np.mean(np.abs(scores) < 1.96) > 0.8


def test_a_small_exact_space_ends_the_run_after_one_repeat():
    result = minimize(lambda x: (x["n"] - 7) ** 2, {"n": Integer(1, 12)}, maxfev=600, rng=0)
    assert (result.nfev, result.status, result.fun_se) == (13, 7, 0)


def test_successes_and_failures_are_noise_although_a_repeat_often_agrees():
    for seed in range(4):
        rng = np.random.default_rng(seed)

        def fails(x, rng=rng):
            return float(rng.random() > 0.8 - 0.15 * abs(x["n"] - 3))

        assert minimize(fails, {"n": Integer(0, 7)}, maxfev=400, rng=seed).x == {"n": 3}


def test_mixed_variables():
    def cost(x):
        own = (x["depth"] - 2) ** 2 if x["kind"] == "deep" else 3
        return own + (x["n"] - 20) ** 2 / 30 + np.log10(x["rate"] / 0.01) ** 2 + x["on"].sum()

    variables = {
        "kind": Branch({"flat": {}, "deep": {"depth": (0, 5)}}),
        "n": Integer(0, 50),
        "rate": Real(1e-5, 1, log=True),
        "on": Bits(3),
    }
    result = minimize(noisy(cost, lambda rng, _: 0.5 * rng.normal()), variables, maxfev=400, rng=0)
    assert_honest(result, cost(result.x))
    assert cost(result.x) < 0.5


def test_an_order():
    def misplaced(x):
        return float(abs(x["order"] - np.arange(7)).sum())

    result = minimize(noisy(misplaced), {"order": Permutation(7)}, maxfev=900, rng=0)
    assert_honest(result, misplaced(result.x))
    assert misplaced(result.x) <= 2


def test_an_open_range():
    result = minimize(noisy(lambda x: sphere(x - 20)), x0=[1.0, 1.0], maxfev=400, rng=0)
    assert sphere(result.x - 20) < 1


@pytest.mark.parametrize("noise", [0.0, 1.0], ids=["only the constraint", "both"])
def test_a_noisy_constraint_holds_in_the_mean(noise):
    rng = np.random.default_rng(0)

    def simulate(x):
        return sphere(x) + noise * rng.normal(), [x.sum() + 0.3 * rng.normal()]

    result = minimize(simulate, PLANE, constraints=True, maxfev=400, rng=0)
    assert result.success and "noisy" in result.message
    assert -0.4 < result.x.sum() < 0.02 and sphere(result.x) < 4.3


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_an_exact_constraint_holds_exactly(kind):
    limit = {"type": kind, "fun": lambda x: -x.sum()}
    result = minimize(noisy(sphere), PLANE, constraints=limit, maxfev=400, rng=0)
    assert_honest(result, sphere(result.x))
    assert result.x.sum() <= 1e-4 * (kind == "eq") and sphere(result.x) < (
        4 if kind == "ineq" else 8
    )


@pytest.mark.parametrize("mark", [np.nan, 1e308])
def test_a_region_that_fails_is_avoided(mark):
    fun = noisy(lambda x: mark if x[0] > 1 else sphere(x))
    result = minimize(fun, PLANE, maxfev=300, rng=0)
    assert result.x[0] <= 1 and sphere(result.x) < 0.7 and result.fun < 2


@every_method
def test_every_method_can_be_told_of_noise(method):
    spy = Spy(noisy(sphere))
    result = minimize(spy, PLANE, method=method, noisy=True, maxfev=300, swarm_size=12, rng=0)
    assert_honest(result, sphere(result.x))
    assert result.nfev == len(spy.points) == 300 and sphere(result.x) < 1.5


def test_a_methods_repeats_grow_as_its_swarm_draws_together():
    minimize(spy := Spy(noisy(sphere)), PLANE, method="cmaes", noisy=True, maxfev=1500, rng=0)
    early, late = (len(np.unique(spy.points[at : at + 50], axis=0)) for at in (0, 1100))
    assert early > 3 * late


def test_a_published_method_that_is_not_told_runs_as_ever():
    result = minimize(spy := Spy(noisy(sphere)), PLANE, method="ao", maxiter=5, rng=0)
    assert (result.fun, result.fun_se) == (min(spy.values), 0)
    assert_same(minimize(noisy(sphere), PLANE, method="ao", maxiter=5, noisy=False, rng=0), result)


@pytest.mark.parametrize("method", ["auto", "hho"])
@pytest.mark.parametrize(
    ("limit", "status"), [({"maxiter": 6}, 0), ({"target": 0.5}, 1), ({"max_time": 1}, 4)]
)
def test_other_limits_end_with_fresh_evaluations_too(method, limit, status, monkeypatch):
    spy = Spy(noisy(sphere))
    monkeypatch.setattr("time.perf_counter", lambda: len(spy.points) / 300)
    result = minimize(spy, PLANE, method=method, noisy=True, swarm_size=10, rng=0, **limit)
    assert_honest(result, sphere(result.x))
    assert result.status == status and result.fun <= limit.get("target", np.inf)
    assert result.nit <= limit.get("maxiter", np.inf) and result.nfev < 1000
