"""`Optimizer.add`, and known points between two steps."""

import copy
import pickle

import numpy as np
import pytest

from swarmadapt import Integer, Levels, Optimizer, Real, minimize

BOX = [(-5, 5)] * 2


def bowl(points):
    return ((np.asarray(points) - 1) ** 2).sum(axis=-1)


def finish(opt, fun=bowl):
    asked = []
    while not opt.done:
        asked += (points := opt.ask()).tolist()
        opt.tell(fun(points))
    return asked


@pytest.mark.parametrize("method", ["auto", "ao", "cmaes", "lshade"])
@pytest.mark.parametrize("when", ["first", "out", "between", "last"])
def test_an_added_point_is_the_answer_and_costs_nothing(method, when):
    opt = Optimizer(BOX, method, maxfev=70, rng=0)
    if when != "first":
        points = opt.ask()
        when == "out" or opt.tell(bowl(points))
    when == "last" and finish(opt)
    opt.add([[4, 4], [2, 3]], [18, -1])
    twin = pickle.loads(pickle.dumps(opt))
    assert finish(opt) == finish(twin)
    result = opt.result()
    assert (result.x.tolist(), result.fun, result.nfev) == ([2, 3], -1, 70)


def test_adding_at_the_start_is_knowing():
    points = np.random.default_rng(0).uniform(-5, 5, (9, 2))
    added = Optimizer(BOX, maxfev=6, rng=0)
    for point in points:
        added.add(point, bowl(point))
    assert added.result().fun == bowl(points).min()
    assert not set(map(tuple, finish(added))) & set(map(tuple, points))
    assert added.result().fun < 0.01


def test_a_better_basin_draws_the_search_in_the_middle_of_a_run():
    def two(points):
        return np.minimum(bowl(points), 400 * bowl(points + 5) - 5)

    opt = Optimizer(BOX, maxfev=70, rng=0)
    while opt.nfev < 20:
        opt.tell(two(opt.ask()))
    opt.add([-4.05, -3.95], two(np.array([-4.05, -3.95])))
    finish(opt, two)
    assert opt.result().fun < -4.9


@pytest.mark.parametrize(("method", "size"), [("auto", 4), ("auto", None), ("hho", None)])
def test_a_point_that_was_about_to_be_asked_is_not(method, size):
    opt = Optimizer(BOX, method, maxfev=70, batch_size=size, rng=0)
    opt.tell(bowl(opt.ask()))
    coming = copy.copy(opt).ask()[:1]
    opt.add(coming, bowl(coming))
    assert coming[0].tolist() not in finish(opt) and opt.nfev == 70


@pytest.mark.parametrize("noisy", [None, True])
@pytest.mark.parametrize("rounds", [0, 3, 12])
def test_replicates_are_averaged(noisy, rounds):
    rng = np.random.default_rng(0)
    opt = Optimizer(BOX, maxfev=90, batch_size=5, noisy=noisy, rng=0)
    for _ in range(rounds):
        opt.tell(bowl(opt.ask()) + (rng.normal(size=5) if noisy else 0))
    for value in (-30, 90, 30, 30):
        opt.add([4, -4], value)
    finish(opt, lambda points: bowl(points) + rng.normal(size=len(points)))
    assert opt.result().fun_se > 0 and bowl(opt.result().x) < 10


def test_named_outputs_several_objectives_and_residuals():
    opt = Optimizer({"a": (0, 1)}, objectives={"f": "max"}, require={"g": (None, 0)}, rng=0)
    opt.tell([{"f": 0, "g": 0}] * len(opt.ask()))
    opt.add({"a": 0.25}, {"f": 3, "g": -1, "by": "me"})
    opt.add([{"a": 0.5}], [{"f": 9, "g": 1}])
    assert opt.result().outputs == {"f": 3, "g": -1, "by": "me"}

    opt = Optimizer(BOX, objectives=2, maxfev=14, rng=0)
    opt.tell(abs(opt.ask()))
    opt.add([3, 3], [-1, -1])
    finish(opt, abs)
    assert opt.result().fun.tolist() == [[-1, -1]]

    opt = Optimizer(BOX, residuals=True, maxfev=40, rng=0)
    opt.tell(opt.ask() - 1)
    opt.add([[2, 2]], [[1, 1]])
    finish(opt, lambda points: points - 1)
    assert opt.result().x == pytest.approx([1, 1])


def test_a_call_that_fails_changes_nothing():
    opt = Optimizer(BOX, maxfev=20, rng=0)
    opt.tell(bowl(points := opt.ask()), violations=points)
    before = pickle.loads(pickle.dumps(opt))
    for call in ([[0, 0]], [1, 2], [[0, 0]]), ([[0, 0]], [1]), ([[0, 0, 0]], [1], [[0, 0]]):
        with pytest.raises(ValueError, match=r"add\(\)"):
            opt.add(*call)
    with pytest.warns(UserWarning, match="left out"):
        opt.add([9, 9], -5, [-1, -1])
    assert opt.ask().tolist() == before.ask().tolist()
    opt.add([0, 0], np.nan)
    opt.add([2, 2], -5, [-1, -1])
    assert opt.result().fun == -5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["auto", "ao"])
def test_a_point_between_two_steps_guides_the_search_but_is_never_its_answer(method):
    variables = {"t": Real(30, 120, step=1), "n": Integer(0, 99), "c": Levels([1, 2.2, 4.7, 10])}
    known = [{"t": 87.4, "n": 60.2, "c": 4.5}, {"t": 40, "n": 3, "c": 1}], [-1, 9999]
    result = minimize(
        lambda x: (x["t"] - 87) ** 2 + (x["n"] - 60) ** 2 + abs(x["c"] - 4.7),
        variables,
        method=method,
        known=known,
        maxfev=4,
        rng=0,
    )
    assert (result.x, result.fun) == ({"t": 87, "n": 60, "c": 4.7}, 0)
