"""What cannot work fails in set-up, and says what to do."""

import numpy as np
import pytest
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import NoRepair
from pymoo.core.variable import Choice, Integer, Real
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize

from swarmadapt import SwarmAlgorithm, get_problem


@pytest.mark.parametrize("n_obj", [1, 2])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_var": 2}, "no bounds.*xl and xu"),
        ({"n_var": 2, "xl": 0}, "no bounds"),
        ({"n_var": 2, "xl": 0, "xu": np.array([1, np.inf])}, r"Variable 1 .* xu\[1\] to finite"),
        ({"n_var": 1, "xl": 2, "xu": 1}, "lower one first"),
        ({"n_var": 3, "xl": np.zeros(2), "xu": np.ones(2)}, "n_var=3"),
        ({"xl": 0, "xu": 1}, "Give it n_var"),
        ({"vars": {"a": Real()}}, "'a' has the bounds .* finite"),
        ({"vars": {"a": Integer(bounds=(0, None))}}, "'a' has the bounds"),
        ({"vars": {"a": Choice(options=[])}}, "'a' is a Choice of nothing"),
        ({"vars": {"a": (0, 1)}}, "Make it a Real"),
    ],
)
def test_problems_without_a_box(n_obj, arguments, message):
    with pytest.raises(ValueError, match=message):
        SwarmAlgorithm().setup(Problem(n_obj=n_obj, **arguments))


@pytest.mark.parametrize(
    ("n_obj", "arguments", "message"),
    [
        (2, {"method": "cmaes"}, "one objective only. Use method='auto'"),
        (1, {"method": "eaoahho", "pop_size": 5}, "pop_size for 'eaoahho' .* at least 11"),
        (2, {"pop_size": 2}, "pop_size .* at least 4"),
        (2, {"pop_size": 10**6}, "at most 5000"),
        (2, {"sampling": np.ones((6000, 3))}, "at most 5000"),
        (1, {"frame": "paper"}, "nine published"),
        (2, {"frame": "paper"}, "nine published"),
        (2, {"method": "ao", "options": {"alfa": 1}}, "Did you mean 'alpha'"),
        (1, {"survival": RankAndCrowding()}, "Leave survival out"),
        (2, {"survival": "crowding"}, "must be a Survival"),
        (1, {"repair": NoRepair}, "instance of Repair"),
        (1, {"sampling": "lhs"}, "such as LHS"),
        (1, {"sampling": NoRepair}, "such as LHS"),
        (1, {"sampling": np.ones((8, 2))}, "3 finite numbers"),
        (1, {"sampling": [[1, 2, 3], [1, 2]]}, "3 finite numbers"),
        (2, {"sampling": np.full((8, 3), np.nan)}, "3 finite numbers"),
        (1, {"horizon": 100}, r"\('n_gen', 200\)"),
        (1, {"horizon": ("gens", 100)}, "horizon must be"),
        (2, {"termination": ("n_eval", 0)}, "evaluations must be above zero"),
    ],
)
def test_settings_that_cannot_take_the_problem(bowls, n_obj, arguments, message):
    with pytest.raises(ValueError, match=message):
        SwarmAlgorithm(**arguments).setup(bowls(n_obj))


def test_misspelt_names_and_problems_of_the_wrong_library():
    with pytest.raises(ValueError, match="Did you mean 'avoa'"):
        SwarmAlgorithm("avoaa")
    with pytest.raises(TypeError, match="Did you mean 'pop_size'"):
        SwarmAlgorithm(popsize=20)
    with pytest.raises(TypeError, match="to_pymoo"):
        minimize(get_problem("classic", "F1", dim=2), SwarmAlgorithm())


def test_a_wrapper_that_would_have_no_effect(bowls):
    with pytest.raises(TypeError, match="Use it unwrapped"):
        AdaptiveEpsilonConstraintHandling(SwarmAlgorithm()).setup(bowls())


def test_an_algorithm_that_refused_one_problem_takes_the_next(bowls):
    algorithm = SwarmAlgorithm("CMAES")
    with pytest.raises(ValueError, match="one objective"):
        algorithm.setup(bowls(2))
    assert minimize(bowls(), algorithm, ("n_eval", 20), seed=1).F.shape == (1,)


@pytest.mark.parametrize("n_obj", [1, 2])
def test_a_refused_tell_loses_nothing(bowls, n_obj):
    problem, algorithm = bowls(n_obj), SwarmAlgorithm("hho", pop_size=10)
    expected = minimize(problem, algorithm, ("n_gen", 3), seed=1)
    algorithm.setup(problem, termination=("n_gen", 3), seed=1)
    while algorithm.has_next():
        with pytest.raises(RuntimeError, match="sampling="):
            algorithm.tell(infills=expected.pop)
        infills = algorithm.ask()
        with pytest.raises(ValueError, match="needs F"):
            algorithm.tell(infills=infills)
        algorithm.evaluator.eval(problem, infills)
        with pytest.raises(ValueError, match="keep their number"):
            algorithm.tell(infills=Population.merge(infills, expected.pop))
        algorithm.tell(infills=infills)
    assert np.array_equal(algorithm.result().X, expected.X)
