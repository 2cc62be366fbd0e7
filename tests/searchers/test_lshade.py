"""L-SHADE's generation, against its definition."""

import itertools

import numpy as np
import pytest

from swarmadapt import Optimizer
from swarmadapt.core.ranking import make_scores
from swarmadapt.core.results import Population
from swarmadapt.searchers.lshade import LSHADE, Generation, Shade
from swarmadapt.searchers.protocol import Context
from swarmadapt.space.space import Space


def context_of(dim):
    return Context(Space([(0, 1)] * dim, normalised=True), np.random.default_rng(0))


def shade(points, archive):
    swarm = Population(np.array(points), make_scores(np.arange(len(points), dtype=float)))
    return Shade(swarm, np.array(archive), np.full(6, 0.05), np.zeros(6), 0)


def test_a_trial_uses_a_leader_and_two_other_points():
    """The offsets are powers of four, so a step shows which points made it."""
    pool = 0.5 + 1e-4 * 4.0 ** np.arange(6)
    state = shade(pool[:4, None], pool[4:, None])
    trials, factors, _, agents = LSHADE().breed(state, context_of(1), 4000)
    steps = (trials[:, 0] - pool[agents]) / factors
    for own in range(4):
        allowed = {
            round(1e4 * (pool[leader] - pool[own] + pool[first] - pool[second]))
            for leader, first, second in itertools.product(range(2), range(4), range(6))
            if len({own, first, second}) == 3
        }
        assert set(np.rint(1e4 * steps[agents == own])) == allowed
    assert factors.min() > 0 and factors.max() == 1
    # The median of the positive part of a Cauchy distribution at 0.05, of scale 0.1.
    assert np.median(factors) == pytest.approx(0.1118, abs=0.008)


def test_an_agent_gives_way_to_its_best_trial_and_the_memory_learns_by_gain():
    state = shade([[0.0], [0.1], [0.2], [0.3]], np.empty((0, 1)))
    points, agents = np.array([[0.4], [0.5], [0.6], [0.7], [0.8]]), np.array([0, 1, 2, 3, 0])
    bred = Generation(points, np.array([0.5, 1, 1, 1, 0.2]), np.array([1.2, 1, 1, 1, -0.1]), agents)
    trials = Population(points, make_scores(np.array([-3.0, 1, 5, 9, -1])))
    after = LSHADE().select(state, bred, trials, 3, context_of(1))
    assert after.swarm.points[:, 0].tolist() == [0.4, 0.5, 0.2]
    assert after.factors[0] == pytest.approx((3 * 0.25 + 0.04) / (3 * 0.5 + 0.2))
    assert (after.rates[0], after.slot) == (1, 1)


@pytest.mark.parametrize(("maxfev", "least"), [(1500, 4), (6000, 12)])
def test_only_a_long_run_keeps_its_batches_large(maxfev, least):
    optimizer, sizes = Optimizer([(-5, 5)] * 12, "lshade", maxfev=maxfev, rng=0), []
    while not optimizer.done:
        sizes.append(len(points := optimizer.ask()))
        optimizer.tell((points**2).sum(axis=1))
    assert min(sizes[:-1]) == least
