"""`auto` on levels."""

import pickle

import numpy as np
import pytest

from swarmadapt import Levels, Optimizer, minimize

E12 = [
    digits * 10**power
    for power in range(4)
    for digits in (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
]
LADDER = dict.fromkeys("abcd", Levels(E12))
BEST = np.array([33, 8200, 470, 15000])


def valley(x):
    """Its floor runs askew through the levels, so that a step of one level nearly always loses."""
    offsets, along = np.log(np.array([*x.values()]) / BEST), np.array([2, -3, 5, 7]) / 87**0.5
    return offsets @ offsets - 0.999 * (offsets @ along) ** 2


def test_a_narrow_valley_is_followed_to_the_best_levels():
    found = [minimize(valley, LADDER, maxfev=100, target=0, rng=seed).fun for seed in range(3)]
    assert found == [0, 0, 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wall", [np.nan, 1.7e308, -1.7e308, 0.0])
def test_failures_and_extreme_values_do_not_stop_it(wall):
    result = minimize(lambda x: wall if x["a"] > 500 else valley(x), LADDER, maxfev=70, rng=0)
    assert result.nfev == 70 and np.isfinite(result.fun)


def test_a_copy_goes_on_alike_under_constraints():
    def step(optimizer):
        points = optimizer.ask(3)
        optimizer.tell(list(map(valley, points)), [x["b"] - 5 * x["c"] for x in points])
        return points

    optimizer = Optimizer(LADDER, maxfev=400, rng=0)
    for _ in range(20):
        step(optimizer)
    twin = pickle.loads(pickle.dumps(optimizer))
    assert [step(twin) for _ in range(8)] == [step(optimizer) for _ in range(8)]
