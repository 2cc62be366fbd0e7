"""Calls written for SciPy, and SciPy's own tests."""

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, OptimizeResult, rosen

from swarmadapt import minimize
from tests.kit import BOX, Spy, assert_same, sphere

X0 = [0.5, -1.0, 2.0]
SHORT = {"maxiter": 3, "rng": 0}


def custom(fun, x0, **keywords):
    return scipy.optimize.minimize(fun, x0, method=minimize, **keywords)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "call",
    [
        lambda: minimize(sphere, BOX, (), "hho", x0=X0, **SHORT),
        lambda: minimize(func=sphere, bounds=np.array(BOX), x0=X0, method="HHO", **SHORT),
        lambda: minimize(sphere, Bounds([-5] * 3, 5), x0=X0, method="hho", **SHORT),
        lambda: minimize(sphere, zip([-5] * 3, [5] * 3, strict=True), (), "hho", x0=X0, **SHORT),
        lambda: minimize(sphere, X0, bounds=BOX, method="hho", options=SHORT),
        lambda: minimize(sphere, X0, bounds=Bounds(-5, 5), method="hho", **SHORT),
        lambda: minimize(sphere, bounds=Bounds(-5, 5), x0=X0, method="hho", **SHORT),
        lambda: minimize(fun=sphere, x0=X0, bounds=BOX, method="hho", constraints=None, **SHORT),
        lambda: minimize(sphere, X0, (), "hho", None, None, None, BOX, (), None, None, SHORT),
        lambda: custom(sphere, X0, bounds=BOX, options={"method": "hho", **SHORT}),
        lambda: custom(sphere, X0, bounds=Bounds(-5, 5), options={"method": "hho", **SHORT}),
    ],
)
def test_every_spelling_is_the_same_run(call):
    assert_same(call(), minimize(sphere, BOX, method="hho", x0=X0, **SHORT))


def test_differential_evolutions_positional_order():
    with pytest.warns(UserWarning, match="no use for strategy, mutation, recombination"):
        result = minimize(sphere, BOX, (), "best1bin", 3, 4, 0, (0.5, 1), 0.7, 0)
    assert_same(result, minimize(sphere, BOX, popsize=4, **SHORT))


@pytest.mark.parametrize(
    "unused",
    [{"strategy": "rand1exp"}, {"mutation": 0.5}, {"recombination": 0}, {"updating": "deferred"}],
)
def test_arguments_without_a_meaning_warn_at_the_callers_line(unused):
    with pytest.warns(UserWarning, match=next(iter(unused))) as caught:
        result = minimize(sphere, BOX, **unused, **SHORT)
    assert caught[0].filename == __file__
    assert_same(result, minimize(sphere, BOX, **SHORT))


@pytest.mark.parametrize("call", [minimize, custom])
def test_an_objective_that_also_returns_its_gradient(call):
    with pytest.warns(UserWarning, match="jac"):
        result = call(lambda x: (sphere(x), 2 * x), X0, jac=True, bounds=BOX, options=SHORT)
    assert_same(result, minimize(sphere, BOX, x0=X0, **SHORT))


def test_two_pairs_are_bounds_and_a_flat_pair_is_x0():
    assert minimize(sphere, [(0, 1), (2, 3)], maxiter=0).x.shape == (2,)
    assert minimize(sphere, Bounds(-1, 1), maxiter=0).x.shape == (1,)
    assert minimize(sphere, 0.5, bounds=[(0, 1)], maxfev=1).x.tolist() == [0.5]
    assert minimize(sphere, (0, 1), maxfev=1).x.tolist() == [0, 1]


@pytest.mark.parametrize("call", [minimize, custom])
@pytest.mark.parametrize("bounds", [None, [(None, 9)], [(0, None), (None, None), (-np.inf, 2)]])
def test_open_and_missing_bounds(call, bounds):
    result = call(sphere, [0.5, -1.0, 1.0], bounds=bounds, options={"maxfev": 300, "rng": 0})
    np.testing.assert_allclose(result.x, 1.25, atol=1e-3)


@pytest.mark.parametrize(
    "odd",
    [
        {"tol": -1},
        {"workers": None},
        {"vectorized": None},
        {"maxiter": np.inf},
        {"options": {"maxiter": np.inf}},
        {"max_time": np.inf, "target": -np.inf},
    ],
)
def test_scipys_ways_to_say_no_limit(odd):
    assert_same(
        minimize(sphere, BOX, maxfev=20, rng=0, **odd), minimize(sphere, BOX, maxfev=20, rng=0)
    )


def test_the_global_stream_as_a_seed():
    def run():
        np.random.seed(3)
        return minimize(sphere, BOX, method="ao", maxiter=0, seed=np.random)

    assert_same(run(), run())


@pytest.mark.parametrize(
    ("fun", "expected"),
    [(lambda x, t, y: y.sum(), 7), (lambda x, *rows: len(rows), 2), (lambda x, all: all.sum(), 10)],
)
def test_an_array_of_args_is_unpacked_unless_one_argument_is_named(fun, expected):
    data = np.array([[1, 2], [3, 4]])
    assert minimize(fun, BOX, data, maxfev=1).fun == expected
    limit = {"type": "eq", "fun": fun, "args": data}
    assert minimize(sum, BOX, constraints=limit, maxfev=1).maxcv == pytest.approx(expected - 1e-4)


@pytest.mark.parametrize("jac", [None, [1.0, 2.0, 3.0]])
def test_a_polish_may_pass_the_args_and_its_jac_is_kept_as_it_is(jac):
    def polish(fun, x, **settings):
        fun([1.25] * 3, 7)
        return OptimizeResult(jac=jac, grad=x)

    result = minimize(lambda x, a: sphere(x) + a, BOX, (7,), "ao", maxiter=0, polish=polish)
    assert (result.fun, result.jac) == (7, jac)


