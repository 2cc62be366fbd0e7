"""The generated problems over subsets and permutations."""

from itertools import product

import numpy as np
import pytest

from swarmadapt import get_problem
from swarmadapt.problems import combinatorial

PERMUTATIONS = np.array([[0, 1, 2], [2, 0, 1]])


def test_a_tour_returns_to_its_start():
    distances = np.array([[0, 1, 10], [100, 0, 2], [4, 1000, 0]])
    assert combinatorial.tour_length(np.array([[0, 1, 2], [0, 2, 1]]), distances).tolist() == [
        7,
        1110,
    ]


def test_an_assignment_costs_flow_times_distance():
    flows = np.array([[0, 5, 0], [0, 0, 1], [0, 0, 0]])
    distances = np.array([[0, 2, 7], [2, 0, 3], [7, 3, 0]])
    costs = combinatorial.assignment_cost(PERMUTATIONS, flows, distances)
    assert costs.tolist() == [5 * 2 + 1 * 3, 5 * 3 + 1 * 7]


def test_only_late_jobs_cost():
    times, due, weights = np.array([[2, 3, 4], [2, 4, 6], [1, 10, 100]])
    costs = combinatorial.weighted_tardiness(PERMUTATIONS, times, due, weights)
    assert costs.tolist() == [10 * 1 + 100 * 3, 1 * 4 + 10 * 5]


def test_a_job_waits_for_its_machine_and_for_its_own_last_step():
    assert combinatorial.makespan(PERMUTATIONS, np.array([[1, 5, 2], [4, 1, 3]])).tolist() == [
        11,
        10,
    ]


@pytest.mark.parametrize(("dim", "instance"), [(2, 1), (3, 2), (9, 3), (12, 4)])
def test_the_knapsack_knows_its_optimum(dim, instance):
    problem = combinatorial.build("knapsack", dim, instance)
    every = np.array(list(product((0, 1), repeat=dim))).T
    assert problem(every)[problem.g(every)[0] <= 0].min() == problem.f_opt == problem(problem.x_opt)
    assert problem.g(problem.x_opt) <= 0


@pytest.mark.parametrize("name", combinatorial.GENERATORS)
def test_an_instance_is_its_seed(name):
    points = np.random.default_rng(0).random((12, 5))
    first, again, other = (combinatorial.build(name, 12, seed)(points) for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("name", [name for name in combinatorial.GENERATORS if name != "knapsack"])
def test_only_the_order_of_the_keys_matters(name):
    problem, keys = combinatorial.build(name, 12, 1), np.random.default_rng(0).random(12)
    assert problem(keys) == problem(keys**3) != problem(np.sort(keys))


def test_a_tour_that_release_0_2_pickled_is_still_a_permutation():
    make, arguments, state = get_problem("combinatorial", "tour", 5).__reduce_ex__(4)
    state |= {"is_order": state.pop("is_permutation"), "swarmadapt_state_version": 1}
    problem = make(*arguments)
    problem.is_permutation = False
    problem.__setstate__(state)
    assert problem.is_permutation and not hasattr(problem, "is_order")
