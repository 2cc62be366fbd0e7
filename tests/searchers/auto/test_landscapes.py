"""`auto` tells kinds of landscape apart early, and gives each the search that suits it."""

import numpy as np
import pytest
from scipy.stats import special_ortho_group

from swarmadapt import minimize
from swarmadapt.searchers.auto import local_searches

DIM = 10
BOUNDS = [(-5, 5)] * DIM
TURN = special_ortho_group.rvs(DIM, random_state=0)
CENTRE = np.linspace(-2, 3, DIM)


def rippled_funnel(x):
    radii = np.hypot(*(TURN @ (x - CENTRE)).reshape(2, -1))
    return np.sum(radii * (1 + np.sin(30 * radii**0.3) ** 2))


def valley(x):
    return np.logspace(0, 6, DIM) @ (TURN @ (x - CENTRE)) ** 2


def printed_bowl(x):
    return float(f"{1000 + np.sum((x - CENTRE) ** 2):.5g}")


@pytest.mark.parametrize(
    ("fun", "is_rippled"), [(rippled_funnel, True), (valley, False), (printed_bowl, False)]
)
@pytest.mark.parametrize("seed", range(3))
def test_ripples_are_told_from_narrow_valleys_and_rounding(fun, is_rippled, seed, monkeypatch):
    verdicts, judge = [], local_searches._is_rippled

    def recording(*arguments):
        verdicts.append(judge(*arguments))
        return verdicts[-1]

    monkeypatch.setattr(local_searches, "_is_rippled", recording)
    minimize(fun, BOUNDS, maxfev=1000, rng=seed, callback=lambda *_, **__: bool(verdicts))
    assert verdicts == [is_rippled]


def test_a_short_run_is_not_spent_in_the_first_ripple():
    ends = [minimize(rippled_funnel, BOUNDS, maxfev=1000, rng=seed).fun for seed in range(3)]
    assert np.median(ends) < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_sweep_finds_valleys_that_have_one_steep_wall(seed):
    def lopsided(x):
        z = (x - CENTRE) * np.where(x > CENTRE, 10, 1)
        return np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z))

    assert minimize(lopsided, BOUNDS, maxfev=1000, rng=seed).fun < 1e-8


@pytest.mark.parametrize("distance", [1e3, 1e6])
def test_an_open_scale_is_not_taken_for_ripples(distance):
    axes = special_ortho_group.rvs(4, random_state=0) * np.logspace(0, 1, 4)
    goal = distance * np.array([0.3, -0.8, 0.5, 0.9])

    def bowl(x):
        return np.sum(((x - goal) @ axes) ** 2)

    ends = [minimize(bowl, np.ones(4), maxfev=1500, target=1e-8, rng=seed).fun for seed in range(3)]
    assert np.median(ends) <= 1e-8
