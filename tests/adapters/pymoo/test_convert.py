import pickle

import numpy as np
import pymoo.problems
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Real
from pymoo.optimize import minimize
from scipy.optimize import differential_evolution

import swarmadapt
from swarmadapt import from_pymoo, get_problem, get_suite, to_pymoo


class Menu(ElementwiseProblem):
    def __init__(self):
        options = ["tea", "coffee", "milk"]
        super().__init__(
            vars={"a": Choice(options=options), "b": Binary(), "c": Real(bounds=(1, 2))}
        )

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = len(x["a"]) + 10 * x["b"] + x["c"]


def random_points(problem, count=4):
    return np.random.default_rng(0).uniform(*np.transpose(problem.bounds), (count, problem.dim))


@pytest.mark.parametrize("ours", get_suite("engineering"), ids=lambda problem: problem.name)
def test_our_problems_keep_their_values_in_pymoo(ours):
    theirs, points = pickle.loads(pickle.dumps(to_pymoo(ours))), random_points(ours)
    values, g = theirs.evaluate(points, return_values_of=["F", "G"])
    assert np.array_equal(values[:, 0], ours(points.T))
    assert np.array_equal(g, ours.g(points.T).T)
    assert (theirs.name(), theirs.pareto_front().item()) == (ours.name, ours.f_opt)
    assert from_pymoo(to_pymoo(ours)) is ours


def test_pymoos_own_algorithms_solve_our_problems():
    ours = get_problem("classic", "F1", dim=2, shift=1)
    theirs = to_pymoo(ours)
    result = minimize(theirs, DE(pop_size=15), ("n_gen", 30), seed=1)
    assert pytest.approx(theirs.pareto_set()[0], abs=0.1) == result.X


@pytest.mark.parametrize("name", ["rastrigin", "g1", "g3", "g5"])
def test_pymoos_problems_keep_their_values_and_their_equalities(name):
    theirs = pymoo.problems.get_problem(name)
    ours = pickle.loads(pickle.dumps(from_pymoo(theirs)))
    points = random_points(ours)
    values, g, h = theirs.evaluate(points, return_values_of=["F", "G", "H"])
    assert np.array_equal(ours(points.T), values[:, 0])
    assert np.array_equal(ours.g(points.T).T, np.hstack([g, h - 1e-4, -h - 1e-4]))
    expected = [(part, low) for part, low in [(g, -np.inf), (h, 0)] if part.size]
    for constraint, (part, low) in zip(ours.constraints, expected, strict=True):
        assert (constraint.lb, constraint.ub) == (low, 0)
        assert np.array_equal(constraint.fun(points.T), part.T)
        assert np.array_equal(constraint.fun(points[0]), part[0])
    assert ours(ours.x_opt) == pytest.approx(ours.f_opt)
    assert to_pymoo(from_pymoo(theirs)) is theirs


@pytest.mark.parametrize("vectorized", [False, True])
def test_minimize_runs_a_pymoo_problem_once_a_point(vectorized):
    theirs, counts = pymoo.problems.get_problem("g5"), []
    ours = from_pymoo(theirs)
    theirs.callback = lambda x, out: counts.append(len(x))
    result = swarmadapt.minimize(
        ours, ours.bounds, constraints=ours.constraints, maxfev=300, vectorized=vectorized, rng=1
    )
    assert 0 < sum(counts) <= result.nfev


def test_scipy_solves_a_converted_problem():
    ours = from_pymoo(pymoo.problems.get_problem("g24"))
    result = differential_evolution(
        ours, ours.bounds, constraints=ours.constraints, polish=False, rng=1
    )
    assert result.fun == pytest.approx(ours.f_opt, rel=0.02)


def test_mixed_variables_become_numbers():
    ours = from_pymoo(Menu())
    assert ours.bounds == [(0, 2), (0, 1), (1, 2)]
    assert ours.integrality.tolist() == [True, True, False]
    assert (ours([1, 1, 1.5]), ours.f_opt, ours.x_opt) == (17.5, None, None)
    assert (ours([-0.6, 0, 1]), ours([7, 0, 1])) == (4, 5)  # the nearest option


def test_what_cannot_be_converted():
    with pytest.raises(ValueError, match=r"2 objectives.*SwarmAlgorithm"):
        from_pymoo(pymoo.problems.get_problem("zdt1"))
    with pytest.raises(TypeError, match="needs a pymoo Problem"):
        from_pymoo("g1")
    with pytest.raises(TypeError, match="get_problem"):
        to_pymoo(np.sum)
