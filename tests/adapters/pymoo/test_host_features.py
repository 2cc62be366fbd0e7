"""What pymoo's users expect of any algorithm."""

import logging
import pickle
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from pymoo.problems.static import StaticProblem
from pymoo.util.archive import MultiObjectiveArchive

from swarmadapt import METHODS, SwarmAlgorithm

one_or_two = pytest.mark.parametrize("n_obj", [1, 2])
KINDS = ["a", 1, True, None, (2, 3)]


class Mixed(ElementwiseProblem):
    def __init__(self, n_obj, kinds=KINDS):
        variables = {
            "on": Binary(),
            "count": Integer(bounds=(-2, 7)),
            "kind": Choice(options=kinds),
            "size": Real(bounds=(0, 5)),
        }
        super().__init__(vars=variables, n_obj=n_obj, n_ieq_constr=1)

    def _evaluate(self, x, out, *args, **kwargs):
        assert [type(x[name]) for name in ("on", "count", "size")] == [bool, int, float]
        assert any(x["kind"] is kind for kind in self.vars["kind"].options)
        cost = (not x["on"]) + (x["kind"] is not True) - x["count"]
        out["F"] = [cost + (x["size"] - centre) ** 2 for centre in (1, 2)[: self.n_obj]]
        out["G"] = [x["count"] - 4]


class SumToNine(Repair):
    def _do(self, problem, x, **kwargs):
        return x + (9 - x.sum(axis=1, keepdims=True)) / 3


@one_or_two
def test_mixed_variables_keep_their_types(n_obj):
    result = minimize(Mixed(n_obj), SwarmAlgorithm(pop_size=20), ("n_eval", 800), seed=1)
    best = result.opt[result.opt.get("F")[:, 0].argmin()].X
    assert best == {"on": True, "count": 4, "kind": True, "size": pytest.approx(1, abs=0.1)}


@one_or_two
def test_pymoos_mixed_sampling_gives_back_the_real_options(n_obj):
    algorithm = SwarmAlgorithm("ao", sampling=MixedVariableSampling(), pop_size=12)
    result = minimize(Mixed(n_obj, ["a", 1, 2.5]), algorithm, ("n_gen", 1), seed=1)
    assert {x["kind"] for x in result.pop.get("X")} == {"a", 1, 2.5}


def test_a_copy_of_a_ragged_option_is_recognised():
    options = [(8, (3, 3)), (16, (5, 5))]
    start = [{"on": True, "count": 2, "kind": pickle.loads(pickle.dumps(options[1])), "size": 1.0}]
    algorithm = SwarmAlgorithm("ao", sampling=Population.new(X=start), pop_size=12)
    result = minimize(Mixed(1, options), algorithm, ("n_gen", 1), seed=1)
    assert start[0] in list(result.pop.get("X"))


@one_or_two
@pytest.mark.parametrize(("vtype", "low", "high"), [(int, -3, 6), (bool, 0, 1)])
def test_vtype_makes_whole_numbers(bowls, n_obj, vtype, low, high):
    problem = bowls(n_obj, low=low, high=high, vtype=vtype)
    result = minimize(problem, SwarmAlgorithm(pop_size=30), ("n_eval", 600), seed=1)
    assert problem.points.dtype == vtype
    assert np.atleast_2d(result.X)[result.F.reshape(-1, n_obj)[:, 0].argmin()].tolist() == [0] * 3


@pytest.mark.parametrize("name", ["g6", "g15"])
def test_inequalities_and_equalities_are_met(name):
    problem = get_problem(name)
    result = minimize(problem, SwarmAlgorithm(), ("n_eval", 2500), seed=1)
    assert (result.G <= 0).all()
    assert (abs(result.H) <= 1e-4).all()
    assert result.F[0] == pytest.approx(problem.pareto_front().item(), rel=1e-3)


@one_or_two
def test_with_nothing_feasible_the_least_violation_is_given_on_request(n_obj):
    problem = FunctionalProblem(1, [sum] * n_obj, constr_ieq=[lambda x: 2 - x[0]], xl=0, xu=1)
    assert minimize(problem, SwarmAlgorithm(pop_size=10), ("n_gen", 2), seed=1).X is None
    algorithm = SwarmAlgorithm(pop_size=10, return_least_infeasible=True)
    assert pytest.approx(1, abs=0.01) == minimize(problem, algorithm, ("n_eval", 300), seed=1).X


