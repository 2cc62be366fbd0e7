"""Generations, budgets and the schedule follow pymoo's termination."""

import numpy as np
import pytest
from pymoo.core.termination import NoTermination, TerminateIfAll, TerminateIfAny
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultSingleObjectiveTermination

import swarmadapt
from swarmadapt import METHODS, SwarmAlgorithm, get_problem, to_pymoo

RASTRIGIN = get_problem("classic", "F9", dim=4, shift=3)
GENERATIONS, EVALUATIONS = get_termination("n_gen", 9), get_termination("n_eval", 200)


def through_both(method, termination, problem=RASTRIGIN, frame=None, **limits):
    ours = swarmadapt.minimize(
        problem,
        problem.bounds,
        method=method,
        constraints=problem.constraints,
        integrality=problem.integrality,
        frame=frame,
        rng=5,
        **limits,
    )
    theirs = minimize(to_pymoo(problem), SwarmAlgorithm(method, frame=frame), termination, seed=5)
    assert theirs.X.tolist() == ours.x.tolist()
    assert theirs.F[0] == ours.fun
    assert theirs.algorithm.evaluator.n_eval == ours.nfev


@pytest.mark.parametrize("method", METHODS)
def test_same_best_point_as_minimize(method):
    through_both(method, ("n_gen", 8), maxiter=7)
    through_both(method, ("n_eval", 437), frame="swarm", maxfev=437)


@pytest.mark.parametrize("method", ["ao", "hho", "eaoahho"])
def test_same_best_point_under_constraints_and_integers(method):
    ring = swarmadapt.Problem(
        lambda x: x[0] + x[1] ** 2, [(-4, 4)] * 2, g=lambda x: x @ x - 9, integrality=[1, 0]
    )
    through_both(method, ("n_eval", 400), ring, maxfev=400)


@pytest.mark.parametrize(
    "termination",
    [
        TerminateIfAny(GENERATIONS, EVALUATIONS),
        TerminationCollection(TerminateIfAny(GENERATIONS, NoTermination()), EVALUATIONS),
        DefaultSingleObjectiveTermination(n_max_gen=9, n_max_evals=200),
    ],
)
def test_limits_are_found_inside_compound_terminations(termination):
    through_both("hho", termination, maxiter=8, maxfev=200)


def test_the_default_termination_schedules_a_thousand_generations(bowls):
    default, explicit = bowls(), bowls()
    result = minimize(default, SwarmAlgorithm("avoa", pop_size=10), seed=1)
    algorithm = SwarmAlgorithm("avoa", pop_size=10, horizon=("n_gen", 1000))
    minimize(explicit, algorithm, ("n_gen", 20), seed=1)
    assert result.algorithm.n_gen > 30
    assert np.array_equal(explicit.points, default.points[:200])


@pytest.mark.parametrize(("method", "n_obj"), [("eaoahho", 1), ("hho", 1), ("auto", 1), ("ao", 2)])
@pytest.mark.parametrize("generations", [1, 2, 6])
def test_one_callback_and_one_history_entry_a_generation(bowls, method, n_obj, generations):
    seen = []
    result = minimize(
        bowls(n_obj),
        SwarmAlgorithm(method, pop_size=12),
        ("n_gen", generations),
        callback=lambda algorithm: seen.append(algorithm.n_gen),
        save_history=True,
        seed=1,
    )
    assert seen == [entry.n_gen for entry in result.history] == list(range(1, generations + 1))
    best = [entry.opt.get("F").min() for entry in result.history]
    assert best == sorted(best, reverse=True)


@pytest.mark.parametrize("n_obj", [1, 2])
@pytest.mark.parametrize("budget", [1, 7, 101])
@pytest.mark.parametrize("horizon", [None, ("n_gen", 2), ("n_gen", 500)])
def test_an_evaluation_limit_is_met_exactly(bowls, n_obj, budget, horizon):
    problem, algorithm = bowls(n_obj), SwarmAlgorithm("hho", pop_size=30, horizon=horizon)
    result = minimize(problem, algorithm, ("n_eval", budget), seed=1)
    assert len(problem.points) == result.algorithm.evaluator.n_eval == budget
    assert result.F.min() == problem.values.min()


@pytest.mark.parametrize("n_obj", [1, 2])
def test_a_time_limit_ends_the_run(bowls, n_obj):
    result = minimize(bowls(n_obj), SwarmAlgorithm("ao"), ("time", 0.1), seed=1)
    assert result.exec_time >= 0.1
    assert result.algorithm.evaluator.n_eval == len(result.problem.points)


def test_a_run_goes_on_until_all_of_its_criteria_are_met(bowls):
    termination = TerminateIfAll(get_termination("n_gen", 12), get_termination("n_eval", 50))
    result = minimize(bowls(), SwarmAlgorithm("ao", pop_size=10), termination, seed=1)
    assert result.algorithm.evaluator.n_eval == 120


@pytest.mark.parametrize("n_obj", [1, 2])
def test_a_callback_ends_a_run_that_has_outlasted_its_schedule(bowls, n_obj):
    def stop(algorithm):
        if algorithm.n_gen == 10:
            algorithm.termination.terminate()

    algorithm = SwarmAlgorithm("ao", pop_size=8, horizon=("n_gen", 3), callback=stop)
    result = minimize(bowls(n_obj), algorithm, NoTermination(), seed=1)
    assert result.algorithm.evaluator.n_eval == 8 * 11  # pymoo notices a generation later


@pytest.mark.parametrize("n_obj", [1, 2])
def test_a_finished_run_goes_on_under_a_new_termination(bowls, n_obj):
    problem = bowls(n_obj)
    first = minimize(problem, SwarmAlgorithm("hho", pop_size=10), ("n_eval", 55), seed=1)
    first.algorithm.termination = get_termination("n_eval", 333)
    second = minimize(problem, first.algorithm, copy_algorithm=False)
    assert len(problem.points) == 333
    assert second.F.min() < first.F.min()
