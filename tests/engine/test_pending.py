"""Batches of a set size, and points that are asked and told in parts."""

import pickle

import numpy as np
import pytest

from swarmadapt import METHODS, Optimizer
from swarmadapt.engine.engine import Engine
from swarmadapt.engine.settings import Arguments
from tests.kit import BOX, assert_same, bumpy, finish, sphere, step

pytestmark = [pytest.mark.usefixtures("toys"), pytest.mark.filterwarnings("error")]
of_each_kind = pytest.mark.parametrize("method", ["auto", "hho", "cmaes", "creeper", "scatter"])


def tell(optimizer, points, g=None):
    points = np.array(points)
    optimizer.tell(sphere(points.T), None if g is None else g(points.T).T, points=points)


def run_in_parts(optimizer, between=lambda optimizer: optimizer, g=None):
    """Keep up to seven points out, and tell a few of them at a time in a random order."""
    chance, out, told = np.random.default_rng(0), [], []
    while not optimizer.done:
        out += optimizer.ask(7 - len(out)).tolist()
        optimizer = between(optimizer)
        chance.shuffle(out)
        count = chance.integers(1, 4)
        tell(optimizer, out[:count], g)
        told, out = told + out[:count], out[count:]
        assert optimizer.nfev == len(told)
    return optimizer.result(), np.array(told)


