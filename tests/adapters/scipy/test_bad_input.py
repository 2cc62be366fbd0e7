"""Bad input gets an error at once, which names the argument, the value and the cure."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from swarmadapt import Bits, Integer, minimize
from tests.kit import BOX, Spy, every_method, sphere

BAD_ARGUMENTS = [
    ({"bounds": None}, r"bounds is None.*finite box.*\(low, high\)"),
    ({"bounds": []}, r"bounds must be one \(low, high\) pair.*\[\]"),
    ({"bounds": [(0, 1), (0, 1, 2)]}, r"bounds must be.*\(0, 1, 2\)"),
    ({"bounds": [(0, 1), Integer(1, 9)]}, r"bounds must be.*go in a dict"),
    ({"bounds": Bits(4)}, r"bounds must be.*go in a dict"),
    ({"workers": ThreadPoolExecutor}, r"the class ThreadPoolExecutor. Pass an instance"),
    ({"bounds": Bounds([0], [np.inf])}, r"coordinate 0.*inf.*finite limits"),
    ({"bounds": [(0, 1), (None, 1)]}, r"coordinate 1.*finite limits"),
    ({"bounds": [(0, 1), (0, np.nan)]}, r"coordinate 1.*nan.*finite limits"),
    ({"bounds": [(0, 1), (3, 2)]}, r"coordinate 1.*\(3.0, 2.0\).*reversed"),
    ({"bounds": [(-1e308, 1e308)]}, r"coordinate 0.*overflows"),
    ({"method": "ihaoavo"}, r"method 'ihaoavo'.*Did you mean 'ihaoavoa'"),
    ({"method": "L-BFGS-B"}, r"method 'L-BFGS-B'.*Choose from: auto"),
    ({"method": 3}, r"method 3.*Choose from"),
    ({"method": "ao", "options": {"alhpa": 1}}, r"ao option 'alhpa'.*Did you mean 'alpha'"),
    ({"options": {"maxitr": 1}}, r"option 'maxitr'.*Did you mean 'maxiter'"),
    ({"options": {"equality_tolerance": 1}}, r"Did you mean 'equality_tol'"),
    ({"method": "ao", "options": {"alpha": "x"}}, r"options\['alpha'\] must be.*'x'"),
    ({"method": "eaoahho", "options": {"cms": "no"}}, r"options\['cms'\].*True or False.*'no'"),
    ({"options": ["maxiter"]}, r"options must be a dict.*maxiter"),
    ({"options": {"constraint_handling": "deth"}}, r"'deth'.*Did you mean 'death'"),
    ({"options": {"penalty": -1}}, r"penalty.*at least 0.*-1"),
    ({"frame": "swram", "method": "ao"}, r"frame 'swram'.*Did you mean 'swarm'"),
    ({"frame": "paper"}, r"frame='paper'.*'auto'.*Leave frame out"),
    ({"method": "eaoahho", "swarm_size": 10}, r"swarm_size=10.*'eaoahho' needs at least 11"),
    ({"method": "eaoahho", "popsize": 2}, r"popsize=2.*6 agents.*at least 11.*larger"),
    ({"swarm_size": 20_000_000}, r"swarm_size=20000000.*50 million.*smaller"),
    ({"method": "ao", "bounds": np.tile([0, 1], (2 * 10**6, 1))}, r"default.*50 million"),
    ({"swarm_size": 10, "popsize": 10}, r"swarm_size=10 and popsize=10"),
    ({"swarm_size": 7.5}, r"swarm_size must be a whole number.*7.5"),
    ({"maxfev": 0}, r"maxfev.*at least 1.*0"),
    ({"maxiter": -1}, r"maxiter.*at least 0.*-1"),
    ({"maxiter": "5"}, r"maxiter.*'5'"),
    ({"max_time": -1}, r"max_time.*at least 0.*-1"),
    ({"target": np.nan}, r"target.*finite.*nan"),
    ({"tol": "tight"}, r"tol.*at least 0.*tight"),
    ({"bounds": {"a": (0, 1)}, "polish": print}, r"polish works on arrays"),
    ({"x0": [0, 0]}, r"x0.*3 variables.*\(2,\)"),
    ({"x0": [0, 0, 9]}, r"x0\[2\] is 9.*outside.*widen"),
    ({"x0": [0, 0, np.nan]}, r"x0.*finite.*nan"),
    ({"init": "sobel"}, r"init 'sobel'.*Did you mean 'sobol'"),
    ({"init": np.zeros((9, 2))}, r"init.*\(agents, 3\).*\(9, 2\)"),
    ({"init": np.zeros((9, 3)), "swarm_size": 8}, r"init has 9 rows.*swarm_size=8"),
    ({"integrality": [True, False]}, r"integrality.*3 variables.*\[True, False\]"),
    ({"integrality": [0, 2, 1.5]}, r"integrality.*True or False.*1.5"),
    ({"integrality": True, "bounds": [(0.2, 0.8)]}, r"coordinate 0.*\(0.2, 0.8\).*Widen"),
    ({"rng": -1}, r"rng.*-1"),
    ({"rng": "abc"}, r"rng.*'abc'"),
    ({"polish": "yes"}, r"polish.*'yes'"),
    ({"vectorized": "no"}, r"vectorized.*'no'"),
    ({"workers": 0}, r"workers must be.*-1.*0"),
    ({"workers": "2"}, r"workers must be.*'2'"),
    ({"workers": lambda fun, points: None}, r"workers must work as map.*None"),
    ({"workers": lambda fun, points: []}, r"workers returned 0 results"),
    ({"constraints": sum}, r"constraints\[0\] is.*sum.*NonlinearConstraint"),
    ({"constraints": {"type": "le", "fun": sum}}, r"\['type'\] 'le'.*eq, ineq"),
    ({"constraints": {"type": "eq"}}, r"constraints\[0\] needs a function"),
    ({"constraints": NonlinearConstraint(sum, 1, 0)}, r"constraints\[0\].*\(1, 0\).*lower first"),
    ({"constraints": NonlinearConstraint(sum, np.inf, np.inf)}, r"constraints\[0\].*inf, inf"),
    ({"constraints": LinearConstraint([[1, 2]], 0, 1)}, r"\(1, 2\).*3 variables"),
    ({"constraints": NonlinearConstraint(abs, [0, 0], 1)}, r"constraints\[0\].*2 limits"),
    ({"constraints": NonlinearConstraint(lambda x: None, 0, 1)}, r"constraints\[0\].*None"),
]


@pytest.mark.parametrize(("arguments", "message"), BAD_ARGUMENTS)
def test_a_bad_argument_is_refused_before_any_evaluation(arguments, message):
    spy = Spy()
    with pytest.raises(ValueError, match=message):
        minimize(spy, **{"bounds": BOX, **arguments})
    assert not spy.points


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": 3}, r"fun must be the function.*3"),
        ({"max_iter": 3}, r"argument 'max_iter'.*Did you mean 'maxiter'"),
        ({"maxiter": 3, "options": {"maxiter": 4}}, r"'maxiter' twice"),
        ({"rng": 1, "seed": 1}, r"rng and seed"),
        ({"callback": 3}, r"callback must be a function.*3"),
        ({"callback": lambda: None}, r"callback must take \(intermediate_result\)"),
        ({"checkpoint": True}, r"checkpoint must be the path.*True"),
    ],
)
def test_a_malformed_call_is_a_type_error(arguments, message):
    with pytest.raises(TypeError, match=message):
        minimize(**{"fun": sphere, "bounds": BOX, **arguments})


def test_missing_bounds():
    with pytest.raises(ValueError, match=r"bounds.*finite box"):
        minimize(sphere)


@every_method
def test_one_agent_is_too_few(method):
    with pytest.raises(ValueError, match=rf"swarm_size=1 .*'{method}' needs at least"):
        minimize(sphere, BOX, method=method, swarm_size=1)


@pytest.mark.parametrize("returned", [None, "1.5", 1j, [1, 2], np.zeros(3), [], {}, [None]])
def test_an_objective_that_returns_no_number_fails_at_its_first_point(returned):
    spy = Spy(lambda x: returned)
    with pytest.raises(ValueError, match=r"must return a scalar.*fun returned.*one real number"):
        minimize(spy, BOX)
    assert len(spy.points) == 1


@pytest.mark.parametrize("fun", [np.sum, abs, lambda x: x.sum(axis=1), lambda x: None])
def test_a_vectorized_objective_of_the_wrong_shape(fun):
    with pytest.raises(ValueError, match=r"shape \(S,\).*\(3, 9\).*axis 0"):
        minimize(fun, BOX, vectorized=True, swarm_size=9)


def test_a_vectorized_constraint_of_the_wrong_shape():
    limit = NonlinearConstraint(np.transpose, 0, 1)
    with pytest.raises(ValueError, match=r"constraints\[0\].*\(components, 9\).*\(9, 3\)"):
        minimize(sphere, BOX, constraints=limit, vectorized=True, swarm_size=9)


def test_a_constraint_whose_length_changes():
    limit = NonlinearConstraint(lambda x: x[: 1 + (x[0] > 0)], -9, 9)
    with pytest.raises(ValueError, match="same number at every point"):
        minimize(sphere, BOX, constraints=limit, rng=0)


def test_a_polish_that_returns_no_result():
    with pytest.raises(ValueError, match=r"user defined polishing.*OptimizeResult.*ndarray"):
        minimize(sphere, BOX, maxiter=0, polish=lambda fun, x, **keywords: x)


@pytest.mark.parametrize(
    ("returned", "cure"),
    [
        (None, "return statement"),
        ("1.5", "undefined"),
        (np.ones(3), "whole batches. For several objectives, .*"),
    ],
)
def test_the_cure_fits_what_was_returned(returned, cure):
    with pytest.raises(ValueError, match=rf"{cure}\.(\n|$)"):
        minimize(lambda x: returned, BOX)
