"""The ask/tell interface."""

import pickle

import numpy as np
import pytest

from swarmadapt import Optimizer
from swarmadapt.engine.engine import Engine
from swarmadapt.searchers import get_method
from tests.kit import BOX, assert_same, every_method, finish, sphere, step


def test_ask_repeats_until_told_and_its_array_is_the_callers():
    optimizer = Optimizer(BOX, maxfev=100, rng=0)
    points = optimizer.ask()
    optimizer.ask().fill(0)
    np.testing.assert_array_equal(optimizer.ask(), points)


def test_arrays_that_were_told_or_returned_can_be_reused():
    optimizer = Optimizer(BOX, "hho", maxiter=5, rng=0)
    while not optimizer.done:
        points = optimizer.ask()
        told = sphere(points.T), points[:, :2] - 2, points
        optimizer.tell(told[0], told[1], points=told[2])
        result = optimizer.result()
        for array in (*told, result.x, result.population, result.history):
            array.fill(-7)
    expected = finish(Optimizer(BOX, "hho", maxiter=5, rng=0), g=lambda x: x[:2] - 2)
    assert_same(optimizer.result(), expected)


def test_the_layout_of_what_is_told_does_not_matter():
    def run(order):
        optimizer = Optimizer(BOX, maxfev=300, rng=0)
        return finish(
            optimizer, g=lambda x: np.array(np.sin(np.tile(x, (4, 1))) - 0.3, order=order)
        )

    assert_same(run("C"), run("F"))


def test_calls_out_of_order():
    optimizer = Optimizer(BOX, maxiter=0, swarm_size=5)
    with pytest.raises(RuntimeError, match="no result yet"):
        optimizer.result()
    with pytest.raises(RuntimeError, match=r"Call ask\(\) before"):
        optimizer.tell([0] * 5)
    step(optimizer)
    assert (optimizer.done, optimizer.nfev, optimizer.nit) == (True, 5, 0)
    with pytest.raises(RuntimeError, match="has ended"):
        optimizer.ask()
    with pytest.raises(RuntimeError, match=r"Call ask\(\) before"):
        optimizer.tell([0] * 5)


def test_a_result_before_the_end_claims_no_success():
    optimizer = Optimizer(BOX, rng=0)
    points = step(optimizer)
    result = optimizer.result()
    assert (result.success, result.status, result.fun) == (False, -1, sphere(points.T).min())


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({"values": [0] * 4}, r"each of the 5 points.*\(4,\)"),
        ({"values": np.zeros((5, 2))}, r"each of the 5 points.*\(5, 2\)"),
        ({"values": [0, 0, 0, 0, None]}, r"real numbers.*None.*nan"),
        ({"values": np.array(["1"] * 5, object)}, r"real numbers"),
        ({"violations": None}, r"no violations.*before.*zeros"),
        ({"violations": [0] * 4}, r"violations of shape \(5,\).*\(4,\)"),
        ({"violations": np.zeros((5, 2))}, r"2 violations.*1 before"),
        ({"points": np.zeros((5, 2))}, r"shape \(5, 3\).*\(5, 2\)"),
        ({"points": np.full((5, 3), 6)}, r"points\[0, 0\] is 6.*Clip"),
        ({"points": np.full((5, 3), np.nan)}, r"points\[0, 0\] is nan"),
    ],
)
def test_a_refused_tell_loses_nothing(told, message):
    def g(x):
        return x[0] - 1

    optimizer, twin = (Optimizer(BOX, "ao", swarm_size=5, maxiter=4, rng=0) for _ in range(2))
    step(optimizer, g=g)
    optimizer.ask()
    with pytest.raises(ValueError, match=message):
        optimizer.tell(**{"values": [0] * 5, "violations": [0] * 5, **told})
    assert_same(finish(optimizer, g=g), finish(twin, g=g))


@every_method
def test_ctrl_c_inside_tell_loses_nothing(method, monkeypatch):
    def new():
        return Optimizer(BOX, method, maxfev=200, swarm_size=12, polish=True, rng=0)

    def cut_short(*arguments, feed=Engine._tell_searcher):
        monkeypatch.undo()
        feed(*arguments)
        raise KeyboardInterrupt

    optimizer = new()
    while not optimizer.done:
        values, nfev = sphere(optimizer.ask().T), optimizer.nfev
        monkeypatch.setattr(Engine, "_tell_searcher", cut_short)
        try:
            optimizer.tell(values)
        except KeyboardInterrupt:
            assert optimizer.nfev == nfev
            optimizer.tell(values)
    monkeypatch.undo()
    assert_same(optimizer.result(), finish(new()))


@every_method
def test_total_violations_are_enough(method):
    optimizer = Optimizer(BOX, method, maxfev=400, polish=True, rng=0)
    result = finish(optimizer, g=lambda x: np.maximum(x[0] - 0.25, 0))
    assert (result.success, result.maxcv) == (True, 0)
    assert result.x[0] <= 0.25


@every_method
def test_violations_may_begin_after_the_first_batch(method):
    optimizer = Optimizer(BOX, method, maxfev=400, polish=True, rng=0)
    first = step(optimizer, lambda x: sphere(x) + 100)
    result = finish(optimizer, g=lambda x: x[:2] - 0.25)
    assert result.fun < sphere(first.T).min() + 100
    assert (result.x[:2] <= 0.25).all()


@every_method
def test_state_does_not_grow_beyond_the_history(method):
    optimizer, sizes = Optimizer(BOX, method, maxfev=10**7, swarm_size=12, rng=0), []
    for nfev in (1500, 4500):
        while optimizer.nfev < nfev:
            step(optimizer)
        cache = 24 * optimizer.nfev * get_method(method).caches  # tested for its own bound
        sizes.append(len(pickle.dumps(optimizer)) - optimizer.result().history.nbytes - cache)
    # A restart with a larger population may add a little; keeping every point would add 96 kB.
    assert sizes[1] < sizes[0] + 20_000


@every_method
@pytest.mark.parametrize("first", [0, 1])
def test_a_failure_needs_no_violations(method, first):
    optimizer, told = Optimizer(BOX, method, maxfev=60, rng=0), 0
    while not optimizer.done:
        for x in optimizer.ask(3):
            if told % 4 == first:
                optimizer.tell(np.nan, points=x)
            else:
                optimizer.tell(sphere(x), violations=x[:2] - 4, points=x)
            told += 1
    result = optimizer.result()
    assert (result.nfail, result.success) == (15, True)
