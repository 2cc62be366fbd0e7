"""The search for a front as a searcher like any other, on the engine and without pymoo."""

import copy

import numpy as np
import pytest

from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Arguments, read_settings
from swarmadapt.searchers import get_method
from swarmadapt.searchers.pareto import Pareto
from tests.kit import dominates


def arguments(method="auto", **more):
    options = {"bayesian": False} if method == "auto" else {}
    return Arguments(
        [(-2, 3)] * 3, Pareto(get_method(method, options)), swarm_size=20, rng=1, **more
    )


def two_bowls(points):
    """The optimal set is the diagonal from 0 to 1."""
    return np.column_stack([(points**2).sum(axis=1), ((points - 1) ** 2).sum(axis=1)])


def assert_is_near_the_front(searcher):
    front = searcher.saved().objectives[searcher.front]
    assert len(front) > 15 and not dominates(front[:, None], front[None]).any()
    assert np.median(np.sqrt(front).sum(axis=1)) < 1.03 * np.sqrt(3)
    assert front.min(axis=0).max() < 0.05


@pytest.mark.parametrize("method", ["auto", "ao"])
def test_it_finds_a_front_within_the_engines_budget(method):
    engine = Engine.start(arguments(method, maxfev=990))
    while not engine.done:
        engine.tell(two_bowls(engine.ask(20)), None)
    assert engine.nfev == 990
    assert_is_near_the_front(engine.searcher)


def test_results_may_come_in_any_order_and_a_copy_goes_on_alike():
    def advance(engine, rounds):
        for _ in range(rounds):
            engine.ask(7)
            told = engine.out[::-2]
            engine.tell_any(told, two_bowls(told), None)

    engine = Engine.start(arguments(maxfev=2000))
    advance(engine, 130)
    twin = copy.deepcopy(engine)
    advance(engine, 10)
    advance(twin, 10)
    assert np.array_equal(twin.out, engine.out)
    assert_is_near_the_front(engine.searcher)


def test_a_hosted_engine_proposes_only_when_asked_and_drops_what_is_not_told():
    engine = Engine.hosted(read_settings(arguments(maxfev=5)))
    engine.context.rng = rng = np.random.default_rng(0)
    first = engine.ask(20)
    stream = rng.bit_generator.state
    engine.tell(two_bowls(first[:12]), None)
    assert rng.bit_generator.state == stream and not engine.done
    second = engine.ask(20)
    assert len(second) == 20 and not (second[:, None] == first).all(axis=2).any()