def test_the_callback_is_told_of_infeasibility():
    seen, limit = [], {"type": "ineq", "fun": lambda x: -2}
    callback = lambda intermediate_result: seen.append(intermediate_result)  # noqa: E731
    minimize(sphere, BOX, method="ao", constraints=limit, callback=callback, maxiter=1)
    assert (seen[0].success, seen[0].constr, seen[0].constr_violation) == (False, [2], 2)


@pytest.mark.parametrize("call", [minimize, custom])
def test_a_local_start_outside_the_box_is_moved_onto_it(call):
    with pytest.warns(UserWarning, match="x0 lies outside"):
        assert call(sphere, [9, 0, -9], bounds=BOX, options={"maxfev": 1}).x.tolist() == [5, 0, -5]


@pytest.mark.parametrize(
    ("second", "args", "received"),
    [
        (BOX, [1, 2], (1, 2)),
        (BOX, 7, (7,)),
        (BOX, None, ()),
        (X0, [1, 2], ([1, 2],)),
        (X0, 7, (7,)),
        (X0, (1, 2), (1, 2)),
    ],
)
def test_args_follow_the_dialect(second, args, received):
    seen, box = [], {} if second is BOX else {"bounds": BOX}
    minimize(lambda x, *rest: seen.append(rest) or 0.0, second, args, maxfev=1, **box)
    assert seen == [received]


def test_a_methods_options_pass_through_scipy():
    options = {"method": "ihaoavoa", "cobl": False, "maxiter": 2}
    assert custom(sphere, X0, bounds=BOX, options=options).nfev == 90
    assert options == {"method": "ihaoavoa", "cobl": False, "maxiter": 2}
    with pytest.raises(ValueError, match="Did you mean 'cobl'"):
        custom(sphere, X0, bounds=BOX, options={"method": "ihaoavoa", "cobol": False})


@pytest.mark.parametrize("method", ["auto", "hho", "cmaes"])
def test_intermediate_results_are_consistent(method):
    spy, seen = Spy(rosen), []

    def callback(intermediate_result):
        now = intermediate_result
        seen.append(now)
        assert isinstance(now, OptimizeResult)
        assert (now.nit, now.nfev, now.fun) == (len(seen), len(spy.points), min(spy.values))
        assert (now.message, now.success) == ("in progress", True)
        np.testing.assert_array_equal(now.population[0], now.x)
        np.testing.assert_array_equal(now.population_energies, [rosen(x) for x in now.population])
        if now.nit == 10:
            raise StopIteration

    result = minimize(spy, [(0, 2)] * 2, method=method, callback=callback, rng=0)
    assert (result.success, result.status, result.nit) == (False, 99, 10)
    assert result.message == "callback function requested stop early"
    for field in ("x", "fun", "nfev", "population", "history"):
        np.testing.assert_array_equal(result[field], seen[-1][field])


def test_a_polish_that_was_asked_for_follows_a_callbacks_stop():
    rough, polished = (
        minimize(sphere, BOX, method="ao", callback=lambda x: True, polish=polish, rng=0)
        for polish in (False, True)
    )
    assert polished.fun < 1e-12 < rough.fun
    assert (polished.status, polished.nit) == (99, 1)


@pytest.mark.parametrize(
    ("call", "kinds"),
    [
        (lambda **rest: minimize(sphere, BOX, **rest), [np.ndarray, float]),
        (lambda **rest: minimize(sphere, X0, bounds=BOX, **rest), [np.ndarray]),
        (lambda **rest: custom(sphere, X0, bounds=BOX, **rest), [np.ndarray]),
    ],
)
def test_the_dialect_decides_what_a_plain_callback_gets(call, kinds):
    calls = []
    call(callback=lambda *given: calls.append(list(map(type, given))), options=SHORT)
    assert calls == [kinds] * 3


def test_a_callback_with_one_possible_reading_gets_it_in_either_dialect():
    calls = []
    minimize(sphere, BOX, callback=calls.append, **SHORT)
    custom(sphere, X0, bounds=BOX, callback=lambda x, state: calls.append(state.x), options=SHORT)
    assert np.shape(calls) == (6, 3)


def test_a_local_callback_that_returns_a_value_does_not_stop_the_run():
    assert custom(sphere, X0, bounds=BOX, callback=sphere, options=SHORT).success


@pytest.mark.filterwarnings("ignore:swarmadapt.minimize has no use", "ignore:Unknown pytest.mark")
@pytest.mark.parametrize(
    "name",
    [
        *("quadratic_from_diff_ev", "rng_gives_repeatability", "random_generator"),
        *("gh_4511_regression", "infinite_objective_function", "vectorized_constraints"),
        *("init_with_invalid_strategy", "x0", "args_tuple_is_passed"),
        *("invalid_functional", "constraint_violation_error_message", "callback_terminates"),
    ],
)
def test_scipys_own_test(name, monkeypatch):
    """Its ``bounds_checking`` refuses ``[-3]``, which here is a start without bounds."""
    from scipy.optimize.tests import test__differential_evolution as theirs

    def seeded(*positional, **keywords):
        """Several of them give no seed, and a test must not pass or fail by chance."""
        seed = {} if keywords.keys() & {"rng", "seed"} else {"rng": 0}
        return minimize(*positional, **keywords, **seed)

    monkeypatch.setattr(theirs, "differential_evolution", seeded)
    suite = theirs.TestDifferentialEvolutionSolver()
    suite.setup_method()
    try:
        getattr(suite, f"test_{name}")()
    finally:
        suite.teardown_method()