@pytest.mark.parametrize("method", [*METHODS, "scatter"])
@pytest.mark.parametrize("size", [7, 50])
def test_every_batch_holds_batch_size_new_points(method, size):
    optimizer = Optimizer(BOX, method, batch_size=size, maxfev=160, polish=True, x0=[0] * 3, rng=0)
    batches = []
    while not optimizer.done:
        batches.append(step(optimizer))
    assert list(map(len, batches)) == [size] * (160 // size) + [160 % size]
    assert all(len(np.unique(batch, axis=0)) == len(batch) for batch in batches)
    assert len(np.unique(np.concatenate(batches), axis=0)) == 160 - (method == "auto")  # for noise
    assert batches[0][0].tolist() == [0, 0, 0]


@of_each_kind
def test_batches_are_whole_until_the_space_runs_out(method):
    optimizer = Optimizer([(0, 4)] * 2, method, integrality=True, batch_size=8, maxfev=99, rng=0)
    assert [len(step(optimizer)) for _ in range(4)] == [8, 8, 8, 1 + (method == "auto")]
    assert finish(optimizer).status == 7


@pytest.mark.parametrize("method", ["hho", "lshade", "creeper"])
def test_a_generation_told_in_parts_gives_the_same_run(method):
    settings = {"maxfev": 150, "polish": True, "rng": 0}
    result, _ = run_in_parts(Optimizer(BOX, method, **settings))
    assert_same(result, finish(Optimizer(BOX, method, **settings)))


@pytest.mark.parametrize("method", ["auto", "hho", "cmaes"])
@pytest.mark.parametrize(
    "settings",
    [
        {"maxfev": 60},
        {"maxfev": 900, "polish": True},
        {"maxfev": 200, "integrality": [1, 1, 0], "x0": [0, 0, 0]},
        {"maxiter": 8, "g": lambda x: x[:2] - 0.5},
    ],
    ids=["short", "polished", "integers", "constrained"],
)
def test_one_point_at_a_time_makes_the_same_run(method, settings):
    settings = {"rng": 0, "g": None, **settings}
    g = settings.pop("g")
    optimizer = Optimizer(BOX, method, **settings)
    while not optimizer.done:
        x = optimizer.ask(1).T
        optimizer.tell(bumpy(x), g and g(x).T)
    expected = finish(Optimizer(BOX, method, **settings), bumpy, g)
    assert_same(optimizer.result(), expected)
    assert_same(optimizer.result().trace, expected.trace)


def test_of_equal_points_told_in_any_order_the_first_proposed_leads():
    def flat(x):
        return np.floor(sphere(x) / 20)

    optimizer, twin = (Optimizer(BOX, "avoa", maxfev=150, rng=0) for _ in range(2))
    while not optimizer.done:
        points = optimizer.ask(30)
        assert points.tolist() == step(twin, flat).tolist()
        for x in points[::-1]:
            optimizer.tell(flat(x), points=x)


def test_a_run_that_was_once_asked_for_many_points_goes_back_to_its_own_batches():
    optimizer = Optimizer(BOX, maxfev=120, rng=0)
    tell(optimizer, optimizer.ask(8))
    sizes = []
    while not optimizer.done:
        sizes.append(len(step(optimizer, bumpy)))
    assert sizes[0] == 8 and len(set(sizes[5:])) > 2


@pytest.mark.parametrize("method", ["auto", "hho"])
def test_a_batch_beyond_the_limit_is_refused_at_once(method):
    with pytest.raises(ValueError, match=r"a million points.*smaller batch_size"):
        Optimizer([(0, 1)], method, batch_size=10**7)


@of_each_kind
@pytest.mark.parametrize("g", [None, lambda x: x[:2] - 0.5], ids=["free", "constrained"])
def test_a_pickle_keeps_the_points_that_are_out(method, g):
    def new():
        return Optimizer(BOX, method, maxfev=70, rng=0)

    result, told = run_in_parts(new(), lambda optimizer: pickle.loads(pickle.dumps(optimizer)), g)
    expected, expected_told = run_in_parts(new(), g=g)
    assert_same(result, expected)
    assert told.tolist() == expected_told.tolist() == result.trace["points"].tolist()


@pytest.mark.parametrize("earlier", [0, 5])
def test_an_asynchronous_searcher_always_has_points_while_the_budget_lasts(earlier):
    optimizer = Optimizer(BOX, "scatter", maxfev=200, rng=0)
    for _ in range(earlier):
        step(optimizer)
    out = [optimizer.ask(), optimizer.ask(30), optimizer.ask(1), optimizer.ask(10**9)]
    assert [len(points) for points in out[1:3]] == [30, 1]
    assert optimizer.ask(5).shape == (0, 3)
    np.testing.assert_array_equal(optimizer.ask(), np.concatenate(out))
    tell(optimizer, np.concatenate(out)[::-1])
    assert (optimizer.done, optimizer.nfev) == (True, 200)


@pytest.mark.parametrize("bounds", [BOX, {"a": (0, 1), "b": (0, 1)}])
def test_one_point_needs_no_lists(bounds):
    optimizer = Optimizer(bounds, "ao", rng=0)
    points = optimizer.ask(3)
    optimizer.tell(2.0, [-1, -2], points=points[2])
    optimizer.tell(1.0, [-1, 3], points=points[:1])
    optimizer.tell(3.0, [0, 0])
    assert (optimizer.nfev, optimizer.result().fun) == (3, 2.0)
    np.testing.assert_equal(optimizer.result().x, points[2])


def test_another_method_gives_the_rest_of_its_generation():
    optimizer = Optimizer(BOX, "ao", swarm_size=10, rng=0)
    assert [len(optimizer.ask(4)) for _ in range(4)] == [4, 4, 2, 0]
    optimizer.tell(np.arange(10))
    assert (optimizer.nfev, len(optimizer.ask(4))) == (10, 4)


@of_each_kind
def test_a_point_told_twice_or_never_asked_is_refused_and_changes_nothing(method):
    optimizer, twin = (Optimizer(BOX, method, maxfev=60, swarm_size=9, rng=0) for _ in range(2))
    for each in (optimizer, twin):
        first, second, third = each.ask(3)
        tell(each, [first])
    for points in ([first], [second, first], [second, second], [third, [0.5] * 3]):
        with pytest.raises(ValueError, match=r"told already, or ask\(\) never gave it"):
            tell(optimizer, points)
    assert_same(finish(optimizer), finish(twin))


@of_each_kind
def test_points_that_were_out_at_the_end_still_count(method):
    optimizer = Optimizer(BOX, method, target=0, swarm_size=9, rng=0)
    points = optimizer.ask(3)
    optimizer.tell([0], points=points[:1])
    optimizer = pickle.loads(pickle.dumps(optimizer))
    assert optimizer.done
    optimizer.tell([-1, 5], points=points[:0:-1])
    result = optimizer.result()
    assert (result.x.tolist(), result.nfev, result.status) == (points[2].tolist(), 3, 1)
    assert result.history.tolist() == [[3, -1]]


@pytest.mark.parametrize("method", ["auto", "hho", "scatter"])
def test_a_whole_batch_may_be_reordered_or_repaired(method):
    optimizer, twin = (Optimizer(BOX, method, batch_size=6, maxfev=60, rng=0) for _ in range(2))
    tell(optimizer, optimizer.ask()[::-1])
    step(twin)
    assert optimizer.result().x.tolist() == twin.result().x.tolist()
    tell(optimizer, np.r_[optimizer.ask()[1:], [[1.25] * 3]])
    assert finish(optimizer).fun == 0


def test_a_lost_state_keeps_the_points_that_are_out(monkeypatch):
    optimizer = Optimizer(BOX, "hho", maxfev=90, rng=0)
    points = optimizer.ask(5)
    tell(optimizer, points[:2])
    stored = pickle.dumps(optimizer)
    monkeypatch.setattr("swarmadapt.storage.checkpoint.runs.STATE_VERSION", 99)
    with pytest.warns(UserWarning, match="goes on from its best point"):
        optimizer = pickle.loads(stored)
    tell(optimizer, points[:1:-1])
    assert (optimizer.nfev, finish(optimizer).nfev) == (5, 90)


def test_evaluations_from_a_log_are_adopted_within_the_budget():
    engine = Engine.start(Arguments(BOX, "scatter", maxfev=10, rng=0))
    out = engine.ask(4)
    points = np.r_[out[1:3], np.linspace(-1, 1, 27).reshape(9, 3)]
    engine.adopt(points, sphere(points.T), None)
    assert (engine.nfev, engine.out.tolist()) == (8, out[[0, 3]].tolist())
    assert len(engine.ask(3)) == 0


@pytest.mark.parametrize("n", [-1, 1.5, "2", True])
def test_bad_counts_are_refused(n):
    with pytest.raises(ValueError, match="n must be a whole number"):
        Optimizer(BOX).ask(n)
    with pytest.raises(ValueError, match="batch_size must be a whole number"):
        Optimizer(BOX, batch_size=n)
