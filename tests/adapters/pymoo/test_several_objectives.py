import numpy as np
import pytest
from pymoo.algorithms.moo.nsga3 import ReferenceDirectionSurvival
from pymoo.algorithms.moo.spea2 import SPEA2Survival
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from pymoo.util.ref_dirs import get_reference_directions

from benchmarks.pymoo.problems import NAMES, make_problem, reference_front
from swarmadapt import METHODS, SwarmAlgorithm


def distance(name, result):
    return IGD(reference_front(name), zero_to_one=True).do(result.F)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "cmaes"])
def test_every_method_finds_a_constrained_front(method):
    result = minimize(
        get_problem("bnh"), SwarmAlgorithm(method, pop_size=30), ("n_gen", 15), seed=1
    )
    assert (len(result.F), result.CV.max()) == (30, 0)
    assert distance("bnh", result) < 0.025


def test_a_moved_front_is_found_in_thirty_variables():
    result = minimize(
        make_problem("zdt1", shift=50), SwarmAlgorithm(pop_size=40), ("n_gen", 150), seed=1
    )
    assert distance("zdt1", result) < 0.03


def test_the_search_is_indifferent_to_the_origin_and_to_units(bowls):
    def first_generations(low, high):
        problem = bowls(2, low=low, high=high)
        minimize(problem, SwarmAlgorithm("ao", pop_size=12), ("n_gen", 4), seed=1)
        return (problem.points - low) / (high - low)

    moved = first_generations(np.array([100, -7, 0]), np.array([101, 2, 1e6]))
    assert moved == pytest.approx(first_generations(-1, 1), abs=1e-9)


def test_each_method_makes_its_own_moves(bowls):
    fronts = {
        minimize(
            bowls(2), SwarmAlgorithm(method, pop_size=12, frame=frame), ("n_gen", 3), seed=1
        ).X.tobytes()
        for method in ("ao", "avoa", "hho", "aoa")
        for frame in ("paper", "swarm")
    }
    assert len(fronts) == 8


@pytest.mark.parametrize(
    "survival",
    [
        None,
        SPEA2Survival(),
        ReferenceDirectionSurvival(get_reference_directions("das-dennis", 4, n_partitions=4)),
    ],
)
def test_many_objectives_converge_under_any_survival(survival):
    problem = get_problem("dtlz2", n_var=6, n_obj=4)
    result = minimize(
        problem, SwarmAlgorithm(pop_size=36, survival=survival), ("n_gen", 40), seed=1
    )
    assert len(result.pop) == 36
    assert np.median(np.linalg.norm(result.F, axis=1)) < (1.02 if survival is None else 1.15)


@pytest.mark.parametrize("power", [1, 2])
def test_a_front_spreads_along_a_straight_or_curved_equality(power):
    objectives, arc = [lambda x: x[0], lambda x: x[1]], lambda x: (x**power).sum() - 1
    problem = FunctionalProblem(2, objectives, constr_eq=[arc], xl=0, xu=1)
    result = minimize(problem, SwarmAlgorithm(pop_size=20), ("n_gen", 40), seed=1)
    assert abs(result.H).max() <= 1e-4
    assert len(result.F) == 20
    assert np.ptp(result.F, axis=0).min() > 0.9


def test_a_small_discrete_space_gives_each_point_of_its_front_once(bowls):
    problem = bowls(2, n_var=1, low=0, high=10, vtype=int)
    result = minimize(problem, SwarmAlgorithm(), ("n_gen", 3), seed=1)
    assert sorted(result.X[:, 0]) == [3, 4, 5, 6, 7]


@pytest.mark.parametrize("name", NAMES[:8])
def test_a_moved_benchmark_has_its_old_front_at_a_new_place(name):
    problem = make_problem(name, shift=1)
    along = 4 if name == "wfg4" else problem.n_obj - 1
    unit = np.tile(problem.places, (50, 1))
    unit[:, :along] = np.random.default_rng(0).random((50, along)) * (0.08 if name == "zdt3" else 1)
    values = problem.evaluate(problem.xl + unit * (problem.xu - problem.xl))
    assert IGD(values).do(reference_front(name)) < 0.04 * reference_front(name).max()
