"""The Bayesian searcher on the engine. The adapters' tests hold it to their hosts' rules."""

import copy

import numpy as np
import pytest

from swarmadapt import Choice, Integer, Permutation
from swarmadapt.core.limits import Stop
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Arguments
from swarmadapt.searchers.bayesian import Bayesian
from swarmadapt.searchers.candidates import neighbours
from swarmadapt.space.space import Space

BOX = [(-5, 5)] * 2


def finish(engine, until=np.inf):
    rows = []
    while not engine.done and engine.nfev < until:
        rows += (batch := engine.ask_all()).tolist()
        engine.tell(((batch - 1) ** 2).sum(axis=1), None)
    return rows


def test_it_starts_from_x0_and_finds_the_bowl():
    engine = Engine.start(Arguments(BOX, Bayesian(), x0=[0.1, 4.3], maxfev=30))
    rows = finish(engine)
    assert rows[0] == [0.1, 4.3] and len(rows) == 30 and engine.history.score.value < 1e-2
    assert engine.population().points[0] == pytest.approx(engine.history.x)


def test_a_copy_goes_on_exactly_and_a_batch_is_its_points_asked_in_turn():
    engine = Engine.start(Arguments(BOX, Bayesian(), maxfev=18))
    finish(engine, until=12)
    at_once, in_turn, twin = (copy.deepcopy(engine) for _ in range(3))
    assert at_once.ask(4).tolist() == [in_turn.ask(1)[0].tolist() for _ in range(4)]
    assert finish(twin) == finish(engine)


def test_a_finite_space_is_searched_once():
    bounds = {"n": Integer(1, 3), "fixed": (2, 2), "tour": Permutation(3)}
    engine = Engine.start(Arguments(bounds, Bayesian(), maxfev=99, batch_size=4))
    rows = finish(engine)
    assert len({*map(tuple, rows)}) == len(rows) == 18 and engine.stop is Stop.EXHAUSTED


def test_neighbours_differ_in_one_or_two_parameters_and_reach_every_label():
    space = Space(
        {"a": Choice([*"xyz"]), "b": Integer(0, 4), "c": Choice([*"uv"])}, normalised=True
    )
    best = np.array([[1.0, 2, 0]])
    rows = space.decode(neighbours(space, space.encode(best), 90, np.random.default_rng(0)))
    changes = (rows != best).sum(axis=1)
    assert changes.max() == 2 and (changes[30:] == 1).all() and {*rows[:, 0]} == {0, 1, 2}
