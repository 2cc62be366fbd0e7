"""Bayesian optimization as a member of `auto`."""

import pickle

import numpy as np
import pytest

from swarmadapt import Bits, Choice, Integer, Optimizer, minimize
from swarmadapt.searchers.bayesian import BayesianSearcher

GRID = {"a": Integer(0, 9), "b": Integer(0, 9), "c": Integer(0, 9), "kind": Choice([*"wxyz"])}
WITHOUT = {"bayesian": False}


def on_the_grid(x):
    return abs(x["a"] - 7) + (x["b"] - 2) ** 2 / 4 + abs(x["c"] - x["a"] + 1) + (x["kind"] != "y")


def test_it_solves_a_coarse_space_in_few_evaluations():
    def mean(options):
        runs = [minimize(on_the_grid, GRID, maxfev=35, options=options, rng=s) for s in range(4)]
        return np.mean([run.fun for run in runs])

    assert mean(None) <= 0.5 < mean(WITHOUT)


def test_it_leaves_a_plateau_for_a_narrow_funnel():
    def funnel(x):
        z = x - [-21.3, 17.2]
        return 21 - 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2))) - np.mean(np.cos(2 * np.pi * z))

    assert max(minimize(funnel, [(-33, 33)] * 2, maxfev=150, rng=s).fun for s in range(2)) < 4


@pytest.mark.parametrize(
    ("bounds", "maxfev"),
    [([(-5, 5)] * 4, 300), ([(-5, 5)] * 21, 60), ({"x": Bits(8)}, 40)],
    ids=["long", "large", "bits"],
)
def test_other_runs_pay_nothing_for_it(bounds, maxfev, monkeypatch):
    def rippled(x):
        return np.sin(9 * np.sum(x["x"] if isinstance(x, dict) else x))

    monkeypatch.delattr(BayesianSearcher, "propose")
    assert minimize(rippled, bounds, maxfev=maxfev, rng=0).nfev == maxfev


def test_a_copy_goes_on_alike_with_points_out():
    def step(optimizer):
        points = optimizer.ask(3)
        optimizer.tell(list(map(on_the_grid, points)))
        return points

    optimizer = Optimizer(GRID, maxfev=40, rng=0)
    for _ in range(5):
        step(optimizer)
    twin = pickle.loads(pickle.dumps(optimizer))
    assert [step(twin) for _ in range(3)] == [step(optimizer) for _ in range(3)]


def test_a_search_that_is_stuck_infeasible_moves_on():
    """Around the start the violation has a shallow dip. The feasible region is in a corner."""

    def fun(x):
        return x[0], [min(1 + 0.01 * ((x - 0.5) ** 2).sum(), 9 * (x.sum() - 0.8))]

    runs = (
        minimize(fun, [(0, 1)] * 3, constraints=True, maxfev=60, target=1, rng=seed)
        for seed in range(4)
    )
    assert all(result.success for result in runs)


def test_a_line_is_searched_whole_even_if_its_best_point_is_soon_found():
    for seed in range(3):
        seen = []
        minimize(lambda x, seen=seen: seen.append(x[0]) or x[0], [(0, 1)], maxfev=30, rng=seed)
        assert np.diff(np.sort([*seen, 1])).max() < 0.2


def test_the_run_goes_on_when_it_finds_no_new_point(monkeypatch):
    monkeypatch.setattr(BayesianSearcher, "propose", lambda *arguments: None)
    assert minimize(on_the_grid, GRID, maxfev=20, rng=0).nfev == 20