@one_or_two
def test_repair_comes_before_every_evaluation(bowls, n_obj):
    problem, algorithm = bowls(n_obj), SwarmAlgorithm("hho", pop_size=12, repair=SumToNine())
    result = minimize(problem, algorithm, ("n_gen", 25), seed=1)
    assert problem.points.sum(axis=1) == pytest.approx(9)
    assert result.F.min() == pytest.approx(0.12, abs=1e-3)
    assert result.pop.get("X").sum(axis=1) == pytest.approx(9)


@one_or_two
def test_sampling_by_an_operator_an_array_or_a_single_point(bowls, n_obj):
    def first_batch(sampling, pop_size=None):
        algorithm = SwarmAlgorithm("ao", sampling=sampling, pop_size=pop_size)
        return minimize(bowls(n_obj), algorithm, ("n_gen", 2), seed=1).problem.batches[0][0]

    assert sorted((first_batch(LHS(), 8)[:, 0] - 1) // 0.5) == list(range(8))
    given = np.random.default_rng(0).uniform(0, 6, (7, 3))
    assert np.array_equal(first_batch(given), given.clip(1, 5))
    topped_up = first_batch([2.0, 3.0, 4.0], 9)
    assert (topped_up.shape, topped_up[0].tolist()) == ((9, 3), [2, 3, 4])


@one_or_two
def test_evaluated_starting_points_inform_the_search_for_free(bowls, n_obj):
    known = Evaluator().eval(bowls(n_obj), Population.new(X=[[2.2] * 3, [4.0] * 3]))
    problem, algorithm = bowls(n_obj), SwarmAlgorithm("ao", sampling=known, pop_size=10)
    result = minimize(problem, algorithm, ("n_eval", 33), seed=1)
    assert (len(problem.batches[0][0]), len(problem.points)) == (8, 33)
    assert result.F.min() == known[0].F[0]


@one_or_two
def test_a_parallel_problem_gives_the_serial_result(n_obj):
    def solve(**runner):
        problem = FunctionalProblem(3, [np.var, np.sum][:n_obj], xl=-1, xu=2, **runner)
        return minimize(problem, SwarmAlgorithm("hho", pop_size=8), ("n_gen", 4), seed=1).X

    with ThreadPool(2) as pool:
        assert np.array_equal(
            solve(elementwise_runner=StarmapParallelization(pool.starmap)), solve()
        )


@one_or_two
def test_ask_and_tell_with_an_outside_evaluator(bowls, n_obj):
    problem = bowls(n_obj)
    algorithm = SwarmAlgorithm("ihaohho", pop_size=10)
    expected = minimize(bowls(n_obj), algorithm, ("n_eval", 95), seed=1)
    algorithm.setup(problem, termination=("n_eval", 95), seed=1)
    while algorithm.has_next():
        infills = algorithm.ask()
        assert algorithm.ask() is infills
        Evaluator().eval(StaticProblem(problem, F=problem.evaluate(infills.get("X"))), infills)
        algorithm.tell(infills=infills)
    assert np.array_equal(algorithm.result().X, expected.X)
    with pytest.raises(RuntimeError, match="has_next"):
        algorithm.ask()


@one_or_two
def test_a_point_edited_before_tell_informs_the_search(bowls, n_obj):
    problem = bowls(n_obj)
    algorithm = SwarmAlgorithm("ao", pop_size=10).setup(problem, termination=("n_gen", 4), seed=1)
    algorithm.next()
    infills = algorithm.ask()
    infills[3].X = np.full(3, 2.2)
    algorithm.tell(infills=algorithm.evaluator.eval(problem, infills))
    algorithm.run()
    assert [2.2] * 3 in algorithm.pop.get("X").tolist()
    assert [2.2] * 3 in algorithm.opt.get("X").tolist()


@pytest.mark.parametrize(("name", "column"), [("g1", "f_min"), ("bnh", "n_nds")])
def test_verbose_prints_a_line_a_generation(capsys, name, column):
    minimize(get_problem(name), SwarmAlgorithm("hho"), ("n_gen", 3), seed=1, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert column in lines[1]
    assert [line.split()[0] for line in lines[3:]] == ["1", "2", "3"]


def test_an_archive_collects_more_than_the_population(bowls):
    algorithm = SwarmAlgorithm(pop_size=10, archive=MultiObjectiveArchive())
    assert len(minimize(bowls(2), algorithm, ("n_gen", 30), seed=1).archive) > 10


@pytest.mark.parametrize("method", METHODS)
def test_one_variable_and_no_trace_left(bowls, method, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    state, handlers = np.random.get_state()[1].tolist(), list(logging.root.handlers)
    for n_obj in (1,) if method == "cmaes" else (1, 2):
        algorithm = SwarmAlgorithm(method, pop_size=12)
        assert minimize(bowls(n_obj, n_var=1), algorithm, ("n_eval", 200), seed=1).F.min() < 1e-3
    assert (np.random.get_state()[1].tolist(), logging.root.handlers) == (state, handlers)
    assert (list(tmp_path.iterdir()), *capsys.readouterr()) == ([], "", "")


@pytest.mark.parametrize("method", ["auto", "cmaes", "hho"])
def test_a_callback_sees_the_whole_generation_and_the_optimum_in_the_population(bowls, method):
    offspring = []

    def callback(algorithm):
        offspring.extend(algorithm.off.get("X"))
        assert len(offspring) == algorithm.evaluator.n_eval
        assert algorithm.opt[0] in algorithm.pop.tolist()

    result = minimize(bowls(), SwarmAlgorithm(method), ("n_eval", 300), callback=callback, seed=1)
    assert np.array_equal(offspring, result.problem.points)
    assert result.pop.get("F").min() == result.F[0]


@pytest.mark.parametrize("n_obj", [1, 2])
@pytest.mark.parametrize("extra", [7, 30, 500])
def test_a_callback_may_use_up_the_evaluations(bowls, n_obj, extra):
    def callback(algorithm):
        algorithm.evaluator.eval(algorithm.problem, Population.new(X=np.ones((extra, 3))))

    algorithm = SwarmAlgorithm(pop_size=10)
    result = minimize(bowls(n_obj), algorithm, ("n_eval", 100), callback=callback, seed=1)
    assert 100 <= result.algorithm.evaluator.n_eval <= 100 + extra + 10
    assert result.F is not None


@pytest.mark.parametrize(("method", "n_obj"), [("auto", 1), ("hho", 1), ("auto", 2), ("ao", 2)])
@pytest.mark.parametrize("batch_size", [1, 4, 32])
def test_every_batch_has_the_size_that_was_asked_for(bowls, method, n_obj, batch_size):
    algorithm = SwarmAlgorithm(method, batch_size=batch_size, pop_size=10 * n_obj)
    problem = minimize(bowls(n_obj), algorithm, ("n_eval", 96), seed=1).problem
    assert {len(np.unique(x, axis=0)) for x, _ in problem.batches} == {batch_size}


@pytest.mark.parametrize("n_obj", [1, 2])
def test_evaluated_starting_points_are_free_across_small_batches(bowls, n_obj):
    xs = np.linspace(1, 5, 30).reshape(10, 3)
    known = Evaluator().eval(bowls(n_obj), Population.new(X=xs))
    algorithm = SwarmAlgorithm(sampling=known, batch_size=4)
    points = minimize(bowls(n_obj), algorithm, ("n_eval", 20), seed=1).problem.points
    assert len(points) == 20
    repeated = (points[:, None] == xs).all(axis=2).nonzero()[1].tolist()
    best = [known.get("F").argmin()] if n_obj == 1 else []  # once more, to test for noise
    assert repeated in ([], best)


def test_the_only_underscored_names_of_pymoo_in_use_are_its_hooks_for_subclasses():
    private = {name for name in vars(Algorithm) if name[0] == "_" and name[1] != "_"}
    assert private & vars(SwarmAlgorithm).keys() == {
        *("_setup", "_initialize_infill", "_initialize_advance", "_infill", "_advance"),
        "_set_optimum",
    }


def test_a_batch_of_one_may_be_told_as_an_individual(bowls):
    algorithm = SwarmAlgorithm(batch_size=1).setup(bowls(), termination=("n_eval", 5), seed=1)
    while algorithm.has_next():
        algorithm.tell(infills=algorithm.evaluator.eval(algorithm.problem, algorithm.ask()[0]))
    assert algorithm.problem.values.min() == algorithm.result().F


def test_a_pickled_history_grows_with_its_length_only():
    def size(generations):
        algorithm = SwarmAlgorithm("hho", pop_size=10, batch_size=10)
        problem = FunctionalProblem(20, np.sum, xl=0, xu=1)
        run = minimize(problem, algorithm, ("n_gen", generations), save_history=True, seed=1)
        return len(pickle.dumps(run))

    assert size(24) < 3.5 * size(8)
