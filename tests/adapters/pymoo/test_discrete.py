"""Bits, choices and permutations, as pymoo's users declare them."""

import pickle

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.variable import Choice
from pymoo.operators.sampling.rnd import (
    BinaryRandomSampling,
    IntegerRandomSampling,
    PermutationRandomSampling,
)
from pymoo.optimize import minimize

from swarmadapt import SwarmAlgorithm

both = pytest.mark.parametrize("n_obj", [1, 2])


class Recorded(ElementwiseProblem):
    def __init__(self, n_obj=1, **kwargs):
        super().__init__(n_obj=n_obj, **kwargs)
        self.seen = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(x.copy())
        x = np.array(list(x.values()) if isinstance(x, dict) else x, float)
        out["F"] = [np.abs(np.diff(x)).sum(), x @ np.arange(len(x))][: self.n_obj]


class FromOne(Sampling):
    def _do(self, problem, n_samples, random_state=None, **kwargs):
        return np.array([1 + random_state.permutation(problem.n_var) for _ in range(n_samples)])


class ZeroFirst(Repair):
    def _do(self, problem, xs, **kwargs):
        return np.array([np.roll(x, -x.argmin()) for x in xs])


def run(problem, budget=150, **arguments):
    return minimize(problem, SwarmAlgorithm(**arguments), ("n_eval", budget), seed=1)


@both
@pytest.mark.parametrize("method", ["auto", "ao"])
@pytest.mark.parametrize("bounds", [{}, {"xl": 0, "xu": 7, "vtype": int}], ids=["none", "box"])
@pytest.mark.parametrize(
    ("sampling", "first"),
    [
        (PermutationRandomSampling(), 0),
        (FromOne(), 1),
        (Population.new(X=np.array([np.roll(np.arange(7), k) for k in range(4)])), 0),
    ],
    ids=["pymoo's", "own", "given"],
)
def test_permutations_stay_permutations(n_obj, method, bounds, sampling, first):
    problem = Recorded(n_obj, n_var=7, **bounds)
    run(problem, 60, method=method, sampling=sampling, pop_size=10)
    assert np.array(problem.seen).dtype == int
    assert np.sort(problem.seen).tolist() == [list(range(first, first + 7))] * 60


def test_a_repaired_order_is_solved_and_resumes_from_a_pickle():
    algorithm = SwarmAlgorithm(sampling=PermutationRandomSampling(), repair=ZeroFirst())
    algorithm.setup(Recorded(n_var=7), termination=("n_eval", 200), seed=1)
    algorithm.next()
    algorithm.next()
    resumed = pickle.loads(pickle.dumps(algorithm)).run()
    assert resumed.X.tolist() == list(range(7))
    assert np.array_equal(resumed.problem.seen, algorithm.run().problem.seen)


def test_one_start_that_happens_to_be_an_order_proves_nothing():
    result = run(Recorded(n_var=3, xl=0, xu=9, vtype=int), sampling=[[2, 0, 1]])
    assert result.F == 0


@both
@pytest.mark.parametrize(
    ("sampling", "bounds", "dtype"),
    [
        (BinaryRandomSampling(), {}, bool),
        (BinaryRandomSampling(), {"xl": 0, "xu": 1}, bool),
        (IntegerRandomSampling(), {"xl": 0, "xu": 9}, int),
    ],
)
def test_the_sampling_shows_the_type_that_the_problem_left_out(n_obj, sampling, bounds, dtype):
    problem = Recorded(n_obj, n_var=12, **bounds)
    run(problem, 60, sampling=sampling, pop_size=10)
    assert np.array(problem.seen).dtype == dtype


def test_a_space_that_has_been_searched_ends_the_run():
    problem = Recorded(n_var=4, xl=0, xu=1, vtype=bool)
    assert run(problem, 1000).F == 0
    assert len(np.unique(problem.seen, axis=0)) == 16
    assert len(problem.seen) <= 19


@both
def test_a_choice_has_no_neighbours(n_obj):
    """Searched by its index, a choice would step to the next option more often than to others."""
    problem = Recorded(n_obj, vars={f"c{i}": Choice(options=list(range(21))) for i in range(8)})
    run(problem, 500, pop_size=20)
    seen = np.array([list(x.values()) for x in problem.seen])
    changes = [seen[i] - seen[:i][(seen[:i] != seen[i]).sum(axis=1) == 1] for i in range(len(seen))]
    steps = np.concatenate([abs(change).sum(axis=1)[:1] for change in changes])
    assert len(steps) > 50
    assert (steps == 1).mean() < 0.3
