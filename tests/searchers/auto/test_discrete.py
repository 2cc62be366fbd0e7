"""`auto` on bits, choices and permutations."""

import pickle

import numpy as np
import pytest

from swarmadapt import Bits, Choice, Optimizer, Permutation, get_problem, minimize
from swarmadapt.problems.combinatorial import tour_length

RNG = np.random.default_rng(0)
HIDDEN, SHUFFLE = RNG.random(30) < 0.5, RNG.permutation(30)


def leading_matches(x):
    """Flat in every bit but one."""
    return -np.cumprod((x["x"] == HIDDEN)[SHUFFLE]).sum()


def test_plateaus_are_crossed():
    assert minimize(leading_matches, {"x": Bits(30)}, maxfev=900, target=-30, rng=0).fun == -30


def test_integers_from_zero_to_one_are_bits_and_a_knapsack_is_packed_well():
    problem = get_problem("combinatorial", "knapsack", 30)
    given = {"constraints": problem.constraints, "integrality": True, "vectorized": True}
    result = minimize(problem, problem.bounds, maxfev=1000, rng=0, **given)
    assert result.maxcv == 0 and result.fun <= 0.97 * problem.f_opt


def test_a_tour_of_a_circle_goes_round_it():
    towns = np.exp(2j * np.pi * np.random.default_rng(0).permutation(16) / 16)
    distances, shortest = abs(towns[:, None] - towns), 32 * np.sin(np.pi / 16)
    result = minimize(
        lambda x: tour_length(x["x"][None], distances)[0],
        {"x": Permutation(16)},
        maxfev=900,
        target=shortest + 1e-9,
        rng=0,
    )
    assert result.fun == pytest.approx(shortest)


def test_all_kinds_are_searched_together():
    space = {"on": Bits(5), "law": Choice(range(6)), "jobs": Permutation(4), "rate": (-5, 5)}

    def cost(x):
        wrong = (x["on"] != HIDDEN[:5]).sum() + (x["jobs"] != [2, 0, 3, 1]).sum()
        return wrong + [3, 1, 4, 0, 5, 2][x["law"]] + (x["rate"] - 1) ** 2

    assert minimize(cost, space, maxfev=800, target=1e-6, rng=0).fun <= 1e-6


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        (Bits(1), 2),
        (Bits(4), 16),
        (Permutation(2), 2),
        (Permutation(4), 24),
        (Choice([5, 1, 3]), 3),
    ],
)
def test_a_small_space_is_tried_whole_and_once(kind, count):
    seen = []
    minimize(
        lambda x: seen.append(str(x)) or seen.index(str(x)) / 7, {"x": kind}, maxfev=100, rng=0
    )
    assert len(seen) - 1 == len(set(seen)) == count  # and one again, to test for noise


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e308])
def test_failed_points_mislead_nothing(failure):
    def cost(x):
        return (
            failure if x["x"][:2].tolist() == (~HIDDEN[:2]).tolist() else (x["x"] != HIDDEN).sum()
        )

    assert minimize(cost, {"x": Bits(30)}, maxfev=400, target=0, rng=0).fun == 0


def test_a_stored_run_goes_on_as_the_original_does():
    def advance(optimizer, until):
        asked = []
        while optimizer.nfev < until:
            points = optimizer.ask()
            asked += map(str, points)
            optimizer.tell([np.sin(x["on"] @ np.arange(6) + x["jobs"][0]) for x in points])
        return asked

    original = Optimizer({"on": Bits(6), "jobs": Permutation(5)}, maxfev=500, rng=0)
    advance(original, 250)
    assert advance(pickle.loads(pickle.dumps(original)), 400) == advance(original, 400)


@pytest.mark.parametrize(("first_told", "limits"), [(0, 30), (60, 2)])
def test_constraints_may_be_many_or_come_late(first_told, limits):
    optimizer = Optimizer({"x": Bits(30)}, maxfev=300, rng=0)
    while not optimizer.done:
        bits = np.array([point["x"] for point in optimizer.ask()], float)
        excess = (bits - ~HIDDEN)[:, -limits:] if optimizer.nfev >= first_told else None
        optimizer.tell(-bits.sum(axis=1), excess)
    assert optimizer.result().fun <= -30 + HIDDEN[-limits:].sum()
